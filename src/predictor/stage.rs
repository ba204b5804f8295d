//! How a sweep is blocked for the cache and spread over threads.
//!
//! A *stage* is a few passes, of which only the first may be along the slowest axis. Once that one
//! has made a slice across that axis, the others finish it while it is in cache. Only a cross along
//! the slowest axis looks at other slices, and then only at what the even ones add.

use std::ops::Range;

use rayon::prelude::*;

use super::{Pass, Scheme};
use crate::grid::cut;
use crate::machine::real::Real;
use crate::machine::scratch::Scratch;
use crate::machine::shared::SharedSlice;

/// More passes would spare little memory, and work on very short slices.
const MOST_PASSES: usize = 3;
/// Finished values per task; they fit the second-level cache.
const TASK_BYTES: usize = 1 << 18;
/// Slices this large are few, so threads share each.
const SHARED_FROM_BYTES: usize = 1 << 22;

/// Slices whose neighbours together do not fit the second-level cache, but of which a task can
/// still hold several.
const BANDED_BYTES: Range<usize> = 1 << 15..1 << 21;

/// Takes finished values and the number of the first, from many threads.
pub(super) type Emit<'a, T> = dyn Fn(usize, &[T]) + Sync + 'a;

impl Scheme {
    /// The first pass of the last stage among `passes`.
    pub(super) fn stage_start(&self, passes: Range<usize>) -> usize {
        let earliest = passes.start.max(passes.end.saturating_sub(MOST_PASSES));
        let along_slowest = (earliest..passes.end).rfind(|&pass| self.passes[pass].axis() == 0);
        along_slowest.unwrap_or(earliest)
    }

    /// Gathers what `run` emits for the grid that the passes before `end` make.
    pub(super) fn collect<T: Real>(&self, end: usize, run: impl FnOnce(&Emit<T>)) -> Scratch<T> {
        let mut values = Scratch::new(self.known_before(end));
        let shared = SharedSlice::new(&mut values);
        run(&|first, values| shared.write(first, values));
        drop(shared);
        values
    }

    /// The number of points known before pass number `pass`.
    pub(crate) fn known_before(&self, pass: usize) -> usize {
        self.passes[..pass].last().map_or(1, Pass::known_after)
    }
}

impl Pass {
    /// Whether, as the only pass of its stage, it goes through a few slices at a time, column by
    /// column.
    pub(super) fn is_banded<T>(&self) -> bool {
        self.axis() == 0 && BANDED_BYTES.contains(&(self.along.slice_len * size_of::<T>()))
    }

    /// Hands out the `slices` of a banded pass to threads, roughly in order.
    pub(super) fn in_bands(&self, slices: Range<usize>, work: &(dyn Fn(Range<usize>) + Sync)) {
        let bands = (self.along.bands())
            .map(|rows| (2 * rows.start).max(slices.start)..(2 * rows.end).min(slices.end));
        (bands.filter(|band| !band.is_empty()).par_bridge()).for_each(work);
    }

    /// The place of the cross along the slowest axis.
    pub(super) fn slowest_cross(&self) -> Option<usize> {
        self.crosses.iter().position(|cross| cross.axis == 0)
    }

    /// The values in one slice of the pass's additions, once `crosses` of its crosses are done.
    pub(super) fn slice_len_after(&self, crosses: usize) -> usize {
        let later = self.crosses[crosses..]
            .iter()
            .filter(|cross| cross.axis > 0);
        let whole = self.lattice.len() / self.lattice.shape[0];
        later.rfold(whole, |len, cross| {
            len / cross.merged_len() * cross.known_len()
        })
    }
}

/// Hands out `slices` of `slice_len` values to threads, a few at a time and roughly in order.
pub(super) fn in_tasks<T>(
    slices: Range<usize>,
    slice_len: usize,
    work: &(dyn Fn(Range<usize>) + Sync),
) {
    let per_task = (TASK_BYTES / size_of::<T>() / slice_len).max(1);
    if slices.len() <= per_task {
        work(slices);
    } else {
        cut(slices, per_task).par_bridge().for_each(work);
    }
}

/// Makes `out`, which starts at value number `first`, in stretches of `stretch_len`.
pub(super) fn fill<T: Real>(
    first: usize,
    out: &mut [T],
    stretch_len: usize,
    make: &(dyn Fn(usize, &mut [T]) + Sync),
) {
    let make = |(number, out): (usize, &mut [T])| make(first + number * stretch_len, out);
    if size_of_val(out) < SHARED_FROM_BYTES {
        out.chunks_mut(stretch_len).enumerate().for_each(make);
    } else {
        out.par_chunks_mut(stretch_len).enumerate().for_each(make);
    }
}

/// Makes and emits `values`, in stretches of `stretch_len`.
pub(super) fn pour<T: Real>(
    values: Range<usize>,
    stretch_len: usize,
    make: &(dyn Fn(usize, &mut [T]) + Sync),
    emit: &Emit<T>,
) {
    let pour = |first: usize| {
        let mut out = Scratch::new(stretch_len.min(values.end - first));
        make(first, &mut out);
        emit(first, &out);
    };
    let starts = values.clone().step_by(stretch_len);
    if values.len() * size_of::<T>() < SHARED_FROM_BYTES {
        starts.for_each(pour);
    } else {
        starts.par_bridge().for_each(pour);
    }
}
