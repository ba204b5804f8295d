//! The exponential, logarithm, sine and cosine of single numbers, in a form that the compiler can
//! vectorize: no branches, no tables, and only operations that IEEE 754 rounds correctly. So they
//! give the same bits on every machine.
//!
//! Each has a proof of its error, in multiples of u = 2^-53, the most relative error of one
//! rounding. The term of degree i of a [`polynomial`] is rounded at most 2i + 2 times, counting its
//! coefficient.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_PI, LN_2, LOG2_E};

use super::interval::{greater, lesser};
use crate::machine::real::ROUNDER;

/// More than the relative error of any function here, with room for the rounding of a product with
/// it and of a sum. It is 16 u.
pub(super) const RELATIVE_ERROR: f64 = 8.0 * f64::EPSILON;

const FRACTION_BITS: u32 = 52;

/// The polynomial with these `coefficients`, lowest degree first. Its even and odd terms each get
/// Horner's scheme, so that the CPU can work on both at once.
#[inline(always)]
fn polynomial<const N: usize>(coefficients: &[f64; N], argument: f64) -> f64 {
    let (square, mut sums) = (argument * argument, [0.0; 2]);
    (sums[(N - 1) % 2], sums[N % 2]) = (coefficients[N - 1], coefficients[N - 2]);
    for degree in (0..N - 2).rev() {
        sums[degree % 2] = sums[degree % 2] * square + coefficients[degree];
    }
    sums[0] + sums[1] * argument
}

/// The reciprocals of the factorials of `first` and of every `step`th number after it. Up to 22!,
/// `f64` has the factorials exactly.
const fn inverse_factorials<const N: usize>(first: usize, step: usize) -> [f64; N] {
    let (mut inverses, mut factorial, mut number) = ([1.0; N], 1.0, 1);
    while number <= first + (N - 1) * step {
        factorial *= number as f64;
        if number >= first && (number - first).is_multiple_of(step) {
            inverses[(number - first) / step] = 1.0 / factorial;
        }
        number += 1;
    }
    inverses
}

/// 2 to the power of the integer that adding [`ROUNDER`] has left in `rounded`, from -1022 to 1023.
#[inline(always)]
fn power_of_two(rounded: f64) -> f64 {
    f64::from_bits(rounded.to_bits().wrapping_add(1023) << FRACTION_BITS)
}

/// e^`exponent`, to within 7 u and what underflow takes. It is infinite if that overflows.
///
/// The exponent is k ln 2 + r, with |r| < 0.35. The product of k with the leading part of ln 2 is
/// exact, so the two subtractions leave r within 0.71 u. The series omits less than 0.06 u of e^r,
/// and its roundings add up to (2 + 2|r|) e^|r| u, which is less than 5.5 u of e^r.
#[inline(always)]
pub(super) fn exp(exponent: f64) -> f64 {
    const LN_2_HEAD: f64 = f64::from_bits(LN_2.to_bits() >> 21 << 21);
    const LN_2_TAIL: f64 = 1.908_214_929_270_587_7e-10;
    const SERIES: [f64; 14] = inverse_factorials(0, 1);
    // Beyond these limits the result is 0 or infinite anyway. NaN passes.
    let exponent = lesser(750.0, greater(-750.0, exponent));
    let doublings = (exponent * LOG2_E + ROUNDER) - ROUNDER;
    let rest = (exponent - doublings * LN_2_HEAD) - doublings * LN_2_TAIL;
    // 2^k may be beyond the range of f64, and so comes as two factors.
    let half = doublings * 0.5 + ROUNDER;
    let other_half = (doublings - (half - ROUNDER)) + ROUNDER;
    polynomial(&SERIES, rest) * power_of_two(half) * power_of_two(other_half)
}

/// The natural logarithm of a positive, finite `number`, to within 11 u. For any other number the
/// result means nothing.
///
/// The number is 2^k m, with m between the roots of 1/2 and 2, and ln m is 2 artanh s for
/// s = (m - 1) / (m + 1). As m - 1 is exact, s is within 2 u. With |s| < 0.172, the series for
/// artanh(s) / s is within 2.3 u, so ln m is within 5.3 u. It is no larger than the result, and
/// k ln 2, which is within 2 u, is at most twice as large. The sum adds one more u.
#[inline(always)]
pub(super) fn log(number: f64) -> f64 {
    const SERIES: [f64; 11] = {
        let (mut series, mut degree) = ([0.0; 11], 0);
        while degree < series.len() {
            series[degree] = 1.0 / (2 * degree + 1) as f64;
            degree += 1;
        }
        series
    };
    const SUBNORMAL_SCALE: f64 = (1u64 << 54) as f64;
    let (normal, bias) = match number < f64::MIN_POSITIVE {
        true => (number * SUBNORMAL_SCALE, 1023.0 + 54.0),
        false => (number, 1023.0),
    };
    // This makes the exponent's bits change at the root of 1/2, and not at 1.
    let bits = (normal.to_bits()).wrapping_add(1f64.to_bits() - FRAC_1_SQRT_2.to_bits());
    let doublings = f64::from_bits(ROUNDER.to_bits() | bits >> FRACTION_BITS) - (ROUNDER + bias);
    let near_one = f64::from_bits((bits & ((1 << FRACTION_BITS) - 1)) + FRAC_1_SQRT_2.to_bits());
    let ratio = (near_one - 1.0) / (near_one + 1.0);
    doublings * LN_2 + 2.0 * ratio * polynomial(&SERIES, ratio * ratio)
}

