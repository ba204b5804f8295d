//! Codes a chunk's planes, and packs them into blocks in order of how much they reduce the error.

use super::base::PredictedChunk;
use super::groups::UnitPlace;
use super::units::{self, BlockParts, UnitQueue, block_cost, byte_count};
use crate::chunk::settings::ChunkSettings;
use crate::coder::repeats::repeats;
use crate::coder::unit::{Modelling, TileCoder, Unit};
use crate::coder::{Codes, Tile};
use crate::element::Float;
use crate::machine::parallel;

/// Estimates the adaptive codec's work on a plane. It codes about the first number of bits for each
/// code that reaches the plane, and one bit in the second number of all others.
const ADAPTIVE_WORK: [f64; 2] = [12.0, 32.0];

/// A block of consecutive units of one group.
pub(crate) struct PlaneBlock {
    pub(crate) group: usize,
    /// Which units the block holds.
    pub(crate) places: Vec<UnitPlace>,
    pub(crate) content: BlockParts,
    /// The size of the base and of all blocks up to and including this one.
    pub(crate) total_bytes: usize,
}

/// Codes every plane, and returns the blocks from the highest priority to the lowest. `base_bytes`
/// is the size of the base block.
pub(crate) fn code_planes<T: Float>(
    chunk: &PredictedChunk<T>,
    codes: &Codes,
    settings: &ChunkSettings,
    base_bytes: usize,
) -> Vec<PlaneBlock> {
    let (order, places) = (chunk.planes_by_priority(), chunk.places());
    let mut units = CodedUnits::new(chunk, codes, settings, &order);
    let mut groups: Vec<_> = (places.iter())
        .map(|places| UnitQueue::new(units.take(places)))
        .collect();

    let (mut blocks, mut total_bytes, mut ends) = (Vec::new(), base_bytes, vec![0; groups.len()]);
    for (subband, _) in order {
        let group = chunk.group_of(subband);
        ends[group] += chunk.tile_count(subband);
        while groups[group].taken < ends[group] {
            let start = groups[group].taken;
            let (content, bytes) = groups[group].next_block(ends[group], total_bytes);
            total_bytes += bytes;
            let places = places[group][start..groups[group].taken].to_vec();
            blocks.push(PlaneBlock {
                group,
                places,
                content,
                total_bytes,
            });
        }
    }
    blocks
}

/// Codes every plane anew, and gives each of `blocks` the units that it lists. `base_bytes` is the
/// size of the base block.
pub(crate) fn recode_planes<T: Float>(
    chunk: &PredictedChunk<T>,
    codes: &Codes,
    settings: &ChunkSettings,
    base_bytes: usize,
    blocks: &mut [PlaneBlock],
) {
    let mut coded = CodedUnits::new(chunk, codes, settings, &chunk.planes_by_priority());
    let mut total_bytes = base_bytes;
    for block in blocks {
        block.content = units::write(coded.take(&block.places));
        total_bytes += block_cost(byte_count(&block.content));
        block.total_bytes = total_bytes;
    }
}

/// The units that are not in a block yet, by subband, tile and digit.
struct CodedUnits(Vec<Vec<Vec<Unit>>>);

impl CodedUnits {
    /// Codes every plane. `order` lists them by priority.
    fn new<T: Float>(
        chunk: &PredictedChunk<T>,
        codes: &Codes,
        settings: &ChunkSettings,
        order: &[(usize, usize)],
    ) -> Self {
        let adaptive_from = adaptive_from(chunk, codes, settings, order);
        let modelling = settings.parameters.modelling;
        let code = |subband| code_subband(chunk, codes, subband, modelling, adaptive_from[subband]);
        // The last subbands are the largest, and start first so that the threads end together.
        let mut units = parallel::map((0..chunk.subbands.len()).rev(), code);
        units.reverse();
        Self(units)
    }

    /// Removes the units at `places`, each of which must be the highest that is left of its tile.
    fn take(&mut self, places: &[UnitPlace]) -> Vec<Unit> {
        let take = |place: &UnitPlace| {
            let unit = self.0[place.subband][place.tile].pop();
            unit.expect("every plane is coded")
        };
        places.iter().map(take).collect()
    }
}

/// For each subband, the lowest digit that gets the slow adaptive codec. The effort allows it a
/// limited amount of work. That goes to the first planes in `order`, since coarse retrievals read
/// only those.
fn adaptive_from<T: Float>(
    chunk: &PredictedChunk<T>,
    codes: &Codes,
    settings: &ChunkSettings,
    order: &[(usize, usize)],
) -> Vec<usize> {
    let mut bits = settings.parameters.adaptive_per_value * chunk.len as f64;
    let mut lowest: Vec<_> = chunk
        .subbands
        .iter()
        .map(|subband| subband.planes)
        .collect();
    for &(subband, digit) in order {
        let significant = codes.summaries[subband].shares_reaching[digit];
        let work = (ADAPTIVE_WORK[0] * significant + 1.0 / ADAPTIVE_WORK[1]).min(1.0);
        bits -= work * chunk.scheme.subbands[subband].len() as f64;
        if bits < 0.0 {
            break;
        }
        lowest[subband] = digit;
    }
    lowest
}

/// Codes all planes of one subband, and returns the units by tile and then by digit.
fn code_subband<T: Float>(
    chunk: &PredictedChunk<T>,
    codes: &Codes,
    subband: usize,
    modelling: Modelling,
    adaptive_from: usize,
) -> Vec<Vec<Unit>> {
    let (shape, count) = (
        &chunk.scheme.subbands[subband].shape,
        chunk.subbands[subband].planes,
    );
    let tiles = chunk.tile_count(subband);
    let planes = |tile: usize| codes.tile(subband, tile).to_planes(count);
    let middle = planes(tiles / 2);
    let zstd_level = match modelling {
        Modelling::Planes => None,
        _ if count == 0 || !repeats(&middle.planes[0]) => None,
        Modelling::Classes => Some(1),
        Modelling::Batched | Modelling::Adaptive => Some(9),
    };
    let code = |tile: &Tile| {
        let mut coder = TileCoder::new(shape);
        let code = |digit| {
            let modelling = if digit >= adaptive_from {
                Modelling::Adaptive
            } else {
                modelling
            };
            coder.encode(tile, digit, modelling, zstd_level)
        };
        let mut units: Vec<_> = (0..count).rev().map(code).collect();
        units.reverse();
        units
    };
    let code_tile = |tile: usize| {
        if tile == tiles / 2 {
            code(&middle)
        } else {
            code(&planes(tile))
        }
    };
    parallel::map(0..tiles, code_tile)
}
