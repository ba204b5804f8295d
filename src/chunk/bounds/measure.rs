//! Measures the real errors that a reader of a prefix of the blocks would have.
//!
//! The predictor is linear. So it is enough to sweep the *losses*, the amounts that the missing
//! planes would have added to each code, and this needs far less precision than sweeping the
//! values.
//!
//! Errors are counted in a *unit* that lets the largest fill 14 bits. The early passes run in
//! `f32`. The last ones, which have most of the points, run in 16-bit fixed point, as many of them
//! as keep their rounding small.

use std::ops::Range;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::errors::{ErrorCollector, MeasuredErrors};
use super::terms::BoundTerms;
use crate::chunk::blocks::base::PredictedChunk;
use crate::chunk::blocks::groups::DroppedPlanes;
use crate::chunk::blocks::tail::{LEFTOVER_STEPS, NO_LEFTOVER};
use crate::coder::{Codes, Digits, Losses};
use crate::element::Float;
use crate::grid::cut;
use crate::machine::scratch::Scratch;
use crate::machine::shared::SharedSlice;
use crate::machine::simd::{prefetch_all, vectorized};
use crate::predictor::{LARGEST_FIXED, Sweep};

/// At most this many passes run in 16 bits. Earlier ones have too few points to affect the time.
const MOST_FIXED_PASSES: usize = 6;
/// The leftovers that the codes leave are added point by point only if the core bound is more than
/// this share of what rounding may take. Otherwise it is added to the uncertainty, which is
/// quicker.
const LEFTOVERS_MATTER_FROM: f64 = 1.0 / 3.0;
/// Errors under this share of the expected threshold are not listed.
const LISTED_FROM: f64 = 0.8;
/// After an overflow, the sweep is run again with a unit this many times larger.
const GROWTH: f64 = 3.0;
/// The most sweeps that one measurement may take.
const MOST_TRIES: usize = 5;

/// What a measurement is expected to find. A wrong forecast costs precision or time, but never
/// makes a bound untrue.
#[derive(Clone, Copy)]
pub(super) struct Expected {
    /// The largest magnitude in the sweep.
    pub(super) peak: f64,
    /// The error above which points will be patched.
    pub(super) threshold: f64,
    /// How many of the largest errors to list.
    pub(super) most_patches: usize,
    /// The share of the threshold that rounding in 16 bits may take.
    pub(super) rounding_share: f64,
}

impl Expected {
    /// The most that rounding in 16 bits may add to a measurement's uncertainty.
    fn rounding(&self) -> f64 {
        self.rounding_share * self.threshold
    }
}

/// Measures the errors of prefixes of one chunk's blocks.
pub(super) struct ErrorMeter<'a, T> {
    pub(super) chunk: &'a PredictedChunk<T>,
    pub(super) codes: &'a Codes,
    /// The error that the codes leave at each point, in [`LEFTOVER_STEPS`] to the core bound.
    pub(super) leftovers: &'a [i8],
    /// How far a true leftover may lie from the one listed, apart from rounding to 8 bits.
    pub(super) leftover_error: f64,
    pub(super) bounds: &'a BoundTerms,
}

/// One attempt at a measurement, with a given unit and precision.
struct ErrorSweep<'a, T> {
    meter: &'a ErrorMeter<'a, T>,
    /// The planes that the prefix lacks.
    dropped: &'a DroppedPlanes,
    /// The error that the number 1 stands for.
    unit: f64,
    /// The first pass that runs in 16 bits, or the number of passes if none does.
    first_fixed: usize,
}

impl<T: Float> ErrorMeter<'_, T> {
    /// Measures the errors with the `dropped` planes missing. Returns `None` if they are so much
    /// larger than `expected` that every attempt overflows.
    pub(super) fn measure(
        &self,
        dropped: &DroppedPlanes,
        expected: Expected,
    ) -> Option<MeasuredErrors> {
        let passes = self.chunk.scheme.passes.len();
        let least_unit = expected.peak.max(2.0 * self.chunk.bound) / f64::from(LARGEST_FIXED);
        (0..MOST_TRIES).find_map(|failures| {
            let unit = (0..failures).fold(least_unit, |unit, _| unit * GROWTH);
            let plain = ErrorSweep {
                meter: self,
                dropped,
                unit,
                first_fixed: passes,
            };
            // Errors at the overlay's positions can grow far past the others. They are never
            // listed, so after repeated overflows all passes run in `f32`, where they need not fit
            // 16 bits.
            let most = if failures > 1 { 0 } else { MOST_FIXED_PASSES };
            let mut runs =
                (passes.saturating_sub(most)..passes).map(|first| plain.fixed_from(first));
            let is_precise = |run: &ErrorSweep<T>| {
                run.fixed_rounding(expected.peak / run.unit) * run.unit <= expected.rounding()
            };
            runs.find(is_precise).unwrap_or(plain).sweep(expected)
        })
    }
}

