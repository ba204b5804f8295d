//! Measures a chunk's plans, and codes its planes anew, from its blocks alone.
//!
//! No code changes, and each block keeps its units. So a full read gives the same bits, every error
//! in the index stays true, and so do the plans that the chunk already has.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::blocks::finishing::FinishingKind;
use super::blocks::loaded::LoadedPlanes;
use super::blocks::order::{PlaneBlock, recode_planes};
use super::blocks::tail::{Extremes, LEFTOVER_STEPS, NO_LEFTOVER, largest_magnitude};
use super::blocks::units::{self, BlockParts, block_cost};
use super::bounds::listing::insert_plans;
use super::bounds::plans::{MeasuredPlan, PlanInputs, measure_plans};
use super::bounds::terms::BoundTerms;
use super::encode::DraftChunk;
use super::settings::{ChunkSettings, PlanTargets};
use super::typed::decode::{AnyPlanes, ChunkDecoder};
use super::typed::encode::{EncodedChunk, seal};
use super::values::number_format::NumberFormat;
use crate::element::{DType, Float};
use crate::error::Result;
use crate::loader::{BlockKind, BlockTable};
use crate::machine::scratch::Scratch;
use crate::machine::shared::SharedSlice;

/// A chunk as an archive holds it. It may lack measured plans, but no other block.
pub(crate) struct StoredChunk<'a> {
    /// The chunk's number, which the blocks' checksums cover.
    pub(crate) number: usize,
    pub(crate) shape: &'a [usize],
    pub(crate) dtype: DType,
    pub(crate) table: &'a BlockTable,
    /// Each block's number in `table` and its content, in ascending order.
    pub(crate) blocks: &'a [(usize, &'a [u8])],
}

/// What an archive tells of a chunk's leftovers: the originals, less what all codes give.
struct KnownLeftovers {
    /// An estimate of each, in [`LEFTOVER_STEPS`] to the core bound.
    steps: Scratch<i8>,
    /// How far a leftover may lie from its estimate, apart from rounding, and apart from the amount
    /// by which any leftover exceeds the core bound.
    error: f64,
    /// The largest magnitude among the values that the codes give.
    largest_value: f64,
}

