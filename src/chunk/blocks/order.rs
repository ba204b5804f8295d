//! Codes a chunk's planes and strings them into blocks, most valuable first.

use rayon::prelude::*;

use super::base::Predicted;
use super::units::{self, BLOCK_OVERHEAD, Content};
use crate::chunk::settings::{Parameters, Settings};
use crate::coder::unit::{Modelling, TileCoder, Unit};
use crate::coder::{Planes, Tile};
use crate::element::Float;
use crate::predictor::log2;

/// Against the bytes before it, a block is at least a 200th, to pay for its overhead, and at most
/// a 14th, so that any budget is nearly met.
const BLOCK_DIVISORS: [usize; 2] = [200, 14];
const LEAST_BLOCK_BYTES: usize = 48;
const MOST_BLOCK_BYTES: usize = 1 << 22;

/// A block of one group's units.
pub(crate) struct PlaneBlock {
    pub(crate) group: usize,
    /// The group's units that come before, and in all once this block is read.
    pub(crate) units: std::ops::Range<usize>,
    pub(crate) parts: Content,
    /// The bytes of all blocks up to and with this block.
    pub(crate) total_bytes: usize,
}

/// Codes every plane, and gives the blocks most valuable first.
pub(crate) fn code_planes<T: Float>(
    chunk: &Predicted<T>,
    settings: &Settings,
    base_bytes: usize,
) -> Vec<PlaneBlock> {
    let (parameters, share) = (
        &settings.parameters,
        chunk.len as f64 / settings.array_values as f64,
    );
    let adaptive_bits =
        parameters.adaptive_per_value * chunk.len as f64 + parameters.adaptive_per_array * share;
    let order = planes_by_worth(chunk);
    let mut groups: Vec<_> = code_groups(chunk, parameters, &order, adaptive_bits)
        .into_iter()
        .map(Units::new)
        .collect();
    let (mut prefix, mut total_bytes) = (Vec::new(), base_bytes);
    for (group, digit) in order {
        let planes = &chunk.groups()[group].planes;
        let plane_end = (planes.count - digit) * planes.tiles.len();
        while groups[group].taken < plane_end {
            let start = groups[group].taken;
            let (parts, bytes) = groups[group].next_block(plane_end, total_bytes);
            total_bytes += bytes;
            prefix.push(PlaneBlock {
                group,
                units: start..groups[group].taken,
                parts,
                total_bytes,
            });
        }
    }
    prefix
}

/// Every group and digit, the largest first, by size over the root of the points known by then: an
/// error in an early pass spreads to many points.
fn planes_by_worth<T: Float>(chunk: &Predicted<T>) -> Vec<(usize, usize)> {
    let passes = chunk.scheme.passes[chunk.first_group()..].iter();
    let mut planes = Vec::new();
    for (group, (pass, codes)) in passes.zip(chunk.groups()).enumerate() {
        let lowest = log2(codes.fineness.into()) - 0.5 * log2(pass.lattice.known_after() as f64);
        planes.extend((0..codes.planes.count).map(|digit| (lowest + digit as f64, group, digit)));
    }
    planes.sort_by(|a, b| b.0.total_cmp(&a.0));
    planes
        .into_iter()
        .map(|(_, group, digit)| (group, digit))
        .collect()
}

