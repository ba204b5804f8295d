//! The compressor's sweep: turns what predictions miss into integer codes, and reconstructs the
//! array from those exactly as [`Sweep`](super::Sweep) will.
//!
//! Where a stage crosses the slowest axis, all even slices go first, since odd ones need them.

use std::ops::Range;

use super::refine::{Band, Cells};
use super::stage::{Emit, fill, in_bands, in_tasks, pour};
use super::walk::Walk;
use super::{Pass, Scheme};
use crate::element::Float;
use crate::grid::{cut, strides};
use crate::machine::scratch::Scratch;
use crate::machine::shared::SharedSlice;
use crate::machine::simd::vectorized;

/// Adding this rounds a small number to an integer, which then sits in the sum's low bits.
pub(crate) const ROUNDER: f64 = (3u64 << 51) as f64;
const LARGEST_CODE: f64 = (1u64 << 50) as f64;

/// Where a step is finer than the last subband's, misses of up to this many steps take code 0, which
/// is cheaper, as long as they stay within half of that step.
const DEAD_ZONE: f64 = 0.65;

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

struct Stage<'a, 's, T> {
    quantizer: &'a Quantizer<'a, T>,
    passes: &'a [Pass],
    even_slices: &'a [EvenSlices<'s>],
    /// By pass: what it or its cross predicts along the slowest axis, where that is made ahead.
    bands: Vec<Option<Band<f64>>>,
    emit: &'a Emit<'a, f64>,
}

/// The new points of one pass in some slices.
struct NewPoints<'a, 's, T> {
    quantizer: &'a Quantizer<'a, T>,
    pass: &'a Pass,
    /// Of the pass's lattice.
    slices: Slices,
    /// Empty if the pass has no crosses: each piece is then predicted as it is quantized.
    predictions: &'a [f64],
    even_slices: &'a EvenSlices<'s>,
    band: &'a Option<Band<f64>>,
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
            let even_slices: Vec<_> = even_slices.collect();
            let count = (last.along.len / slice_len - parity).div_ceil(stride);
            for some in in_bands::<f64>(passes, 0..count, 2 / stride) {
                let rows = match stride {
                    1 => some.start / 2..some.end / 2,
                    _ => some.start * parity..some.end * parity,
                };
                let band = |(pass, even_slices): (&Pass, &EvenSlices)| {
                    let source = match even_slices {
                        EvenSlices::Written(values) if pass.axis() > 0 => values,
                        _ => &known[..],
                    };
                    pass.along_slowest()?.band(source, rows.clone())
                };
                let stage = Stage {
                    quantizer: self,
                    passes,
                    even_slices: &even_slices,
                    bands: passes.iter().zip(&even_slices).map(band).collect(),
                    emit,
                };
                in_tasks::<f64>(some, slice_len, &|some| {
                    let (first, count) = (parity + some.start * stride, some.len());
                    stage.begin(
                        &known,
                        Slices {
                            first,
                            stride,
                            count,
                        },
                    );
                });
            }
        }
    }
}

impl<T: Float> Stage<'_, '_, T> {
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
        } else if slices.first.is_multiple_of(2) && (slices.stride == 2 || slices.count == 1) {
            let known = &known[span(slices.halved(), len)];
            if self.passes.len() > 1 {
                return self.finish(1, known, slices);
            }
            for (first, values) in
                cut(0..len, along.piece_len::<f64>()).map(|it| (it.start, &known[it]))
            {
                (self.emit)(slices.first * len + first, values);
            }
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
        pour(0..len, [16 * piece_len, piece_len], make, &|_, pieces| {
            pieces(&mut |first, values| {
                for (run, start) in slices.runs(first..first + values.len(), along.slice_len) {
                    (self.emit)(start, &values[run.start - first..run.end - first]);
                }
            })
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
        let (pass, band) = (&self.passes[place], &self.bands[place]);
        let crosses = pass.crosses.len();
        let len = slices.count * pass.slice_len_after(crosses);
        if len == 0 {
            return work(&|_, _| ());
        }
        let (own_band, known) = match pass.axis() {
            0 => (band.as_ref(), Cells::banded(known, band)),
            _ => (None, Cells::all(known)),
        };
        let mut points = NewPoints {
            quantizer: self.quantizer,
            pass,
            slices,
            predictions: &[],
            even_slices: &self.even_slices[place],
            band,
        };
        if crosses == 0 {
            let walk = points.walk(0);
            return work(&|start, out| {
                pass.along.predict(known, first + start, out);
                points.quantize(0, &walk, start, out);
            });
        }
        let mut made;
        points.predictions = match own_band {
            Some(band) => band.get(first, len),
            None => {
                made = Scratch::new(len);
                let predict = |first: usize, out: &mut [f64]| pass.along.predict(known, first, out);
                fill(
                    first,
                    &mut made,
                    16 * pass.along.piece_len::<f64>(),
                    &predict,
                );
                &made
            }
        };
        points.with_additions(crosses, &|additions| {
            work(&|first, out| {
                additions(first, out);
                let predictions = &points.predictions[first..];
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
            return work(&quantize);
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
                cross.predict(Cells::banded(known, self.band), start + first, out);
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
        Walk::new(origin, shape.into_iter().zip(pitches))
    }

    /// Turns what the crosses predict for some points of subband `place` into their additions. The
    /// first subband has no such thing; in a pass without crosses, its predictions become its values.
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
        // Each slot holds what is missed, and then its code.
        let mut codes = Scratch::<i64>::new(values.len());
        let (is_alone, predictions) = match self.predictions {
            [] => (true, (first, &*values)),
            all => (false, (0, all)),
        };
        walk.subtract(
            originals,
            predictions,
            first,
            bytemuck::cast_slice_mut(&mut codes),
        );
        let points = values.iter_mut().zip(&mut *codes);
        vectorized(
            #[inline(always)]
            move |_| {
                let round = move |code: &mut i64, crossed: f64| {
                    let steps = (f64::from_bits(*code as u64) - crossed) * per_step;
                    let is_coded = (steps.abs() < LARGEST_CODE) & (steps.abs() > dead_zone);
                    let rounded = if is_coded { steps } else { 0.0 } + ROUNDER;
                    *code = rounded.to_bits().wrapping_sub(ROUNDER.to_bits()) as i64;
                    (rounded - ROUNDER) * step
                };
                if is_alone {
                    for (value, code) in points {
                        *value += round(code, 0.0);
                    }
                } else if place == 0 {
                    for (value, code) in points {
                        *value = round(code, 0.0);
                    }
                } else {
                    for (value, code) in points {
                        *value += round(code, *value);
                    }
                }
            },
        );
        for (run, start) in slices.runs(first..first + codes.len(), slice_len) {
            store(subband, start, &codes[run.start - first..run.end - first]);
        }
    }
}
