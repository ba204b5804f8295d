//! W(p): how much an error in pass p can grow on its way to the finished array.
//!
//! The map from a pass's values to the array is a tensor product of one matrix per axis, so its
//! infinity norm is the product of theirs.

use rayon::prelude::*;

use super::refine::Cells;
use super::{Pass, Scheme};

/// Refinements followed exactly. Deeper ones multiply in their own norm, which is safe.
const EXACT_DEPTH: usize = 6;
/// An axis of this many points has every kind of row that a longer one has: a row feels no edge
/// that is more than 16 coarse points away.
const LONG_ENOUGH: usize = 44;
/// Covers the rounding in the sums that make a norm.
const SAFETY: f64 = 1.0 + 1e-9;

/// The norms of the map from one pass's output along an axis to the finished axis.
#[derive(Clone, Copy)]
struct AxisNorms {
    all_points: f64,
    new_points: f64,
}

impl Scheme {
    /// W(p) for every pass.
    pub(crate) fn amplifications(&self) -> Vec<f64> {
        let rank = self
            .passes
            .first()
            .map_or(0, |pass| pass.lattice.shape.len());
        let along = |axis| {
            self.passes
                .iter()
                .filter(move |pass| pass.lattice.axis == axis)
        };
        let norms: Vec<_> = (0..rank)
            .map(|axis| axis_norms(&along(axis).collect::<Vec<_>>()))
            .collect();
        let mut level = vec![0; rank];
        let amplification = |pass: &Pass| {
            level[pass.lattice.axis] += 1;
            let factor = |axis: usize| match norms[axis][level[axis]] {
                own if axis == pass.lattice.axis => own.new_points,
                other => other.all_points,
            };
            (0..rank).map(factor).product::<f64>() * SAFETY
        };
        self.passes.iter().map(amplification).collect()
    }

    /// The largest sum of absolute weights in any one prediction.
    pub(crate) fn largest_stencil_norm(&self) -> f64 {
        let norm = |weights: &[f64]| weights.iter().map(|weight| weight.abs()).sum::<f64>();
        let norms = self.passes.iter().flat_map(|Pass { filter, .. }| {
            let edges = filter.edges.iter().map(|edge| norm(&edge.weights));
            edges.chain([2.0 * norm(&filter.pair_weights)])
        });
        norms.fold(1.0, f64::max)
    }
}

/// The norms after 0, 1, 2, ... of an axis's passes.
fn axis_norms(passes: &[&Pass]) -> Vec<AxisNorms> {
    let exact = |level: usize| {
        let len = passes[..level]
            .last()
            .map_or(1, |pass| pass.lattice.known + pass.lattice.fresh());
        // Which points are new, seen from the far edge, depends on the length's parity.
        exact_norms(
            len.min(LONG_ENOUGH + len % 2),
            &passes[level..(level + EXACT_DEPTH).min(passes.len())],
        )
    };
    let mut norms: Vec<_> = (0..=passes.len()).into_par_iter().map(exact).collect();
    for level in (0..norms.len().saturating_sub(EXACT_DEPTH)).rev() {
        let deeper = norms[level + EXACT_DEPTH].all_points;
        norms[level].all_points *= deeper;
        norms[level].new_points *= deeper;
    }
    norms
}

/// Refines the identity matrix of `columns` points through `passes` and takes its row sums.
fn exact_norms(columns: usize, passes: &[&Pass]) -> AxisNorms {
    let mut matrix = vec![0.0; columns * columns];
    matrix
        .iter_mut()
        .step_by(columns + 1)
        .for_each(|entry| *entry = 1.0);
    for pass in passes {
        let known = matrix.len() / columns;
        let fresh = known - (pass.lattice.known - pass.lattice.fresh());
        let cells = Cells {
            filter: &pass.stencil.filter(known, fresh),
            known,
            fresh,
            inner: columns,
        };
        let (mut new_rows, mut merged) =
            (vec![0.0; cells.fresh_len()], vec![0.0; cells.merged_len()]);
        cells.predict(&matrix, 0, &mut new_rows);
        cells.merge(0, &matrix, &new_rows, &mut merged);
        matrix = merged;
    }
    let largest_sum = |first: usize, stride: usize| {
        let sum = |row: &[f64]| {
            row[first..]
                .iter()
                .step_by(stride)
                .map(|entry| entry.abs())
                .sum()
        };
        matrix.chunks(columns).map(sum).fold(0.0, f64::max)
    };
    AxisNorms {
        all_points: largest_sum(0, 1),
        new_points: largest_sum(1, 2),
    }
}

#[cfg(test)]
mod tests {
    use super::super::Sweep;
    use super::*;
    use crate::grid::volume;

    /// The norm of pass `number`'s matrix, built column by column with the real sweep.
    fn explicit_norm(scheme: &Scheme, number: usize, len: usize) -> f64 {
        let (mut sums, mut column) = (vec![0.0; len], vec![0.0; len]);
        for point in 0..scheme.passes[number].lattice.len() {
            let correct = |pass: usize, first: usize, values: &mut [f64]| {
                if pass == number && (first..first + values.len()).contains(&point) {
                    values[point - first] += 1.0;
                }
            };
            Sweep {
                scheme,
                root: 0.0,
                correct: &correct,
            }
            .fill(&mut column);
            sums.iter_mut()
                .zip(&column)
                .for_each(|(sum, entry)| *sum += entry.abs());
        }
        sums.into_iter().fold(0.0, f64::max)
    }

    #[test]
    fn amplifications_equal_the_norms_of_the_explicit_matrices() {
        let mut random = fastrand::Rng::with_seed(4);
        for round in 0..90 {
            let longest = [1500, 60, 11][round % 3];
            let shape: Vec<_> = (0..=round % 3).map(|_| random.usize(1..longest)).collect();
            let scheme = Scheme::random(&shape, &mut random);
            for (number, claimed) in scheme.amplifications().into_iter().enumerate() {
                let explicit = explicit_norm(&scheme, number, volume(&shape));
                assert!(explicit <= claimed, "{shape:?}, pass {number}");
                if shape.len() > 1 || scheme.passes.len() - number <= EXACT_DEPTH {
                    assert!(
                        claimed < explicit * (1.0 + 1e-8),
                        "{shape:?}, pass {number}"
                    );
                }
            }
        }
    }
}
