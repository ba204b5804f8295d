//! Samples of a pass's points, on which the tuner fits and compares stencils without sweeping the
//! array.
//!
//! A prediction is linear in the stencil's gains. So a sample holds each term of the interpolation
//! series once, and any stencil's residuals follow from a few multiplications.

use super::scheme::PassGrid;
use super::stencil::{Edge, MAX_PAIRS, SERIES, Stencil, UNIT_GAIN};
use crate::element::Float;
use crate::grid::volume;
use crate::machine::real::ROUNDER;
use crate::machine::simd::vectorized;
use crate::machine::vector::with_vectors;

/// The number of points in a *run*: consecutive points that share one estimate of the local
/// variance, much as the coder adapts to a code's neighbours.
pub(super) const RUN: usize = 8;
/// The row of a [`SampleRun`] that holds the residuals of linear interpolation.
pub(super) const RESIDUAL: usize = MAX_PAIRS;

/// One run of sampled points, in units of the quantization step. Row k holds term k of [`SERIES`]
/// for each point, or zero where the point is too near an edge to have that term. The last row is
/// [`RESIDUAL`].
pub(super) type SampleRun = [[f64; RUN]; MAX_PAIRS + 1];

/// The points of a run and their neighbours, while they are being gathered.
#[derive(Default)]
struct RunPoints {
    /// Each point's value. It stays zero for a pass, whose weights sum to 1, so that only
    /// differences matter.
    own: [f64; RUN],
    /// For each pair of neighbours and each point: the sum of the two neighbours, minus twice the
    /// point.
    pairs: [[f64; RUN]; MAX_PAIRS],
    /// How many pairs of neighbours each point has.
    available: [u64; RUN],
}

impl RunPoints {
    /// The terms of the series for these points, with the neighbours' differences multiplied by
    /// `scale`. A term that needs a missing value counts as zero.
    #[inline(always)]
    fn run(&self, scale: f64) -> SampleRun {
        let mut run = SampleRun::default();
        for term in 0..MAX_PAIRS {
            let mut sums = [0.0; RUN];
            for (weight, pairs) in SERIES[term].iter().zip(&self.pairs).take(term + 1) {
                sums.iter_mut()
                    .zip(pairs)
                    .for_each(|(sum, pair)| *sum += weight * scale * pair);
            }
            for ((slot, sum), available) in run[term].iter_mut().zip(sums).zip(self.available) {
                let usable = (sum.abs() < f64::INFINITY) & (term == 0 || (term as u64) < available);
                *slot = if usable { sum } else { 0.0 };
            }
        }
        let [linear, .., left] = &mut run;
        for ((linear, left), own) in linear.iter_mut().zip(left).zip(self.own) {
            (*left, *linear) = (-*linear, *linear + own);
        }
        run
    }
}

/// Spreads `count` numbers evenly over `0..len`, jittered so as not to fall in step with an axis.
fn spread(len: usize, count: usize) -> impl Iterator<Item = usize> {
    let count = count.min(len);
    let width = len as f64 / count as f64;
    (0..count).map(move |index| {
        let (start, end) = (
            (index as f64 * width) as usize,
            ((index + 1) as f64 * width) as usize,
        );
        let jitter = (index as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32;
        (start + (((end - start) as u64 * jitter) >> 32) as usize).min(len - 1)
    })
}

/// Takes samples of the new points of one pass. It predicts from original values, since
/// reconstructed ones do not exist yet.
pub(super) struct Sampler<'a, T> {
    pub(super) array: &'a [T],
    pub(super) grid: &'a PassGrid,
    /// 1 over the quantization step.
    pub(super) per_step: f64,
}