impl StoredChunk<'_> {
    /// Gives the chunk the plans that `settings` ask for, and if it `recodes`, codes its planes at
    /// their effort. Returns `None` for a chunk without planes, which has no use for either.
    pub(crate) fn optimize(
        &self,
        settings: &ChunkSettings,
        recodes: bool,
    ) -> Result<Option<EncodedChunk>> {
        let (mut decoder, mut blocks) = (self.decoder()?, self.without_plans());
        // An exact block would make the decoder drop its planes.
        while let Some(&(number, content)) = blocks.last()
            && matches!(self.table.blocks[number].kind, BlockKind::Tail { .. })
            && FinishingKind::of(content)?.is_some()
        {
            blocks.pop();
        }
        decoder.absorb(self.table, &blocks[1..])?;
        let draft = match decoder.into_planes() {
            Some(AnyPlanes::Single(planes)) => self.redraft(planes, settings, recodes)?,
            Some(AnyPlanes::Double(planes)) => self.redraft(planes, settings, recodes)?,
            None => return Ok(None),
        };
        Ok(Some(seal(self.number, draft)))
    }

    /// A decoder that has read the base block.
    fn decoder(&self) -> Result<ChunkDecoder> {
        ChunkDecoder::new(self.blocks[0].1, self.shape, self.dtype)
    }

    fn without_plans(&self) -> Vec<(usize, &[u8])> {
        let is_plan =
            |number: usize| matches!(self.table.blocks[number].kind, BlockKind::Measured { .. });
        let blocks = self.blocks.iter().copied();
        blocks.filter(|&(number, _)| !is_plan(number)).collect()
    }

    /// The chunk's new blocks, given all its decoded `planes`.
    fn redraft<T: Float>(
        &self,
        planes: LoadedPlanes<T>,
        settings: &ChunkSettings,
        recodes: bool,
    ) -> Result<DraftChunk> {
        let codes = planes.codes()?;
        let (mut plane_blocks, earlier_plans) = self.planes_and_plans(&planes)?;
        let copy = |(number, content): (usize, &[u8])| -> (BlockKind, BlockParts) {
            (
                self.table.blocks[number].kind,
                vec![content.to_vec().into()],
            )
        };
        let mut draft = DraftChunk {
            table: self.table.clone(),
            blocks: self.without_plans().into_iter().map(copy).collect(),
        };
        if recodes {
            let base_bytes = self.blocks[0].1.len();
            recode_planes(
                &planes.chunk,
                &codes,
                settings,
                base_bytes,
                &mut plane_blocks,
            );
            for ((_, content), block) in draft.blocks[1..].iter_mut().zip(&mut plane_blocks) {
                *content = std::mem::take(&mut block.content);
            }
        }
        if settings.plans == PlanTargets::None {
            return Ok(draft);
        }
        let leftovers = self.leftovers(&planes)?;
        let chunk = planes.into_chunk();
        // The index does not say by how much a leftover exceeds the core bound, but its floor
        // covers that, and the remainders of large integers too.
        let extremes = Extremes {
            error: self.table.floor,
            value: leftovers.largest_value,
        };
        let mut bounds = BoundTerms::new(&chunk, &codes, extremes, self.table.finest);
        bounds.table.cast = bounds.table.cast.max(self.table.cast);
        bounds.table.ceiling = self.table.ceiling;
        let inputs = PlanInputs {
            chunk,
            codes,
            leftovers: leftovers.steps,
            leftover_error: leftovers.error,
            bounds,
            blocks: plane_blocks,
            earlier_plans,
        };
        let plans = measure_plans(&inputs, draft.cost(), settings);
        insert_plans(&mut draft.blocks, plans);
        Ok(draft)
    }

    /// The blocks of planes, without their content, and the measured plans that lie among them.
    fn planes_and_plans<T: Float>(
        &self,
        planes: &LoadedPlanes<T>,
    ) -> Result<(Vec<PlaneBlock>, Vec<MeasuredPlan>)> {
        let (mut blocks, mut plans) = (Vec::new(), Vec::new());
        let mut places_left = Vec::from_iter(planes.chunk.places().into_iter().map(Vec::into_iter));
        let mut total_bytes = self.blocks[0].1.len();
        for &(number, content) in self.blocks {
            match self.table.blocks[number].kind {
                BlockKind::Planes { group, .. } => {
                    let places = &mut places_left[group];
                    let count = units::read(content, places.len())?.len();
                    total_bytes += block_cost(content.len());
                    blocks.push(PlaneBlock {
                        group,
                        places: places.take(count).collect(),
                        content: Vec::new(),
                        total_bytes,
                    });
                }
                BlockKind::Measured { bound } => plans.push(MeasuredPlan {
                    prefix: blocks.len(),
                    bound,
                    block: content.to_vec(),
                }),
                BlockKind::Base | BlockKind::Tail { .. } => {}
            }
        }
        Ok((blocks, plans))
    }

    /// Estimates the leftovers from the tail, which names the cell that each lies in. Where
    /// rounding, a lattice or an exact block takes a full read nearer to the originals than that,
    /// the full read gives the estimates.
    fn leftovers<T: Float>(&self, planes: &LoadedPlanes<T>) -> Result<KnownLeftovers> {
        let chunk = &planes.chunk;
        let half_cell = chunk.bound / (1u64 << chunk.tail_planes) as f64;
        let full_error = match chunk.output.number_format {
            NumberFormat::Integers => self.table.finest.floor(),
            _ => self.table.finest,
        };
        // A full read gives values, where the leftovers of a pointwise chunk are logarithms.
        let full_read = (full_error < half_cell && chunk.output.logarithms.is_none())
            .then(|| self.full_read())
            .transpose()?;
        let (mut steps, largest_bits) = (Scratch::new(chunk.len), AtomicU64::new(0));
        let shared = SharedSlice::new(&mut steps);
        let estimate = |first: usize, values: &[f64]| {
            largest_bits.fetch_max(largest_magnitude(values).to_bits(), Relaxed);
            let mut leftovers = Scratch::<f64>::zeroed(values.len());
            match &full_read {
                Some(full) => (leftovers.iter_mut().zip(&full[first..]).zip(values))
                    .for_each(|((leftover, near), value)| *leftover = near - value),
                None => planes.add_tail(first, &mut leftovers),
            }
            let (coded, mut steps) = (
                chunk.overlay.coded_mask(first, values.len()),
                Scratch::new(values.len()),
            );
            for (place, (step, leftover)) in steps.iter_mut().zip(&*leftovers).enumerate() {
                let is_coded =
                    (coded.get(place / 64)).is_none_or(|word| word >> (place % 64) & 1 == 1);
                *step = match is_coded {
                    true => ((leftover / chunk.bound).clamp(-1.0, 1.0) * LEFTOVER_STEPS)
                        .round_ties_even() as i8,
                    false => NO_LEFTOVER,
                };
            }
            shared.write(first, &steps);
        };
        planes.with_sweep(planes.units(), |sweep| {
            let (passes, root) = (0..chunk.scheme.passes.len(), [chunk.root.widen()]);
            sweep.stream(passes, &root, &estimate);
        });
        drop(shared);
        Ok(KnownLeftovers {
            steps,
            error: if full_read.is_some() {
                full_error
            } else {
                half_cell
            },
            largest_value: f64::from_bits(largest_bits.into_inner()),
        })
    }

    /// The coded floats, as a read of every block gives them.
    fn full_read(&self) -> Result<Scratch<f64>> {
        let mut decoder = self.decoder()?;
        decoder.absorb(self.table, &self.without_plans()[1..])?;
        Ok(decoder.coded_floats(self.table))
    }
}
