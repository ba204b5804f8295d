//! Turns the result's intervals into values, and says how good those are.

use super::interval::Interval;
use super::strip::{Strip, extremes};
use crate::DType;
use crate::machine::scratch::Scratch;
use crate::machine::simd::vectorized;

/// What the intervals of some points say of the range of the true result. Each is a least and a
/// greatest value, which are in the wrong order as long as nothing is known.
#[derive(Clone, Copy)]
pub(super) struct Ranges {
    /// The least upper end and the greatest lower end. The true result spans at least this.
    pub(super) proven: [f64; 2],
    /// The least lower end and the greatest upper end, of the intervals that are known.
    pub(super) possible: [f64; 2],
}

impl Ranges {
    pub(super) const NONE: Self = Self {
        proven: [f64::INFINITY, f64::NEG_INFINITY],
        possible: [f64::INFINITY, f64::NEG_INFINITY],
    };

    pub(super) fn union(self, other: Self) -> Self {
        let both = |one: [f64; 2], other: [f64; 2]| [one[0].min(other[0]), one[1].max(other[1])];
        Self {
            proven: both(self.proven, other.proven),
            possible: both(self.possible, other.possible),
        }
    }

    /// The ranges of a strip in which missing points have unknown intervals.
    pub(super) fn of(strip: &Strip) -> Self {
        let [least_low, greatest_low] = extremes(&strip.low);
        let [least_high, greatest_high] = extremes(&strip.high);
        Self {
            proven: [least_high, greatest_low],
            possible: [least_low, greatest_high],
        }
    }
}

/// The value that stands for an `interval`, in `f32` if `is_single`, and a bound on its error.
#[inline(always)]
fn rounded(interval: Interval, is_single: bool) -> (f64, f64) {
    let middle = interval.middle();
    let value = if is_single {
        f64::from(middle as f32)
    } else {
        middle
    };
    (value, interval.distance_from(value))
}

/// A bound on the error of each point's value. It is NaN where the interval is unknown.
pub(super) fn errors(strip: &Strip, dtype: DType) -> Scratch<f64> {
    let (mut errors, is_single) = (Scratch::new(strip.len()), dtype == DType::F32);
    let points = errors.iter_mut().zip(&*strip.low).zip(&*strip.high);
    vectorized(
        #[inline(always)]
        |_| {
            for ((error, &low), &high) in points {
                let (_, bound) = rounded(Interval { low, high }, is_single);
                *error = if low.is_nan() { f64::NAN } else { bound };
            }
        },
    );
    errors
}

/// The values that stand for a strip's intervals.
pub(super) struct Verdict {
    /// The middle of each interval, rounded to the result's type, or NaN for a missing point.
    pub(super) values: Scratch<f64>,
    /// A bound on the error of all of them. It is infinite if an interval is unknown.
    pub(super) error: f64,
}

impl Verdict {
    /// Judges `strip`, and makes the intervals of its missing points unknown.
    pub(super) fn of(strip: &mut Strip, dtype: DType) -> Self {
        strip.fill_missing(Interval::point(0.0));
        let mut values = Scratch::new(strip.len());
        let is_single = dtype == DType::F32;
        let error = vectorized(
            #[inline(always)]
            |_| {
                // Numbers that are not negative are ordered like their bits.
                let mut worst = 0;
                for ((value, &low), &high) in values.iter_mut().zip(&*strip.low).zip(&*strip.high) {
                    let error;
                    (*value, error) = rounded(Interval { low, high }, is_single);
                    worst = worst.max(error.to_bits() as i64);
                }
                f64::from_bits(worst as u64)
            },
        );
        strip.fill_missing(Interval::UNKNOWN);
        for (value, &is_missing) in values.iter_mut().zip(&strip.missing) {
            *value = if is_missing { f64::NAN } else { *value };
        }
        Self { values, error }
    }

    /// The first point of `strip` that has no finite value although it is not missing.
    pub(super) fn first_unbounded(&self, strip: &Strip) -> Option<usize> {
        let is_unbounded = |&at: &usize| !self.values[at].is_finite() && !strip.is_missing(at);
        (self.error.is_infinite()).then(|| (0..strip.len()).find(is_unbounded))?
    }
}
