//! The kernels of one pass: predict the new points, then merge them with the known ones.
//!
//! A pass sees its array as *cells* that do not depend on each other. A cell has one row per point
//! of the pass's axis, and a row has `inner` values, so neighbours lie `inner` values apart.

use std::ops::Range;

use super::stencil::{Edge, Filter};
use crate::element::Real;
use crate::machine::simd::vectorized;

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
        let Self { filter, inner, .. } = *self;
        let weights: [T; PAIRS] = std::array::from_fn(|pair| T::narrow(filter.pair_weights[pair]));
        let mut cells = known
            .chunks_exact(self.known_len())
            .skip(first / self.fresh_len());
        let (mut start, mut rest) = (first % self.fresh_len(), out);
        vectorized(
            #[inline(always)]
            |_| {
                while let Some(cell) = cells.next().filter(|_| !rest.is_empty()) {
                    let len = rest.len().min(self.fresh_len() - start);
                    let out;
                    (out, rest) = std::mem::take(&mut rest).split_at_mut(len);
                    let wanted = |rows: Range<usize>| {
                        (rows.start * inner).max(start)..(rows.end * inner).min(start + len)
                    };
                    let part = wanted(filter.interior.clone());
                    if !part.is_empty() {
                        let out = &mut out[part.start - start..part.end - start];
                        interior(
                            &weights,
                            &cell[part.start - (PAIRS - 1) * inner..],
                            inner,
                            out,
                        );
                    }
                    for edge in &filter.edges {
                        let part = wanted(edge.point..edge.point + 1);
                        if !part.is_empty() {
                            let from = edge.first * inner + part.start - edge.point * inner;
                            let out = &mut out[part.start - start..part.end - start];
                            near_edge(edge, &cell[from..], inner, out);
                        }
                    }
                    start = 0;
                }
            },
        )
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
fn interior<T: Real, const PAIRS: usize>(
    weights: &[T; PAIRS],
    known: &[T],
    inner: usize,
    out: &mut [T],
) {
    const LANES: usize = 16;
    let len = out.len();
    let (mut left, mut right) = ([&known[..len]; PAIRS], [&known[..len]; PAIRS]);
    for pair in 0..PAIRS {
        left[pair] = &known[(PAIRS - 1 - pair) * inner..][..len];
        right[pair] = &known[(PAIRS + pair) * inner..][..len];
    }
    if len < LANES {
        for at in 0..len {
            [out[at]] = weigh(weights, &left, &right, at);
        }
        return;
    }
    // The last block overlaps the one before, which spares a scalar remainder in every row.
    for block in 0..len.div_ceil(LANES) {
        let at = (block * LANES).min(len - LANES);
        out[at..at + LANES].copy_from_slice(&weigh::<T, PAIRS, LANES>(weights, &left, &right, at));
    }
}

#[inline(always)]
fn weigh<T: Real, const PAIRS: usize, const LANES: usize>(
    weights: &[T; PAIRS],
    left: &[&[T]; PAIRS],
    right: &[&[T]; PAIRS],
    at: usize,
) -> [T; LANES] {
    let mut sums = [T::default(); LANES];
    for pair in 0..PAIRS {
        let (left, right) = (&left[pair][at..at + LANES], &right[pair][at..at + LANES]);
        for lane in 0..LANES {
            let term = weights[pair] * (left[lane] + right[lane]);
            sums[lane] = if pair == 0 { term } else { sums[lane] + term };
        }
    }
    sums
}

/// `out[i] = sum of weights[k] * known[i + k * inner]`, left to right.
#[inline(always)]
fn near_edge<T: Real>(edge: &Edge, known: &[T], inner: usize, out: &mut [T]) {
    let first = T::narrow(edge.weights[0]);
    if let ([only], 1) = (&mut *out, inner) {
        let terms = edge.weights[1..].iter().zip(&known[1..]);
        *only = terms.fold(first * known[0], |sum, (&weight, &value)| {
            sum + T::narrow(weight) * value
        });
        return;
    }
    for (sum, &value) in out.iter_mut().zip(known) {
        *sum = first * value;
    }
    for (tap, &weight) in edge.weights.iter().enumerate().skip(1) {
        for (sum, &value) in out.iter_mut().zip(&known[tap * inner..]) {
            *sum = *sum + T::narrow(weight) * value;
        }
    }
}
