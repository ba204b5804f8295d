//! The element types and their byte orders.

mod conversion;
mod dtype;

use std::fmt;

pub(crate) use conversion::convert;
pub use dtype::DType;

/// The order of a value's bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Endian {
    /// Least significant byte first.
    Little,
    /// Most significant byte first.
    Big,
}

impl Endian {
    pub(crate) const NATIVE: Self = if cfg!(target_endian = "big") {
        Self::Big
    } else {
        Self::Little
    };
}

/// A type that an array can have: `f32`, `f64`, an integer of 8 to 64 bits, [`half::f16`], or a
/// [`num_complex::Complex`] of `f32` or `f64`. The trait is sealed, and its supertrait's items are no
/// part of the API.
pub trait Scalar: Tagged {}

/// Unreachable from outside, which seals [`Scalar`].
pub trait Tagged: bytemuck::Pod + Send + Sync {
    const TAG: DType;
}

macro_rules! scalars {
    ($($scalar:ty: $tag:ident),*) => {$(
        impl Scalar for $scalar {}
        impl Tagged for $scalar {
            const TAG: DType = DType::$tag;
        }
    )*};
}

scalars!(f32: F32, f64: F64, half::f16: F16, num_complex::Complex32: C64, num_complex::Complex64: C128);
scalars!(i8: I8, i16: I16, i32: I32, i64: I64, u8: U8, u16: U16, u32: U32, u64: U64);

/// `f32` or `f64`. The trait is sealed, and the items of `Float` are no part of the API.
pub trait Element: Float + Scalar {}

impl Element for f32 {}
impl Element for f64 {}

/// What the pipelines need of an element. Unreachable from outside, which seals [`Element`].
pub trait Float: bytemuck::Pod + PartialOrd + Default + fmt::Debug + Send + Sync {
    const DTYPE: DType;
    const NAN: Self;
    fn widen(self) -> f64;
    /// Rounds to nearest.
    fn narrow(value: f64) -> Self;
    fn bits(self) -> u64;
    fn with_bits(bits: u64) -> Self;
    /// The distance between neighbouring values of this type at `magnitude`.
    fn spacing(magnitude: f64) -> f64;
    /// The place of the value among all of its type, in ascending order; -0 is just below 0.
    fn ordinal(self) -> i64;
    fn with_ordinal(ordinal: i64) -> Self;
}

macro_rules! float {
    ($float:ident, $unsigned:ty, $signed:ty, $dtype:expr) => {
        impl Float for $float {
            const DTYPE: DType = $dtype;
            const NAN: Self = $float::NAN;
            #[inline(always)]
            fn widen(self) -> f64 {
                self as f64
            }
            #[inline(always)]
            fn narrow(value: f64) -> Self {
                value as Self
            }
            #[inline(always)]
            fn bits(self) -> u64 {
                self.to_bits() as u64
            }
            #[inline(always)]
            fn with_bits(bits: u64) -> Self {
                Self::from_bits(bits as $unsigned)
            }
            fn spacing(magnitude: f64) -> f64 {
                let value = (magnitude.abs() as Self).min(Self::MAX.next_down());
                (value.next_up() - value) as f64
            }
            #[inline(always)]
            fn ordinal(self) -> i64 {
                let bits = self.to_bits() as $signed;
                (bits ^ (bits >> (<$signed>::BITS - 1) & <$signed>::MAX)) as i64
            }
            fn with_ordinal(ordinal: i64) -> Self {
                let place = ordinal as $signed;
                Self::from_bits(if place < 0 {
                    place ^ <$signed>::MAX
                } else {
                    place
                } as $unsigned)
            }
        }
    };
}

float!(f32, u32, i32, DType::F32);
float!(f64, u64, i64, DType::F64);

/// A relative bound made absolute. Compression and retrieval agree on it to the bit.
pub(crate) fn fraction_of_range(fraction: f64, range: Option<[f64; 2]>) -> f64 {
    let [least, greatest] = range.unwrap_or_default();
    let bound = match greatest - least {
        f64::INFINITY => fraction * (greatest / 2.0 - least / 2.0) * 2.0,
        width => fraction * width,
    };
    bound.min(f64::MAX)
}
