//! The weighted sums of prediction, a cache line at a time. Neighbours lie `inner` values apart.

use super::stencil::{Edge, EdgeBlock, MAX_PAIRS};
use crate::element::Real;
use crate::machine::line::{Line, LineBytes, Lines, lanes};

/// Rows predicted together. They share all but three of their neighbours, which are loaded once.
pub(super) const BAND: usize = 4;
pub(super) const MOST_BAND_ROWS: usize = 8;

/// `out[i] = sum of weights[k] * (left k + right k)`, nearest pair first. `known` starts at the
/// farthest left neighbour of `out[0]`.
#[inline(always)]
pub(super) fn interior<T: Real, const PAIRS: usize, const ISA: u8>(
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
pub(super) fn band<T: Real, const PAIRS: usize, const ISA: u8>(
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
pub(super) fn edge_row<T: Real, const ISA: u8>(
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
pub(super) fn edge_block<T: Real, const ISA: u8>(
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
pub(super) fn edge_band<T: Real, const ISA: u8>(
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
pub(super) fn copy_few<T: Real>(from: &[T], to: &mut [T]) {
    let len = from.len();
    if len >= 4 {
        to[..4].copy_from_slice(&from[..4]);
        to[len - 4..len].copy_from_slice(&from[len - 4..]);
    } else {
        (to[0], to[len / 2], to[len - 1]) = (from[0], from[len / 2], from[len - 1]);
    }
}
