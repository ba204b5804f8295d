//! Pointwise-relative bounds, and the logarithm and exponential that they rest on.
//!
//! Chunks code `unit · ln|x|`, where no coded magnitude passes `unit`. An error of `t` in the
//! logarithm is a relative error of at most `e^t - 1`, and an absolute one of at most `unit · t`. So
//! the errors in the index stay absolute bounds.

use std::f64::consts::{LOG2_E, SQRT_2};

/// What [`ln`], [`exp`] and the unit together can add to the error of a logarithm.
pub(crate) const ARITHMETIC_ERROR: f64 = 2e-12;

/// Between these units, scaled logarithms and their errors neither overflow nor vanish.
pub(crate) const UNITS: [f64; 2] = [power_of_two(-800), power_of_two(970)];

/// ln 2 in two parts, of which the first is short enough to multiply exactly.
const LN_2: [f64; 2] = [0.693_147_180_369_123_8, 1.908_214_929_270_587_7e-10];

/// A pointwise bound, and how the index states it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Pointwise {
    pub(crate) bound: f64,
    pub(crate) unit: f64,
}

impl Pointwise {
    pub(crate) fn new(bound: f64, range: Option<[f64; 2]>) -> Self {
        let [least, greatest] = range.unwrap_or_default();
        Self {
            bound: bound.abs(),
            unit: greatest.max(-least).clamp(UNITS[0], UNITS[1]),
        }
    }

    /// The pointwise bound that an error in the index stands for.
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

    /// At least `e^t - 1`. Rounding `t` up to 30 bits keeps it from ever falling as `t` rises.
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

/// `e^t - 1`, for `t` within 0.35 of zero.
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

/// The same bits everywhere, unlike the C library's. The result must be a normal number.
#[inline(always)]
pub(crate) fn exp(t: f64) -> f64 {
    const ROUNDER: f64 = 1.5 * power_of_two(52);
    let shifted = t * LOG2_E + ROUNDER;
    let doublings = shifted - ROUNDER;
    let rest = t - doublings * LN_2[0] - doublings * LN_2[1];
    (1.0 + series(rest)) * f64::from_bits(shifted.to_bits().wrapping_add(1023) << 52)
}

/// Of a positive, normal number.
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
