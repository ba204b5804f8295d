//! Turns the differences between values and their predictions into integer codes, and back.

use super::Lattice;
use crate::element::Float;
use crate::machine::simd::vectorized;

/// Adding this rounds a small number to an integer, which then sits in the sum's low bits.
pub(crate) const ROUNDER: f64 = (3u64 << 51) as f64;
const LARGEST_CODE: f64 = (1u64 << 50) as f64;

/// Codes the pass's points from number `first` on, and turns `predictions` into reconstructions.
/// A NaN in `array` takes code 0, and so its prediction.
pub(crate) fn quantize<T: Float>(
    array: &[T],
    lattice: &Lattice,
    first: usize,
    step: f64,
    predictions: &mut [f64],
    codes: &mut [i64],
) {
    let last = lattice
        .shape
        .iter()
        .rposition(|&length| length > 1)
        .unwrap_or(0);
    let (row_len, pitch) = (lattice.shape[last], lattice.pitch[last]);
    let per_step = 1.0 / step;
    let originals: &mut [f64] = bytemuck::cast_slice_mut(codes);
    vectorized(
        #[inline(always)]
        |_| {
            let (mut done, mut column) = (0, first % row_len);
            while done < originals.len() {
                let len = (row_len - column).min(originals.len() - done);
                let row = &array[lattice.position(first + done)..][..(len - 1) * pitch + 1];
                gather(row, pitch, &mut originals[done..done + len]);
                (done, column) = (done + len, 0);
            }
            for (slot, value) in originals.iter_mut().zip(predictions) {
                let steps = (*slot - *value) * per_step;
                let rounded = if steps.abs() < LARGEST_CODE {
                    steps
                } else {
                    0.0
                } + ROUNDER;
                *value += (rounded - ROUNDER) * step;
                *slot = f64::from_bits(rounded.to_bits().wrapping_sub(ROUNDER.to_bits()));
            }
        },
    )
}

/// `out[i] = row[i * pitch]`, with the pitches of the finest passes spelled out to vectorize.
#[inline(always)]
fn gather<T: Float>(row: &[T], pitch: usize, out: &mut [f64]) {
    #[inline(always)]
    fn every<T: Float, const PITCH: usize>(row: &[T], out: &mut [f64]) {
        for (slot, group) in out.iter_mut().zip(row.as_chunks::<PITCH>().0) {
            *slot = group[0].widen();
        }
        out[out.len() - 1] = row[row.len() - 1].widen();
    }
    match pitch {
        1 => every::<T, 1>(row, out),
        2 => every::<T, 2>(row, out),
        _ => {
            for (index, slot) in out.iter_mut().enumerate() {
                *slot = row[index * pitch].widen();
            }
        }
    }
}
