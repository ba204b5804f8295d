//! Runs all passes, blocked for the cache and spread over threads.
//!
//! After the last pass along the slowest axis, slices across that axis no longer depend on each
//! other. So each is finished on its own while it is in cache, by the same rule one axis down.

use std::ops::Range;

use rayon::prelude::*;

use super::kernels::MOST_BAND_ROWS;
use super::refine::Cells;
use super::{Pass, Scheme};
use crate::element::Real;
use crate::grid::cut;
use crate::machine::scratch::Scratch;

/// Finished values per task; they fit the second-level cache.
const TASK_VALUES: usize = 1 << 16;
/// Finished values per step of a task.
const STEP_VALUES: usize = 1 << 13;
/// New values per call of `correct`; they fit the first-level cache.
const PIECE_VALUES: usize = 1 << 11;

const STRIP_BYTES: usize = 1 << 14;
const STRIP_ROWS: usize = 64;

type Correct<'a, T> = dyn Fn(usize, usize, &mut [T]) + Sync + 'a;
type Emit<'a, T> = dyn Fn(usize, &[T]) + Sync + 'a;

/// One run of a scheme.
pub(crate) struct Sweep<'a, T> {
    pub(crate) scheme: &'a Scheme,
    /// The value of the array's first point.
    pub(crate) root: T,
    /// Turns predictions into values, given the pass and the number of its first point here.
    pub(crate) correct: &'a Correct<'a, T>,
}

/// Where finished values go.
enum Outlet<'a, T> {
    Slice(&'a mut [T]),
    Callback(&'a Stream<'a, T>),
}

struct Stream<'a, T> {
    wanted: Range<usize>,
    in_order: bool,
    emit: &'a Emit<'a, T>,
}

impl Pass {
    pub(super) fn cells(&self) -> Cells<'_> {
        Cells {
            filter: &self.filter,
            known: self.lattice.known,
            fresh: self.lattice.fresh(),
            inner: self.lattice.inner(),
        }
    }
}

impl Scheme {
    /// Whether [`Sweep::visit`] takes `pass` a few columns of many rows at a time.
    pub(super) fn visits_in_strips(&self, pass: usize) -> bool {
        pass + 1 == self.passes.len() && self.passes[pass].lattice.inner() >= STEP_VALUES
    }
}

