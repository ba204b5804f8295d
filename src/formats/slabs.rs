//! Cuts an array into boxes that follow each other in C order and fit in memory.

use std::ops::Range;

/// Boxes grow to about this size, to spread the cost of a read.
const TARGET_BYTES: u64 = 1 << 22;

/// Yields a range per axis. Each box is one index of the leading axes, a run of one axis, and
/// all of the rest. It spans whole chunks along that axis if they fit in `max_bytes`, so that no
/// chunk is decoded twice.
pub(super) fn slabs(
    shape: Vec<u64>,
    chunk: &[u64],
    value_bytes: u64,
    max_bytes: u64,
) -> impl Iterator<Item = Vec<Range<u64>>> + use<> {
    let layer_bytes = |axis: usize| shape[axis + 1..].iter().product::<u64>() * value_bytes;
    let axis = (0..shape.len())
        .find(|&axis| layer_bytes(axis) <= max_bytes)
        .unwrap_or_default();
    let (layer, depth) = (layer_bytes(axis), chunk[axis].max(1));
    let wanted = (TARGET_BYTES / layer / depth).max(1) * depth;
    let step = wanted.min(max_bytes / layer);
    let steps = shape[axis].div_ceil(step);
    let count = shape[..axis].iter().product::<u64>() * steps;
    (0..count).map(move |index| {
        let mut slab: Vec<_> = shape.iter().map(|&length| 0..length).collect();
        let start = index % steps * step;
        slab[axis] = start..shape[axis].min(start + step);
        let mut outer = index / steps;
        for (range, length) in slab[..axis].iter_mut().zip(&shape).rev() {
            *range = outer % length..outer % length + 1;
            outer /= length;
        }
        slab
    })
}
