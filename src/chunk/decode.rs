//! From a chunk's blocks to its values. Blocks can arrive in instalments; each is decoded once.

use std::collections::BTreeMap;
use std::ops::Range;

use rayon::prelude::*;

use super::base::{Base, Core};
use super::correction::corrected;
use super::patches::Patches;
use super::{PIECE_VALUES, tail, units};
use crate::coder::sparse::{self, Entry};
use crate::coder::unit::{Codec, TileCoder, Unit};
use crate::coder::{Planes, Tile};
use crate::element::Float;
use crate::error::{Error, Result};
use crate::grid::cut;
use crate::loader::{Menu, Role};
use crate::machine::scratch::Scratch;
use crate::predictor::Sweep;

type Emit<'a, T> = dyn Fn(usize, &mut [T]) + Sync + 'a;

pub(crate) struct ChunkDecoder<T> {
    base: Base<T>,
    /// The tail comes after the passes' lanes.
    lanes: Vec<Lane>,
    tail: Planes,
    /// By tile of the tail.
    corrections: Vec<Vec<Entry>>,
    /// By block number: its lane's units once it is read, or its patches.
    units_after: BTreeMap<usize, usize>,
    patches: BTreeMap<usize, Patches>,
}

struct Lane {
    /// Units read, and the most that there can be.
    units: usize,
    most_units: usize,
    coders: Vec<TileCoder>,
}

impl Lane {
    fn new(shape: &[usize], tiles: usize, most_units: usize) -> Self {
        Self {
            units: 0,
            most_units,
            coders: (0..tiles).map(|_| TileCoder::new(shape)).collect(),
        }
    }
}

impl<T: Float> ChunkDecoder<T> {
    pub(crate) fn new(base_block: &[u8], shape: &[usize]) -> Result<Self> {
        let base = Base::read(base_block, shape)?;
        let (mut lanes, mut tail) = (Vec::new(), Planes::unloaded(0, 1, 0));
        if let Base::Predicted(core) = &base {
            for (pass, codes) in core
                .scheme
                .passes
                .iter()
                .zip(&core.passes)
                .skip(core.first_lane())
            {
                lanes.push(Lane::new(
                    &pass.lattice.shape,
                    codes.planes.tiles.len(),
                    codes.planes.unit_count(),
                ));
            }
            tail = Planes::unloaded(core.len, core.tile_len, core.tail_planes);
            lanes.push(Lane::new(
                shape,
                tail.tiles.len(),
                tail.unit_count() + tail.tiles.len(),
            ));
        }
        let corrections = vec![Vec::new(); tail.tiles.len()];
        Ok(Self {
            base,
            lanes,
            tail,
            corrections,
            units_after: BTreeMap::new(),
            patches: BTreeMap::new(),
        })
    }

    /// Decodes further blocks, given by number and content, in order. After an error the decoder
    /// is of no more use.
    pub(crate) fn absorb<'a>(
        &mut self,
        menu: &Menu,
        blocks: impl Iterator<Item = (usize, &'a [u8])>,
    ) -> Result<()> {
        let stray = || Error::damaged("its index lists a block that the chunk has no place for");
        let mut pending: Vec<Vec<Vec<Unit<&[u8]>>>> = self
            .lanes
            .iter()
            .map(|lane| lane.coders.iter().map(|_| Vec::new()).collect())
            .collect();
        for (number, bytes) in blocks {
            let Base::Predicted(core) = &self.base else {
                return Err(stray());
            };
            let lane = match menu.blocks[number].role {
                Role::Measured { .. } => {
                    self.patches.insert(number, Patches::read(bytes, core.len)?);
                    continue;
                }
                Role::Planes { lane, .. } if lane + 1 < self.lanes.len() => lane,
                Role::Tail { .. } => self.lanes.len() - 1,
                _ => return Err(stray()),
            };
            let Lane {
                units,
                most_units,
                coders,
            } = &mut self.lanes[lane];
            for unit in units::read(bytes, *most_units - *units)? {
                pending[lane][*units % coders.len()].push(unit);
                *units += 1;
            }
            self.units_after.insert(number, *units);
        }
        let Base::Predicted(core) = &mut self.base else {
            return Ok(());
        };
        let (first_lane, tail_units) = (core.first_lane(), pending.pop().unwrap_or_default());
        let Core {
            passes,
            overlay,
            tile_len,
            ..
        } = &mut **core;
        let (tail_lane, lanes) = self.lanes.split_last_mut().ok_or_else(stray)?;

        let tiles = passes[first_lane..]
            .iter_mut()
            .flat_map(|pass| &mut pass.planes.tiles);
        let work: Vec<_> = tiles
            .zip(lanes.iter_mut().flat_map(|lane| &mut lane.coders))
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
            &mut tail_lane.coders,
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

    /// Hands over stretches of values that cover `wanted`, with their starts, roughly in order.
    /// `measured` is the measured plan, if any, that the guarantee rests on.
    pub(crate) fn reconstruct(
        &self,
        menu: &Menu,
        measured: Option<usize>,
        wanted: Range<usize>,
        emit: &Emit<'_, T>,
    ) {
        let in_stretches = |make: &Emit<'_, T>| {
            cut(wanted.clone(), 1 << 16)
                .par_bridge()
                .for_each(|stretch| {
                    let mut out = Scratch::new(stretch.len());
                    make(stretch.start, &mut out);
                    emit(stretch.start, &mut out);
                });
        };
        match &self.base {
            Base::Verbatim(values) => {
                in_stretches(&|first, out| out.copy_from_slice(&values[first..][..out.len()]))
            }
            Base::Constant(value, overlay) => in_stretches(&|first, out| {
                out.fill(*value);
                overlay.apply(first, out);
            }),
            Base::Predicted(core) => self.interpolate(core, menu, measured, wanted, emit),
        }
    }

