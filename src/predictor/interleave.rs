//! Merges known and new rows.

use super::refine::Refinement;
use crate::machine::real::Real;
use crate::machine::simd::vectorized;

impl Refinement {
    /// Writes the merged array from place `first` on, or with `ADD` adds it, taking known and new
    /// values as they come.
    pub(super) fn interleave<'v, T: Real, const ADD: bool>(
        &self,
        first: usize,
        mut known: &'v [T],
        mut fresh: &'v [T],
        mut out: &mut [T],
    ) {
        let (mut rows, inner) = (self.known + self.fresh, self.inner);
        let (mut row, mut column) = (first / inner % rows, first % inner);
        // Where cells have an even number of rows, their borders do not break the pattern.
        if rows % 2 == 0 {
            rows = usize::MAX;
        }
        vectorized(
            #[inline(always)]
            move |_| {
                while !out.is_empty() {
                    let pairs = (rows - row).min(out.len()) / 2;
                    let done;
                    if inner == 1 && row % 2 == 0 && pairs > 0 {
                        (done, out) = std::mem::take(&mut out).split_at_mut(2 * pairs);
                        let sources = known[..pairs].iter().zip(&fresh[..pairs]);
                        for (pair, (&old, &new)) in done.as_chunks_mut().0.iter_mut().zip(sources) {
                            let [a, b]: [T; 2] = *pair;
                            *pair = if ADD {
                                [a.plus(old), b.plus(new)]
                            } else {
                                [old, new]
                            };
                        }
                        (known, fresh) = (&known[pairs..], &fresh[pairs..]);
                        row += 2 * pairs;
                    } else {
                        let len = (inner - column).min(out.len());
                        (done, out) = std::mem::take(&mut out).split_at_mut(len);
                        let source = if row % 2 == 0 { &mut known } else { &mut fresh };
                        if ADD || len == 1 {
                            for (slot, &value) in done.iter_mut().zip(*source) {
                                *slot = if ADD { slot.plus(value) } else { value };
                            }
                        } else {
                            done.copy_from_slice(&source[..len]);
                        }
                        *source = &source[len..];
                        (row, column) = (row + 1, 0);
                    }
                    if row == rows {
                        row = 0;
                    }
                }
            },
        )
    }
}
