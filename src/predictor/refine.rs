//! One pass: predict the new points, then merge them with the known ones.
//!
//! A pass sees its array as *cells* that do not depend on each other. A cell has one row per point
//! of the pass's axis, and a row has `inner` values, so neighbours lie `inner` values apart.

use std::ops::Range;

use super::kernels::{BAND, band, copy_few, edge_band, edge_block, edge_row, interior};
use super::stencil::{Filter, MAX_PAIRS};
use crate::element::Real;
use crate::machine::line::{Lines, lanes, with_lines};
use crate::machine::simd::vectorized;

/// Gives `$body` the filter's pair weights as an array, so that loops over them unroll.
macro_rules! with_pairs {
    ($filter:expr, |$weights:ident| $body:expr) => {
        with_pairs!($filter, |$weights| $body, 1 2 3 4 5 6)
    };
    ($filter:expr, |$weights:ident| $body:expr, $($pairs:literal)*) => {
        match $filter.pair_weights.len() {
            $($pairs => {
                let $weights: [T; $pairs] =
                    std::array::from_fn(|pair| T::narrow($filter.pair_weights[pair]));
                $body
            })*
            _ => unreachable!("a stencil has one to six pairs"),
        }
    };
}

#[derive(Clone, Copy)]
pub(super) struct Cells<'a> {
    pub(super) filter: &'a Filter,
    pub(super) known: usize,
    pub(super) fresh: usize,
    pub(super) inner: usize,
}

