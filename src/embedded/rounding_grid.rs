//! The rounding grid: the evenly spaced values, called points, that decoding rounds a chunk to.
//!
//! HDF5 and Zarr decode a chunk and encode it again whenever part of it is written, and plain lossy
//! compression would add an error each time. The points depend only on the bound and the type, and
//! a value that is already a point comes back unchanged. So a value moves when it is first written,
//! by at most one step, and never again. A filter with `write_once` uses no grid.
//!
//! A point is called even or odd as it is an even or an odd multiple of the step.

use crate::element::Float;
use crate::machine::simd::any_passes;

/// A step is stored as the top 16 bits of its `f64`. That leaves it five significant bits, so its
/// multiples are exact over a wide range.
const CODE_SHIFT: u32 = 48;
/// A factor just below 1. It keeps a value clear of the middle between two points, however the
/// division by the step is rounded.
const JUST_UNDER: f64 = 1.0 - 1.0 / 1024.0;
/// Every `f64` of this magnitude or more is an integer. Adding and subtracting it rounds a smaller
/// one to an integer.
const INTEGERS: f64 = (1u64 << 52) as f64;

/// Which points decoding rounds to. The number is their distance, in steps.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Points {
    /// Every point.
    All = 1,
    /// Every even point. The chunk's odd list names the values that belong at odd points instead.
    Even = 2,
}

/// The points for one bound and one type of float.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct RoundingGrid {
    /// The distance between points. No value ends up further than this from the one first written.
    pub(super) step: f64,
    /// The magnitude beyond which the type might not hold the step's multiples exactly. It is
    /// itself an even point.
    border: f64,
    /// The distance between points beyond the border: a power of two, whose multiples are exact.
    outer_step: f64,
}

impl RoundingGrid {
    /// The grid whose step is at or just below `bound`. Gives `None` if the bound is so small that
    /// the chunk must be stored without loss.
    pub(super) fn for_bound<T: Float>(bound: f64) -> Option<Self> {
        let bound = bound.min(Self::steps::<T>().1);
        let step = (bound * JUST_UNDER).max(power_of_two_below(bound));
        Self::from_code::<T>((step.to_bits() >> CODE_SHIFT) as u16)
    }

    /// The grid for a step as a chunk stores it. Gives `None` if `T` does not allow that step.
    pub(super) fn from_code<T: Float>(code: u16) -> Option<Self> {
        let step = f64::from_bits(u64::from(code) << CODE_SHIFT);
        let (least, greatest) = Self::steps::<T>();
        let inner_points = if size_of::<T>() == 4 { 19 } else { 35 };
        (least..=greatest).contains(&step).then(|| Self {
            step,
            border: step * (1u64 << inner_points) as f64,
            outer_step: power_of_two_below(step),
        })
    }

    /// The step in the 16 bits that a chunk stores.
    pub(super) fn code(self) -> u16 {
        (self.step.to_bits() >> CODE_SHIFT) as u16
    }

    /// The least and the greatest step for `T`. Between them no point is subnormal, and none
    /// overflows.
    fn steps<T: Float>() -> (f64, f64) {
        let exponent = if size_of::<T>() == 4 { 100 } else { 900 };
        let power = |biased: u64| f64::from_bits(biased << 52);
        (power(1023 - exponent), power(1023 + exponent))
    }

    /// The distance between the points around `value`.
    #[inline(always)]
    fn step_at(self, value: f64) -> f64 {
        if value.abs() < self.border {
            self.step
        } else {
            self.outer_step
        }
    }

    /// The nearest of the given `points` to `value`. NaN and infinities stay as they are.
    #[inline(always)]
    pub(super) fn nearest<T: Float>(self, value: T, points: Points) -> T {
        let step = self.step_at(value.widen()) * f64::from(points as u8);
        let place = value.widen() / step;
        let rounded = (place.abs() + INTEGERS - INTEGERS).copysign(place);
        // Adding zero turns -0 into 0.
        let point = T::narrow(rounded * step + 0.0);
        if place.abs() < INTEGERS { point } else { value }
    }

    /// The nearest odd point to `value`.
    pub(super) fn nearest_odd<T: Float>(self, value: T) -> T {
        let step = self.step_at(value.widen());
        T::narrow(((value.widen() / (2.0 * step)).floor() * 2.0 + 1.0) * step)
    }

    /// The next point below `point`, and the next above it.
    pub(super) fn around(self, point: f64) -> [f64; 2] {
        [
            point - self.step_at(point.next_down()),
            point + self.step_at(point.next_up()),
        ]
    }

    /// The error that compression may add to `values`, such that rounding to `points` still gives
    /// the right ones. `fills` are stored exactly, and so do not count.
    pub(super) fn tolerance<T: Float>(self, values: &[T], fills: &[T], points: Points) -> f64 {
        // Beyond this magnitude, floats lie so far apart that an error this small changes none.
        let sparse = 8.0 * self.step / T::spacing(1.0);
        let is_beyond =
            move |value: T| (self.border <= value.widen().abs()) & (value.widen().abs() < sparse);
        let is_outer = |value: &T| is_beyond(*value) && !fills.contains(value);
        let step = match any_passes(values, is_beyond) && values.iter().any(is_outer) {
            true => self.outer_step,
            false => self.step,
        };
        step * f64::from(points as u8) / 2.0 * JUST_UNDER
    }
}

/// The greatest power of two that is at most `value`.
fn power_of_two_below(value: f64) -> f64 {
    f64::from_bits(value.to_bits() & (0x7ff << 52))
}
