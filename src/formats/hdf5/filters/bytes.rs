//! Undoes the filters that reorder or check bytes without compressing them.

use super::stage::{FILTER_BLOCK_BYTES, FilterStage};
use crate::error::Result;
use crate::formats::hdf5::error::damaged;

/// Undoes the shuffle filter, which stores the first byte of every value, then the second, and so
/// on.
pub(super) fn unshuffle(stage: &mut FilterStage) -> Result<()> {
    let size = match stage.parameters {
        &[size, ..] if size > 0 => u64::from(size),
        _ => return Err(damaged("the shuffle filter has the wrong size of value")),
    };
    let length = stage.input.length();
    let count = length / size;
    // Wide values, such as strings, are taken fewer at a time.
    let at_once = (FILTER_BLOCK_BYTES / (size as usize).div_ceil(8)).max(1);
    for start in (0..count).step_by(at_once) {
        let end = count.min(start + at_once as u64);
        let mut values = vec![0; ((end - start) * size) as usize];
        for lane in 0..size {
            let bytes = stage
                .input
                .read_range(lane * count + start..lane * count + end)?;
            for (value, byte) in values.chunks_exact_mut(size as usize).zip(bytes) {
                value[lane as usize] = byte;
            }
        }
        stage.write(&values)?;
    }
    stage.write(&stage.input.read_range(count * size..length)?)
}

/// Checks and removes a Fletcher-32 checksum. It is the last four bytes, and holds two running sums
/// of the others, taken as big-endian pairs.
pub(super) fn check_fletcher32(stage: &mut FilterStage) -> Result<()> {
    const MODULUS: u64 = 65_535;
    let failure = || damaged("a chunk fails its checksum");
    let length = stage.input.length().checked_sub(4).ok_or_else(failure)?;
    let mut sums = [0; 2];
    for start in (0..length).step_by(FILTER_BLOCK_BYTES) {
        let block = stage
            .input
            .read_range(start..length.min(start + FILTER_BLOCK_BYTES as u64))?;
        let (pairs, odd) = block.as_chunks();
        for pair in pairs
            .iter()
            .copied()
            .chain(odd.first().map(|&byte| [byte, 0]))
        {
            sums[0] += u64::from(u16::from_be_bytes(pair));
            sums[1] += sums[0];
        }
        sums = sums.map(|sum| sum % MODULUS);
        stage.write(&block)?;
    }
    let mut stored = [[0; 2]; 2];
    stage.input.read_at(length, stored.as_flattened_mut())?;
    // HDF5 before 1.6.3 swapped the bytes of each sum.
    let orders = [u16::from_le_bytes, u16::from_be_bytes];
    let matches = |order: fn(_) -> u16| stored.map(|sum| u64::from(order(sum)) % MODULUS) == sums;
    orders
        .into_iter()
        .any(matches)
        .then_some(())
        .ok_or_else(failure)
}