impl Cells<'_> {
    pub(super) fn known_len(&self) -> usize {
        self.known * self.inner
    }

    pub(super) fn fresh_len(&self) -> usize {
        self.fresh * self.inner
    }

    pub(super) fn merged_len(&self) -> usize {
        (self.known + self.fresh) * self.inner
    }

    /// How many new values precede place `merged` of the merged array.
    pub(super) fn fresh_before(&self, merged: usize) -> usize {
        let (cell, within) = (merged / self.merged_len(), merged % self.merged_len());
        let (row, column) = (within / self.inner, within % self.inner);
        cell * self.fresh_len() + row / 2 * self.inner + row % 2 * column
    }

    /// Predicts the new values from number `first` on.
    pub(super) fn predict<T: Real>(&self, known: &[T], first: usize, out: &mut [T]) {
        with_pairs!(self.filter, |weights| self
            .predict_with(weights, known, first, out))
    }

    fn predict_with<T: Real, const PAIRS: usize>(
        &self,
        weights: [T; PAIRS],
        known: &[T],
        first: usize,
        out: &mut [T],
    ) {
        let (mut cell, mut start) = (first / self.fresh_len(), first % self.fresh_len());
        with_lines!(|lines| {
            let mut done = 0;
            while done < out.len() {
                let len = (out.len() - done).min(self.fresh_len() - start);
                let known = &known[cell * self.known_len()..];
                self.predict_in_cell(lines, &weights, known, start, &mut out[done..done + len]);
                (done, cell, start) = (done + len, cell + 1, 0);
            }
        })
    }

    #[inline(always)]
    fn predict_in_cell<T: Real, const PAIRS: usize, const ISA: u8>(
        &self,
        lines: Lines<ISA>,
        weights: &[T; PAIRS],
        cell: &[T],
        start: usize,
        out: &mut [T],
    ) {
        let (Self { filter, inner, .. }, end) = (*self, start + out.len());
        let wanted =
            |rows: &Range<usize>| (rows.start * inner).max(start)..(rows.end * inner).min(end);
        if inner == 1 {
            // Values along the axis adjoin, so a line holds several edge points.
            for block in &filter.edge_blocks {
                let part = wanted(&block.points);
                if !part.is_empty() {
                    let mut sums = [T::default(); 16];
                    edge_block(lines, block, &cell[block.first..]).store(&mut sums, 0);
                    let sums = &sums[part.start - block.points.start..][..part.len()];
                    copy_few(sums, &mut out[part.start - start..]);
                }
            }
        } else {
            for edge in &filter.edges {
                let part = wanted(&(edge.point..edge.point + 1));
                if !part.is_empty() {
                    let from = edge.first * inner + part.start - edge.point * inner;
                    edge_row(
                        lines,
                        edge,
                        &cell[from..],
                        inner,
                        &mut out[part.start - start..part.end - start],
                    );
                }
            }
        }
        let part = wanted(&filter.interior);
        if !part.is_empty() {
            let known = &cell[part.start - (PAIRS - 1) * inner..];
            let out = &mut out[part.start - start..part.end - start];
            // The constant lets one pointer serve all taps.
            if inner == 1 {
                interior(lines, weights, known, 1, out)
            } else {
                let banded = if inner >= lanes::<T>() {
                    out.len() / (BAND * inner) * BAND * inner
                } else {
                    0
                };
                let (bands, rest) = out.split_at_mut(banded);
                for (number, out) in bands.chunks_exact_mut(BAND * inner).enumerate() {
                    band(lines, weights, &known[number * BAND * inner..], inner, out);
                }
                interior(lines, weights, &known[banded..], inner, rest)
            }
        }
    }

    /// Predicts `columns` of some rows of a cell, from new row `point` on but short of `end`, and
    /// counts them. They lie one after another in `out`, which has room for `MOST_BAND_ROWS`.
    pub(super) fn predict_rows<T: Real>(
        &self,
        cell: &[T],
        point: usize,
        end: usize,
        columns: Range<usize>,
        out: &mut [T],
    ) -> usize {
        let (Self { filter, inner, .. }, width) = (*self, columns.len());
        let is_wide = width >= lanes::<T>();
        let edge_block = filter
            .edge_blocks
            .iter()
            .find(|block| block.points.start == point);
        if let Some(block) =
            edge_block.filter(|block| is_wide && block.columns[0].len() <= 2 * MAX_PAIRS)
        {
            let (known, out) = (
                &cell[block.first * inner + columns.start..],
                &mut out[..block.points.len() * width],
            );
            with_lines!(|lines| edge_band(lines, block, known, inner, out));
            block.points.len()
        } else if is_wide
            && filter.interior.contains(&point)
            && point + BAND <= filter.interior.end.min(end)
        {
            let known = &cell[(point + 1 - filter.pair_weights.len()) * inner + columns.start..];
            with_pairs!(filter, |weights| with_lines!(|lines| band(
                lines,
                &weights,
                known,
                inner,
                &mut out[..BAND * width]
            )));
            BAND
        } else {
            self.predict(cell, point * inner + columns.start, &mut out[..width]);
            1
        }
    }

    /// Writes the merged array from place `first` on, taking known and new values as they come.
    pub(super) fn merge<'v, T: Real>(
        &self,
        first: usize,
        mut known: &'v [T],
        mut fresh: &'v [T],
        mut out: &mut [T],
    ) {
        let (rows, inner) = (self.known + self.fresh, self.inner);
        let (mut row, mut column) = (first / inner % rows, first % inner);
        vectorized(
            #[inline(always)]
            |_| {
                while !out.is_empty() {
                    let pairs = (rows - row).min(out.len()) / 2;
                    let done;
                    if inner == 1 && row % 2 == 0 && pairs > 0 {
                        (done, out) = std::mem::take(&mut out).split_at_mut(2 * pairs);
                        let sources = known[..pairs].iter().zip(&fresh[..pairs]);
                        for (pair, (&old, &new)) in done.as_chunks_mut().0.iter_mut().zip(sources) {
                            *pair = [old, new];
                        }
                        (known, fresh) = (&known[pairs..], &fresh[pairs..]);
                        row += 2 * pairs;
                    } else {
                        let len = (inner - column).min(out.len());
                        (done, out) = std::mem::take(&mut out).split_at_mut(len);
                        let source = if row % 2 == 0 { &mut known } else { &mut fresh };
                        done.copy_from_slice(&source[..len]);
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
