//! The compressor's sweep: turns what predictions miss into integer codes, and reconstructs the
//! array from those exactly as [`Sweep`](super::Sweep) will.
//!
//! Where a stage crosses the slowest axis, all even slices go first, since odd ones need them.

use std::ops::Range;

use super::refine::Cells;
use super::stage::{Emit, fill, in_tasks, pour};
use super::{Pass, Scheme};
use crate::element::Float;
use crate::grid::{cut, strides};
use crate::machine::scratch::Scratch;
use crate::machine::shared::SharedSlice;
use crate::machine::simd::{prefetch, vectorized};

/// Adding this rounds a small number to an integer, which then sits in the sum's low bits.
pub(crate) const ROUNDER: f64 = (3u64 << 51) as f64;
const LARGEST_CODE: f64 = (1u64 << 50) as f64;

/// Where a step is finer than the last subband's, misses of up to this many steps take code 0, which
/// is cheaper, as long as they stay within half of that step.
const DEAD_ZONE: f64 = 0.65;

/// How early originals are asked for, so that memory and arithmetic overlap.
const ROWS_AHEAD: usize = 3;
/// Values quantized at a time.
const BATCH: usize = 512;

type Store<'a> = dyn Fn(usize, usize, &[i64]) + Sync + 'a;

pub(crate) struct Quantizer<'a, T> {
    pub(crate) scheme: &'a Scheme,
    /// A NaN takes code 0, and so its prediction.
    pub(crate) originals: &'a [T],
    /// By subband. None is larger than the last.
    pub(crate) steps: &'a [f64],
    /// Takes codes, given the subband and the number of the first.
    pub(crate) store: &'a Store<'a>,
}

/// Every `stride`-th slice from `first` on, which a task holds one after another.
#[derive(Clone, Copy)]
struct Slices {
    first: usize,
    stride: usize,
    count: usize,
}

/// What the even slices of a pass add before its cross along the slowest axis.
enum EvenSlices<'a> {
    Writing(SharedSlice<'a, f64>),
    Written(&'a [f64]),
}

struct Stage<'a, T> {
    quantizer: &'a Quantizer<'a, T>,
    passes: &'a [Pass],
    even_slices: Vec<EvenSlices<'a>>,
    emit: &'a Emit<'a, f64>,
}

/// The new points of one pass in some slices.
struct NewPoints<'a, 's, T> {
    quantizer: &'a Quantizer<'a, T>,
    pass: &'a Pass,
    /// Of the pass's lattice.
    slices: Slices,
    predictions: &'a [f64],
    even_slices: &'a EvenSlices<'s>,
}

/// Where a subband's points in some slices lie among the originals and among the predictions.
struct Walk {
    origin: [usize; 2],
    /// The length and the pitches of each axis that is longer than 1, fastest first.
    axes: Vec<(usize, [usize; 2])>,
}

impl Slices {
    /// The same, numbered among the even or the odd slices only.
    fn halved(self) -> Self {
        Self {
            first: self.first / 2,
            stride: 1,
            ..self
        }
    }

    /// Cuts some of the task's values where they do not adjoin in the array, and says where each
    /// part starts there.
    fn runs(
        self,
        values: Range<usize>,
        slice_len: usize,
    ) -> impl Iterator<Item = (Range<usize>, usize)> {
        let run_len = if self.stride == 1 {
            usize::MAX
        } else {
            slice_len
        };
        cut(values, run_len).map(move |run| {
            let skipped = self.first + run.start / slice_len * (self.stride - 1);
            (run.clone(), run.start + skipped * slice_len)
        })
    }
}