/// The largest angle that [`sin_cos`] takes.
pub(super) const LARGEST_ANGLE: f64 = 1e6;
/// The absolute error of [`sin_cos`] beyond its relative one, as a fraction of the angle.
pub(super) const ANGLE_ERROR: f64 = 1e-25;

/// The sine and cosine of an `angle`, each to within 9 u and [`ANGLE_ERROR`].
///
/// The angle is k pi/2 + r, with |r| < 0.786. For k below 2^20, its product with the leading part
/// of pi/2 is exact. So r is within 2 u, and 2e-26 k for the product with the rest. That moves the
/// sine or cosine of r by no larger a fraction. The series omit less than 0.1 u. With the rounding
/// of r^2, their roundings add up to less than 3.8 u, against a cosine above 0.7, and to less than
/// 2.6 u, against a sin(r) / r above 0.9, which one more product turns into the sine.
#[inline(always)]
pub(super) fn sin_cos(angle: f64) -> (f64, f64) {
    const QUARTER_HEAD: f64 = f64::from_bits(std::f64::consts::FRAC_PI_2.to_bits() >> 20 << 20);
    const QUARTER_TAIL: f64 = 6.077_100_506_506_192e-11;
    const SINE: [f64; 9] = inverse_factorials(1, 2);
    const COSINE: [f64; 9] = inverse_factorials(0, 2);
    let rounded = angle * FRAC_2_PI + ROUNDER;
    let quarters = rounded - ROUNDER;
    let rest = (angle - quarters * QUARTER_HEAD) - quarters * QUARTER_TAIL;
    let square = -(rest * rest);
    let (sine, cosine) = (
        rest * polynomial(&SINE, square),
        polynomial(&COSINE, square),
    );
    let (sine, cosine) = match rounded.to_bits() & 1 {
        0 => (sine, cosine),
        _ => (cosine, -sine),
    };
    match rounded.to_bits() & 2 {
        0 => (sine, cosine),
        _ => (-sine, -cosine),
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::FRAC_PI_2;

    use fastrand::Rng;

    use super::*;

    /// Compares with `libm`, which is within 2 u itself. With that, the limit is half of what
    /// [`RELATIVE_ERROR`] allows.
    fn check(argument: f64, ours: f64, reference: f64, absolute: f64) {
        let limit = 3.0 * f64::EPSILON * reference.abs() + absolute;
        assert!(
            ours == reference || (ours - reference).abs() <= limit,
            "{argument:e} gives {ours:e}, not {reference:e}"
        );
    }

    /// A number within a few floats of `center`, or up to `reach` from it.
    fn near(random: &mut Rng, center: f64, reach: f64) -> f64 {
        match random.bool() {
            true => center * (1.0 + f64::from(random.i8(-4..=4)) * f64::EPSILON),
            false => center + reach * (2.0 * random.f64() - 1.0) * 0.5f64.powi(random.i32(0..40)),
        }
    }

    #[test]
    fn exponentials_are_within_their_error() {
        let mut random = Rng::with_seed(1);
        for _ in 0..100_000 {
            // The reduced argument is zero or greatest at the multiples of half of ln 2.
            let center = f64::from(random.i32(-2200..2200)) * LN_2 / 2.0;
            let exponent = near(&mut random, center, 0.4);
            check(exponent, exp(exponent), libm::exp(exponent), 1e-323);
        }
        assert_eq!([0.0, -1e300, 1e300].map(exp), [1.0, 0.0, f64::INFINITY]);
        assert!(exp(f64::NAN).is_nan());
    }

    #[test]
    fn logarithms_are_within_their_error() {
        let mut random = Rng::with_seed(2);
        for _ in 0..50_000 {
            let center = 2f64.sqrt().powi(random.i32(-4..=4));
            let any = f64::from_bits(random.u64(1..=f64::MAX.to_bits()));
            let subnormal = f64::from_bits(random.u64(..1 << 52) >> random.u32(..52) | 1);
            for number in [near(&mut random, center, center / 2.0), any, subnormal] {
                check(number, log(number), libm::log(number), 0.0);
            }
        }
        check(f64::MAX, log(f64::MAX), libm::log(f64::MAX), 0.0);
    }

    #[test]
    fn sines_and_cosines_are_within_their_error() {
        let mut random = Rng::with_seed(3);
        for _ in 0..100_000 {
            let most = [16, (LARGEST_ANGLE / FRAC_PI_2 * 2.0) as i32 - 1][random.usize(..2)];
            let center = f64::from(random.i32(-most..most)) * FRAC_PI_2 / 2.0;
            let angle = near(&mut random, center, 0.7);
            let ((sine, cosine), absolute) = (sin_cos(angle), angle.abs() * ANGLE_ERROR / 4.0);
            check(angle, sine, libm::sin(angle), absolute);
            check(angle, cosine, libm::cos(angle), absolute);
        }
    }
}
