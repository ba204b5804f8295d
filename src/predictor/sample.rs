//! Samples of a pass's points, from which stencils are judged.

use rayon::prelude::*;

use super::Lattice;
use super::stencil::{Edge, MAX_PAIRS, SERIES, Stencil, UNIT_GAIN};
use crate::element::Float;

/// Consecutive points that share one estimate of the local variance, as the coder's contexts do.
pub(super) const RUN: usize = 8;

/// A run of points in units of the quantization step. Row 0 is what linear interpolation leaves,
/// and row k the k-th term of the series, or zero where an edge cuts it off.
pub(super) type Run = [[f64; RUN]; MAX_PAIRS];

/// Spreads `count` numbers evenly over `0..len`, jittered so as not to fall in step with an axis.
fn spread(len: usize, count: usize) -> impl Iterator<Item = usize> {
    let count = count.min(len);
    (0..count).map(move |index| {
        let (start, end) = (index * len / count, (index + 1) * len / count);
        let jitter = (index as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32;
        start + (((end - start) as u64 * jitter) >> 32) as usize
    })
}

pub(super) struct Sampler<'a, T> {
    pub(super) array: &'a [T],
    pub(super) lattice: &'a Lattice,
    pub(super) per_step: f64,
}

impl<T: Float> Sampler<'_, T> {
    /// About `points` points. Missing values, and terms that need them, count as zero.
    pub(super) fn runs(&self, points: usize) -> Vec<Run> {
        let len = self.lattice.len();
        let (pitch, inner) = (self.lattice.pitch[self.lattice.axis], self.lattice.inner());
        let run = |number: usize| {
            // First the distances of each pair's sum from twice the point's value.
            let (mut pairs, mut available) = ([[0.0; RUN]; MAX_PAIRS], [0; RUN]);
            for lane in 0..RUN {
                let index = (number * RUN + lane) % len;
                let (place, point) = (
                    self.lattice.position(index),
                    index / inner % self.lattice.fresh(),
                );
                let from_here =
                    |other: usize| self.array[other].widen() - self.array[place].widen();
                available[lane] = (point + 1)
                    .min(self.lattice.known - point - 1)
                    .min(MAX_PAIRS);
                pairs[0][lane] = 2.0 * from_here(place - pitch / 2);
                for (pair, sums) in pairs[..available[lane]].iter_mut().enumerate() {
                    let distance = pitch / 2 + pair * pitch;
                    sums[lane] = from_here(place - distance) + from_here(place + distance);
                }
            }
            std::array::from_fn(|term| {
                std::array::from_fn(|lane| {
                    let sum: f64 = (0..=term).map(|k| SERIES[term][k] * pairs[k][lane]).sum();
                    let usable = sum.is_finite() && (term == 0 || term < available[lane]);
                    let sign = if term == 0 { -1.0 } else { 1.0 };
                    if usable {
                        sign * sum * self.per_step
                    } else {
                        0.0
                    }
                })
            })
        };
        let numbers: Vec<_> = spread(len.div_ceil(RUN), points.div_ceil(RUN)).collect();
        numbers.into_par_iter().with_min_len(32).map(run).collect()
    }

    /// What `edge` leaves at up to `count` points of its row.
    pub(super) fn edge_residuals(&self, edge: Edge, count: usize) -> impl Iterator<Item = f64> {
        let (lattice, point) = (self.lattice, edge.point);
        let (pitch, inner) = (lattice.pitch[lattice.axis], lattice.inner());
        let residual = move |line: usize| {
            let index = (line / inner * lattice.fresh() + point) * inner + line % inner;
            let place = lattice.position(index);
            let first = place + edge.first * pitch - point * pitch - pitch / 2;
            let term =
                |(tap, weight): (usize, &f64)| weight * self.array[first + tap * pitch].widen();
            let prediction: f64 = edge.weights.iter().enumerate().map(term).sum();
            (self.array[place].widen() - prediction) * self.per_step
        };
        spread(lattice.len() / lattice.fresh(), count).map(residual)
    }
}

/// The mean square that `stencil` leaves in a run.
pub(super) fn variance(run: &Run, stencil: &Stencil) -> f64 {
    let mut residuals = run[0];
    for (term, &gain) in run[1..stencil.pairs].iter().zip(&stencil.gains[1..]) {
        for (residual, value) in residuals.iter_mut().zip(term) {
            *residual -= f64::from(gain) / f64::from(UNIT_GAIN) * value;
        }
    }
    residuals
        .iter()
        .map(|residual| residual * residual)
        .sum::<f64>()
        / RUN as f64
}
