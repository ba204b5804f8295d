//! Merges known and new rows.

use super::refine::Refinement;
use crate::machine::line::{Line, Lines, lanes, with_lines};
use crate::machine::real::Real;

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
        with_lines!(|lines| {
            while !out.is_empty() {
                let pairs = (rows - row).min(out.len()) / 2;
                let done;
                if inner == 1 && row % 2 == 0 && pairs > 0 {
                    (done, out) = std::mem::take(&mut out).split_at_mut(2 * pairs);
                    put_pairs::<T, ADD, _>(lines, &known[..pairs], &fresh[..pairs], done);
                    (known, fresh) = (&known[pairs..], &fresh[pairs..]);
                    row += 2 * pairs;
                } else {
                    let len = (inner - column).min(out.len());
                    let source;
                    (done, out) = std::mem::take(&mut out).split_at_mut(len);
                    if row % 2 == 0 {
                        (source, known) = known.split_at(len);
                    } else {
                        (source, fresh) = fresh.split_at(len);
                    }
                    put_row::<T, ADD, _>(lines, source, done);
                    (row, column) = (row + 1, 0);
                }
                if row == rows {
                    row = 0;
                }
            }
        })
    }
}

/// What the line of `out` from `at` on becomes.
#[inline(always)]
fn joined<T: Real, const ADD: bool, const ISA: u8>(
    lines: Lines<ISA>,
    out: &[T],
    at: usize,
    line: Line<T, ISA>,
) -> Line<T, ISA> {
    if ADD {
        lines.load(out, at) + line
    } else {
        line
    }
}

/// The last line may overlap the one before, so it is made before anything is added.
#[inline(always)]
fn put_row<T: Real, const ADD: bool, const ISA: u8>(lines: Lines<ISA>, row: &[T], out: &mut [T]) {
    let Some(last) = row.len().checked_sub(lanes::<T>()) else {
        for (slot, &value) in out.iter_mut().zip(row) {
            *slot = if ADD { slot.plus(value) } else { value };
        }
        return;
    };
    let end = joined::<T, ADD, ISA>(lines, out, last, lines.load(row, last));
    for (out, row) in (out.chunks_exact_mut(lanes::<T>())).zip(row.chunks_exact(lanes::<T>())) {
        let line = lines.load(row, 0);
        joined::<T, ADD, ISA>(lines, out, 0, line).store(out, 0);
    }
    end.store(out, last);
}

/// As [`put_row`], for values that alternate.
#[inline(always)]
fn put_pairs<T: Real, const ADD: bool, const ISA: u8>(
    lines: Lines<ISA>,
    known: &[T],
    fresh: &[T],
    out: &mut [T],
) {
    let lanes = lanes::<T>();
    let Some(last) = known.len().checked_sub(lanes) else {
        let sources = known.iter().zip(fresh);
        for (pair, (&old, &new)) in out.as_chunks_mut().0.iter_mut().zip(sources) {
            let [a, b]: [T; 2] = *pair;
            *pair = if ADD {
                [a.plus(old), b.plus(new)]
            } else {
                [old, new]
            };
        }
        return;
    };
    let [low, high] = lines.zip(lines.load(known, last), lines.load(fresh, last));
    let ends = [
        joined::<T, ADD, ISA>(lines, out, 2 * last, low),
        joined::<T, ADD, ISA>(lines, out, 2 * last + lanes, high),
    ];
    let sources = known.chunks_exact(lanes).zip(fresh.chunks_exact(lanes));
    for (out, (known, fresh)) in out.chunks_exact_mut(2 * lanes).zip(sources) {
        let [low, high] = lines.zip(lines.load(known, 0), lines.load(fresh, 0));
        joined::<T, ADD, ISA>(lines, out, 0, low).store(out, 0);
        joined::<T, ADD, ISA>(lines, out, lanes, high).store(out, lanes);
    }
    ends[0].store(out, 2 * last);
    ends[1].store(out, 2 * last + lanes);
}
