//! One doubling of an axis, by a pass or a cross: predict the new rows, then merge them with the
//! known ones.
//!
//! It sees its array as *cells* that do not depend on each other. A cell has one row per point of
//! the axis, and a row has `inner` values, so neighbours lie `inner` values apart.

use std::ops::Range;

use super::kernels::{BAND, band, edge_block, edge_row, interior, interior_lines, splat_all};
use super::stencil::{EDGE_TAPS, Filter, Stencil};
use crate::grid::{cut, volume};
use crate::machine::line::{Lines, lanes, with_lines};
use crate::machine::real::Real;
use crate::machine::scratch::Scratch;

/// Merged values made at a time; they and what makes them fit the first-level cache.
const PIECE_BYTES: usize = 24 << 10;

/// Calls a method with the number of pairs as a constant, so that loops over them unroll.
macro_rules! with_pairs {
    ($self:ident, $method:ident $arguments:tt) => {
        match $self.filter.pair_weights.len() {
            1 => $self.$method::<T, 1> $arguments,
            2 => $self.$method::<T, 2> $arguments,
            3 => $self.$method::<T, 3> $arguments,
            4 => $self.$method::<T, 4> $arguments,
            5 => $self.$method::<T, 5> $arguments,
            _ => $self.$method::<T, 6> $arguments,
        }
    };
}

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
        with_pairs!(self, predict_with(known, first, out))
    }

    /// Predicts `columns` of the new `rows` of one cell, to rows that lie `pitch` apart in `out`.
    /// Where rows are long, their neighbours then come from far only once.
    pub(super) fn predict_columns<T: Real>(
        &self,
        cell: &[T],
        rows: Range<usize>,
        columns: Range<usize>,
        pitch: usize,
        out: &mut [T],
    ) {
        let interior = &self.filter.interior;
        let is_band = rows.len() == BAND && columns.len() >= lanes::<T>();
        if is_band && interior.start <= rows.start && rows.end <= interior.end {
            let known = &cell[(rows.start - interior.start) * self.inner + columns.start..];
            return with_pairs!(self, predict_band(known, [columns.len(), pitch], out));
        }
        for (row, out) in rows.zip(out.chunks_mut(pitch)) {
            self.predict(
                cell,
                row * self.inner + columns.start,
                &mut out[..columns.len()],
            );
        }
    }

    /// Cuts the known rows, each with the new one after it, into the runs
    /// that [`Refinement::predict_columns`] does best on.
    pub(super) fn bands(&self) -> impl Iterator<Item = Range<usize>> {
        let skew = self.filter.interior.start.next_multiple_of(BAND) - self.filter.interior.start;
        cut(skew..self.known + skew, BAND).map(move |rows| rows.start - skew..rows.end - skew)
    }

    fn weights<T: Real, const PAIRS: usize>(&self) -> [T; PAIRS] {
        std::array::from_fn(|pair| T::weight(self.filter.pair_weights[pair]))
    }

    fn predict_band<T: Real, const PAIRS: usize>(
        &self,
        known: &[T],
        size: [usize; 2],
        out: &mut [T],
    ) {
        let weights = self.weights::<T, PAIRS>();
        with_lines!(|lines| band(lines, &weights, known, self.inner, size, out));
    }

    fn predict_with<T: Real, const PAIRS: usize>(&self, known: &[T], first: usize, out: &mut [T]) {
        let weights = self.weights::<T, PAIRS>();
        let (known_len, fresh_len) = (self.known_len(), self.fresh_len());
        let (mut cell, mut start) = (first / fresh_len, first % fresh_len);
        with_lines!(|lines| {
            let mut done = 0;
            while done < out.len() {
                let (known, out) = (&known[cell * known_len..], &mut out[done..]);
                if self.inner == 1 && start == 0 {
                    let cells = self.predict_cells(lines, &weights, known, out);
                    (done, cell) = (done + cells * fresh_len, cell + cells);
                    if cells > 0 {
                        continue;
                    }
                }
                let end = fresh_len.min(start + out.len());
                if self.inner == 1 {
                    self.predict_points(lines, &weights, known, start..end, out);
                } else {
                    self.predict_rows(lines, &weights, known, start..end, out);
                }
                (done, cell, start) = (done + end - start, cell + 1, 0);
            }
        })
    }

    /// Predicts and counts the first cells whose values along the axis adjoin, as long as there is
    /// room to work in whole lines. It goes from left to right, and spoils what follows them.
    #[inline(always)]
    fn predict_cells<T: Real, const PAIRS: usize, const ISA: u8>(
        &self,
        lines: Lines<ISA>,
        weights: &[T; PAIRS],
        known: &[T],
        out: &mut [T],
    ) -> usize {
        let (
            Filter {
                interior,
                edge_blocks: [left, right],
                ..
            },
            lanes,
        ) = (&self.filter, lanes::<T>());
        let (known_room, out_room) = (self.known + lanes + EDGE_TAPS, self.fresh + lanes);
        if known.len() < known_room || out.len() < out_room || right.len() > 1 {
            return 0;
        }
        let cells =
            1 + ((known.len() - known_room) / self.known).min((out.len() - out_room) / self.fresh);
        let (left, right, count) = (left.first(), right.first(), interior.len().div_ceil(lanes));
        let factors = splat_all(lines, weights);
        for cell in 0..cells {
            let (known, out) = (
                &known[cell * self.known..][..known_room],
                &mut out[cell * self.fresh..][..out_room],
            );
            if let Some(block) = left {
                edge_block::<T, PAIRS, ISA>(lines, block, known, out);
            }
            interior_lines(
                lines,
                &factors,
                known,
                &mut out[interior.start..][..count * lanes],
            );
            if let Some(block) = right {
                edge_block::<T, PAIRS, ISA>(
                    lines,
                    block,
                    &known[block.first..],
                    &mut out[block.points.start..],
                );
            }
        }
        cells
    }

    /// Predicts `wanted` of one such cell, wherever it lies.
    #[inline(always)]
    fn predict_points<T: Real, const PAIRS: usize, const ISA: u8>(
        &self,
        lines: Lines<ISA>,
        weights: &[T; PAIRS],
        cell: &[T],
        wanted: Range<usize>,
        out: &mut [T],
    ) {
        let part =
            |points: &Range<usize>| points.start.max(wanted.start)..points.end.min(wanted.end);
        for block in self.filter.edge_blocks.iter().flatten() {
            let part = part(&block.points);
            if !part.is_empty() {
                let (mut taps, mut sums) = ([T::default(); EDGE_TAPS], [T::default(); 32]);
                let known = &cell[block.first..self.known.min(block.first + EDGE_TAPS)];
                taps[..known.len()].copy_from_slice(known);
                edge_block::<T, PAIRS, ISA>(lines, block, &taps, &mut sums);
                out[part.start - wanted.start..][..part.len()]
                    .copy_from_slice(&sums[part.start - block.points.start..][..part.len()]);
            }
        }
        let part = part(&self.filter.interior);
        if !part.is_empty() {
            let out = &mut out[part.start - wanted.start..part.end - wanted.start];
            interior(lines, weights, &cell[part.start - (PAIRS - 1)..], 1, out);
        }
    }

    /// Predicts `wanted` of a cell whose rows have several values. It goes from left to right, and
    /// may spoil what follows them.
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
                        [inner; 2],
                        &mut out[at..],
                    );
                }
                let done = bands * BAND * inner;
                interior(lines, weights, &known[done..], inner, &mut out[done..]);
            }
        }
    }
}
