//! One doubling of an axis, by a pass or a cross: predict the new rows, then merge them with the
//! known ones.
//!
//! It sees its array as *cells* that do not depend on each other. A cell has one row per point of
//! the axis, and a row has `inner` values, so neighbours lie `inner` values apart.

use std::ops::Range;

use super::stencil::{Filter, Stencil};
use crate::grid::volume;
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
    /// The predictions that will be asked for, if they are made already.
    pub(super) band: Option<&'a Band<T>>,
}

/// Predictions of some rows along the slowest axis, from new value number `first` on.
pub(super) struct Band<T> {
    pub(super) first: usize,
    pub(super) values: Scratch<T>,
}

impl<T: Real> Band<T> {
    pub(super) fn get(&self, first: usize, len: usize) -> &[T] {
        &self.values[first - self.first..][..len]
    }
}

impl<'a, T> Cells<'a, T> {
    pub(super) fn all(values: &'a [T]) -> Self {
        Self::from(0, values)
    }

    pub(super) fn from(at: usize, values: &'a [T]) -> Self {
        let band = None;
        Self { values, at, band }
    }

    pub(super) fn banded(values: &'a [T], band: &'a Option<Band<T>>) -> Self {
        let band = band.as_ref();
        Self {
            values,
            at: 0,
            band,
        }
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
        self.merge_with::<T, ADD>(known, first, out, &|first, fresh| {
            self.predict(known, first, fresh);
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
}
