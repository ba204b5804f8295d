//! A chunk's *scheme*: its passes in order, with their stencils, crosses and subbands, and how the
//! archive stores them.

use std::ops::Range;

use super::interpolation::Interpolation;
use super::stencil::Stencil;
use crate::error::Result;
use crate::grid::{strides, volume};
use crate::wire::Fields;

/// The most crosses that a pass can have, since the archive stores their number in two bits.
pub(crate) const MAX_CROSSES: usize = 3;

/// The new points of one pass, which form a regular grid within the full array.
#[derive(Clone, Debug)]
pub(super) struct PassGrid {
    /// The axis whose resolution the pass doubles.
    pub(super) axis: usize,
    /// How many new points lie along each axis.
    pub(super) shape: Vec<usize>,
    /// How many points along `axis` are known before the pass.
    pub(super) known: usize,
    /// The distance, in values of the full array, between new points along each axis.
    pub(super) pitch: Vec<usize>,
    /// The distance, in indices of `axis`, between known points once the pass is done.
    pub(super) spacing: usize,
}

impl PassGrid {
    /// The new points of the pass along `axis` after which every `spacing`-th point of an array of
    /// `shape` is known.
    fn completing(shape: &[usize], spacing: &[usize], axis: usize) -> Self {
        let along = |axis: usize| shape[axis].div_ceil(spacing[axis]);
        let mut grid = Self {
            axis,
            shape: (0..shape.len()).map(along).collect(),
            known: along(axis).div_ceil(2),
            spacing: spacing[axis],
            pitch: strides(shape)
                .iter()
                .zip(spacing)
                .map(|(stride, spacing)| stride * spacing)
                .collect(),
        };
        grid.shape[axis] /= 2;
        grid.pitch[axis] *= 2;
        grid
    }

    pub(super) fn len(&self) -> usize {
        volume(&self.shape)
    }

    /// How many new points lie along the pass's axis.
    pub(super) fn fresh(&self) -> usize {
        self.shape[self.axis]
    }

    /// Where the first new point lies in the full array.
    pub(super) fn origin(&self) -> usize {
        self.pitch[self.axis] / 2
    }

    /// Where a neighbour of a new point lies in the full array. The new point lies at `place` and
    /// is new point number `point` along the pass's axis; the neighbour is known point number
    /// `known`.
    #[inline(always)]
    pub(super) fn neighbour_place(&self, place: usize, point: usize, known: usize) -> usize {
        let pitch = self.pitch[self.axis];
        place + known * pitch - point * pitch - pitch / 2
    }
}

/// The next pass of a scheme that is being built, as the tuner chooses it or the archive states it.
pub(super) struct Choice {
    /// Which of the grids that [`Scheme::build`] offered the pass takes.
    pub(super) candidate: usize,
    pub(super) stencil: Stencil,
    /// The axis and the stencil of each cross, in the order in which a sweep applies them.
    pub(super) crosses: Vec<(usize, Stencil)>,
}

/// One doubling of the resolution of an axis, with the crosses that predict its additions.
pub(crate) struct Pass {
    pub(super) grid: PassGrid,
    /// Predicts the new points from the known ones, along the pass's own axis.
    pub(super) along: Interpolation,
    /// The crosses, in the order in which a sweep applies them. Each about doubles the number of
    /// known additions. Cross k, counting from 1, predicts the pass's subband k.
    pub(super) crosses: Vec<Interpolation>,
    /// The number of the pass's subband 0 among all subbands of the scheme.
    pub(super) first_subband: usize,
}

impl Pass {
    fn new(grid: PassGrid, choice: Choice) -> Self {
        let mut merged_shape = grid.shape.clone();
        merged_shape[grid.axis] += grid.known;
        let mut shape = grid.shape.clone();
        let cross = |(axis, stencil): (usize, Stencil)| {
            let cross = Interpolation::new(&shape, axis, stencil);
            shape[axis] = cross.known;
            cross
        };
        let mut crosses: Vec<_> = choice.crosses.into_iter().rev().map(cross).collect();
        crosses.reverse();
        Self {
            along: Interpolation::new(&merged_shape, grid.axis, choice.stencil),
            grid,
            crosses,
            first_subband: 0,
        }
    }

    /// The axis whose resolution the pass doubles.
    pub(crate) fn axis(&self) -> usize {
        self.grid.axis
    }

    /// The pass's crosses, and then the interpolation along its own axis.
    pub(super) fn interpolations(&self) -> impl Iterator<Item = &Interpolation> {
        self.crosses.iter().chain([&self.along])
    }

    /// The number of points known once the pass is done.
    pub(crate) fn known_after(&self) -> usize {
        self.along.len
    }

    /// The numbers of the pass's subbands among all subbands of the scheme.
    pub(crate) fn subbands(&self) -> Range<usize> {
        self.first_subband..self.first_subband + self.crosses.len() + 1
    }

