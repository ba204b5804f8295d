//! The compressor's sweep. It quantizes each residual, the original minus its prediction, to an
//! integer code. Later predictions start from the values that the codes give back, exactly as in
//! the reader's [`Sweep`](super::Sweep), so that errors do not build up.
//!
//! If a stage has a cross along the slowest axis, all even slices go through the stage first, since
//! the odd ones are predicted from them.

use std::ops::Range;

use super::interpolation::{Band, KnownValues};
use super::scheme::{Pass, Scheme};
use super::stage::{EmitPiece, fill, in_bands, in_tasks, stream_while_making};
use super::walk::SubbandWalk;
use crate::element::Float;
use crate::grid::{cut, strides};
use crate::machine::real::ROUNDER;
use crate::machine::scratch::Scratch;
use crate::machine::shared::SharedSlice;
use crate::machine::simd::vectorized;

/// A residual of this many steps or more takes code 0, since [`ROUNDER`] could not round a much
/// larger one.
const LARGEST_CODE: f64 = (1u64 << 50) as f64;

/// In a subband whose step is finer than the last subband's, residuals of up to this many steps
/// take code 0, which costs the fewest bits. The zone never exceeds half of the last step, so the
/// error bound still holds.
const DEAD_ZONE: f64 = 0.65;

/// Receives consecutive codes. Its arguments are the subband, the number of the first code within
/// the subband, and the codes.
type StoreCodes<'a> = dyn Fn(usize, usize, &[i64]) + Sync + 'a;

/// Turns an array into the codes of a scheme.
pub(crate) struct Quantizer<'a, T> {
    pub(crate) scheme: &'a Scheme,
    /// The array. A NaN in it takes code 0, and so comes back as its prediction.
    pub(crate) originals: &'a [T],
    /// The quantization step of each subband. None is larger than the last.
    pub(crate) steps: &'a [f64],
    /// Where the codes go. Many threads call it, in any order.
    pub(crate) store: &'a StoreCodes<'a>,
}

/// The slices of one task: `count` of them, every `stride`-th from number `first` on. The task
/// holds them one after another, without gaps.
#[derive(Clone, Copy)]
struct Slices {
    first: usize,
    stride: usize,
    count: usize,
}

/// The additions in a pass's even slices, from which its cross along the slowest axis predicts the
/// odd ones.
enum EvenSlices<'a> {
    /// The even slices are being quantized, and their additions are saved here.
    Writing(SharedSlice<'a, f64>),
    /// The even slices are done, and the odd ones are being quantized.
    Written(&'a [f64]),
}

/// What the tasks of one stage share.
struct QuantizerStage<'a, 's, T> {
    quantizer: &'a Quantizer<'a, T>,
    passes: &'a [Pass],
    /// One for each pass. It is empty if the pass has no cross along the slowest axis.
    even_slices: &'a [EvenSlices<'s>],
    /// For each pass, its own or its cross's predictions along the slowest axis, if a band has made
    /// them in advance.
    bands: Vec<Option<Band<f64>>>,
    emit: &'a EmitPiece<'a, f64>,
}

/// Quantizes the new points of one pass, in the slices of one task.
struct PassQuantizer<'a, 's, T> {
    quantizer: &'a Quantizer<'a, T>,
    pass: &'a Pass,
    /// The task's slices, numbered within the grid of the pass's new points.
    slices: Slices,
    /// The pass's predictions for those slices. This is empty if the pass has no crosses: each
    /// piece is then predicted just before it is quantized.
    predictions: &'a [f64],
    even_slices: &'a EvenSlices<'s>,
    band: &'a Option<Band<f64>>,
}

impl Slices {
    /// These slices, which must be all even or all odd, numbered among those of their own parity.
    fn halved(self) -> Self {
        Self {
            first: self.first / 2,
            stride: 1,
            ..self
        }
    }

    /// Cuts a range of the task's `values` into runs that are also consecutive in the whole array.
    /// Each run comes with the number of its first value in that array.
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
    /// Quantizes the array, whose first point is `root`. All codes go to `store`, and `emit` gets
    /// the values that a reader will reconstruct from them, in pieces and in any order.
    pub(crate) fn run(&self, root: f64, emit: &EmitPiece<f64>) {
        self.run_until(self.scheme.passes.len(), root, emit);
    }