impl<T: Float> Quantizer<'_, T> {
    /// Stores all codes, and hands over the reconstruction in short stretches, in any order.
    pub(crate) fn run(&self, root: f64, emit: &Emit<f64>) {
        self.run_until(self.scheme.passes.len(), root, emit);
    }

    fn run_until(&self, end: usize, root: f64, emit: &Emit<f64>) {
        let Some(last) = self.scheme.passes[..end].last() else {
            return emit(0, &[root]);
        };
        let start = self.scheme.stage_start(0..end);
        let known = self
            .scheme
            .collect(start, |emit| self.run_until(start, root, emit));
        let passes = &self.scheme.passes[start..end];
        let room = |pass: &Pass| {
            pass.slowest_cross()
                .map_or(0, |place| pass.crosses[place].known_len())
        };
        let mut saved: Vec<_> = passes.iter().map(|pass| Scratch::new(room(pass))).collect();
        let stride = if saved.iter().all(|saved| saved.is_empty()) {
            1
        } else {
            2
        };
        let slice_len = last.along.slice_len;
        for parity in 0..stride {
            let even_slices = saved.iter_mut().map(|saved| match parity {
                0 => EvenSlices::Writing(SharedSlice::new(saved)),
                _ => EvenSlices::Written(saved),
            });
            let stage = Stage {
                quantizer: self,
                passes,
                even_slices: even_slices.collect(),
                emit,
            };
            let count = (last.along.len / slice_len - parity).div_ceil(stride);
            let begin = |some: Range<usize>| {
                let (first, count) = (parity + some.start * stride, some.len());
                stage.begin(
                    &known,
                    Slices {
                        first,
                        stride,
                        count,
                    },
                );
            };
            if last.is_banded::<f64>() {
                last.in_bands(0..count, &begin);
            } else {
                in_tasks::<f64>(0..count, slice_len, &begin);
            }
        }
    }
}

impl<T: Float> Stage<'_, T> {
    /// Takes `slices` through the stage, given all that is `known` before it.
    fn begin(&self, known: &[f64], slices: Slices) {
        let along = &self.passes[0].along;
        let (len, span) = (along.slice_len, |some: Slices, len: usize| {
            some.first * len..(some.first + some.count) * len
        });
        if along.axis > 0 {
            let len = along.split(0..len)[1].len();
            if slices.stride == 1 || slices.count == 1 {
                return self.finish(0, &known[span(slices, len)], slices);
            }
            let mut own = Scratch::new(slices.count * len);
            for (run, first) in slices.runs(0..own.len(), len) {
                own[run].copy_from_slice(&known[first..first + len]);
            }
            self.finish(0, &own, slices);
        } else if slices.stride == 1 {
            let merged = span(slices, len);
            let new = along.split(merged.clone())[0].clone();
            let new_slices = Slices {
                first: new.start / len,
                stride: 1,
                count: new.len() / len,
            };
            self.with_new_values(0, known, new.start, new_slices, &|make| {
                self.pass_on(0, slices, &|first, out| {
                    let make = |first: usize, out: &mut [f64]| make(first - new.start, out);
                    along.merge_with::<f64, false>(
                        Cells::all(known),
                        merged.start + first,
                        out,
                        &make,
                    );
                });
            });
        } else if slices.first.is_multiple_of(2) {
            self.finish(1, &known[span(slices.halved(), len)], slices);
        } else {
            let new = slices.halved();
            self.with_new_values(0, known, new.first * len, new, &|make| {
                self.pass_on(0, slices, make)
            });
        }
    }

    /// Takes `slices` through the passes from `place` on, none of them along the slowest axis.
    fn finish(&self, place: usize, known: &[f64], slices: Slices) {
        let along = &self.passes[place].along;
        self.with_new_values(place, known, 0, slices, &|make| {
            self.pass_on(place, slices, &|first, out| {
                along.merge_with::<f64, false>(Cells::all(known), first, out, make);
            });
        });
    }

    /// Gives what `make` makes of `slices` to the next pass, or emits it.
    fn pass_on(&self, place: usize, slices: Slices, make: &Make) {
        let along = &self.passes[place].along;
        let (len, piece_len) = (slices.count * along.slice_len, along.piece_len::<f64>());
        if place + 1 < self.passes.len() {
            let mut values = Scratch::new(len);
            fill(0, &mut values, piece_len, make);
            return self.finish(place + 1, &values, slices);
        }
        pour(0..len, piece_len, make, &|first, values| {
            for (run, start) in slices.runs(first..first + values.len(), along.slice_len) {
                (self.emit)(start, &values[run.start - first..run.end - first]);
            }
        });
    }

    /// Lends what makes the new values of a pass in `slices` of its lattice, each of them once.
    /// They start at new value number `first` of the cells that are `known`.
    fn with_new_values(
        &self,
        place: usize,
        known: &[f64],
        first: usize,
        slices: Slices,
        work: &dyn Fn(&Make),
    ) {
        let pass = &self.passes[place];
        let crosses = pass.crosses.len();
        let mut predictions = Scratch::new(slices.count * pass.slice_len_after(crosses));
        if predictions.is_empty() {
            return work(&|_, _| ());
        }
        let predict = |first: usize, out: &mut [f64]| pass.along.predict(known, first, out);
        let piece_len = pass.along.piece_len::<f64>();
        if self.passes.len() == 1 && pass.is_banded::<f64>() {
            let (len, rows) = (
                pass.along.slice_len,
                slices.first..slices.first + slices.count,
            );
            for columns in cut(0..len, piece_len) {
                let out = &mut predictions[columns.start..];
                (pass.along).predict_columns(known, rows.clone(), columns, len, out);
            }
        } else {
            fill(first, &mut predictions, 16 * piece_len, &predict);
        }
        let points = NewPoints {
            quantizer: self.quantizer,
            pass,
            slices,
            predictions: &predictions,
            even_slices: &self.even_slices[place],
        };
        points.with_additions(crosses, &|additions| {
            work(&|first, out| {
                additions(first, out);
                let predictions = &predictions[first..];
                vectorized(
                    #[inline(always)]
                    |_| {
                        for (value, prediction) in out.iter_mut().zip(predictions) {
                            *value += prediction;
                        }
                    },
                );
            });
        });
    }
}

