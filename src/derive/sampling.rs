//! Finds about the right bounds for the fields on a *sample*, so that the first full round usually
//! passes.
//!
//! The sample has about every 64th point. Those lie on the coarse grids of the chunks, and are many
//! times quicker to decode. They are read without the patches of measured plans, which a tighter
//! plan could not use. So a sample wastes no bytes, but it proves nothing.

use super::field::Field;
use super::goal::Goal;
use super::program::Program;
use super::request::Request;
use super::span::{Span, volume};
use super::state::Rounds;
use super::sweep::{Evaluator, tile_sides};
use super::verdict::Ranges;
use crate::Result;

/// A field of fewer points is its own sample.
const LEAST_THINNED: usize = 1 << 14;
/// An axis is thinned if a tile has this many points along it.
const LONG_AXIS: usize = 16;
const MOST_ROUNDS: usize = 12;

/// Tightens the bounds of the `fields`, for a result at the points of `spans`.
pub(super) fn refine_on_sample(
    program: &Program,
    fields: &mut [Field],
    spans: &[Span],
    goal: Goal,
    request: &Request,
) -> Result<()> {
    let thinning = thinning(&tile_sides(program, fields), fields[0].domain());
    let thinned = |(&span, &factor): (&Span, &usize)| {
        let start = match span.step {
            1 => span.start.next_multiple_of(factor),
            _ => span.start,
        };
        match span.count >= LONG_AXIS {
            true => Span::new(start..span.range().end, span.step * factor),
            false => span,
        }
    };
    let sample = Vec::from_iter(spans.iter().zip(&thinning).map(thinned));
    let program = program.for_sample(&thinning);
    let evaluator = Evaluator::new(&program, fields, &sample, &request.resources)?;
    let tiling = evaluator.tiling(&program.root, &sample);
    let mut rounds = Rounds::new(evaluator, goal, request.dtype);

    let mut latest = vec![Ranges::NONE; tiling.len()];
    let mut pending = Vec::from_iter(0..tiling.len());
    for count in 0..MOST_ROUNDS {
        rounds.count = count;
        let tiles = Vec::from_iter(pending.iter().map(|&tile| tiling.part(tile)));
        rounds.evaluator.prepare(&tiles)?;
        rounds.evaluator.reduce(None)?;
        let findings = rounds.inspect(&tiles, &|_, _, _| Ok(()))?;
        rounds.learn(&mut latest, &pending, &findings);
        if goal.is_relative() {
            rounds.hidden_range = hidden_range(&program, rounds.evaluator.fields);
        }
        let is_wide = |error: f64| error > rounds.tolerance(error, rounds.ranges);

        if !program.reductions.is_empty() {
            let errors = findings.iter().map(|finding| finding.error);
            let error = errors.fold(0.0, f64::max);
            if !is_wide(error) {
                break;
            }
            let aim = rounds.aim_everywhere(&tiles, error)?;
            if aim.is_exhausted() {
                break;
            }
            rounds.tighten(None, &aim, error);
            continue;
        }
        let failed = (pending.into_iter().zip(findings))
            .filter(|(_, finding)| is_wide(finding.error))
            .filter_map(|(tile, finding)| Some((tile, finding.error, finding.aim?)))
            .filter(|(_, _, aim)| !aim.is_exhausted());
        pending = Vec::new();
        for (tile, error, aim) in Vec::from_iter(failed) {
            rounds.tighten(Some(&tiling.part(tile)), &aim, error);
            if !(aim.suffices && rounds.is_last_step(error, rounds.ranges)) {
                pending.push(tile);
            }
        }
        if pending.is_empty() {
            break;
        }
    }
    Ok(())
}

/// How many times wider the result's range may be than the sample shows. It errs on the high side:
/// that costs a full round, which finds the range, whereas too narrow a range costs bytes.
fn hidden_range(program: &Program, fields: &[Field]) -> f64 {
    /// A sample that misses less of a field's range costs fewer bytes than a further round would.
    const HARMLESS: f64 = 1.5;
    let inexact = fields.iter().filter(|field| !field.origin.is_exact());
    let missed = inexact.map(Field::range_beyond_sample).fold(1.0, f64::max);
    // Rare peaks, as in rainfall, may count more than in proportion.
    let peaks = match missed > HARMLESS {
        true => 2.0 * missed.min(1e6).powi(2),
        false => 1.0,
    };
    peaks * program.root.flattening()
}

/// For each axis, the factor by which a sample has fewer points. `sides` are those of a tile, and
/// `domain` has the points of the first field.
fn thinning(sides: &[usize], domain: &[Span]) -> Vec<usize> {
    let is_long = |(&side, span): (&usize, &Span)| {
        volume(domain) >= LEAST_THINNED && (side / span.step).min(span.count) >= LONG_AXIS
    };
    let long = Vec::from_iter(sides.iter().zip(domain).map(is_long));
    let factor = match long.iter().filter(|&&is_long| is_long).count() {
        1 => 16,
        2 => 8,
        _ => 4,
    };
    let own_factor = |is_long| if is_long { factor } else { 1 };
    long.into_iter().map(own_factor).collect()
}
