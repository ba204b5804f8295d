//! The interpolation predictor. It starts from one point, and each *pass* doubles the resolution
//! of one axis, predicting the new points from the known ones along that axis.

mod fit;
mod kernels;
mod norms;
mod quantize;
mod refine;
mod sample;
mod stencil;
mod sweep;
mod tuning;

pub(crate) use quantize::ROUNDER;
pub(crate) use sweep::Sweep;
pub(crate) use tuning::{Tuned, log2, tune};

use crate::error::Result;
use crate::grid::{strides, volume};
use crate::wire::Fields;
use stencil::{Filter, Stencil};

/// The points that one pass adds, as a lattice in the full array.
#[derive(Clone, Debug)]
pub(crate) struct Lattice {
    pub(crate) axis: usize,
    /// How many new points lie along each axis.
    pub(crate) shape: Vec<usize>,
    /// How many points along `axis` were known before.
    known: usize,
    /// The distance, in values of the full array, between new points along each axis.
    pitch: Vec<usize>,
    /// How many points apart the points along `axis` lie once the pass is done.
    spacing: usize,
}

impl Lattice {
    /// The pass along `axis` that completes the grid of every `spacing`-th point of `shape`.
    fn completing(shape: &[usize], spacing: &[usize], axis: usize) -> Self {
        let along = |a: usize| shape[a].div_ceil(spacing[a]);
        let mut lattice = Self {
            axis,
            shape: (0..shape.len()).map(along).collect(),
            known: along(axis).div_ceil(2),
            spacing: spacing[axis],
            pitch: strides(shape)
                .iter()
                .zip(spacing)
                .map(|(a, b)| a * b)
                .collect(),
        };
        lattice.shape[axis] /= 2;
        lattice.pitch[axis] *= 2;
        lattice
    }

    pub(crate) fn len(&self) -> usize {
        volume(&self.shape)
    }

    /// The number of points known once the pass is done.
    pub(crate) fn known_after(&self) -> usize {
        self.len() / self.fresh() * (self.known + self.fresh())
    }

    fn fresh(&self) -> usize {
        self.shape[self.axis]
    }

    /// The number of points in all faster axes together.
    fn inner(&self) -> usize {
        volume(&self.shape[self.axis + 1..])
    }

    /// Where the pass's point number `index` lies in the full array.
    #[inline(always)]
    fn position(&self, mut index: usize) -> usize {
        let mut position = self.pitch[self.axis] / 2;
        for (length, pitch) in self.shape.iter().zip(&self.pitch).rev() {
            position += index % length * pitch;
            index /= length;
        }
        position
    }
}

pub(crate) struct Pass {
    pub(crate) lattice: Lattice,
    stencil: Stencil,
    filter: Filter,
}

impl Pass {
    fn new(lattice: Lattice, stencil: Stencil) -> Self {
        Self {
            filter: stencil.filter(lattice.known, lattice.fresh()),
            lattice,
            stencil,
        }
    }
}

/// The passes that build an array, coarsest first.
pub(crate) struct Scheme {
    pub(crate) passes: Vec<Pass>,
}

impl Scheme {
    /// Builds the passes finest first. `choose` gets the lattices that could come last in what is
    /// left to build, and returns the place of one in that list, with its stencil.
    fn build(
        shape: &[usize],
        mut choose: impl FnMut(&[Lattice]) -> Result<(usize, Stencil)>,
    ) -> Result<Self> {
        let mut spacing = vec![1; shape.len()];
        let mut passes = Vec::new();
        loop {
            let mut candidates: Vec<_> = (0..shape.len())
                .filter(|&axis| spacing[axis] < shape[axis])
                .map(|axis| Lattice::completing(shape, &spacing, axis))
                .collect();
            if candidates.is_empty() {
                passes.reverse();
                return Ok(Self { passes });
            }
            let (choice, stencil) = choose(&candidates)?;
            let lattice = candidates.swap_remove(choice);
            spacing[lattice.axis] *= 2;
            passes.push(Pass::new(lattice, stencil));
        }
    }

    pub(crate) fn write(&self, out: &mut Vec<u8>) {
        for pass in self.passes.iter().rev() {
            out.push((pass.lattice.axis as u8) << 3 | pass.stencil.pairs as u8);
            pass.stencil.write_details(out);
        }
    }

    pub(crate) fn read(shape: &[usize], fields: &mut Fields) -> Result<Self> {
        Self::build(shape, |candidates| {
            let lead = usize::from(fields.byte()?);
            let choice = candidates
                .iter()
                .position(|lattice| lattice.axis == lead >> 3);
            let choice = choice.ok_or_else(|| fields.invalid("axis"))?;
            Ok((choice, Stencil::read_details(lead & 7, fields)?))
        })
    }

    #[cfg(test)]
    pub(crate) fn random(shape: &[usize], random: &mut fastrand::Rng) -> Self {
        let choose = |all: &[Lattice]| Ok((random.usize(..all.len()), Stencil::random(random)));
        Self::build(shape, choose).unwrap()
    }
}