/// Writes values, given the number of the first among those of the task.
type Make<'a> = dyn Fn(usize, &mut [f64]) + Sync + 'a;

impl<T: Float> NewPoints<'_, '_, T> {
    /// Lends what makes the additions once `crosses` crosses are done, each of them once.
    fn with_additions(&self, crosses: usize, work: &dyn Fn(&Make)) {
        let walk = self.walk(crosses);
        let quantize =
            |first: usize, values: &mut [f64]| self.quantize(crosses, &walk, first, values);
        let Some(cross) = self.pass.crosses[..crosses].last() else {
            return work(&|first, out| {
                out.fill(0.0);
                quantize(first, out);
            });
        };
        let start = self.slices.halved().first * cross.slice_len;
        match self.even_slices {
            _ if cross.axis > 0 => {
                let mut known =
                    Scratch::new(self.slices.count * self.pass.slice_len_after(crosses - 1));
                let cell = std::cell::RefCell::new(&mut known[..]);
                let piece_len = cross.piece_len::<f64>() / 2;
                self.with_additions(crosses - 1, &|make| {
                    fill(0, &mut cell.borrow_mut(), piece_len, make)
                });
                work(&|first, out| {
                    cross.refine::<f64, false>(Cells::all(&known), first, out, &quantize)
                });
            }
            EvenSlices::Writing(saved) => self.with_additions(crosses - 1, &|make| {
                work(&|first, out| {
                    make(first, out);
                    saved.write(start + first, out);
                });
            }),
            EvenSlices::Written(known) => work(&|first, out| {
                cross.predict(known, start + first, out);
                quantize(first, out);
            }),
        }
    }

    fn walk(&self, place: usize) -> Walk {
        let (lattice, mut shape) = (&self.pass.lattice, self.pass.subband_shape(place));
        let mut pitches: Vec<_> = (lattice.pitch.iter().zip(strides(&lattice.shape)))
            .map(|(&a, b)| [a, b])
            .collect();
        let mut origin = [lattice.origin() + self.slices.first * lattice.pitch[0], 0];
        (shape[0], pitches[0][0]) = (self.slices.count, pitches[0][0] * self.slices.stride);
        for (number, cross) in (1..).zip(&self.pass.crosses) {
            if number >= place && cross.axis > 0 {
                let pitch = &mut pitches[cross.axis];
                if number == place {
                    origin = [origin[0] + pitch[0], origin[1] + pitch[1]];
                }
                *pitch = pitch.map(|pitch| 2 * pitch);
            }
        }
        let mut axes: Vec<_> = (shape.into_iter().zip(pitches).rev())
            .filter(|axis| axis.0 > 1)
            .collect();
        axes.resize(axes.len().max(2), (1, [1; 2]));
        Walk { origin, axes }
    }

