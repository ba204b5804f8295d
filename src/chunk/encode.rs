//! The steps of compressing a chunk, from its values as `f32` or `f64` to its blocks.

use super::blocks::base::constant_bytes;
use super::blocks::choose::choose_predictor;
use super::blocks::finishing::FinishingKind;
use super::blocks::order::code_planes;
use super::blocks::quantize::quantize;
use super::blocks::units::{BlockParts, block_cost, byte_count};
use super::bounds::listing::{insert_plans, list_blocks};
use super::bounds::plans::{PlanInputs, measure_plans};
use super::bounds::terms::BoundTerms;
use super::decode::FloatDecoder;
use super::settings::ChunkSettings;
use super::values::coded::{CodedValues, set_aside, take_logarithms};
use super::values::exact;
use super::values::number_format::NumberFormat;
use super::values::strategy::{FinalStep, Strategy, strategies};
use super::values::survey::ChunkSurvey;
use crate::container::ErrorScale;
use crate::element::Float;
use crate::error::Result;
use crate::loader::{Block, BlockKind, BlockTable};

/// A strategy that serves partial reads less well is taken only if it shrinks the chunk to this
/// share of its size.
const COARSER_STRATEGY_SHARE: f64 = 0.97;

/// A compressed chunk whose blocks can still be changed. They have no checksums yet, and its table
/// does not list them yet.
pub(super) struct DraftChunk {
    pub(super) table: BlockTable,
    pub(super) blocks: Vec<(BlockKind, BlockParts)>,
}

/// The accuracy that a chunk's floats must be compressed to.
#[derive(Clone, Copy)]
pub(super) struct Accuracy {
    /// The absolute error allowed. It is the archive's bound, less any part that the remainders of
    /// large integers use up.
    pub(super) bound: f64,
    /// The values that output will be rounded to.
    pub(super) number_format: NumberFormat,
    /// With a pointwise bound, the factor by which logarithms are scaled.
    pub(super) unit: Option<f64>,
}

/// Compresses the floats of a chunk of `shape`, which has no axes of length 1. It tries each
/// promising strategy and keeps the best. Returns `None` if none works, so that the values must be
/// stored verbatim.
pub(super) fn encode_floats<T: Float>(
    originals: &[T],
    shape: &[usize],
    survey: &ChunkSurvey,
    settings: &ChunkSettings,
    Accuracy {
        bound,
        number_format,
        unit,
    }: Accuracy,
) -> Result<Option<DraftChunk>> {
    let declared = &settings.declared;
    let (mut coded, sample) = match unit {
        Some(unit) => (
            take_logarithms(originals, survey, declared, number_format, unit, bound),
            None,
        ),
        None => {
            let (coded, sample) = set_aside(originals, survey, declared, number_format, bound);
            (coded, Some(sample))
        }
    };
    if let Some(value) = coded.constant() {
        let base = constant_bytes(value, &coded.overlay(shape))?;
        return Ok(Some(DraftChunk::exact(base, settings.bound)));
    }
    let tries_more = settings.parameters.tries_more_strategies;
    let strategies = match sample {
        Some(sample) => strategies(&mut coded, &sample, declared, bound, tries_more),
        None => Vec::from_iter(
            coded
                .logarithms()
                .map(|logarithms| Strategy::for_logarithms(logarithms, bound)),
        ),
    };
    let mut best: Option<(DraftChunk, PlanInputs<T>)> = None;
    for strategy in strategies {
        let most = (best.as_ref()).map_or(f64::INFINITY, |(best, _)| best.cost() as f64);
        best = encode_blocks(&coded, shape, settings, &strategy)?
            .filter(|(draft, _)| (draft.cost() as f64) < COARSER_STRATEGY_SHARE * most)
            .or(best);
    }
    Ok(best.map(|(mut draft, inputs)| {
        let plans = measure_plans(&inputs, draft.cost(), settings);
        insert_plans(&mut draft.blocks, plans);
        draft
    }))
}

