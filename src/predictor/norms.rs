//! W: how much an error in a subband can grow on its way to the finished array.
//!
//! Each pass and each cross acts along one axis. So the map from a subband's codes to the array is
//! a tensor product of one matrix per axis, and its infinity norm is the product of theirs.

use std::ops::Range;

use super::refine::{Cells, Refinement};
use super::{Pass, Scheme};

/// Refinements followed exactly, after a pass and after a cross. Deeper ones multiply in their own
/// norm, which is safe.
const EXACT_DEPTH: usize = 6;
const EXACT_CROSS_DEPTH: usize = 2;
/// An axis of this many points has every kind of row that a longer one has: a row feels no edge
/// that is more than 16 coarse points away.
const LONG_ENOUGH: usize = 44;
/// Covers the rounding in the sums that make a norm.
const SAFETY: f64 = 1.0 + 1e-9;
/// In one prediction, no term passes through more roundings of half a unit: its weight's, the
/// product's and eleven sums'. Then something is added, which may have been rounded three times.
const ROUNDINGS_PER_PREDICTION: f64 = 14.0;
const ROUNDINGS_PER_ADDITION: f64 = 4.0;

pub(crate) struct Norms {
    /// W of each subband.
    pub(crate) subbands: Vec<f64>,
    /// W of all the points known before each pass, and after the last.
    pub(crate) grids: Vec<f64>,
    /// The largest sum of absolute weights in any one prediction.
    pub(crate) largest_stencil: f64,
    passes: Vec<PassRounding>,
}

/// What a pass's own arithmetic can do to the finished array.
#[derive(Default)]
struct PassRounding {
    /// In floats: over their precision and the largest number in the sweep.
    float: f64,
    /// In 16 bits: a constant, and a share of the largest number.
    fixed: [f64; 2],
}

/// The norms of the map from the points at some level of an axis to the finished axis.
#[derive(Clone, Copy)]
struct AxisNorms {
    all_points: f64,
    new_points: f64,
}

struct Axis<'a> {
    refinements: Vec<&'a Refinement>,
    /// After 0, 1, 2, ... of them.
    norms: Vec<AxisNorms>,
    /// How many are done.
    level: usize,
}

impl Norms {
    /// The most that `passes` add to any error by rounding in a float type, over that type's
    /// epsilon and the largest value or addition.
    pub(crate) fn float_rounding(&self, passes: Range<usize>) -> f64 {
        self.passes[passes].iter().map(|pass| pass.float).sum()
    }

    /// The most that their predictions add in 16 bits, where no value or addition passes `peak`.
    pub(crate) fn fixed_rounding(&self, passes: Range<usize>, peak: f64) -> f64 {
        let rounding = |pass: &PassRounding| pass.fixed[0] + pass.fixed[1] * peak;
        self.passes[passes].iter().map(rounding).sum()
    }
}

impl PassRounding {
    fn add(&mut self, refinement: Option<&Refinement>, amplification: f64) {
        let norm = refinement.map_or(0.0, stencil_norm);
        self.float += amplification
            * (ROUNDINGS_PER_PREDICTION * norm + ROUNDINGS_PER_ADDITION * (1.0 + norm))
            / 2.0;
        let fixed = refinement.map_or([0.0; 2], |refinement| refinement.filter.fixed_rounding());
        self.fixed = [0, 1].map(|term| self.fixed[term] + amplification * fixed[term]);
    }
}

impl Scheme {
    pub(crate) fn norms(&self) -> Norms {
        let rank = self
            .subbands
            .first()
            .map_or(0, |subband| subband.shape.len());
        let mut axes: Vec<_> = (0..rank).map(|axis| Axis::of(self, axis)).collect();
        let all_points =
            |axes: &[Axis]| -> Vec<_> { axes.iter().map(|axis| axis.here().all_points).collect() };
        let product = |factors: &[f64]| factors.iter().product::<f64>() * SAFETY;
        let (mut subbands, mut passes) = (vec![0.0; self.subbands.len()], Vec::new());
        let mut grids = vec![product(&all_points(&axes))];
        for pass in &self.passes {
            axes[pass.axis()].level += 1;
            let mut factors = all_points(&axes);
            grids.push(product(&factors));
            factors[pass.axis()] = axes[pass.axis()].here().new_points;
            let mut rounding = PassRounding::default();
            rounding.add(Some(&pass.along), product(&factors));
            for (subband, cross) in pass.subbands().rev().zip(pass.crosses.iter().rev()) {
                factors[cross.axis] = axes[cross.axis].here().new_points;
                subbands[subband] = product(&factors);
                rounding.add(Some(cross), subbands[subband]);
                factors[cross.axis] = axes[cross.axis].through(cross);
            }
            subbands[pass.first_subband] = product(&factors);
            rounding.add(None, subbands[pass.first_subband]);
            passes.push(rounding);
        }
        let refinements = self.passes.iter().flat_map(Pass::refinements);
        Norms {
            subbands,
            grids,
            largest_stencil: refinements.map(stencil_norm).fold(1.0, f64::max),
            passes,
        }
    }
}

fn stencil_norm(Refinement { filter, .. }: &Refinement) -> f64 {
    let norm = |weights: &[f64]| weights.iter().map(|weight| weight.abs()).sum::<f64>();
    let edges = filter.edges.iter().map(|edge| norm(&edge.weights));
    edges.fold(2.0 * norm(&filter.pair_weights), f64::max)
}

