//! The kernels of one pass: predict the new points, then merge them with the known ones.
//!
//! A pass sees its array as *cells* that do not depend on each other. A cell has one row per point
//! of the pass's axis, and a row has `inner` values, so neighbours lie `inner` values apart.

use std::ops::Range;

use super::stencil::{Edge, EdgeBlock, Filter, MAX_PAIRS};
use crate::element::Real;
use crate::machine::line::{Line, LineBytes, Lines, lanes, with_lines};
use crate::machine::simd::vectorized;

/// Rows predicted together. They share all but three of their neighbours, which are loaded once.
const BAND: usize = 4;
pub(super) const MOST_BAND_ROWS: usize = 8;

/// Gives `$body` the filter's pair weights as an array, so that loops over them unroll.
macro_rules! with_pairs {
    ($filter:expr, |$weights:ident| $body:expr) => {
        with_pairs!($filter, |$weights| $body, 1 2 3 4 5 6)
    };
    ($filter:expr, |$weights:ident| $body:expr, $($pairs:literal)*) => {
        match $filter.pair_weights.len() {
            $($pairs => {
                let $weights: [T; $pairs] = std::array::from_fn(|pair| T::narrow($filter.pair_weights[pair]));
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
    /// counts them. They lie one after another in `out`, which has room for [`MOST_BAND_ROWS`].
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

/// `out[i] = sum of weights[k] * (left k + right k)`, nearest pair first. `known` starts at the
/// farthest left neighbour of `out[0]`.
#[inline(always)]
fn interior<T: Real, const PAIRS: usize, const ISA: u8>(
    lines: Lines<ISA>,
    weights: &[T; PAIRS],
    known: &[T],
    inner: usize,
    out: &mut [T],
) {
    let len = out.len();
    if len < lanes::<T>() {
        for (at, slot) in out.iter_mut().enumerate() {
            let both = |pair: usize| {
                known[at + (PAIRS - 1 - pair) * inner] + known[at + (PAIRS + pair) * inner]
            };
            *slot = (1..PAIRS).fold(weights[0] * both(0), |sum, pair| {
                sum + weights[pair] * both(pair)
            });
        }
        return;
    }
    whole_lines(lines, weights, known, inner, out);
    if !len.is_multiple_of(lanes::<T>()) {
        // The last line overlaps the one before, which spares a scalar remainder in every row.
        let at = len - lanes::<T>();
        whole_lines(
            lines,
            weights,
            &known[at..],
            inner,
            &mut out[at..at + lanes::<T>()],
        );
    }
}

#[inline(always)]
fn whole_lines<T: Real, const PAIRS: usize, const ISA: u8>(
    lines: Lines<ISA>,
    weights: &[T; PAIRS],
    known: &[T],
    inner: usize,
    out: &mut [T],
) {
    let out: &mut [LineBytes] = bytemuck::cast_slice_mut(out).as_chunks_mut().0;
    let known = &known[..(2 * PAIRS - 1) * inner + out.len() * lanes::<T>()];
    let count = out.len();
    let row = |tap: usize| -> &[LineBytes] {
        bytemuck::cast_slice(&known[tap * inner..][..count * lanes::<T>()])
    };
    let (mut left, mut right) = ([row(0); PAIRS], [row(0); PAIRS]);
    let mut factors = [lines.splat(weights[0]); PAIRS];
    for pair in 0..PAIRS {
        (left[pair], right[pair]) = (&row(PAIRS - 1 - pair)[..count], &row(PAIRS + pair)[..count]);
        factors[pair] = lines.splat(weights[pair]);
    }
    for at in 0..count {
        let mut sum = factors[0] * (lines.line(&left[0][at]) + lines.line(&right[0][at]));
        for pair in 1..PAIRS {
            sum =
                sum + factors[pair] * (lines.line(&left[pair][at]) + lines.line(&right[pair][at]));
        }
        out[at] = sum.bytes();
    }
}

/// As [`interior`], for the first columns of [`BAND`] rows. They are at least a line wide.
#[inline(always)]
fn band<T: Real, const PAIRS: usize, const ISA: u8>(
    lines: Lines<ISA>,
    weights: &[T; PAIRS],
    known: &[T],
    inner: usize,
    out: &mut [T],
) {
    let width = out.len() / BAND;
    for line in 0..width.div_ceil(lanes::<T>()) {
        let at = (line * lanes::<T>()).min(width - lanes::<T>());
        let taps = lines.load_column::<T, { 2 * MAX_PAIRS + BAND - 1 }>(
            &known[at..],
            inner,
            2 * PAIRS + BAND - 1,
        );
        for row in 0..BAND {
            let mut sum = lines.splat(weights[0]) * (taps[row + PAIRS - 1] + taps[row + PAIRS]);
            for pair in 1..PAIRS {
                sum = sum
                    + lines.splat(weights[pair])
                        * (taps[row + PAIRS - 1 - pair] + taps[row + PAIRS + pair]);
            }
            sum.store(out, row * width + at);
        }
    }
}

/// `out[i] = sum of weights[k] * known[i + k * inner]`, left to right.
#[inline(always)]
fn edge_row<T: Real, const ISA: u8>(
    lines: Lines<ISA>,
    edge: &Edge,
    known: &[T],
    inner: usize,
    out: &mut [T],
) {
    let taps = || {
        edge.weights
            .iter()
            .map(|&weight| T::narrow(weight))
            .enumerate()
    };
    if out.len() < lanes::<T>() {
        for (at, slot) in out.iter_mut().enumerate() {
            *slot = taps().fold(T::default(), |sum, (tap, weight)| {
                sum + weight * known[at + tap * inner]
            });
        }
        return;
    }
    // Two lines at a time, since each sum waits for the one before.
    let last = out.len() - lanes::<T>();
    for pair in 0..out.len().div_ceil(2 * lanes::<T>()) {
        let (a, b) = (
            (2 * pair * lanes::<T>()).min(last),
            ((2 * pair + 1) * lanes::<T>()).min(last),
        );
        let (mut first, mut second) = (lines.splat(T::default()), lines.splat(T::default()));
        for (tap, weight) in taps() {
            let (weight, row) = (lines.splat(weight), &known[tap * inner..][..out.len()]);
            (first, second) = (
                first + weight * lines.load(row, a),
                second + weight * lines.load(row, b),
            );
        }
        first.store(out, a);
        second.store(out, b);
    }
}

/// The same sums, for several points at once. The zeros that pad their weights change nothing.
#[inline(always)]
fn edge_block<T: Real, const ISA: u8>(
    lines: Lines<ISA>,
    block: &EdgeBlock,
    known: &[T],
) -> Line<T, ISA> {
    let mut sums = lines.splat(T::default());
    for (column, &value) in block.columns[size_of::<T>() / 8].iter().zip(known) {
        sums = sums + lines.line(column) * lines.splat(value);
    }
    sums
}

/// The same sums, for the first columns of several rows. They are at least a line wide.
#[inline(always)]
fn edge_band<T: Real, const ISA: u8>(
    lines: Lines<ISA>,
    block: &EdgeBlock,
    known: &[T],
    inner: usize,
    out: &mut [T],
) {
    const TAPS: usize = 2 * MAX_PAIRS;
    let (columns, width) = (
        &block.columns[size_of::<T>() / 8],
        out.len() / block.points.len(),
    );
    let mut weights = [[T::default(); TAPS]; MOST_BAND_ROWS];
    for (tap, column) in columns.iter().enumerate() {
        for (row, bytes) in weights.iter_mut().zip(column.chunks(size_of::<T>())) {
            row[tap] = bytemuck::pod_read_unaligned(bytes);
        }
    }
    for line in 0..width.div_ceil(lanes::<T>()) {
        let at = (line * lanes::<T>()).min(width - lanes::<T>());
        let taps = lines.load_column::<T, TAPS>(&known[at..], inner, columns.len());
        for (row, weights) in weights[..block.points.len()].iter().enumerate() {
            let mut sum = lines.splat(T::default());
            for tap in 0..TAPS {
                sum = sum + lines.splat(weights[tap]) * taps[tap];
            }
            sum.store(out, row * width + at);
        }
    }
}

/// Copies one to eight values without a call.
#[inline(always)]
fn copy_few<T: Real>(from: &[T], to: &mut [T]) {
    let len = from.len();
    if len >= 4 {
        to[..4].copy_from_slice(&from[..4]);
        to[len - 4..len].copy_from_slice(&from[len - 4..]);
    } else {
        (to[0], to[len / 2], to[len - 1]) = (from[0], from[len / 2], from[len - 1]);
    }
}
