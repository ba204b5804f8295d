//! Turns the differences between values and their predictions into integer codes, and back.

use super::Scheme;
use crate::element::Float;
use crate::machine::simd::{prefetch, vectorized};

/// Adding this rounds a small number to an integer, which then sits in the sum's low bits.
pub(crate) const ROUNDER: f64 = (3u64 << 51) as f64;
const LARGEST_CODE: f64 = (1u64 << 50) as f64;

/// Values quantized between requests for later ones, so that memory and arithmetic overlap.
const STRIDE: usize = 64;

impl Scheme {
    /// Codes the points of `pass` from number `first` on, and turns `predictions` into
    /// reconstructions. A NaN in `array` takes code 0, and so its prediction.
    pub(crate) fn quantize<T: Float>(
        &self,
        array: &[T],
        pass: usize,
        first: usize,
        step: f64,
        predictions: &mut [f64],
        codes: &mut [i64],
    ) {
        let lattice = &self.passes[pass].lattice;
        let last = lattice
            .shape
            .iter()
            .rposition(|&length| length > 1)
            .unwrap_or(0);
        let (row_len, pitch) = (lattice.shape[last], lattice.pitch[last]);
        let in_strips = self.visits_in_strips(pass);
        // Where the piece after this one lies, relative to this one.
        let ahead = match in_strips {
            true => lattice.pitch[lattice.axis],
            false => lattice
                .position(first + codes.len().next_multiple_of(row_len).min(codes.len() * 2))
                .wrapping_sub(lattice.position(first)),
        };
        let per_step = 1.0 / step;
        vectorized(
            #[inline(always)]
            move |_| {
                let (mut done, mut column, mut originals) = (0, first % row_len, [0.0; STRIDE]);
                while done < codes.len() {
                    let (end, mut place) = (
                        codes.len().min(done + row_len - column),
                        lattice.position(first + done),
                    );
                    while done < end {
                        let len = (end - done).min(STRIDE);
                        gather(array, place, pitch, &mut originals[..len]);
                        for offset in (0..len * pitch).step_by(pitch.max(64 / size_of::<T>())) {
                            prefetch(array, place.wrapping_add(ahead).wrapping_add(offset));
                            if in_strips {
                                prefetch(array, place + ahead / 2 + offset);
                            }
                        }
                        let slots = predictions[done..done + len]
                            .iter_mut()
                            .zip(&mut codes[done..done + len]);
                        for (original, (value, code)) in originals.iter().zip(slots) {
                            let steps = (original - *value) * per_step;
                            let rounded = if steps.abs() < LARGEST_CODE {
                                steps
                            } else {
                                0.0
                            } + ROUNDER;
                            *value += (rounded - ROUNDER) * step;
                            *code = rounded.to_bits().wrapping_sub(ROUNDER.to_bits()) as i64;
                        }
                        (done, place) = (done + len, place + len * pitch);
                    }
                    column = 0;
                }
            },
        )
    }
}

/// `out[i] = array[first + i * pitch]`, with the finest passes' pitches spelled out to vectorize.
#[inline(always)]
fn gather<T: Float>(array: &[T], first: usize, pitch: usize, out: &mut [f64]) {
    #[inline(always)]
    fn every<T: Float, const PITCH: usize>(row: &[T], out: &mut [f64]) {
        for (slot, group) in out.iter_mut().zip(row.as_chunks::<PITCH>().0) {
            *slot = group[0].widen();
        }
    }
    let row = &array[first..];
    match pitch {
        1 => every::<T, 1>(row, out),
        2 if row.len() >= 2 * out.len() => every::<T, 2>(row, out),
        _ => {
            for (index, slot) in out.iter_mut().enumerate() {
                *slot = row[index * pitch].widen();
            }
        }
    }
}