impl<T: Float> Sampler<'_, T> {
    /// Where the pass's point number `index` lies in the full array, and its indices in the pass's
    /// grid along the two `axes`.
    fn locate(&self, index: usize, axes: [usize; 2]) -> (usize, [usize; 2]) {
        let (mut index, mut place, mut indices) = (index as u32, self.grid.origin(), [0; 2]);
        for (axis, (&length, pitch)) in
            (self.grid.shape.iter().zip(&self.grid.pitch).enumerate()).rev()
        {
            let along = (index % length as u32) as usize;
            (index, place) = (index / length as u32, place + along * pitch);
            indices = [0, 1].map(|side| {
                if axes[side] == axis {
                    along
                } else {
                    indices[side]
                }
            });
        }
        (place, indices)
    }

    /// A sample of about `points` new points, for choosing the pass's own stencil.
    pub(super) fn runs(&self, points: usize) -> Vec<SampleRun> {
        let Self {
            array,
            grid,
            per_step,
        } = *self;
        let (len, pitch) = (grid.len(), grid.pitch[grid.axis]);
        let fastest = grid
            .shape
            .iter()
            .rposition(|&length| length > 1)
            .unwrap_or(0);
        let mut runs = Vec::with_capacity(points / RUN + 1);
        vectorized(
            #[inline(always)]
            |_| {
                for number in spread(len.div_ceil(RUN), points.div_ceil(RUN)) {
                    let mut points = RunPoints::default();
                    let (mut place, mut point, mut column) = (0, 0, grid.shape[fastest]);
                    for lane in 0..RUN {
                        if column == grid.shape[fastest] {
                            (place, [point, column]) =
                                self.locate((number * RUN + lane) % len, [grid.axis, fastest]);
                        }
                        let own = array[place].widen();
                        let available = (point + 1).min(grid.known - point - 1).min(MAX_PAIRS);
                        points.pairs[0][lane] = 2.0 * (array[place - pitch / 2].widen() - own);
                        for (pair, sums) in points.pairs[..available].iter_mut().enumerate() {
                            let distance = pitch / 2 + pair * pitch;
                            sums[lane] = (array[place - distance].widen() - own)
                                + (array[place + distance].widen() - own);
                        }
                        points.available[lane] = available as u64;
                        (place, column) = (place + grid.pitch[fastest], column + 1);
                        point += usize::from(fastest == grid.axis);
                    }
                    runs.push(points.run(per_step));
                }
            },
        );
        runs
    }

    /// A sample for choosing a cross along `axis`: about `points` of the residuals that the pass's
    /// `stencil` leaves, each with up to `pairs` pairs of its quantized neighbours along that axis.
    pub(super) fn cross_runs(
        &self,
        stencil: &Stencil,
        axis: usize,
        pairs: usize,
        points: usize,
    ) -> Vec<SampleRun> {
        const TARGETS: usize = 2 * RUN;
        const LONGEST_PENCIL: usize = TARGETS + 4 * MAX_PAIRS;
        let (grid, reach) = (self.grid, 2 * pairs - 1);
        let (length, axis_weights) = (
            grid.shape[axis],
            stencil.axis_weights(grid.known, grid.fresh()),
        );
        let len = length.min(TARGETS + 2 * reach);
        let targets = if len == length {
            1..len - 1
        } else {
            reach..len - reach
        };
        let halves = &axis_weights.pair_weights;
        let interior: Vec<_> = halves.iter().rev().chain(halves).copied().collect();
        let (pitch, step) = (grid.pitch[grid.axis], grid.pitch[axis]);
        // A pencil is `len` consecutive new points along `axis`. This gives where one starts, where
        // the first known neighbour of its first point lies, and the weights that predict its
        // points.
        let pencil = |index: usize| {
            let (place, [point, along]) = self.locate(index, [grid.axis, axis]);
            let start = place - (along - along.saturating_sub(len / 2).min(length - len)) * step;
            let (first, weights) = match axis_weights.interior.contains(&point) {
                true => (point + 1 - halves.len(), &interior),
                false => (
                    axis_weights.edge(point).first,
                    &axis_weights.edge(point).weights,
                ),
            };
            (start, grid.neighbour_place(start, point, first), weights)
        };
        let pencils = spread(grid.len(), points.div_ceil(targets.len())).map(pencil);
        let mut runs = Vec::with_capacity(points / RUN + 4);
        let (array, per_step, into) = (self.array, self.per_step, &mut runs);
        vectorized(
            #[inline(always)]
            move |_| {
                let (mut found, mut lane) = (RunPoints::default(), 0);
                for (start, known, weights) in pencils {
                    let [mut residuals, mut quantized] = [[0.0; LONGEST_PENCIL]; 2];
                    // Four sums at once, so that none waits for the one before.
                    for (group, sums) in residuals[..len.next_multiple_of(4)]
                        .as_chunks_mut()
                        .0
                        .iter_mut()
                        .enumerate()
                    {
                        let places =
                            [0, 1, 2, 3].map(|lane| known + (4 * group + lane).min(len - 1) * step);
                        let mut four = [0.0; 4];
                        for (tap, weight) in weights.iter().enumerate() {
                            for (sum, place) in four.iter_mut().zip(places) {
                                *sum += weight * array[place + tap * pitch].widen();
                            }
                        }
                        *sums = four;
                    }
                    for (at, slot) in residuals[..len].iter_mut().enumerate() {
                        let value = (array[start + at * step].widen() - *slot) * per_step;
                        *slot = if value.is_finite() { value } else { 0.0 };
                    }
                    for (quantized, residual) in quantized.iter_mut().zip(residuals) {
                        *quantized = (residual + ROUNDER) - ROUNDER;
                    }
                    for at in targets.clone() {
                        let (own, available) =
                            (residuals[at], at.min(len - 1 - at).div_ceil(2).min(pairs));
                        (found.own[lane], found.available[lane]) = (own, available as u64);
                        for (pair, sums) in found.pairs[..available].iter_mut().enumerate() {
                            sums[lane] = quantized[at - 1 - 2 * pair]
                                + quantized[at + 1 + 2 * pair]
                                - 2.0 * own;
                        }
                        lane = (lane + 1) % RUN;
                        if lane == 0 {
                            into.push(found.run(1.0));
                        }
                    }
                }
            },
        );
        runs
    }

    /// Where up to `count` sampled points lie in the full array, all of which are new point number
    /// `point` along the pass's axis.
    pub(super) fn row_places(&self, point: usize, count: usize) -> Vec<usize> {
        let (grid, fresh) = (self.grid, self.grid.fresh());
        let inner = volume(&grid.shape[grid.axis + 1..]);
        let place = |pencil: usize| {
            self.locate(
                (pencil / inner * fresh + point) * inner + pencil % inner,
                [0; 2],
            )
            .0
        };
        spread(grid.len() / fresh, count).map(place).collect()
    }

    /// The residual, in steps, that the weights of `edge` leave at the point that lies at `place`
    /// in the full array.
    pub(super) fn edge_residual(&self, edge: &Edge, place: usize) -> f64 {
        let pitch = self.grid.pitch[self.grid.axis];
        let known = &self.array[self.grid.neighbour_place(place, edge.point, edge.first)..];
        let weights = edge.weights.iter().enumerate();
        let terms = weights.map(|(tap, weight)| weight * known[tap * pitch].widen());
        (self.array[place].widen() - terms.sum::<f64>()) * self.per_step
    }
}

/// The mean squared residual that `stencil` leaves in each run.
pub(super) fn variances(runs: &[SampleRun], stencil: &Stencil) -> Vec<f64> {
    let mut gains = stencil
        .gains
        .map(|gain| f64::from(gain) / f64::from(UNIT_GAIN));
    gains[0] -= 1.0;
    let mut variances = vec![0.0; runs.len()];
    let (slots, pairs) = (&mut variances[..], stencil.pairs);
    with_vectors!(|simd| {
        for (variance, run) in slots.iter_mut().zip(runs) {
            let mut residuals = simd.load(&run[RESIDUAL], 0);
            for (term, &gain) in run.iter().zip(&gains[..pairs]) {
                residuals = residuals - simd.splat(gain) * simd.load(term, 0);
            }
            *variance = total(bytemuck::cast((residuals * residuals).bytes())) / RUN as f64;
        }
    });
    variances
}

/// The sum of a run's values, in a fixed order that vectorizes.
#[inline(always)]
pub(super) fn total([a, b, c, d, e, f, g, h]: [f64; RUN]) -> f64 {
    ((a + e) + (c + g)) + ((b + f) + (d + h))
}
