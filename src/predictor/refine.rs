//! One doubling of an axis, by a pass or a cross: predict the new rows, then merge them with the
//! known ones.
//!
//! It sees its array as *cells* that do not depend on each other. A cell has one row per point of
//! the axis, and a row has `inner` values, so neighbours lie `inner` values apart.

use std::ops::Range;

use super::kernels::{BAND, band, edge_block, edge_row, interior, interior_line};
use super::stencil::{Filter, Stencil};
use crate::grid::volume;
use crate::machine::line::{Lines, lanes, with_lines};
use crate::machine::real::Real;
use crate::machine::scratch::Scratch;

/// Merged values made at a time; they and what makes them fit the first-level cache.
const PIECE_BYTES: usize = 24 << 10;

/// Turns the predictions of some new values into the values, given the number of the first.
pub(super) type Correct<'a, T> = dyn Fn(usize, &mut [T]) + Sync + 'a;

pub(super) struct Refinement {
    pub(super) axis: usize,
    pub(super) stencil: Stencil,
    pub(super) filter: Filter,
    /// Rows of a cell.
    pub(super) known: usize,
    pub(super) fresh: usize,
    pub(super) inner: usize,
    /// The merged values in all, and in one slice across the slowest axis.
    pub(super) len: usize,
    pub(super) slice_len: usize,
}

/// Whole cells of an array, from value number `at` on.
#[derive(Clone, Copy)]
pub(super) struct Cells<'a, T> {
    pub(super) values: &'a [T],
    pub(super) at: usize,
}

impl<'a, T> Cells<'a, T> {
    pub(super) fn all(values: &'a [T]) -> Self {
        Self { values, at: 0 }
    }
}

impl Refinement {
    /// The one that makes an array of `shape` from its even points along `axis`.
    pub(super) fn new(shape: &[usize], axis: usize, stencil: Stencil) -> Self {
        let (known, fresh) = (shape[axis].div_ceil(2), shape[axis] / 2);
        Self {
            axis,
            stencil,
            filter: stencil.filter(known, fresh),
            known,
            fresh,
            inner: volume(&shape[axis + 1..]),
            len: volume(shape),
            slice_len: volume(&shape[1..]),
        }
    }

    pub(super) fn known_len(&self) -> usize {
        self.known * self.inner
    }

    pub(super) fn fresh_len(&self) -> usize {
        self.fresh * self.inner
    }

    pub(super) fn merged_len(&self) -> usize {
        (self.known + self.fresh) * self.inner
    }

    /// The new values and the known ones among some of the merged array.
    pub(super) fn split(&self, merged: Range<usize>) -> [Range<usize>; 2] {
        let [start, end] = [merged.start, merged.end].map(|merged| {
            let (cell, within) = (merged / self.merged_len(), merged % self.merged_len());
            let (row, column) = (within / self.inner, within % self.inner);
            cell * self.fresh_len() + row / 2 * self.inner + row % 2 * column
        });
        [start..end, merged.start - start..merged.end - end]
    }

    /// Whole cells if they are short, since a part of one costs as much at its edges.
    pub(super) fn piece_len<T>(&self) -> usize {
        match PIECE_BYTES / size_of::<T>() {
            most if most < self.merged_len() => most,
            most => most / self.merged_len() * self.merged_len(),
        }
    }

    /// Writes the merged array from place `first` on to `out`, or with `ADD` adds it.
    pub(super) fn refine<T: Real, const ADD: bool>(
        &self,
        known: Cells<T>,
        first: usize,
        out: &mut [T],
        correct: &Correct<T>,
    ) {
        let fresh_at = known.at / self.known_len() * self.fresh_len();
        self.merge_with::<T, ADD>(known, first, out, &|first, fresh| {
            self.predict(known.values, first - fresh_at, fresh);
            correct(first, fresh);
        });
    }

    /// As [`Refinement::refine`], with new values that `make` writes.
    pub(super) fn merge_with<T: Real, const ADD: bool>(
        &self,
        known: Cells<T>,
        first: usize,
        out: &mut [T],
        make: &Correct<T>,
    ) {
        let piece_len = self.piece_len::<T>();
        let mut buffer = Scratch::new(piece_len);
        for (first, out) in (first..).step_by(piece_len).zip(out.chunks_mut(piece_len)) {
            let [new, old] = self.split(first..first + out.len());
            if old.is_empty() && !ADD {
                make(new.start, out);
                continue;
            }
            let fresh = &mut buffer[..new.len()];
            if !fresh.is_empty() {
                make(new.start, fresh);
            }
            let old = &known.values[old.start - known.at..old.end - known.at];
            self.interleave::<T, ADD>(first, old, fresh, out);
        }
    }

