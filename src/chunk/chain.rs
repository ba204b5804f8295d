//! Codes a chunk's planes and strings them into blocks, most valuable first.

use rayon::prelude::*;

use super::base::Core;
use super::effort::Recipe;
use super::units::{self, Parts};
use crate::coder::unit::{Care, TileCoder, Unit};
use crate::coder::{Planes, Tile};
use crate::element::Float;
use crate::predictor::log2;

/// A block's fixed cost in bytes: index entry, unit count and checksum.
const BLOCK_OVERHEAD: usize = 9;

/// A block of one lane's units.
pub(super) struct Link {
    pub(super) lane: usize,
    /// The lane's units that come before, and in all once this block is read.
    pub(super) units: std::ops::Range<usize>,
    pub(super) parts: Parts,
    /// The bytes of the chain up to and with this block.
    pub(super) total_bytes: usize,
}

/// Codes every lane. `adaptive_bits` may go through the adaptive codec.
pub(super) fn chain<T: Float>(
    core: &Core<T>,
    recipe: &Recipe,
    adaptive_bits: f64,
    base_bytes: usize,
) -> Vec<Link> {
    let order = planes_by_worth(core);
    let mut lanes: Vec<_> = code_lanes(core, recipe, &order, adaptive_bits)
        .into_iter()
        .map(Units::new)
        .collect();
    let (mut links, mut total_bytes) = (Vec::new(), base_bytes);
    for (lane, digit) in order {
        let planes = &core.lanes()[lane].planes;
        let plane_end = (planes.count - digit) * planes.tiles.len();
        while lanes[lane].taken < plane_end {
            let start = lanes[lane].taken;
            let (parts, bytes) = lanes[lane].next_block(plane_end, total_bytes);
            total_bytes += bytes;
            links.push(Link {
                lane,
                units: start..lanes[lane].taken,
                parts,
                total_bytes,
            });
        }
    }
    links
}

/// Every lane and digit, the largest first, by size over the root of the points known by then: an
/// error in an early pass spreads to many points.
fn planes_by_worth<T: Float>(core: &Core<T>) -> Vec<(usize, usize)> {
    let passes = core.scheme.passes[core.first_lane()..].iter();
    let mut planes = Vec::new();
    for (lane, (pass, codes)) in passes.zip(core.lanes()).enumerate() {
        let lowest = log2(codes.fineness.into()) - 0.5 * log2(pass.lattice.known_after() as f64);
        planes.extend((0..codes.planes.count).map(|digit| (lowest + digit as f64, lane, digit)));
    }
    planes.sort_by(|a, b| b.0.total_cmp(&a.0));
    planes
        .into_iter()
        .map(|(_, lane, digit)| (lane, digit))
        .collect()
}

/// Each lane's units, plane by plane from the top.
fn code_lanes<T: Float>(
    core: &Core<T>,
    recipe: &Recipe,
    order: &[(usize, usize)],
    mut adaptive_bits: f64,
) -> Vec<Vec<Unit>> {
    // Coarse retrievals read the first planes only, so those get the thorough codec.
    let mut adaptive_from: Vec<_> = core.lanes().iter().map(|lane| lane.planes.count).collect();
    for &(lane, digit) in order {
        adaptive_bits -= core.lanes()[lane]
            .planes
            .tiles
            .iter()
            .map(|tile| adaptive_work(tile, digit))
            .sum::<f64>();
        if adaptive_bits < 0.0 {
            break;
        }
        adaptive_from[lane] = digit;
    }
    let passes = core.scheme.passes[core.first_lane()..].par_iter();
    let code_lane =
        passes
            .zip(core.lanes())
            .zip(adaptive_from)
            .map(|((pass, lane), adaptive_from)| {
                let zstd_level = match recipe.care {
                    Care::Little => None,
                    Care::Usual => Some(1).filter(|_| repeats(&pass.lattice.shape, &lane.planes)),
                    Care::Utmost => Some(9),
                };
                let code_tile = |tile: &Tile| {
                    let mut coder = TileCoder::new(&pass.lattice.shape);
                    let care = |digit| {
                        if digit >= adaptive_from {
                            Care::Utmost
                        } else {
                            recipe.care
                        }
                    };
                    let code = |digit| coder.encode(tile, digit, care(digit), zstd_level);
                    (0..lane.planes.count).rev().map(code).collect()
                };
                units::plane_by_plane(
                    lane.planes
                        .tiles
                        .par_iter()
                        .with_max_len(1)
                        .map(code_tile)
                        .collect(),
                )
            });
    code_lane.with_max_len(1).collect()
}

/// Whether zstd wins clearly on a plane of a lane's middle tile, as it does where codes repeat.
fn repeats(shape: &[usize], planes: &Planes) -> bool {
    let tile = &planes.tiles[planes.tiles.len() / 2];
    let len = |zstd_level| {
        TileCoder::new(shape)
            .encode(tile, 0, Care::Usual, zstd_level)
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

/// A lane's units on their way into blocks.
pub(super) struct Units {
    rest: std::iter::Peekable<std::vec::IntoIter<Unit>>,
    pub(super) taken: usize,
}

impl Units {
    pub(super) fn new(units: Vec<Unit>) -> Self {
        Self {
            rest: units.into_iter().peekable(),
            taken: 0,
        }
    }

    /// The next block and its cost. It is small against the `bytes_before` it, so that any budget
    /// is nearly met, and it passes `plane_end` only if it would not pay its way.
    pub(super) fn next_block(&mut self, plane_end: usize, bytes_before: usize) -> (Parts, usize) {
        let least = (bytes_before / 200).max(48);
        let most = least.max(bytes_before / 14).min(1 << 22);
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
