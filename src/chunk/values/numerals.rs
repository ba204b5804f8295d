//! The numbers that an element type can spell. Chunks are coded as `f32` or `f64`, and rounded to
//! these on output.

use half::f16;

use crate::element::DType;

/// Up to here `f64` has every integer.
const LAST_DENSE: f64 = (1u64 << 53) as f64;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Numerals {
    Half,
    Single,
    Double,
    /// Those that `f64` has.
    Integers,
}

impl Numerals {
    pub(crate) fn of(dtype: DType) -> Self {
        match dtype.part() {
            DType::F16 => Self::Half,
            DType::F32 => Self::Single,
            DType::F64 => Self::Double,
            _ => Self::Integers,
        }
    }

    pub(crate) fn mantissa_bits(self) -> u32 {
        match self {
            Self::Half => 10,
            Self::Single => 23,
            Self::Double | Self::Integers => 52,
        }
    }

    /// The least magnitude that has full precision.
    pub(crate) fn least_normal(self) -> f64 {
        match self {
            Self::Half => f16::MIN_POSITIVE.to_f64(),
            Self::Single => f32::MIN_POSITIVE.into(),
            Self::Double => f64::MIN_POSITIVE,
            Self::Integers => 1.0,
        }
    }

    /// The distance between neighbours at `magnitude`.
    #[inline]
    pub(crate) fn spacing(self, magnitude: f64) -> f64 {
        let normal = magnitude.abs().max(self.least_normal());
        let power = f64::from_bits(normal.to_bits() >> 52 << 52);
        let spacing = power / (1u64 << self.mantissa_bits()) as f64;
        match self {
            Self::Integers => spacing.max(1.0),
            _ => spacing,
        }
    }

    /// Ties go to even. Past the largest number, the result is some value that is larger still.
    #[inline(always)]
    pub(crate) fn nearest(self, value: f64) -> f64 {
        match self {
            // The crate's own conversion rounds twice on some CPUs.
            Self::Half => (value / self.spacing(value)).round_ties_even() * self.spacing(value),
            Self::Single => (value as f32).into(),
            Self::Double => value,
            Self::Integers => value.round_ties_even() + 0.0,
        }
    }

    /// The place of the nearest number among all, in ascending order. A float's -0 is just below 0.
    #[inline]
    pub(crate) fn ordinal(self, value: f64) -> i64 {
        let size = self.nearest(value.abs());
        let place = match self {
            Self::Half => f16::from_f32(size as f32).to_bits().into(),
            Self::Single => (size as f32).to_bits().into(),
            Self::Double => size.to_bits() as i64,
            Self::Integers if size <= LAST_DENSE => size as i64,
            Self::Integers => (size.to_bits() - LAST_DENSE.to_bits()) as i64 + (1 << 53),
        };
        match value.is_sign_negative() {
            true => -place - i64::from(self != Self::Integers),
            false => place,
        }
    }

    #[inline]
    pub(crate) fn at(self, ordinal: i64) -> f64 {
        let place = ordinal.unsigned_abs() - u64::from(ordinal < 0 && self != Self::Integers);
        let size = match self {
            Self::Half => f16::from_bits(place as u16).to_f64(),
            Self::Single => f32::from_bits(place as u32).into(),
            Self::Double => f64::from_bits(place),
            Self::Integers if place <= 1 << 53 => place as f64,
            Self::Integers => f64::from_bits(place - (1 << 53) + LAST_DENSE.to_bits()),
        };
        if ordinal < 0 { -size } else { size }
    }

    /// The nearest numbers on both sides of `value` that are not `avoided`.
    pub(crate) fn around(self, value: f64, avoided: &[f64]) -> [f64; 2] {
        [-1, 1].map(|direction: i64| {
            let is_wanted = |number: &f64| {
                (number - value) * direction as f64 >= 0.0 && !avoided.contains(number)
            };
            let step = |steps| self.at(self.ordinal(value).wrapping_add(direction * steps));
            // Zero counts twice, and the first may lie on the other side.
            let mut numbers = (0..avoided.len() as i64 + 3).map(step);
            numbers.find(is_wanted).unwrap_or(value)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neighbours_are_one_ordinal_and_one_spacing_apart() {
        use Numerals::*;
        for numerals in [Half, Single, Double, Integers] {
            for value in [0.0, 1e-7, 0.7, 1.0, 2.5, 60000.0, 1e17] {
                let value = numerals.nearest(value);
                if numerals == Half && value > 65504.0 {
                    continue;
                }
                let next = numerals.at(numerals.ordinal(value) + 1);
                assert_eq!(
                    next - value,
                    numerals.spacing(value),
                    "{numerals:?} {value}"
                );
                assert_eq!(numerals.at(numerals.ordinal(-next)), -next);
            }
        }
    }
}