impl<'a> Axis<'a> {
    fn of(scheme: &'a Scheme, axis: usize) -> Self {
        let along = scheme.passes.iter().map(|pass| &pass.along);
        let refinements: Vec<_> = along.filter(|along| along.axis == axis).collect();
        let exact = |level: usize| {
            let len = refinements[..level]
                .last()
                .map_or(1, |last| last.known + last.fresh);
            exact_norms(len, refinements[level..].iter().copied().take(EXACT_DEPTH))
        };
        let mut norms: Vec<_> = (0..=refinements.len()).map(exact).collect();
        for level in (0..norms.len().saturating_sub(EXACT_DEPTH)).rev() {
            let deeper = norms[level + EXACT_DEPTH].all_points;
            norms[level].all_points *= deeper;
            norms[level].new_points *= deeper;
        }
        Self {
            refinements,
            norms,
            level: 0,
        }
    }

    fn here(&self) -> AxisNorms {
        self.norms[self.level]
    }

    /// The norm for the even points of this level, when `cross` predicts the odd ones from them.
    fn through(&self, cross: &Refinement) -> f64 {
        let end = (self.level + EXACT_CROSS_DEPTH).min(self.refinements.len());
        let followed = [cross]
            .into_iter()
            .chain(self.refinements[self.level..end].iter().copied());
        exact_norms(cross.known, followed).all_points * self.norms[end].all_points
    }
}

/// Refines the identity matrix of an axis of `len` points, and takes its row sums.
fn exact_norms<'a>(len: usize, refinements: impl Iterator<Item = &'a Refinement>) -> AxisNorms {
    // Which points are new, seen from the far edge, depends on the length's parity.
    let columns = len.min(LONG_ENOUGH + len % 2);
    let mut matrix = vec![0.0; columns * columns];
    matrix
        .iter_mut()
        .step_by(columns + 1)
        .for_each(|entry| *entry = 1.0);
    for real in refinements {
        let rows = 2 * matrix.len() / columns - (real.known - real.fresh);
        let mut merged = vec![0.0; rows * columns];
        let shortened = Refinement::new(&[rows, columns], 0, real.stencil);
        shortened.refine::<f64, false>(Cells::all(&matrix), 0, &mut merged, &|_, _| ());
        matrix = merged;
    }
    let mut norms = AxisNorms {
        all_points: 0.0,
        new_points: 0.0,
    };
    for row in matrix.chunks(columns) {
        // Several sums at once, since each waits for the one before.
        let (groups, rest) = row.as_chunks::<4>();
        let mut sums = [0.0; 4];
        for group in groups.iter().map(|group| &group[..]).chain([rest]) {
            sums.iter_mut()
                .zip(group)
                .for_each(|(sum, entry)| *sum += entry.abs());
        }
        norms.all_points = norms.all_points.max(sums.iter().sum());
        norms.new_points = norms.new_points.max(sums[1] + sums[3]);
    }
    norms
}

#[cfg(test)]
mod tests {
    use super::super::Sweep;
    use super::*;
    use crate::grid::volume;

    /// The norm of subband `number`'s matrix, built column by column with the real sweep.
    fn explicit_norm(scheme: &Scheme, number: usize, len: usize) -> f64 {
        let mut sums = vec![0.0; len];
        for point in 0..scheme.subbands[number].len() {
            let add = |subband: usize, first: usize, values: &mut [f64]| {
                if subband == number && (first..first + values.len()).contains(&point) {
                    values[point - first] += 1.0;
                }
            };
            let column = Sweep { scheme, add: &add }.grid(0..scheme.passes.len(), &[0.0]);
            sums.iter_mut()
                .zip(&*column)
                .for_each(|(sum, entry)| *sum += entry.abs());
        }
        sums.into_iter().fold(0.0, f64::max)
    }

    #[test]
    fn amplifications_equal_the_norms_of_the_explicit_matrices() {
        let mut random = fastrand::Rng::with_seed(4);
        for round in 0..80 {
            let longest = [&[1500][..], &[60, 60], &[11, 11, 11], &[200, 6]][round % 4];
            let shape: Vec<_> = longest
                .iter()
                .map(|&longest| random.usize(1..longest))
                .collect();
            let scheme = Scheme::random(&shape, &mut random);
            for (number, claimed) in scheme.norms().subbands.into_iter().enumerate() {
                let explicit = explicit_norm(&scheme, number, volume(&shape));
                assert!(explicit <= claimed, "{shape:?}, subband {number}");
                let pass = scheme.subbands[number].pass;
                let depth = |axis| {
                    scheme.passes[pass + 1..]
                        .iter()
                        .filter(|later| later.axis() == axis)
                        .count()
                };
                let mut later_crosses = scheme.passes[pass].crosses
                    [number - scheme.passes[pass].first_subband..]
                    .iter();
                if (0..shape.len()).all(|axis| depth(axis) <= EXACT_DEPTH)
                    && later_crosses.all(|cross| depth(cross.axis) <= EXACT_CROSS_DEPTH)
                {
                    assert!(
                        claimed < explicit * (1.0 + 1e-8),
                        "{shape:?}, subband {number}"
                    );
                }
            }
        }
    }
}