    /// The shape of the grid that the pass's subband `place` forms, counting from 0 within the
    /// pass.
    pub(super) fn subband_shape(&self, place: usize) -> Vec<usize> {
        let mut shape = self.grid.shape.clone();
        for (number, cross) in (1..)
            .zip(&self.crosses)
            .filter(|&(number, _)| number >= place)
        {
            shape[cross.axis] = if number == place {
                cross.fresh
            } else {
                cross.known
            };
        }
        shape
    }
}

/// The points of a pass that its crosses treat alike. Their codes share a quantization step and are
/// stored together.
pub(crate) struct Subband {
    /// The number of the pass that the subband belongs to.
    pub(crate) pass: usize,
    pub(crate) shape: Vec<usize>,
    /// The factor by which the pass's later crosses multiply the squared error of the subband's
    /// codes, as they spread that error to other points.
    pub(crate) cross_gain: f64,
}

impl Subband {
    pub(crate) fn len(&self) -> usize {
        volume(&self.shape)
    }
}

/// The passes that build an array, coarsest first, and their subbands in the same order.
pub(crate) struct Scheme {
    pub(crate) passes: Vec<Pass>,
    pub(crate) subbands: Vec<Subband>,
}

impl Scheme {
    /// Builds a scheme backwards, from the finest pass. For each pass, `choose` gets one grid for
    /// every axis that can still be halved, and picks one.
    pub(super) fn build(
        shape: &[usize],
        mut choose: impl FnMut(&[PassGrid]) -> Result<Choice>,
    ) -> Result<Self> {
        let (mut spacing, mut passes) = (vec![1; shape.len()], Vec::new());
        loop {
            let mut candidates: Vec<_> = (0..shape.len())
                .filter(|&axis| spacing[axis] < shape[axis])
                .map(|axis| PassGrid::completing(shape, &spacing, axis))
                .collect();
            if candidates.is_empty() {
                break;
            }
            let choice = choose(&candidates)?;
            let grid = candidates.swap_remove(choice.candidate);
            spacing[grid.axis] *= 2;
            passes.push(Pass::new(grid, choice));
        }
        passes.reverse();
        let mut subbands = Vec::new();
        for (number, pass) in passes.iter_mut().enumerate() {
            pass.first_subband = subbands.len();
            subbands.extend((0..=pass.crosses.len()).map(|place| {
                Subband {
                    pass: number,
                    shape: pass.subband_shape(place),
                    cross_gain: (pass.crosses[place..].iter())
                        .map(|cross| 1.0 + cross.stencil.energy())
                        .product(),
                }
            }));
        }
        Ok(Self { passes, subbands })
    }

    /// Appends the scheme as the base block stores it, last pass first.
    pub(crate) fn write(&self, out: &mut Vec<u8>) {
        for pass in self.passes.iter().rev() {
            pass.along
                .stencil
                .write(pass.axis(), pass.crosses.len(), out);
            for cross in &pass.crosses {
                cross.stencil.write_cross(cross.axis, out);
            }
        }
    }

    /// Reads the scheme of an array of `shape`. `most_crosses` is how many crosses the format's
    /// version allows a pass.
    pub(crate) fn read(shape: &[usize], most_crosses: usize, fields: &mut Fields) -> Result<Self> {
        Self::build(shape, |candidates| {
            let (axis, count, stencil) = Stencil::read(fields)?;
            let candidate = candidates.iter().position(|grid| grid.axis == axis);
            let candidate = candidate.ok_or_else(|| fields.invalid("axis"))?;
            fields.require(count <= most_crosses, "stencil")?;
            let mut crosses = Vec::<(usize, Stencil)>::new();
            for _ in 0..count {
                let (other, stencil) = Stencil::read_cross(fields)?;
                let is_long = candidates[candidate].shape.get(other) > Some(&1);
                let is_new = other != axis && crosses.iter().all(|&(taken, _)| taken != other);
                fields.require(is_long && is_new, "axis")?;
                crosses.push((other, stencil));
            }
            Ok(Choice {
                candidate,
                stencil,
                crosses,
            })
        })
    }

    #[cfg(test)]
    pub(crate) fn random(shape: &[usize], random: &mut fastrand::Rng) -> Self {
        let choose = |all: &[PassGrid]| {
            let candidate = random.usize(..all.len());
            let PassGrid { axis, shape, .. } = &all[candidate];
            let mut axes: Vec<_> = (0..shape.len())
                .filter(|&other| other != *axis && shape[other] > 1 && random.u8(..4) > 0)
                .collect();
            random.shuffle(&mut axes);
            let crosses = axes.into_iter().take(MAX_CROSSES);
            Ok(Choice {
                candidate,
                crosses: crosses
                    .map(|axis| (axis, Stencil::random_cross(random)))
                    .collect(),
                stencil: Stencil::random(random),
            })
        };
        Self::build(shape, choose).unwrap()
    }
}
