//! The planes that a reader has decoded so far. Blocks can arrive in instalments.

use rayon::prelude::*;

use super::base::{PassCodes, Predicted};
use super::correction::corrected;
use super::{tail, units};
use crate::coder::sparse::{self, Entry};
use crate::coder::unit::{Codec, TileCoder, Unit};
use crate::coder::{Planes, Tile};
use crate::element::Float;
use crate::error::{Error, Result};
use crate::predictor::{Pass, Sweep};

pub(crate) struct Loaded<T> {
    pub(crate) chunk: Predicted<T>,
    /// The tail comes after the passes' groups.
    groups: Vec<Group>,
    tail: Planes,
    /// By tile of the tail.
    corrections: Vec<Vec<Entry>>,
}

/// Units that are read but not yet decoded, by group and tile.
pub(crate) struct Pending<'a>(Vec<Vec<Vec<Unit<&'a [u8]>>>>);

struct Group {
    /// Units read, and the most that there can be.
    units: usize,
    most_units: usize,
    coders: Vec<TileCoder>,
}

impl Group {
    fn new(shape: &[usize], tiles: usize, most_units: usize) -> Self {
        Self {
            units: 0,
            most_units,
            coders: (0..tiles).map(|_| TileCoder::new(shape)).collect(),
        }
    }
}

pub(crate) fn stray_block() -> Error {
    Error::damaged("its index lists a block that the chunk has no place for")
}

impl<T: Float> Loaded<T> {
    pub(crate) fn new(chunk: Predicted<T>, shape: &[usize]) -> Self {
        let passes = chunk.scheme.passes[chunk.first_group()..].iter();
        let group = |(pass, codes): (&Pass, &PassCodes)| {
            Group::new(
                &pass.lattice.shape,
                codes.planes.tiles.len(),
                codes.planes.unit_count(),
            )
        };
        let mut groups: Vec<_> = passes.zip(chunk.groups()).map(group).collect();
        let tail = Planes::unloaded(chunk.len, chunk.tile_len, chunk.tail_planes);
        groups.push(Group::new(
            shape,
            tail.tiles.len(),
            tail.unit_count() + tail.tiles.len(),
        ));
        Self {
            chunk,
            groups,
            corrections: vec![Vec::new(); tail.tiles.len()],
            tail,
        }
    }

    pub(crate) fn nothing_pending<'a>(&self) -> Pending<'a> {
        let tiles = |group: &Group| group.coders.iter().map(|_| Vec::new()).collect();
        Pending(self.groups.iter().map(tiles).collect())
    }

    /// Takes the next block of a group, or of the tail if that is None, and counts its units so far.
    pub(crate) fn read_block<'a>(
        &mut self,
        group: Option<usize>,
        bytes: &'a [u8],
        pending: &mut Pending<'a>,
    ) -> Result<usize> {
        let tail = self.groups.len() - 1;
        if group.is_some_and(|group| group >= tail) {
            return Err(stray_block());
        }
        let group = group.unwrap_or(tail);
        let Group {
            units,
            most_units,
            coders,
        } = &mut self.groups[group];
        for unit in units::read(bytes, *most_units - *units)? {
            pending.0[group][*units % coders.len()].push(unit);
            *units += 1;
        }
        Ok(*units)
    }

    pub(crate) fn decode_planes(&mut self, Pending(mut pending): Pending) -> Result<()> {
        let chunk = &mut self.chunk;
        let (first_group, tail_units) = (chunk.first_group(), pending.pop().unwrap_or_default());
        let Predicted {
            passes,
            overlay,
            tile_len,
            ..
        } = chunk;
        let (tail_group, groups) = self.groups.split_last_mut().ok_or_else(stray_block)?;

        let tiles = passes[first_group..]
            .iter_mut()
            .flat_map(|pass| &mut pass.planes.tiles);
        let work: Vec<_> = tiles
            .zip(groups.iter_mut().flat_map(|group| &mut group.coders))
            .zip(pending.into_iter().flatten())
            .collect();
        let passes_done =
            work.into_par_iter()
                .with_max_len(1)
                .try_for_each(|((tile, coder), units)| {
                    units
                        .iter()
                        .try_for_each(|unit| coder.decode(tile, unit, &[]))
                });
        let work = (
            &mut self.tail.tiles,
            &mut tail_group.coders,
            &mut self.corrections,
            tail_units,
        )
            .into_par_iter()
            .enumerate();
        let tail_done = work.try_for_each(|(number, (tile, coder, corrections, units))| {
            let coded = if units.is_empty() {
                Vec::new()
            } else {
                overlay.coded_mask(number * *tile_len, tile.len)
            };
            units
                .iter()
                .try_for_each(|unit| absorb_tail(tile, coder, corrections, unit, &coded))
        });
        passes_done
            .and(tail_done)
            .ok_or_else(|| Error::damaged("a block does not decode"))
    }

    /// How many units of each group are read.
    pub(crate) fn units(&self) -> Vec<usize> {
        let groups = &self.groups[..self.groups.len() - 1];
        groups.iter().map(|group| group.units).collect()
    }

    /// Lends the sweep that uses the first `units` of each group.
    pub(crate) fn with_sweep(&self, units: &[usize], run: impl FnOnce(&Sweep<f64>)) {
        let chunk = &self.chunk;
        let first_group = chunk.first_group();
        let steps: Vec<_> = chunk
            .passes
            .iter()
            .map(|codes| chunk.step(codes.fineness))
            .collect();
        let add_estimates = |pass: usize, first: usize, values: &mut [f64]| {
            let (codes, group) = (&chunk.passes[pass], pass.checked_sub(first_group));
            for (tile, first, values) in codes.planes.by_tile(first, values) {
                let dropped =
                    group.map_or(0, |group| codes.planes.dropped_after(units[group], tile));
                codes.cut(dropped).add_estimates(
                    &codes.planes.tiles[tile],
                    first,
                    steps[pass],
                    values,
                );
            }
        };
        run(&Sweep {
            scheme: &chunk.scheme,
            root: chunk.root.widen(),
            correct: &add_estimates,
        });
    }

    pub(crate) fn has_tail(&self) -> bool {
        self.tail.tiles[0].dropped < self.tail.count
    }

    pub(crate) fn add_tail(&self, first: usize, values: &mut [f64]) {
        tail::add(&self.tail, self.chunk.bound, first, values);
    }

    pub(crate) fn correct(&self, first: usize, out: &mut [T]) {
        for (tile, first, out) in self.tail.by_tile(first, out) {
            for (place, correction) in sparse::within(&self.corrections[tile], first, out.len()) {
                out[place] = corrected(out[place], correction);
            }
        }
    }
}

fn absorb_tail(
    tile: &mut Tile,
    coder: &mut TileCoder,
    corrections: &mut Vec<Entry>,
    unit: &Unit<&[u8]>,
    coded: &[u64],
) -> Option<()> {
    if tile.dropped == 0 && unit.codec == Codec::Sparse {
        *corrections = sparse::decode(unit.bytes, tile.len)?;
        return Some(());
    }
    coder.decode(tile, unit, coded)
}
