//! The weighted sums of prediction, a cache line at a time. Neighbours lie `inner` values apart.

use super::fixed;
use super::stencil::{Edge, EdgeBlock, MAX_PAIRS, MAX_REACH};
use crate::machine::line::{Line, LineBytes, Lines, lanes};
use crate::machine::real::Real;
use crate::machine::simd::prefetch;

/// A CPU follows only a few rows by itself.
const LINES_AHEAD: usize = 8;
/// Rows this long have left the first caches when they are needed again.
const FAR: usize = 1 << 12;

/// Rows predicted together. They share all but three of their neighbours, which are loaded once.
pub(super) const BAND: usize = 4;

#[inline(always)]
pub(super) fn splat_all<T: Real, const PAIRS: usize, const ISA: u8>(
    lines: Lines<ISA>,
    weights: &[T; PAIRS],
) -> [Line<T, ISA>; PAIRS] {
    let mut factors = [lines.splat(weights[0]); PAIRS];
    for (factor, &weight) in factors.iter_mut().zip(weights) {
        *factor = lines.splat(weight);
    }
    factors
}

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
                known[at + (PAIRS - 1 - pair) * inner].plus(known[at + (PAIRS + pair) * inner])
            };
            *slot = (1..PAIRS).fold(weights[0].times(both(0)), |sum, pair| {
                sum.plus(weights[pair].times(both(pair)))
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
    let factors = splat_all(lines, weights);
    for pair in 0..PAIRS {
        (left[pair], right[pair]) = (&row(PAIRS - 1 - pair)[..count], &row(PAIRS + pair)[..count]);
    }
    for at in 0..count {
        if inner >= FAR {
            for pair in 0..PAIRS {
                prefetch(left[pair], at + LINES_AHEAD);
                prefetch(right[pair], at + LINES_AHEAD);
            }
        }
        let mut sum = factors[0] * (lines.line(&left[0][at]) + lines.line(&right[0][at]));
        for pair in 1..PAIRS {
            sum =
                sum + factors[pair] * (lines.line(&left[pair][at]) + lines.line(&right[pair][at]));
        }
        out[at] = sum.bytes();
    }
}

/// As [`interior`], for whole lines of points that adjoin their neighbours.
#[inline(always)]
pub(super) fn interior_lines<T: Real, const PAIRS: usize, const ISA: u8>(
    lines: Lines<ISA>,
    factors: &[Line<T, ISA>; PAIRS],
    known: &[T],
    out: &mut [T],
) {
    let windows = known
        .windows(lanes::<T>() + 2 * PAIRS - 1)
        .step_by(lanes::<T>());
    for (out, known) in out.chunks_exact_mut(lanes::<T>()).zip(windows) {
        let mut sum = factors[0] * (lines.load(known, PAIRS - 1) + lines.load(known, PAIRS));
        for (pair, &factor) in factors.iter().enumerate().skip(1) {
            sum = sum
                + factor * (lines.load(known, PAIRS - 1 - pair) + lines.load(known, PAIRS + pair));
        }
        sum.store(out, 0);
    }
}

/// As [`interior`], for the first `width` columns of [`BAND`] rows, which lie `pitch` apart in
/// `out`. They are at least a line wide.
#[inline(always)]
pub(super) fn band<T: Real, const PAIRS: usize, const ISA: u8>(
    lines: Lines<ISA>,
    weights: &[T; PAIRS],
    known: &[T],
    inner: usize,
    [width, pitch]: [usize; 2],
    out: &mut [T],
) {
    let factors = splat_all(lines, weights);
    for line in 0..width.div_ceil(lanes::<T>()) {
        let at = (line * lanes::<T>()).min(width - lanes::<T>());
        let taps = lines.load_column::<T, { 2 * MAX_PAIRS + BAND - 1 }>(
            &known[at..],
            inner,
            2 * PAIRS + BAND - 1,
        );
        for tap in 0..2 * PAIRS + BAND - 1 {
            prefetch(known, at + tap * inner + LINES_AHEAD * lanes::<T>());
        }
        for row in 0..BAND {
            let mut sum = factors[0] * (taps[row + PAIRS - 1] + taps[row + PAIRS]);
            for pair in 1..PAIRS {
                sum =
                    sum + factors[pair] * (taps[row + PAIRS - 1 - pair] + taps[row + PAIRS + pair]);
            }
            sum.store(out, row * pitch + at);
        }
    }
}

/// `out[i] = sum of weights[k] * known[i + k * inner]`, left to right, for `len` values. It may
/// spoil what follows them.
#[inline(always)]
pub(super) fn edge_row<T: Real, const ISA: u8>(
    lines: Lines<ISA>,
    edge: &Edge,
    known: &[T],
    inner: usize,
    len: usize,
    out: &mut [T],
) {
    let (is_fixed, weights) = (size_of::<T>() == 2, &edge.weights[..]);
    let room = out.len().min(known.len() - (weights.len() - 1) * inner);
    if room < lanes::<T>() {
        for (at, slot) in out[..len].iter_mut().enumerate() {
            *slot = if is_fixed {
                let value = fixed::edge_point(edge, bytemuck::cast_slice(&known[at..]), inner);
                bytemuck::cast(value)
            } else {
                (weights.iter().enumerate()).fold(T::default(), |sum, (tap, &weight)| {
                    sum.plus(T::weight(weight).times(known[at + tap * inner]))
                })
            };
        }
        return;
    }
    let last = len.saturating_sub(lanes::<T>());
    let ask_ahead = |at: usize| {
        if inner >= FAR {
            for tap in 0..weights.len() {
                prefetch(known, at + tap * inner + LINES_AHEAD * lanes::<T>());
            }
        }
    };
    if is_fixed {
        for at in (0..len.div_ceil(lanes::<T>())).map(|line| (line * lanes::<T>()).min(last)) {
            ask_ahead(at);
            fixed::edge_line(lines, edge, bytemuck::cast_slice(&known[at..]), inner).store(out, at);
        }
        return;
    }
    // Two lines at a time, since each sum waits for the one before.
    for pair in 0..len.div_ceil(2 * lanes::<T>()) {
        let (a, b) = (
            (2 * pair * lanes::<T>()).min(last),
            ((2 * pair + 1) * lanes::<T>()).min(last),
        );
        ask_ahead(a);
        ask_ahead(b);
        let (mut first, mut second) = (lines.splat(T::default()), lines.splat(T::default()));
        for (tap, &weight) in weights.iter().enumerate() {
            let (weight, row) = (
                lines.splat(T::weight(weight)),
                &known[tap * inner..][..last + lanes::<T>()],
            );
            (first, second) = (
                first + weight * lines.load(row, a),
                second + weight * lines.load(row, b),
            );
        }
        first.store(out, a);
        second.store(out, b);
    }
}

/// The same sums, for several points at once. The zeros that pad their weights change nothing. It
/// may spoil a line of `out`.
#[inline(always)]
pub(super) fn edge_block<T: Real, const PAIRS: usize, const ISA: u8>(
    lines: Lines<ISA>,
    block: &EdgeBlock,
    known: &[T],
    out: &mut [T],
) {
    let known = &known[..(2 * PAIRS).max(MAX_REACH)];
    if size_of::<T>() == 2 {
        let sums = fixed::edge_block(lines, block, bytemuck::cast_slice(known));
        return bytemuck::cast_slice_mut(&mut out[..sums.len()]).copy_from_slice(&sums);
    }
    let mut sums = lines.splat(T::default());
    for (column, &value) in block.columns[size_of::<T>() / 8].iter().zip(known) {
        sums = sums + lines.line(column) * lines.splat(value);
    }
    sums.store(out, 0);
}