    /// Turns what the crosses predict for some points of subband `place` into their additions.
    fn quantize(&self, place: usize, walk: &Walk, first: usize, values: &mut [f64]) {
        let (
            Quantizer {
                scheme,
                originals,
                steps,
                store,
            },
            subband,
        ) = (self.quantizer, self.pass.first_subband + place);
        let slices = match self.pass.slowest_cross() {
            Some(cross) if place <= cross + 1 => self.slices.halved(),
            _ => self.slices,
        };
        let slice_len = scheme.subbands[subband].len() / scheme.subbands[subband].shape[0];
        let (step, per_step) = (steps[subband], 1.0 / steps[subband]);
        let dead_zone = (0.5 * steps[steps.len() - 1] / step).min(DEAD_ZONE);
        let (mut missed, mut codes) = (Scratch::new(BATCH), Scratch::new(values.len()));
        let batches = values.chunks_mut(BATCH).zip(codes.chunks_mut(BATCH));
        for (first, (values, codes)) in (first..).step_by(BATCH).zip(batches) {
            let missed = &mut missed[..values.len()];
            walk.subtract(originals, self.predictions, first, missed);
            vectorized(
                #[inline(always)]
                move |_| {
                    for (missed, (value, code)) in missed.iter().zip(values.iter_mut().zip(codes)) {
                        let steps = (missed - *value) * per_step;
                        let rounded = if (steps.abs() < LARGEST_CODE) & (steps.abs() > dead_zone) {
                            steps
                        } else {
                            0.0
                        } + ROUNDER;
                        *value += (rounded - ROUNDER) * step;
                        *code = rounded.to_bits().wrapping_sub(ROUNDER.to_bits()) as i64;
                    }
                },
            );
        }
        for (run, start) in slices.runs(first..first + codes.len(), slice_len) {
            store(subband, start, &codes[run.start - first..run.end - first]);
        }
    }
}

impl Walk {
    fn places(&self, mut index: usize) -> [usize; 2] {
        let mut places = self.origin;
        for (length, pitch) in &self.axes {
            places = [0, 1].map(|side| places[side] + index % length * pitch[side]);
            index /= length;
        }
        places
    }

    /// Original minus prediction, for the points from number `first` on.
    fn subtract<T: Float>(
        &self,
        originals: &[T],
        predictions: &[f64],
        first: usize,
        mut out: &mut [f64],
    ) {
        let ((row_len, pitch), (rows, row_pitch)) = (self.axes[0], self.axes[1]);
        let (mut column, mut row) = (first % row_len, first / row_len % rows);
        let (mut next, mut start) = (first - column, self.places(first - column));
        vectorized(
            #[inline(always)]
            move |_| {
                while !out.is_empty() {
                    let (len, part) = ((row_len - column).min(out.len()), std::mem::take(&mut out));
                    let [a, b] = [0, 1].map(|side| start[side] + column * pitch[side]);
                    let ahead = a + ROWS_AHEAD * row_pitch[0];
                    for offset in (0..len * pitch[0]).step_by(pitch[0].max(64 / size_of::<T>())) {
                        prefetch(originals, ahead + offset);
                    }
                    let (a, b) = (&originals[a..], &predictions[b..]);
                    let has_room = a.len() >= len * pitch[0] && b.len() >= len * pitch[1];
                    // The finest passes' pitches are spelled out, so that they vectorize.
                    match pitch {
                        [1, 1] => subtract_every::<T, 1, 1>(a, b, &mut part[..len]),
                        [2, 1] if has_room => subtract_every::<T, 2, 1>(a, b, &mut part[..len]),
                        [2, 2] if has_room => subtract_every::<T, 2, 2>(a, b, &mut part[..len]),
                        [4, 2] if has_room => subtract_every::<T, 4, 2>(a, b, &mut part[..len]),
                        _ => {
                            for (index, slot) in part[..len].iter_mut().enumerate() {
                                *slot = a[index * pitch[0]].widen() - b[index * pitch[1]];
                            }
                        }
                    }
                    (out, column, row, next) = (&mut part[len..], 0, row + 1, next + row_len);
                    start = [0, 1].map(|side| start[side] + row_pitch[side]);
                    if row == rows {
                        (row, start) = (0, self.places(next));
                    }
                }
            },
        )
    }
}

#[inline(always)]
fn subtract_every<T: Float, const A: usize, const B: usize>(a: &[T], b: &[f64], out: &mut [f64]) {
    let groups = a.as_chunks::<A>().0.iter().zip(b.as_chunks::<B>().0);
    for (slot, (a, b)) in out.iter_mut().zip(groups) {
        *slot = a[0].widen() - b[0];
    }
}