    /// Predicts the new values from number `first` on, counted from the first cell of `known`.
    pub(super) fn predict<T: Real>(&self, known: &[T], first: usize, out: &mut [T]) {
        match self.filter.pair_weights.len() {
            1 => self.predict_with::<T, 1>(known, first, out),
            2 => self.predict_with::<T, 2>(known, first, out),
            3 => self.predict_with::<T, 3>(known, first, out),
            4 => self.predict_with::<T, 4>(known, first, out),
            5 => self.predict_with::<T, 5>(known, first, out),
            _ => self.predict_with::<T, 6>(known, first, out),
        }
    }

    fn predict_with<T: Real, const PAIRS: usize>(&self, known: &[T], first: usize, out: &mut [T]) {
        let weights: [T; PAIRS] =
            std::array::from_fn(|pair| T::weight(self.filter.pair_weights[pair]));
        let (known_len, fresh_len) = (self.known_len(), self.fresh_len());
        let (mut cell, mut start) = (first / fresh_len, first % fresh_len);
        with_lines!(|lines| {
            let mut done = 0;
            while done < out.len() {
                let end = fresh_len.min(start + out.len() - done);
                let (known, out) = (&known[cell * known_len..], &mut out[done..]);
                if self.inner == 1 {
                    self.predict_points(lines, &weights, known, start..end, out);
                } else {
                    self.predict_rows(lines, &weights, known, start..end, out);
                }
                (done, cell, start) = (done + end - start, cell + 1, 0);
            }
        })
    }

    /// Predicts `wanted` of a cell whose values along the axis adjoin, so that a line holds several
    /// points. It works from left to right, and so may spoil what follows them in `out`.
    #[inline(always)]
    fn predict_points<T: Real, const PAIRS: usize, const ISA: u8>(
        &self,
        lines: Lines<ISA>,
        weights: &[T; PAIRS],
        cell: &[T],
        wanted: Range<usize>,
        out: &mut [T],
    ) {
        let filter = &self.filter;
        let (first, end) = (
            filter.interior.start.max(wanted.start),
            filter.interior.end.min(wanted.end),
        );
        for (side, blocks) in filter.edge_blocks.iter().enumerate() {
            for block in blocks {
                let Range { start, end } = block.points;
                if start < wanted.end && end > wanted.start {
                    let sums = edge_block(lines, block, &cell[block.first..]);
                    let from = start.max(wanted.start);
                    let out = &mut out[from - wanted.start..];
                    if from == start && out.len() >= lanes::<T>() {
                        sums.store(out, 0);
                    } else {
                        sums.store_part(from - start..end.min(wanted.end) - start, out);
                    }
                }
            }
            if side == 0 && first < end {
                let (known, out) = (
                    &cell[first - (PAIRS - 1)..],
                    &mut out[first - wanted.start..],
                );
                let len = (end - first).next_multiple_of(lanes::<T>());
                if out.len() >= len && known.len() >= len + 2 * PAIRS - 1 {
                    for line in 0..len / lanes::<T>() {
                        let at = line * lanes::<T>();
                        interior_line(lines, weights, &known[at..]).store(out, at);
                    }
                } else {
                    interior(lines, weights, known, 1, &mut out[..end - first]);
                }
            }
        }
    }

    /// As [`Refinement::predict_points`], for rows of several values.
    #[inline(always)]
    fn predict_rows<T: Real, const PAIRS: usize, const ISA: u8>(
        &self,
        lines: Lines<ISA>,
        weights: &[T; PAIRS],
        cell: &[T],
        wanted: Range<usize>,
        out: &mut [T],
    ) {
        let (filter, inner) = (&self.filter, self.inner);
        let part = |rows: Range<usize>| {
            (rows.start * inner).max(wanted.start)..(rows.end * inner).min(wanted.end)
        };
        let (left, right) = filter.edges.split_at(filter.interior.start);
        for (side, edges) in [left, right].into_iter().enumerate() {
            for edge in edges {
                let part = part(edge.point..edge.point + 1);
                if !part.is_empty() {
                    let known = &cell[edge.first * inner + part.start - edge.point * inner..];
                    let out = &mut out[part.start - wanted.start..];
                    edge_row(lines, edge, known, inner, part.len(), out);
                }
            }
            let part = part(filter.interior.clone());
            if side == 0 && !part.is_empty() {
                let known = &cell[part.start - (PAIRS - 1) * inner..];
                let out = &mut out[part.start - wanted.start..part.end - wanted.start];
                // Short rows would leave much of their last line idle.
                let bands = if inner >= 4 * lanes::<T>() {
                    out.len() / (BAND * inner)
                } else {
                    0
                };
                for at in (0..bands).map(|number| number * BAND * inner) {
                    band(
                        lines,
                        weights,
                        &known[at..],
                        inner,
                        &mut out[at..at + BAND * inner],
                    );
                }
                let done = bands * BAND * inner;
                interior(lines, weights, &known[done..], inner, &mut out[done..]);
            }
        }
    }
}