impl<T: Float> ErrorSweep<'_, T> {
    /// A copy of this sweep that runs in 16 bits from pass `first_fixed` on, with a unit large
    /// enough for those passes' losses to fit.
    fn fixed_from(&self, first_fixed: usize) -> Self {
        let run = Self {
            first_fixed,
            ..*self
        };
        let largest = (run.fixed_subbands()).map(|subband| run.most_of(subband, Losses::largest));
        let unit = self.unit * (largest.fold(0.0, f64::max) / Losses::LARGEST_FIXED).max(1.0);
        Self { unit, ..run }
    }

    /// The subbands of the passes that run in 16 bits.
    fn fixed_subbands(&self) -> Range<usize> {
        let scheme = &self.meter.chunk.scheme;
        let first = scheme
            .passes
            .get(self.first_fixed)
            .map(|pass| pass.subbands().start);
        first.unwrap_or(scheme.subbands.len())..scheme.subbands.len()
    }

    /// What a subband's codes lose, in units, without their `dropped` lowest planes.
    fn losses(&self, subband: usize, dropped: usize) -> Losses {
        let ErrorMeter { chunk, codes, .. } = self.meter;
        let range = &codes.summaries[subband].range;
        Losses::new(
            chunk.cut(subband, dropped),
            range,
            chunk.step(subband) / self.unit,
        )
    }

    /// The most that `property` gives for the losses of any tile of a subband.
    fn most_of(&self, subband: usize, property: impl Fn(&Losses) -> f64) -> f64 {
        let cuts = [self.dropped.of(subband)[0], self.dropped.most(subband)];
        (cuts
            .map(|dropped| property(&self.losses(subband, dropped)))
            .into_iter())
        .fold(0.0, f64::max)
    }

    /// How much an `error` in each subband's losses can grow to in the finished array: the sum over
    /// `subbands` of that error times the subband's W.
    fn amplified(&self, subbands: Range<usize>, error: impl Fn(&Losses) -> f64) -> f64 {
        let norms = &self.meter.bounds.norms;
        subbands
            .map(|subband| norms.subbands[subband] * self.most_of(subband, &error))
            .sum()
    }

    /// The most that rounding in 16 bits changes a measured error, in units, if no number exceeds
    /// `peak` units.
    fn fixed_rounding(&self, peak: f64) -> f64 {
        let (norms, passes) = (
            &self.meter.bounds.norms,
            self.meter.chunk.scheme.passes.len(),
        );
        0.5 * norms.grids[self.first_fixed]
            + norms.fixed_rounding(self.first_fixed..passes, peak)
            + self.amplified(self.fixed_subbands(), Losses::fixed_rounding)
    }

    /// Adds the losses of a subband's codes, from number `first` on, to `errors`. `add` does so for
    /// one tile.
    fn add_losses<E>(
        &self,
        subband: usize,
        first: usize,
        errors: &mut [E],
        add: impl Fn(&Losses, Digits, usize, &mut [E]),
    ) {
        let (codes, tile_len) = (self.meter.codes, self.meter.chunk.tile_len);
        for part in cut(first..first + errors.len(), tile_len) {
            let tile = part.start / tile_len;
            let losses = self.losses(subband, self.dropped.of(subband)[tile]);
            let errors = &mut errors[part.start - first..part.end - first];
            add(
                &losses,
                codes.tile(subband, tile),
                part.start % tile_len,
                errors,
            );
        }
    }

    /// Runs the passes in `f32`. Returns the errors on the grid that they give, rounded to 16 bits,
    /// and the largest magnitude met.
    fn sweep_floats(&self) -> (Scratch<i16>, f64) {
        let (scheme, peak) = (&self.meter.chunk.scheme, AtomicU32::new(0));
        let add = |subband: usize, first: usize, errors: &mut [f32]| {
            self.add_losses(subband, first, errors, |losses, digits, first, errors| {
                raise(&peak, losses.add_floats(digits, first, errors).to_bits());
            });
        };
        let mut grid = Scratch::new(scheme.known_before(self.first_fixed));
        let shared = SharedSlice::new(&mut grid);
        Sweep { scheme, add: &add }.stream(0..self.first_fixed, &[0.0], &|first, errors| {
            let mut fixed = Scratch::new(errors.len());
            raise(&peak, to_fixed(errors, &mut fixed).to_bits());
            shared.write(first, &fixed);
        });
        drop(shared);
        (grid, f32::from_bits(peak.into_inner()).into())
    }

    /// Runs all passes, and collects the largest errors. Returns `None` if a number did not fit.
    fn sweep(&self, expected: Expected) -> Option<MeasuredErrors> {
        let ErrorMeter {
            chunk,
            leftovers,
            leftover_error,
            codes: _,
            bounds,
        } = self.meter;
        let (scheme, limit) = (&chunk.scheme, f64::from(LARGEST_FIXED));
        let has_fixed_passes = self.first_fixed < scheme.passes.len();
        let (grid, float_peak) = self.sweep_floats();
        if float_peak > if has_fixed_passes { limit } else { 1e30 } {
            return None;
        }
        let with_leftovers =
            chunk.bound > LEFTOVERS_MATTER_FROM * expected.rounding() || chunk.overlay.len() > 0;
        let floor = (LISTED_FROM * expected.threshold / self.unit).clamp(1.0, limit / 2.0);
        let largest = ErrorCollector::new(floor as u16, expected.most_patches);
        // The largest number in the sweep, and the largest error of a coded value.
        let (peak, worst) = (AtomicU32::new(0), AtomicU32::new(floor as u32));
        let add = |subband: usize, first: usize, errors: &mut [i16]| {
            self.add_losses(subband, first, errors, |losses, digits, first, errors| {
                raise(&peak, losses.add_fixed(digits, first, errors).into());
            });
        };
        let passes = self.first_fixed..scheme.passes.len();
        Sweep { scheme, add: &add }.stream(passes, &grid, &|first, errors| {
            if !with_leftovers {
                return raise(&worst, largest.take(first, errors));
            }
            let (mut totals, scale) = (
                Scratch::new(errors.len()),
                chunk.bound / LEFTOVER_STEPS / self.unit,
            );
            raise(
                &peak,
                add_leftovers(errors, &leftovers[first..], scale, &mut totals).into(),
            );
            raise(&worst, largest.take(first, &totals));
        });
        let [peak, worst] = [peak, worst].map(|most| f64::from(most.into_inner()));
        if worst > limit || has_fixed_passes && peak > limit {
            return None;
        }

        let float_subbands = 0..self.fixed_subbands().start;
        let float_peak = float_subbands.fold(float_peak, |peak, subband| {
            peak.max(self.most_of(subband, Losses::largest))
        });
        let peak = peak.max(worst);
        let rounding =
            bounds.norms.float_rounding(0..self.first_fixed) * f64::from(f32::EPSILON) * float_peak
                + self.fixed_rounding(peak)
                + self.amplified(0..scheme.subbands.len(), Losses::ignored_error);
        let unseen = if with_leftovers {
            leftover_error + 0.51 / LEFTOVER_STEPS * chunk.bound + 1.25 * self.unit
        } else {
            chunk.bound
        };
        Some(largest.finish(
            self.unit,
            if has_fixed_passes { peak } else { worst } * self.unit,
            1.001 * rounding * self.unit
                + unseen
                + bounds.arithmetic_error(peak.max(float_peak) * self.unit),
        ))
    }
}

