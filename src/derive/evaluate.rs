//! Evaluates a node on intervals, one strip of a tile at a time.

use std::sync::Arc;

use super::gradient::Line;
use super::interval::Interval;
use super::piece::Piece;
use super::program::{Derivative, Node, Operation};
use super::span::{Axes, Layout, Span, Spans, has_axis, overlap, restricted, volume};
use super::strip::Strip;
use super::tiling::Tiling;

/// All that has been read for one tile, by the numbers of the fields and the reductions.
pub(super) struct Operands {
    pub(super) fields: Vec<Vec<Arc<Piece>>>,
    pub(super) reductions: Vec<Vec<(Strip, Layout)>>,
}

/// For each field, the bound that its values are supposed to have, when trying out bounds. With
/// `None` they have the bounds that they were read to.
pub(super) type Supposed<'a> = Option<&'a [f64]>;

/// Cuts a tile into *bands*: runs of its points that are short enough to stay in the CPU's cache
/// until they are stored. They are not thin along the axes in `thick`.
pub(super) fn bands(tile: &[Span], thick: Axes) -> Tiling {
    const POINTS: usize = 1 << 16;
    const LEAST_THICKNESS: usize = 16;
    let mut counts = Vec::from_iter(tile.iter().map(|span| span.count));
    for (axis, count) in counts.iter_mut().enumerate() {
        let least = if has_axis(thick, axis) {
            LEAST_THICKNESS
        } else {
            1
        };
        let wanted = (POINTS / volume(&tile[axis + 1..])).max(least);
        *count = count.div_ceil((*count / wanted).max(1));
        if *count > 1 {
            break;
        }
    }
    Tiling::counted(tile, &counts)
}

/// Cuts a tile or a band into strips. They are kept long along the axes in `thick`, where the
/// neighbours of a thin strip would be most of the work, and along the fastest axis.
pub(super) fn strips(tile: &[Span], thick: Axes) -> Tiling {
    let most_points = if thick == 0 { 2048 } else { 16384 };
    let mut counts: Vec<_> = tile.iter().map(|span| span.count).collect();
    let fastest = counts.iter().rposition(|&count| count > 1);
    while counts.iter().product::<usize>() > most_points {
        let excess = |&axis: &usize| match counts[axis] {
            1 => 0,
            count if Some(axis) == fastest => count,
            count if has_axis(thick, axis) => 16 * count,
            _ => usize::MAX - axis,
        };
        let axis = (0..counts.len()).max_by_key(excess).unwrap_or(0);
        counts[axis] = counts[axis].div_ceil(2);
    }
    Tiling::counted(tile, &counts)
}

impl Operands {
    /// The intervals of `node` at the points of `spans`.
    pub(super) fn evaluate(&self, node: &Node, spans: &[Span], supposed: Supposed) -> Strip {
        // A value is computed once along the axes that it lacks, and then repeated.
        let own = restricted(spans, node.axes);
        let strip = match &node.operation {
            Operation::Constant(number) => Strip::filled(1, *number),
            Operation::Field(field) => {
                let bound = supposed.map(|bounds| bounds[*field]);
                let parts = (self.fields[*field].iter()).filter_map(|piece| {
                    let part = overlap(&own, piece.layout.spans())?;
                    Some((piece.strip(&part, bound), part))
                });
                join(&own, parts)
            }
            Operation::Reduced(reduction) => {
                let (mut strip, to) = (Strip::filled(volume(&own), 0.0), Layout::new(&own));
                for (result, from) in &self.reductions[*reduction] {
                    if let Some(part) = overlap(&own, from.spans()) {
                        strip.paste(&to, &part, (result, from));
                    }
                }
                strip
            }
            Operation::Unary(function, operand) => {
                let mut strip = self.evaluate(operand, &own, supposed);
                strip.apply(*function);
                strip
            }
            Operation::Binary(operator, operands) => {
                let mut strip = self.evaluate(&operands[0], &own, supposed);
                strip.combine(*operator, &self.evaluate(&operands[1], &own, supposed));
                strip
            }
            Operation::Diff(derivative) => self.differentiate(derivative, &own, supposed),
        };
        strip.broadcast(&own, spans)
    }

