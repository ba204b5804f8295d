//! From a chunk's blocks to its values. Blocks can arrive in instalments; each is decoded once.

use std::collections::BTreeMap;
use std::ops::Range;

use rayon::prelude::*;

use super::blocks::PIECE_VALUES;
use super::blocks::base::{Base, Predicted};
use super::blocks::loaded::{Loaded, stray_block};
use super::bounds::patches::Patches;
use super::values::overlay::Overlay;
use crate::element::Float;
use crate::error::Result;
use crate::grid::cut;
use crate::loader::{BlockTable, Role};
use crate::machine::scratch::Scratch;

const TASK_VALUES: usize = 1 << 16;

type Emit<'a, T> = dyn Fn(usize, &mut [T]) + Sync + 'a;

pub(crate) enum ChunkDecoder<T> {
    Verbatim(Vec<T>),
    Constant(T, Overlay<T>),
    Predicted(Box<PredictedDecoder<T>>),
}

pub(crate) struct PredictedDecoder<T> {
    loaded: Loaded<T>,
    /// By block number: its group's units once it is read, or its patches.
    units_after: BTreeMap<usize, usize>,
    patches: BTreeMap<usize, Patches>,
}

impl<T: Float> ChunkDecoder<T> {
    pub(crate) fn new(base_block: &[u8], shape: &[usize]) -> Result<Self> {
        Ok(match Base::read(base_block, shape)? {
            Base::Verbatim(values) => Self::Verbatim(values),
            Base::Constant(value, overlay) => Self::Constant(value, overlay),
            Base::Predicted(chunk) => Self::Predicted(Box::new(PredictedDecoder {
                loaded: Loaded::new(*chunk, shape),
                units_after: BTreeMap::new(),
                patches: BTreeMap::new(),
            })),
        })
    }

    /// Decodes further blocks, given by number and content, in order. After an error the decoder
    /// is of no more use.
    pub(crate) fn absorb<'a>(
        &mut self,
        table: &BlockTable,
        mut blocks: impl Iterator<Item = (usize, &'a [u8])>,
    ) -> Result<()> {
        match self {
            Self::Predicted(decoder) => decoder.absorb(table, blocks),
            _ => blocks.next().map_or(Ok(()), |_| Err(stray_block())),
        }
    }

    /// Hands over stretches of values that cover `wanted`, with their starts, roughly in order.
    /// `measured` is the measured plan, if any, that the guarantee rests on.
    pub(crate) fn reconstruct(
        &self,
        table: &BlockTable,
        measured: Option<usize>,
        wanted: Range<usize>,
        emit: &Emit<'_, T>,
    ) {
        let in_stretches = |make: &Emit<'_, T>| {
            cut(wanted.clone(), TASK_VALUES)
                .par_bridge()
                .for_each(|stretch| {
                    let mut out = Scratch::new(stretch.len());
                    make(stretch.start, &mut out);
                    emit(stretch.start, &mut out);
                });
        };
        match self {
            Self::Verbatim(values) => {
                in_stretches(&|first, out| out.copy_from_slice(&values[first..][..out.len()]))
            }
            Self::Constant(value, overlay) => in_stretches(&|first, out| {
                out.fill(*value);
                overlay.apply(first, out);
            }),
            Self::Predicted(decoder) => decoder.reconstruct(table, measured, wanted, emit),
        }
    }
}

impl<T: Float> PredictedDecoder<T> {
    fn absorb<'a>(
        &mut self,
        table: &BlockTable,
        blocks: impl Iterator<Item = (usize, &'a [u8])>,
    ) -> Result<()> {
        let mut pending = self.loaded.nothing_pending();
        for (number, bytes) in blocks {
            let group = match table.blocks[number].role {
                Role::Measured { .. } => {
                    self.patches
                        .insert(number, Patches::read(bytes, self.loaded.chunk.len)?);
                    continue;
                }
                Role::Planes { group, .. } => Some(group),
                Role::Tail { .. } => None,
                Role::Base => return Err(stray_block()),
            };
            let units = self.loaded.read_block(group, bytes, &mut pending)?;
            self.units_after.insert(number, units);
        }
        self.loaded.decode_planes(pending)
    }

    /// The steps of `encode`, in reverse.
    fn reconstruct(
        &self,
        table: &BlockTable,
        measured: Option<usize>,
        wanted: Range<usize>,
        emit: &Emit<'_, T>,
    ) {
        let (loaded, chunk) = (&self.loaded, &self.loaded.chunk);
        let adjust = match measured {
            Some(number) => self.hold_to_plan(table, number),
            None => self.add_tail(),
        };
        loaded.with_sweep(&loaded.units(), |sweep| {
            sweep.stream(wanted, &|first, values| {
                let mut out = Scratch::new(values.len());
                round(chunk, adjust.as_deref(), first, values, &mut out);
                if measured.is_none() {
                    loaded.correct(first, &mut out);
                }
                chunk.overlay.apply(first, &mut out);
                emit(first, &mut out);
            });
        });
    }

    fn add_tail(&self) -> Option<Box<Emit<'_, f64>>> {
        let add = |first: usize, values: &mut [f64]| self.loaded.add_tail(first, values);
        self.loaded.has_tail().then(|| Box::new(add) as _)
    }

    /// What makes the sweep's values meet the bound of the measured plan in block `last`.
    fn hold_to_plan(&self, table: &BlockTable, last: usize) -> Option<Box<Emit<'_, f64>>> {
        let (patches, loaded) = (self.patches.get(&last)?, self.loaded.units());
        let mut planned = vec![0; loaded.len()];
        for (&number, &units) in self.units_after.range(..last) {
            if let Role::Planes { group, .. } = table.blocks[number].role {
                planned[group] = units;
            }
        }
        if planned == loaded {
            return Some(Box::new(|first, values| patches.apply(first, values)));
        }
        // Blocks beyond the plan were never measured, so they move a value only within the leeway.
        let mut anchors = Scratch::new(self.loaded.chunk.len);
        (self.loaded).with_sweep(&planned, |sweep| sweep.fill(&mut anchors));
        patches.apply(0, &mut anchors);
        Some(Box::new(move |first, values| {
            patches.clamp(&anchors[first..], values)
        }))
    }
}

/// Rounds the sweep's `values`, from number `first` on, to output, after `adjust` has had them.
fn round<T: Float>(
    chunk: &Predicted<T>,
    adjust: Option<&Emit<'_, f64>>,
    first: usize,
    values: &[f64],
    out: &mut [T],
) {
    let Some(adjust) = adjust else {
        return chunk.output.round(values, out);
    };
    let mut adjusted = Scratch::new(PIECE_VALUES);
    for piece in cut(first..first + values.len(), PIECE_VALUES) {
        let (here, adjusted) = (
            piece.start - first..piece.end - first,
            &mut adjusted[..piece.len()],
        );
        adjusted.copy_from_slice(&values[here.clone()]);
        adjust(piece.start, adjusted);
        chunk.output.round(adjusted, &mut out[here]);
    }
}
