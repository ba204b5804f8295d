//! The types that an array's values can have, their byte orders, and conversions between them.

mod conversion;
mod dtype;
mod endian;

use std::fmt;

pub(crate) use conversion::convert;
pub use dtype::DType;
pub use endian::Endian;

/// A type that an array can have: `f32`, `f64`, an integer of 8 to 64 bits, [`half::f16`], or a
/// [`num_complex::Complex`] of `f32` or `f64`. The trait is sealed, and its supertrait's items are
/// no part of the API.
pub trait Scalar: Tagged {}

/// Links a Rust type to its [`DType`]. Other crates cannot name this trait, which seals [`Scalar`].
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

/// The two types that chunks are coded as, `f32` and `f64`. The trait is sealed, and the items of
/// its supertrait `Float` are no part of the API.
pub trait Element: Float + Scalar {}

impl Element for f32 {}
impl Element for f64 {}

/// The operations that compression and retrieval need of `f32` and `f64`. Other crates cannot name
/// this trait, which seals [`Element`].
pub trait Float: bytemuck::Pod + PartialOrd + Default + fmt::Debug + Send + Sync {
    const DTYPE: DType;
    const NAN: Self;
    /// Converts to `f64`, which is exact.
    fn widen(self) -> f64;
    /// Converts from `f64`, rounding to nearest.
    fn narrow(value: f64) -> Self;
    /// The value's bit pattern, in the low bits for `f32`.
    fn bits(self) -> u64;
    /// The value with this bit pattern.
    fn with_bits(bits: u64) -> Self;
    /// The distance between neighbouring values of this type at `magnitude`.
    fn spacing(magnitude: f64) -> f64;
    /// The value's rank among all floats of its type in ascending order, so that neighbouring
    /// floats differ by 1. The ordinal of 0 is 0, and that of -0 is -1.
    fn ordinal(self) -> i64;
    /// The inverse of [`Float::ordinal`].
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

/// Turns a relative bound, a `fraction` of the width of `range`, into an absolute one, without
/// overflowing. Compression and retrieval both call this, so that they agree to the bit.
pub(crate) fn fraction_of_range(fraction: f64, range: Option<[f64; 2]>) -> f64 {
    let [least, greatest] = range.unwrap_or_default();
    let bound = match greatest - least {
        f64::INFINITY => fraction * (greatest / 2.0 - least / 2.0) * 2.0,
        width => fraction * width,
    };
    bound.min(f64::MAX)
}