    fn differentiate(&self, derivative: &Derivative, spans: &[Span], supposed: Supposed) -> Strip {
        let Derivative { axis, order, .. } = *derivative;
        let coordinates_at = |spans: &[Span]| {
            let node = derivative.coordinates.as_ref()?;
            Some(self.evaluate(node, &restricted(spans, node.axes), supposed))
        };
        let values = self.evaluate(&derivative.operand, &derivative.source(spans), supposed);
        let widened = derivative.widened(spans);
        let coordinates = coordinates_at(&widened);
        let line = Line {
            source: widened[axis],
            coordinates: coordinates.as_ref(),
        };
        if !derivative.is_estimated(spans) {
            return line.derivatives(&values, spans, axis, order);
        }
        let gains = line.gains(derivative.represented(spans), order);
        let most = |gains: &[f64]| gains.iter().copied().fold(0.0, f64::max);
        let gains = Vec::from_iter(gains.chunks(derivative.thinning).map(most));
        let coordinates = coordinates_at(spans);
        let sampled = Line {
            source: spans[axis],
            coordinates: coordinates.as_ref(),
        };
        estimate_derivatives(&values, &sampled, spans, derivative, &gains)
    }

    /// For each field, the loosest bound among the pieces that could be refined, or 0 if none
    /// could.
    pub(super) fn bounds(&self) -> Vec<f64> {
        let loosest = |pieces: &Vec<Arc<Piece>>| {
            let coarse = pieces
                .iter()
                .filter(|piece| piece.accuracy.bound > piece.finest);
            coarse.map(|piece| piece.accuracy.bound).fold(0.0, f64::max)
        };
        self.fields.iter().map(loosest).collect()
    }
}

/// About what a `derivative` would be at the points of a sample, where its operand has these
/// `values`. The middle of an interval is the derivative along the `sampled` line. The width is the
/// operand's times the greatest of the `gains` of the points that it stands for.
fn estimate_derivatives(
    values: &Strip,
    sampled: &Line,
    spans: &[Span],
    derivative: &Derivative,
    gains: &[f64],
) -> Strip {
    let mut result = sampled.derivatives(values, spans, derivative.axis, derivative.order);
    let inner = volume(&spans[derivative.axis + 1..]);
    let gains = gains
        .iter()
        .flat_map(|gain| std::iter::repeat_n(gain, inner));
    let operands = values.low.iter().zip(&*values.high).zip(gains.cycle());
    let results = result.low.iter_mut().zip(&mut *result.high);
    for ((low, high), ((operand_low, operand_high), gain)) in results.zip(operands) {
        let (middle, radius) = (
            low.midpoint(*high),
            gain * (operand_high - operand_low) * 0.5,
        );
        let interval = Interval::new(middle - radius, middle + radius);
        (*low, *high) = (interval.low, interval.high);
    }
    if sampled.source.count < 2 {
        result.missing = vec![true; result.len()];
    }
    result
}

/// Joins the strips of `parts`, which together have all points of `spans`.
fn join(spans: &[Span], parts: impl Iterator<Item = (Strip, Spans)>) -> Strip {
    let (mut joined, mut count) = (None, 0);
    for (strip, part) in parts {
        if strip.len() == volume(spans) {
            return strip;
        }
        let joined = joined.get_or_insert_with(|| Strip::unwritten(volume(spans)));
        joined.paste(&Layout::new(spans), &part, (&strip, &Layout::new(&part)));
        count += strip.len();
    }
    (joined.filter(|joined| joined.len() == count))
        .expect("a tile's pieces cover all that its strips need")
}
