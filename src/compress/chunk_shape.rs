//! Chooses the default chunk shape from the data.
//!
//! Small chunks make slices and points quick to read. They cost bytes, though: few on rough fields
//! at tight bounds, and many on smooth ones. So the choice starts from the largest chunks that
//! memory allows, and shortens one axis after another for as long as that stays cheap.
//!
//! Only the first of those largest chunks is sampled. A file, a pipe and a distributed array can
//! all supply that part, and so all give the same archive.

use super::options::{Bound, Options};
use crate::chunk::{ChunkCosts, ChunkValues, CostSample, Exclusions};
use crate::description::Description;
use crate::error::Result;
use crate::grid::{ChunkGrid, squeeze, volume};
use crate::predictor::log2;

/// An array of up to this many values stays whole, since it is quick to decode anyway.
const MOST_WHOLE_VALUES: usize = 1 << 21;
/// Smaller chunks would be slow to compress and to read as a whole.
const LEAST_CHUNK_VALUES: usize = 1 << 17;
/// Rows along the fastest axis stay at least this long, so that they fill vectors and cache lines.
const LEAST_ROW: usize = 64;
/// Every read takes the whole index, which has up to a kilobyte for each chunk.
const MOST_CHUNKS: usize = 1 << 11;

/// The share by which smaller chunks may enlarge the archive.
const MOST_GROWTH: f64 = 0.018;
/// Coarse reads suffer more than the archive does. These are relative bounds, each with the share
/// by which a read of the whole array at that bound may grow.
const MOST_READ_GROWTH: [(f64, f64); 4] = [(1e-5, 0.03), (1e-4, 0.04), (1e-3, 0.06), (1e-2, 0.2)];

/// With three or more axes, the cost of cutting the slowest counts this much. That axis is usually
/// time, whose single steps are the commonest slice, and cutting it leaves each chunk in one piece
/// of the input.
const SLOWEST_AXIS_WEIGHT: f64 = 0.6;

/// The axes along which the chunks of `largest` may be shortened: those whose length the `options`
/// leave open for this `array`. If there are none, no sample is needed.
pub(super) fn open_axes(
    options: &Options,
    array: &Description,
    largest: &ChunkGrid,
) -> Result<Vec<usize>> {
    let has_room = !options.has_largest_chunks
        && volume(&largest.shape) > MOST_WHOLE_VALUES
        && largest.chunk_values() > LEAST_CHUNK_VALUES
        && largest.len() < MOST_CHUNKS;
    let fixed = options.fixed_sides(array)?;
    Ok(Vec::from_iter(
        (0..fixed.len()).filter(|&axis| has_room && fixed[axis].is_none()),
    ))
}

/// The grid for an array that is compressed to `bound`, with chunks that are shorter than those of
/// `largest` only along the open `axes`. `first_chunk` has the values of the first of those.
pub(super) fn choose_grid(
    largest: &ChunkGrid,
    axes: &[usize],
    first_chunk: ChunkValues,
    declared: &Exclusions,
    bound: Bound,
) -> ChunkGrid {
    let sample = CostSample::new(first_chunk, declared);
    let limit = |bound: Bound, growth: f64| {
        let costs = match bound {
            Bound::Absolute(bound) => sample.costs(&|_| bound),
            Bound::Relative(fraction) => {
                let bound = sample.fraction_of_range(fraction);
                sample.costs(&|_| bound)
            }
            Bound::Pointwise(fraction) => sample.costs(&|value| fraction * value.abs()),
        };
        let most_bits = costs.bits_per_value(&largest.shape, &largest.chunk) * (1.0 + growth);
        (costs, most_bits)
    };
    let mut limits = vec![limit(bound, MOST_GROWTH)];
    for (fraction, growth) in MOST_READ_GROWTH {
        let (read, is_looser) = match bound {
            Bound::Absolute(own) => (
                Bound::Relative(fraction),
                sample.fraction_of_range(fraction) > own,
            ),
            Bound::Relative(own) => (Bound::Relative(fraction), fraction > own),
            Bound::Pointwise(own) => (Bound::Pointwise(fraction), fraction > own),
        };
        limits.extend(is_looser.then(|| limit(read, growth)));
    }
    let mut grid = largest.clone();
    while let Some(smaller) = cheapest_cut(&grid, axes, &limits) {
        grid = smaller;
    }
    grid
}

/// Shortens the one of the `axes` that costs the fewest stored bits for how much smaller it makes
/// the chunks. `limits` has the most bits per value at several bounds, of which the first is the
/// archive's. `None` if every cut would pass one.
fn cheapest_cut(
    grid: &ChunkGrid,
    axes: &[usize],
    limits: &[(ChunkCosts, f64)],
) -> Option<ChunkGrid> {
    let bits =
        |costs: &ChunkCosts, grid: &ChunkGrid| costs.bits_per_value(&grid.shape, &grid.chunk);
    let (stored, _) = &limits[0];
    let stored_now = bits(stored, grid);
    let slowest = grid.shape.iter().position(|&length| length > 1)?;
    let fastest = grid.shape.iter().rposition(|&length| length > 1)?;
    let cut = |axis: usize| {
        let mut smaller = grid.clone();
        smaller.chunk[axis] = shorter_side(grid.shape[axis], grid.chunk[axis])?;
        let is_allowed = smaller.chunk_values() >= LEAST_CHUNK_VALUES
            && smaller.len() <= MOST_CHUNKS
            && (axis != fastest || smaller.chunk[axis] >= LEAST_ROW)
            && (limits.iter()).all(|(costs, most_bits)| bits(costs, &smaller) <= *most_bits);
        let halvings = log2(smaller.len() as f64 / grid.len() as f64);
        let weight = if axis == slowest && squeeze(&grid.shape).len() > 2 {
            SLOWEST_AXIS_WEIGHT
        } else {
            1.0
        };
        let cost = weight * (bits(stored, &smaller) - stored_now) / halvings;
        is_allowed.then_some((cost, smaller))
    };
    let cuts = axes.iter().copied().filter_map(cut);
    let (_, cheapest) = cuts.min_by(|(a, _), (b, _)| a.total_cmp(b))?;
    Some(cheapest)
}

/// The next side below `side` that divides an axis of `length` into more, and about even, parts.
fn shorter_side(length: usize, side: usize) -> Option<usize> {
    let parts = length.div_ceil(side);
    let side_for = |parts: usize| {
        let even = length.div_ceil(parts);
        // A read in steps skips the finer passes where chunks start at multiples of the step.
        even.next_multiple_of(match even {
            24.. => 16,
            6.. => 4,
            _ => 1,
        })
    };
    let sides = (parts + 1 + parts / 8..=length).map(side_for);
    sides
        .into_iter()
        .find(|&side| length.div_ceil(side) > parts)
}
