//! Codes a chunk's planes and puts them into blocks, most valuable first.

use super::base::Predicted;
use super::groups::Place;
use super::units::{Content, Units};
use crate::chunk::settings::Settings;
use crate::coder::repeats::repeats;
use crate::coder::unit::{Modelling, TileCoder, Unit};
use crate::coder::{Codes, Tile};
use crate::element::Float;
use crate::machine::parallel;

/// The adaptive codec codes about this many bits for each significant code, and one in this many
/// of the others.
const ADAPTIVE_WORK: [f64; 2] = [12.0, 32.0];

/// A block of one group's units.
pub(crate) struct PlaneBlock {
    pub(crate) group: usize,
    pub(crate) places: Vec<Place>,
    pub(crate) content: Content,
    /// The bytes of all blocks up to and with this block.
    pub(crate) total_bytes: usize,
}

/// Codes every plane, and gives the blocks most valuable first.
pub(crate) fn code_planes<T: Float>(
    chunk: &Predicted<T>,
    codes: &Codes,
    settings: &Settings,
    base_bytes: usize,
) -> Vec<PlaneBlock> {
    let order = chunk.planes_by_worth();
    let adaptive_from = adaptive_from(chunk, codes, settings, &order);
    let code = |subband| {
        code_subband(
            chunk,
            codes,
            subband,
            settings.parameters.modelling,
            adaptive_from[subband],
        )
    };
    // The largest first, so that the threads end together.
    let mut units = parallel::map((0..chunk.subbands.len()).rev(), code);
    units.reverse();
    let places = chunk.places();
    let mut take = |place: &Place| {
        units[place.subband][place.tile]
            .pop()
            .expect("every plane is coded")
    };
    let mut groups: Vec<_> = (places.iter())
        .map(|places| Units::new(places.iter().map(&mut take).collect()))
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

/// By subband: the lowest digit that gets the adaptive codec. Coarse retrievals read the first
/// planes only, so those get it.
fn adaptive_from<T: Float>(
    chunk: &Predicted<T>,
    codes: &Codes,
    settings: &Settings,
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

/// By tile and digit.
fn code_subband<T: Float>(
    chunk: &Predicted<T>,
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