    fn interpolate(
        &self,
        core: &Core<T>,
        menu: &Menu,
        measured: Option<usize>,
        wanted: Range<usize>,
        emit: &Emit<'_, T>,
    ) {
        let loaded: Vec<_> = self.lanes[..self.lanes.len() - 1]
            .iter()
            .map(|lane| lane.units)
            .collect();
        let stream = |adjust: Option<&Emit<'_, f64>>| {
            with_sweep(core, &loaded, |sweep| {
                sweep.stream(wanted.clone(), &|first, values| {
                    let mut out = Scratch::new(values.len());
                    round(core, adjust, first, values, &mut out);
                    if measured.is_none() {
                        self.correct(first, &mut out);
                    }
                    core.overlay.apply(first, &mut out);
                    emit(first, &mut out);
                });
            });
        };
        let Some((last, patches)) =
            measured.and_then(|number| Some((number, self.patches.get(&number)?)))
        else {
            let add_tail =
                |first: usize, values: &mut [f64]| tail::add(&self.tail, core.bound, first, values);
            return stream((self.tail.tiles[0].dropped < self.tail.count).then_some(&add_tail));
        };
        let mut planned = vec![0; loaded.len()];
        for (&number, &units) in self.units_after.range(..last) {
            if let Role::Planes { lane, .. } = menu.blocks[number].role {
                planned[lane] = units;
            }
        }
        if planned == loaded {
            return stream(Some(&|first, values| patches.apply(first, values)));
        }
        // Blocks beyond the plan were never measured, so they move a value only within the leeway.
        let mut anchors = Scratch::new(core.len);
        with_sweep(core, &planned, |sweep| sweep.fill(&mut anchors));
        patches.apply(0, &mut anchors);
        let leeway = patches.leeway();
        stream(Some(&|first, values| {
            for (value, anchor) in values.iter_mut().zip(&anchors[first..]) {
                let above = if *value > anchor - leeway {
                    *value
                } else {
                    anchor - leeway
                };
                *value = if above < anchor + leeway {
                    above
                } else {
                    anchor + leeway
                };
            }
        }));
    }

    fn correct(&self, first: usize, out: &mut [T]) {
        for (tile, first, out) in self.tail.by_tile(first, out) {
            for (place, correction) in sparse::within(&self.corrections[tile], first, out.len()) {
                out[place] = corrected(out[place], correction);
            }
        }
    }
}

/// Rounds the sweep's `values`, from number `first` on, to output, after `adjust` has had them.
fn round<T: Float>(
    core: &Core<T>,
    adjust: Option<&Emit<'_, f64>>,
    first: usize,
    values: &[f64],
    out: &mut [T],
) {
    let Some(adjust) = adjust else {
        return core.output.round(values, out);
    };
    let mut adjusted = Scratch::new(PIECE_VALUES);
    for piece in cut(first..first + values.len(), PIECE_VALUES) {
        let (here, adjusted) = (
            piece.start - first..piece.end - first,
            &mut adjusted[..piece.len()],
        );
        adjusted.copy_from_slice(&values[here.clone()]);
        adjust(piece.start, adjusted);
        core.output.round(adjusted, &mut out[here]);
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

/// Lends the sweep that uses the first `units` of each lane.
fn with_sweep<T: Float>(core: &Core<T>, units: &[usize], run: impl FnOnce(&Sweep<f64>)) {
    let first_lane = core.first_lane();
    let steps: Vec<_> = core
        .passes
        .iter()
        .map(|codes| core.step(codes.fineness))
        .collect();
    let add_estimates = |pass: usize, first: usize, values: &mut [f64]| {
        let (codes, lane) = (&core.passes[pass], pass.checked_sub(first_lane));
        for (tile, first, values) in codes.planes.by_tile(first, values) {
            let dropped = lane.map_or(0, |lane| codes.planes.dropped_after(units[lane], tile));
            codes
                .cut(dropped)
                .add_estimates(&codes.planes.tiles[tile], first, steps[pass], values);
        }
    };
    run(&Sweep {
        scheme: &core.scheme,
        root: core.root.widen(),
        correct: &add_estimates,
    });
}