/// Runs the steps of compression with one `strategy`, all but measuring plans; `decode` takes them
/// in reverse. Returns `None` if the predictor came near overflow, or if an exact block could not
/// restore every value.
fn encode_blocks<T: Float>(
    coded: &CodedValues<T>,
    shape: &[usize],
    settings: &ChunkSettings,
    strategy: &Strategy,
) -> Result<Option<(DraftChunk, PlanInputs<T>)>> {
    let core = &ChunkSettings {
        bound: strategy.bound,
        ..settings.clone()
    };
    let mut chunk = choose_predictor(coded, coded.overlay(shape), shape, core)?;
    let Some(quantized) = quantize(&mut chunk, coded.values(), core) else {
        return Ok(None);
    };
    let base = chunk.to_bytes(shape)?;
    let mut plane_blocks = code_planes(&chunk, &quantized.codes, core, base.len());
    let bounds = BoundTerms::new(
        &chunk,
        &quantized.codes,
        quantized.tail.extremes,
        settings.bound,
    );
    let blocks = list_blocks(
        &chunk,
        &bounds,
        base,
        &mut plane_blocks,
        quantized.tail.units,
    );
    let unfinished = BlockKind::Tail {
        bound: bounds.tail_bound(chunk.tail_planes),
    };
    let mut draft = DraftChunk {
        table: bounds.table.clone(),
        blocks,
    };
    let inputs = PlanInputs {
        chunk,
        codes: quantized.codes,
        leftovers: quantized.leftovers,
        leftover_error: 0.0,
        bounds,
        blocks: plane_blocks,
        earlier_plans: Vec::new(),
    };
    let block = match &strategy.final_step {
        FinalStep::Nothing => return Ok(Some((draft, inputs))),
        FinalStep::Snap(lattice) => {
            let mut block = FinishingKind::Snap.head();
            lattice.write(&mut block);
            Some(block)
        }
        FinalStep::Exact(palette) => {
            // An exact block needs every estimate, so a region with steps may not skip any pass.
            draft.table.doublings.clear();
            let estimates = draft.estimates(shape, coded.number_format)?;
            let palette = palette
                .as_ref()
                .map(|(palette, bytes)| (palette, &bytes[..]));
            let (mut block, is_relative) =
                (FinishingKind::Exact.head(), coded.logarithms().is_some());
            let values = [coded.originals, &estimates];
            exact::write(
                values,
                shape,
                coded.number_format,
                palette,
                is_relative,
                &mut block,
            )
            .map(|()| block)
        }
    };
    Ok(block.map(|block| {
        draft.blocks.push((unfinished, vec![block.into()]));
        (draft, inputs)
    }))
}

impl DraftChunk {
    /// A chunk whose base block alone holds it exactly. `finest` is the archive's bound.
    pub(super) fn exact(base: Vec<u8>, finest: f64) -> Self {
        let least = ErrorScale::fine(finest).round_up(finest.max(f64::MIN_POSITIVE));
        let table = BlockTable {
            blocks: Vec::new(),
            floor: least,
            cast: least,
            ceiling: least,
            finest,
            doublings: Vec::new(),
        };
        Self {
            table,
            blocks: vec![(BlockKind::Base, vec![base.into()])],
        }
    }

    /// Puts `bytes` in front of the content of the base block.
    pub(super) fn prepend_to_base(&mut self, bytes: Vec<u8>) {
        let (_, base) = &mut self.blocks[0];
        base.insert(0, bytes.into());
    }

    /// About how many bytes the chunk adds to an archive, with its index entry and checksums.
    pub(super) fn cost(&self) -> usize {
        let cost = |(_, parts): &(BlockKind, BlockParts)| block_cost(byte_count(parts));
        self.blocks.iter().map(cost).sum()
    }

    /// Decodes the blocks so far as a reader would, with NaN where the overlay has a value. An
    /// exact block starts from these estimates.
    fn estimates<T: Float>(&self, shape: &[usize], number_format: NumberFormat) -> Result<Vec<T>> {
        let blocks = self
            .blocks
            .iter()
            .map(|&(kind, _)| Block { kind, bytes: 0 });
        let table = BlockTable {
            blocks: blocks.collect(),
            ..self.table.clone()
        };
        let contents: Vec<_> = self
            .blocks
            .iter()
            .map(|(_, parts)| Vec::from_iter(parts.iter().map(|part| &part[..])).concat())
            .collect();
        let numbered: Vec<_> = contents.iter().map(Vec::as_slice).enumerate().collect();
        let mut decoder = FloatDecoder::new(&contents[0], shape, number_format)?;
        decoder.absorb(&table, &numbered[1..])?;
        Ok(decoder.estimates(&table).unwrap_or_default())
    }
}
