//! Pointwise bounds, which limit each value's error to a fraction of its own magnitude, and the
//! logarithm and exponential that they rest on.
//!
//! Under such a bound a chunk codes `unit · ln|x|`, where `unit` is a scale factor that no coded
//! magnitude exceeds. An error of `t` in the logarithm is a relative error of at most `e^t - 1`,
//! and an absolute one of at most `unit · t`. Thanks to the factor, the errors that the index
//! states for the scaled logarithms are therefore absolute bounds on the values too.

use std::f64::consts::{LOG2_E, SQRT_2};

use crate::machine::real::ROUNDER;

/// The most that rounding in [`ln`], [`exp`] and the scaling can add to the error of a logarithm.
pub(crate) const ARITHMETIC_ERROR: f64 = 2e-12;

/// The least and greatest scale factor. Between them, scaled logarithms and their errors neither
/// overflow nor underflow.
pub(crate) const UNITS: [f64; 2] = [power_of_two(-800), power_of_two(970)];

/// ln 2 as a sum of two parts. The first has so few bits that multiplying it by an exponent is
/// exact.
const LN_2: [f64; 2] = [0.693_147_180_369_123_8, 1.908_214_929_270_587_7e-10];

/// An archive's pointwise bound. It converts between such bounds and the absolute errors that the
/// index states.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Pointwise {
    /// The largest error after a full retrieval, as a fraction of each value's magnitude.
    pub(crate) bound: f64,
    /// The factor by which logarithms are scaled: the array's largest magnitude, within [`UNITS`].
    pub(crate) unit: f64,
}

impl Pointwise {
    /// The pointwise `bound` for an array whose valid values span `range`.
    pub(crate) fn new(bound: f64, range: Option<[f64; 2]>) -> Self {
        let [least, greatest] = range.unwrap_or_default();
        Self {
            bound: bound.abs(),
            unit: greatest.max(-least).clamp(UNITS[0], UNITS[1]),
        }
    }

    /// The pointwise bound that holds where the index states an absolute `error`.
    pub(crate) fn relative(self, error: f64) -> f64 {
        self.growth(error).max(self.bound)
    }

    /// The largest error in the index that meets the pointwise bound `relative`.
    pub(crate) fn absolute(self, relative: f64) -> f64 {
        // Floats that are not negative are ordered like their bits.
        let (mut meets, mut fails) = (0, (2048.0 * self.unit).to_bits());
        while fails - meets > 1 {
            let middle = meets.midpoint(fails);
            match self.growth(f64::from_bits(middle)) <= relative {
                true => meets = middle,
                false => fails = middle,
            }
        }
        f64::from_bits(meets)
    }

    /// An upper bound on `e^t - 1`, the relative error that an error of `t = error / unit` in a
    /// logarithm causes. `t` is first rounded up to 30 bits, so that rounding in the exponential
    /// can never make the result fall as `error` rises.
    fn growth(self, error: f64) -> f64 {
        let least = if error > 0.0 { f64::MIN_POSITIVE } else { 0.0 };
        let t = f64::from_bits(
            (error / self.unit)
                .max(least)
                .to_bits()
                .next_multiple_of(1 << 22),
        );
        let growth = match t {
            ..0.25 => series(t),
            ..700.0 => exp(t) - 1.0,
            _ => f64::INFINITY,
        };
        growth * (1.0 + 1e-12)
    }
}

const fn power_of_two(exponent: i64) -> f64 {
    f64::from_bits(((1023 + exponent) as u64) << 52)
}

/// `e^t - 1` by its Taylor series, for `t` within 0.35 of zero.
#[inline(always)]
fn series(t: f64) -> f64 {
    const TERMS: [f64; 13] = {
        let (mut terms, mut n) = ([1.0; 13], 1);
        while n < 13 {
            terms[n] = terms[n - 1] / (n + 1) as f64;
            n += 1;
        }
        terms
    };
    TERMS.iter().rev().fold(0.0, |sum, term| (sum + term) * t)
}

/// The exponential function. Unlike the C library's, it gives the same bits on every machine, as
/// the format requires. `t` must be such that the result is a normal number.
#[inline(always)]
pub(crate) fn exp(t: f64) -> f64 {
    let shifted = t * LOG2_E + ROUNDER;
    let doublings = shifted - ROUNDER;
    let rest = t - doublings * LN_2[0] - doublings * LN_2[1];
    (1.0 + series(rest)) * f64::from_bits(shifted.to_bits().wrapping_add(1023) << 52)
}

/// The natural logarithm of a positive, normal number. Like [`exp`], it gives the same bits on
/// every machine.
#[inline(always)]
pub(crate) fn ln(size: f64) -> f64 {
    let doublings = (size.to_bits() as i64 - (SQRT_2 / 2.0).to_bits() as i64) >> 52;
    let rest = f64::from_bits((size.to_bits() as i64).wrapping_sub(doublings << 52) as u64);
    let ratio = (rest - 1.0) / (rest + 1.0);
    let term = |sum: f64, n: i32| sum * (ratio * ratio) + 2.0 / f64::from(2 * n + 1);
    let doublings = f64::from(doublings as i32);
    doublings * LN_2[0] + (doublings * LN_2[1] + ratio * (0..10).rev().fold(0.0, term))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn logarithm_and_exponential_stay_well_within_their_allowance() {
        let mut random = fastrand::Rng::with_seed(1);
        let normal = f64::MIN_POSITIVE.to_bits()..=UNITS[1].to_bits();
        let any = (0..20_000).map(|_| f64::from_bits(random.u64(normal.clone())));
        for size in any.chain([f64::MIN_POSITIVE, 1.0, SQRT_2, UNITS[1]]) {
            assert!(
                (ln(size) - size.ln()).abs() < ARITHMETIC_ERROR / 8.0,
                "{size:e}"
            );
            assert!(
                (exp(size.ln()) / size.ln().exp() - 1.0).abs() < 1e-15,
                "{size:e}"
            );
        }
    }

    #[test]
    fn a_stated_bound_is_true_and_can_be_asked_for() {
        let mut random = fastrand::Rng::with_seed(2);
        for _ in 0..2000 {
            let scale = Pointwise::new(0.0, Some([0.0, 10f64.powi(random.i32(-300..300))]));
            let t = 10f64.powf(random.f64() * 14.0 - 12.0);
            let stated = scale.relative(t * scale.unit);
            assert!(t.exp_m1() <= stated && stated <= t.exp_m1() * 1.000_001);
            assert!(scale.absolute(stated) >= t * scale.unit);
            assert!(scale.relative(scale.absolute(t)) <= t);
        }
    }
}