    /// Quantizes the passes before number `end`, and emits the points known after them. The earlier
    /// stages run first, by recursion, and their result is held in memory.
    fn run_until(&self, end: usize, root: f64, emit: &EmitPiece<f64>) {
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
                let stage = QuantizerStage {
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

impl<T: Float> QuantizerStage<'_, '_, T> {
    /// Takes `slices` through the whole stage, given all points that are `known` before it.
    ///
    /// If the first pass is along the slowest axis, it copies the even slices and predicts the odd
    /// ones, so the cases here depend on which of those the task has.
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
            for piece in cut(0..len, along.piece_len::<f64>()) {
                (self.emit)(slices.first * len + piece.start, &known[piece]);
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
                        KnownValues::all(known),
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

    /// Takes `slices` through the stage's passes from index `place` on, none of which is along the
    /// slowest axis. `known` holds only those slices.
    fn finish(&self, place: usize, known: &[f64], slices: Slices) {
        let along = &self.passes[place].along;
        self.with_new_values(place, known, 0, slices, &|make| {
            self.pass_on(place, slices, &|first, out| {
                along.merge_with::<f64, false>(KnownValues::all(known), first, out, make);
            });
        });
    }

    /// Has `make` write the result of the pass with index `place` in `slices`, and gives that to
    /// the next pass, or emits it if there is none.
    fn pass_on(&self, place: usize, slices: Slices, make: &MakeValues) {
        let along = &self.passes[place].along;
        let (len, piece_len) = (slices.count * along.slice_len, along.piece_len::<f64>());
        if place + 1 < self.passes.len() {
            let mut values = Scratch::new(len);
            fill(0, &mut values, piece_len, make);
            return self.finish(place + 1, &values, slices);
        }
        stream_while_making(0..len, [16 * piece_len, piece_len], make, &|_, pieces| {
            pieces(&mut |first, values| {
                for (run, start) in slices.runs(first..first + values.len(), along.slice_len) {
                    (self.emit)(start, &values[run.start - first..run.end - first]);
                }
            })
        });
    }

    /// Calls `work` with a function that quantizes new points of the pass with index `place`, and
    /// writes their reconstructed values. `work` must ask for each point in `slices` once, since
    /// asking stores its code.
    ///
    /// `slices` are numbered within the pass's grid, and start at new value number `first` of the
    /// cells in `known`.
    fn with_new_values(
        &self,
        place: usize,
        known: &[f64],
        first: usize,
        slices: Slices,
        work: &dyn Fn(&MakeValues),
    ) {
        let (pass, band) = (&self.passes[place], &self.bands[place]);
        let crosses = pass.crosses.len();
        let len = slices.count * pass.slice_len_after(crosses);
        if len == 0 {
            return work(&|_, _| ());
        }
        let (own_band, known) = match pass.axis() {
            0 => (band.as_ref(), KnownValues::banded(known, band)),
            _ => (None, KnownValues::all(known)),
        };
        let mut points = PassQuantizer {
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

/// Writes consecutive values, given the number of the first among the task's values.
type MakeValues<'a> = dyn Fn(usize, &mut [f64]) + Sync + 'a;

impl<T: Float> PassQuantizer<'_, '_, T> {
    /// Calls `work` with a function that writes the additions that are known once the first
    /// `crosses` crosses are done. `work` must ask for each addition once, since asking stores its
    /// code.
    fn with_additions(&self, crosses: usize, work: &dyn Fn(&MakeValues)) {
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
                    cross.interpolate::<f64, false>(KnownValues::all(&known), first, out, &quantize)
                });
            }
            EvenSlices::Writing(saved) => self.with_additions(crosses - 1, &|make| {
                work(&|first, out| {
                    make(first, out);
                    saved.write(start + first, out);
                });
            }),
            EvenSlices::Written(known) => work(&|first, out| {
                cross.predict(KnownValues::banded(known, self.band), start + first, out);
                quantize(first, out);
            }),
        }
    }

    /// Locates the task's points of the pass's subband `place`, among the originals and among the
    /// predictions.
    fn walk(&self, place: usize) -> SubbandWalk {
        let (grid, mut shape) = (&self.pass.grid, self.pass.subband_shape(place));
        let mut pitches: Vec<_> = (grid.pitch.iter().zip(strides(&grid.shape)))
            .map(|(&in_array, in_predictions)| [in_array, in_predictions])
            .collect();
        let mut origin = [grid.origin() + self.slices.first * grid.pitch[0], 0];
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
        SubbandWalk::new(origin, shape.into_iter().zip(pitches))
    }

    /// Quantizes points of the pass's subband `place`, from the task's point number `first` on, and
    /// stores their codes. What `values` holds depends on the subband:
    ///
    /// - In a pass without crosses, the pass's predictions, which become the reconstructed values.
    /// - In subband 0 of any other pass, nothing at first, and then the additions.
    /// - In a later subband, a cross's predictions of the additions, which become the additions.
    fn quantize(&self, place: usize, walk: &SubbandWalk, first: usize, values: &mut [f64]) {
        let Quantizer {
            scheme,
            originals,
            steps,
            store,
        } = self.quantizer;
        let subband = self.pass.first_subband + place;
        let slices = match self.pass.slowest_cross() {
            Some(cross) if place <= cross + 1 => self.slices.halved(),
            _ => self.slices,
        };
        let slice_len = scheme.subbands[subband].len() / scheme.subbands[subband].shape[0];
        let (step, per_step) = (steps[subband], 1.0 / steps[subband]);
        let dead_zone = (0.5 * steps[steps.len() - 1] / step).min(DEAD_ZONE);
        // Each slot first holds the bits of a residual as an `f64`, and then its code.
        let mut codes = Scratch::<i64>::new(values.len());
        let (has_no_crosses, predictions) = match self.predictions {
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
                if has_no_crosses {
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