/// Raises `most` to `value`. Reading it first spares the threads most writes to shared memory.
fn raise(most: &AtomicU32, value: u32) {
    if value > most.load(Relaxed) {
        most.fetch_max(value, Relaxed);
    }
}

/// Rounds `errors` to 16-bit integers, saturating, and returns the largest magnitude before
/// rounding.
fn to_fixed(errors: &[f32], out: &mut [i16]) -> f32 {
    /// Adding this rounds a small number to an integer, which then sits in the sum's low bits.
    const ROUNDER: f32 = (3 << 22) as f32;
    f32::from_bits(vectorized(
        #[inline(always)]
        |_| {
            let mut largest = 0;
            for (slot, &error) in out.iter_mut().zip(errors) {
                let above = if error > -32767.0 { error } else { -32767.0 };
                *slot = (if above < 32767.0 { above } else { 32767.0 } + ROUNDER).to_bits() as i16;
                largest = largest.max(error.abs().to_bits());
            }
            largest.min(f32::INFINITY.to_bits())
        },
    ))
}

/// Writes to `totals` each error plus `scale` times its leftover, correct to within 1.25, or 0 at a
/// position of the overlay. `scale` must be below 127. Returns the largest magnitude among
/// `errors`.
fn add_leftovers(errors: &[i16], leftovers: &[i8], scale: f64, totals: &mut [i16]) -> u16 {
    const BATCH: usize = 1024;
    let factor = (scale * 256.0).round() as i16;
    vectorized(
        #[inline(always)]
        move |_| {
            let mut largest = 0;
            let batches = totals.chunks_mut(BATCH).zip(errors.chunks(BATCH));
            for ((totals, batch), leftovers) in batches.zip(leftovers.chunks(BATCH)) {
                // Fetch ahead for the next call, which most likely takes as many leftovers again.
                prefetch_all(leftovers, errors.len(), BATCH);
                for ((total, &error), &leftover) in totals.iter_mut().zip(batch).zip(leftovers) {
                    let scaled =
                        ((i32::from(i16::from(leftover) << 8) * i32::from(factor)) >> 16) as i16;
                    *total = if leftover == NO_LEFTOVER {
                        0
                    } else {
                        error.saturating_add(scaled)
                    };
                    largest = largest.max(error.unsigned_abs());
                }
            }
            largest
        },
    )
}