impl<T: Real> Sweep<'_, T> {
    /// Writes the whole array.
    pub(crate) fn fill(&self, out: &mut [T]) {
        self.descend(
            0..self.scheme.passes.len(),
            &[self.root],
            0,
            Outlet::Slice(out),
        );
    }

    /// Hands over stretches that cover `wanted`, with their starts, roughly in order.
    pub(crate) fn stream(&self, wanted: Range<usize>, emit: &Emit<'_, T>) {
        self.run(&Stream {
            wanted,
            in_order: true,
            emit,
        });
    }

    /// Hands over all values in short stretches, in whatever order suits the cache.
    pub(crate) fn visit(&self, emit: &Emit<'_, T>) {
        self.run(&Stream {
            wanted: 0..usize::MAX,
            in_order: false,
            emit,
        });
    }

    fn run(&self, stream: &Stream<'_, T>) {
        self.descend(
            0..self.scheme.passes.len(),
            &[self.root],
            0,
            Outlet::Callback(stream),
        );
    }

    /// What a count of values, in whole cells, grows to through `passes`.
    fn grown(&self, passes: Range<usize>, count: usize) -> usize {
        let cells = self.scheme.passes[passes].iter().map(Pass::cells);
        cells.fold(count, |count, cells| {
            count / cells.known_len() * cells.merged_len()
        })
    }

    /// Applies `passes` to `known`, which starts at place `at` of their input array.
    fn descend(&self, passes: Range<usize>, known: &[T], at: usize, outlet: Outlet<'_, T>) {
        let total = self.grown(passes.clone(), known.len());
        let axis = |&number: &usize| self.scheme.passes[number].lattice.axis;
        let slowest = passes.clone().rev().min_by_key(axis);
        match (outlet, slowest) {
            (Outlet::Slice(out), None) => out.copy_from_slice(known),
            (Outlet::Callback(stream), None) => (stream.emit)(at, known),
            (Outlet::Callback(stream), _) if total <= TASK_VALUES => {
                let mut out = Scratch::new(total);
                self.descend(passes.clone(), known, at, Outlet::Slice(&mut out));
                (stream.emit)(self.grown(passes, at), &out);
            }
            (outlet, Some(slowest)) if slowest > passes.start => {
                let earlier = passes.start..slowest;
                let mut ready = Scratch::new(self.grown(earlier.clone(), known.len()));
                self.descend(earlier.clone(), known, at, Outlet::Slice(&mut ready));
                self.fan_out(slowest..passes.end, &ready, self.grown(earlier, at), outlet);
            }
            (outlet, _) => self.fan_out(passes, known, at, outlet),
        }
    }

    /// As `descend`, where all later passes are on faster axes than the first.
    fn fan_out(&self, passes: Range<usize>, known: &[T], at: usize, outlet: Outlet<'_, T>) {
        let cells = self.scheme.passes[passes.start].cells();
        let later = passes.start + 1..passes.end;
        let merged_len = known.len() / cells.known_len() * cells.merged_len();
        let merged_at = at / cells.known_len() * cells.merged_len();
        let atom = if later.is_empty() { 1 } else { cells.inner };
        let grown_atom = self.grown(later.clone(), atom);
        let parallel = merged_len / atom * grown_atom > TASK_VALUES;
        let atoms = ((if parallel { TASK_VALUES } else { STEP_VALUES }) / grown_atom).max(1);
        let groups = cut(0..merged_len, atoms * atom);
        let finish = |(group, outlet): (Range<usize>, Outlet<'_, T>)| {
            self.finish_group(passes.clone(), known, merged_at, group, outlet);
        };
        match outlet {
            Outlet::Slice(out) => {
                let work = groups.zip(out.chunks_mut(atoms * grown_atom).map(Outlet::Slice));
                if parallel {
                    work.par_bridge().for_each(finish);
                } else {
                    work.for_each(finish);
                }
            }
            Outlet::Callback(stream)
                if !stream.in_order && self.scheme.visits_in_strips(passes.start) =>
            {
                self.finish_in_strips(passes.start, known, merged_at, stream.emit);
            }
            Outlet::Callback(stream @ Stream { wanted, .. }) => {
                let place = |merged: usize| (merged_at + merged) / atom * grown_atom;
                groups
                    .filter(|group| {
                        place(group.start) < wanted.end && place(group.end) > wanted.start
                    })
                    .par_bridge()
                    .for_each(|group| finish((group, Outlet::Callback(stream))));
            }
        }
    }

    /// Runs the last pass where its rows are long. Each known row serves up to twelve new ones, so
    /// a task keeps to a few columns of many rows.
    fn finish_in_strips(&self, number: usize, known: &[T], merged_at: usize, emit: &Emit<'_, T>) {
        let cells = self.scheme.passes[number].cells();
        let (inner, fresh_at) = (cells.inner, cells.fresh_before(merged_at));
        let width = inner
            .div_ceil(inner.div_ceil(STRIP_BYTES / size_of::<T>()))
            .next_multiple_of(64);
        let strips = (0..known.len() / cells.known_len()).flat_map(|cell| {
            cut(0..cells.known, STRIP_ROWS).flat_map(move |points| {
                cut(0..inner, width).map(move |columns| (cell, points.clone(), columns))
            })
        });
        strips.par_bridge().for_each(|(cell, points, columns)| {
            let (mut band, mut ready) = (Scratch::new(MOST_BAND_ROWS * columns.len()), 0..0);
            for point in points.clone() {
                let at = merged_at + cell * cells.merged_len() + 2 * point * inner + columns.start;
                emit(
                    at,
                    &known[(cell * cells.known + point) * inner..][columns.clone()],
                );
                if point == cells.fresh {
                    break;
                }
                let row = cell * cells.fresh + point;
                if point >= ready.end {
                    let cell = &known[cell * cells.known_len()..];
                    ready = point
                        ..point
                            + cells.predict_rows(
                                cell,
                                point,
                                points.end,
                                columns.clone(),
                                &mut band,
                            );
                }
                let values = &mut band[(point - ready.start) * columns.len()..][..columns.len()];
                (self.correct)(number, fresh_at + row * inner + columns.start, values);
                emit(at + inner, values);
            }
        });
    }

    /// Makes one stretch of the first pass's output, and takes it through the later passes.
    fn finish_group(
        &self,
        passes: Range<usize>,
        known: &[T],
        merged_at: usize,
        group: Range<usize>,
        outlet: Outlet<'_, T>,
    ) {
        let (number, later) = (passes.start, passes.start + 1..passes.end);
        let cells = self.scheme.passes[number].cells();
        let fresh_at = cells.fresh_before(merged_at);
        let new = cells.fresh_before(group.start)..cells.fresh_before(group.end);
        let old = &known[group.start - new.start..group.end - new.end];
        let mut fresh = Scratch::new(new.len());
        for piece in cut(fresh_at + new.start..fresh_at + new.end, PIECE_VALUES) {
            let first = piece.start - fresh_at;
            let values = &mut fresh[first - new.start..][..piece.len()];
            cells.predict(known, first, values);
            (self.correct)(number, piece.start, values);
        }
        let at = merged_at + group.start;
        match outlet {
            Outlet::Slice(out) if later.is_empty() => cells.merge(group.start, old, &fresh, out),
            outlet if fresh.is_empty() => self.descend(later, old, at, outlet),
            outlet if old.is_empty() => self.descend(later, &fresh, at, outlet),
            outlet => {
                let mut merged = Scratch::new(group.len());
                cells.merge(group.start, old, &fresh, &mut merged);
                drop(fresh);
                self.descend(later, &merged, at, outlet);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Mutex;

    use super::*;
    use crate::grid::volume;

    fn offset(pass: usize, index: usize) -> f64 {
        ((pass * 31 + index * 7919) % 101) as f64 - 50.0
    }

    /// The predictor as docs/format.md words it: in place, one point at a time.
    fn point_by_point(scheme: &Scheme, len: usize) -> Vec<f64> {
        let mut values = vec![1.0; len];
        for (
            number,
            Pass {
                lattice, filter, ..
            },
        ) in scheme.passes.iter().enumerate()
        {
            let pitch = lattice.pitch[lattice.axis];
            for index in 0..lattice.len() {
                let (place, point) = (
                    lattice.position(index),
                    index / lattice.inner() % lattice.fresh(),
                );
                let known = |k: usize| values[place - pitch / 2 - point * pitch + k * pitch];
                let terms: Vec<f64> = match filter.edges.iter().find(|edge| edge.point == point) {
                    Some(edge) => (edge.first..)
                        .zip(&edge.weights)
                        .map(|(k, w)| w * known(k))
                        .collect(),
                    None => (0..)
                        .zip(&filter.pair_weights)
                        .map(|(k, w)| w * (known(point - k) + known(point + 1 + k)))
                        .collect(),
                };
                values[place] = terms.iter().sum::<f64>() + offset(number, index);
            }
        }
        values
    }

    #[test]
    fn the_blocked_sweep_equals_the_plain_one_bit_for_bit() {
        let mut random = fastrand::Rng::with_seed(3);
        let shapes: [&[usize]; 8] = [
            &[1],
            &[200_001],
            &[2, 90_000],
            &[50_000, 3],
            &[301, 400],
            &[3, 290, 301],
            &[61, 50, 47],
            &[5, 9, 14, 13, 17],
        ];
        for shape in shapes.into_iter().flat_map(|shape| [shape; 3]) {
            let scheme = Scheme::random(shape, &mut random);
            let correct = |pass: usize, first: usize, values: &mut [f64]| {
                (first..)
                    .zip(values)
                    .for_each(|(index, value)| *value += offset(pass, index));
            };
            let sweep = Sweep {
                scheme: &scheme,
                root: 1.0,
                correct: &correct,
            };
            let expected = point_by_point(&scheme, volume(shape));
            let mut filled = vec![0.0; expected.len()];
            sweep.fill(&mut filled);
            assert!(filled == expected, "{shape:?}");
            let streamed = Mutex::new(vec![0.0; expected.len()]);
            let keep = |first: usize, values: &[f64]| {
                streamed.lock().unwrap()[first..][..values.len()].copy_from_slice(values)
            };
            sweep.stream(0..expected.len(), &keep);
            assert!(*streamed.lock().unwrap() == expected, "{shape:?}");
            streamed.lock().unwrap().fill(0.0);
            sweep.visit(&keep);
            assert!(*streamed.lock().unwrap() == expected, "{shape:?}");
        }
    }
}