/// Each group's units, plane by plane from the top.
fn code_groups<T: Float>(
    chunk: &Predicted<T>,
    parameters: &Parameters,
    order: &[(usize, usize)],
    mut adaptive_bits: f64,
) -> Vec<Vec<Unit>> {
    // Coarse retrievals read the first planes only, so those get the thorough codec.
    let mut adaptive_from: Vec<_> = chunk
        .groups()
        .iter()
        .map(|group| group.planes.count)
        .collect();
    for &(group, digit) in order {
        adaptive_bits -= chunk.groups()[group]
            .planes
            .tiles
            .iter()
            .map(|tile| adaptive_work(tile, digit))
            .sum::<f64>();
        if adaptive_bits < 0.0 {
            break;
        }
        adaptive_from[group] = digit;
    }
    let passes = chunk.scheme.passes[chunk.first_group()..].par_iter();
    let code_group =
        passes
            .zip(chunk.groups())
            .zip(adaptive_from)
            .map(|((pass, group), adaptive_from)| {
                let zstd_level = match parameters.modelling {
                    Modelling::Planes => None,
                    Modelling::Classes => {
                        Some(1).filter(|_| repeats(&pass.lattice.shape, &group.planes))
                    }
                    Modelling::Adaptive => Some(9),
                };
                let code_tile = |tile: &Tile| {
                    let mut coder = TileCoder::new(&pass.lattice.shape);
                    let modelling = |digit| {
                        if digit >= adaptive_from {
                            Modelling::Adaptive
                        } else {
                            parameters.modelling
                        }
                    };
                    let code = |digit| coder.encode(tile, digit, modelling(digit), zstd_level);
                    (0..group.planes.count).rev().map(code).collect()
                };
                units::plane_by_plane(
                    group
                        .planes
                        .tiles
                        .par_iter()
                        .with_max_len(1)
                        .map(code_tile)
                        .collect(),
                )
            });
    code_group.with_max_len(1).collect()
}

/// Whether zstd wins clearly on a plane of a group's middle tile, as it does where codes repeat.
fn repeats(shape: &[usize], planes: &Planes) -> bool {
    let tile = &planes.tiles[planes.tiles.len() / 2];
    let len = |zstd_level| {
        TileCoder::new(shape)
            .encode(tile, 0, Modelling::Classes, zstd_level)
            .bytes
            .len()
    };
    planes.count > 0 && len(Some(1)) < len(None) * 9 / 10
}

/// About how many bits the adaptive codec would code in a plane, judged from some of its words.
fn adaptive_work(tile: &Tile, digit: usize) -> f64 {
    if tile.planes[digit].is_empty() {
        return 0.0;
    }
    let stride = (tile.words() / 256) | 1;
    let significant = |word: usize| {
        tile.planes[digit..]
            .iter()
            .fold(0, |all, plane| all | plane.get(word).unwrap_or(&0))
    };
    let busy_bytes = |word: usize| {
        significant(word)
            .to_le_bytes()
            .iter()
            .filter(|&&byte| byte != 0)
            .count()
    };
    let busy: usize = (0..tile.words()).step_by(stride).map(busy_bytes).sum();
    (24 * busy * stride + tile.len / 32).min(tile.len) as f64
}

/// A group's units on their way into blocks.
pub(crate) struct Units {
    rest: std::iter::Peekable<std::vec::IntoIter<Unit>>,
    pub(crate) taken: usize,
}

impl Units {
    pub(crate) fn new(units: Vec<Unit>) -> Self {
        Self {
            rest: units.into_iter().peekable(),
            taken: 0,
        }
    }

    /// The next block and its cost. It is small against the `bytes_before` it, so that any budget
    /// is nearly met, and it passes `plane_end` only if it would not pay its way.
    pub(crate) fn next_block(&mut self, plane_end: usize, bytes_before: usize) -> (Content, usize) {
        let least = (bytes_before / BLOCK_DIVISORS[0]).max(LEAST_BLOCK_BYTES);
        let most = least
            .max(bytes_before / BLOCK_DIVISORS[1])
            .min(MOST_BLOCK_BYTES);
        let (mut units, mut bytes) = (Vec::new(), 0);
        while let Some(unit) = self.rest.next_if(|unit| {
            let grown = bytes + unit.bytes.len();
            let room = if self.taken < plane_end { most } else { least };
            bytes == 0 || grown < room
        }) {
            bytes += unit.bytes.len() + 1;
            units.push(unit);
            self.taken += 1;
        }
        (units::write(units), bytes + BLOCK_OVERHEAD)
    }
}
