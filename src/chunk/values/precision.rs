//! Fits the requested bound to what floating point can do.

use super::exclusions::Exclusions;
use super::numerals::Numerals;
use super::survey::sample;
use crate::element::Float;

/// Keeps sums in the sweep finite.
pub(super) const LARGEST_CODED: f64 = f64::from_bits((1023 + 990) << 52);
/// No prediction from values below this overflows, so a sweep that stays below it is sound.
pub(crate) const LARGEST_IN_SWEEP: f64 = f64::from_bits((1023 + 996) << 52);
/// Keeps the step's reciprocal finite and the sweep clear of subnormals.
const SMALLEST_BOUND: f64 = f64::from_bits((1023 - 960) << 52);
/// Leaves room for the rounding of the arithmetic itself.
const JUST_UNDER: f64 = 1.0 - 1.0 / (1 << 20) as f64;
/// A share of the bound whose loss costs no noticeable bytes.
const SLIGHT: f64 = 1e-3;
pub(crate) const MAX_TAIL_PLANES: usize = 44;

/// Typical sizes of a chunk's values, zero apart.
pub(crate) struct Magnitudes {
    lower_quartile: f64,
    upper_decile: f64,
    numerals: Numerals,
}

impl Magnitudes {
    pub(crate) fn of<T: Float>(values: &[T], exclusions: &Exclusions, numerals: Numerals) -> Self {
        let valid = sample(values)
            .filter(|&value| !exclusions.exclude(value))
            .map(f64::abs);
        let mut sizes: Vec<_> = valid
            .filter(|&size| size > 0.0 && size <= LARGEST_CODED)
            .collect();
        let mut quantile = |percent: usize| match sizes.len() {
            0 => 0.0,
            len => {
                *(sizes.select_nth_unstable_by_key(len * percent / 100, |size| size.to_bits())).1
            }
        };
        Self {
            lower_quartile: quantile(25),
            upper_decile: quantile(90),
            numerals,
        }
    }

    /// Values larger than this are outliers: rare, and so large that their spacing passes `bound`.
    pub(crate) fn outlier_limit<T: Float>(&self, bound: f64) -> f64 {
        (bound / T::spacing(1.0) / 64.0)
            .max(1024.0 * self.upper_decile)
            .min(LARGEST_CODED)
    }

    /// The error to allow before rounding to `T`, so that most values then meet `bound`. The
    /// others get exact corrections. `rounding` is more than rounding adds to any value.
    pub(crate) fn working_bound<T: Float>(&self, bound: f64, rounding: f64) -> f64 {
        // An error under n + 1/2 spacings rounds to at most n spacings.
        let spacing_at = |size: f64| self.numerals.spacing(size).max(T::spacing(size));
        // Where that is next to nothing, leaving room for it spares checking each value.
        let mut working = bound
            - if rounding < SLIGHT * bound {
                rounding
            } else {
                0.0
            };
        let mut spacing = spacing_at(self.upper_decile);
        if self.numerals == Numerals::Integers && spacing == 1.0 {
            return (bound.ceil() - 0.5).clamp(0.5, LARGEST_CODED) * JUST_UNDER;
        }
        while spacing > bound * (1.0 - JUST_UNDER)
            && spacing >= spacing_at(self.lower_quartile) / 16.0
            && spacing > 0.0
        {
            working = working.min(((bound / spacing).ceil() - 0.5).max(0.5) * spacing);
            spacing /= 2.0;
        }
        // Under half a spacing values are exact, and a tighter bound has nothing to add.
        let exact = 0.5 * spacing_at(self.lower_quartile);
        working.max(exact).clamp(SMALLEST_BOUND, LARGEST_CODED) * JUST_UNDER
    }
}

/// The predictor's bound, as `working` times a power of two, and that power. It is coarse enough
/// that codes fit an `f64` and rounding stays small; the tail makes up the difference.
pub(crate) fn least_core_bound(working: f64, [least, greatest]: [f64; 2]) -> (f64, usize) {
    let needed =
        (16.0 * f64::spacing(greatest.max(-least))).max((greatest - least) / (1u64 << 44) as f64);
    let (mut chunk, mut planes) = (working, 0);
    while chunk < needed {
        (chunk, planes) = (2.0 * chunk, planes + 1);
    }
    (chunk, planes.min(MAX_TAIL_PLANES))
}
