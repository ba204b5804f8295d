//! The number types that prediction can run in.

/// Adding this to a number of magnitude below 2^51 rounds it to an integer, which then stands in
/// the low bits of the sum. Unlike a conversion, that vectorizes on every CPU.
pub(crate) const ROUNDER: f64 = (3u64 << 51) as f64;

/// The arithmetic of a sweep. Values are always `f64`. Measuring a plan sweeps only errors, for
/// which the faster `f32` and `i16` are precise enough.
pub(crate) trait Real: bytemuck::Pod + PartialOrd + Default + Send + Sync {
    /// Converts a stencil's weight to the form that [`Real::times`] takes.
    fn weight(weight: f64) -> Self;
    fn plus(self, other: Self) -> Self;
    /// Multiplies `value` by this weight.
    fn times(self, value: Self) -> Self;
}

/// Fixed point: weights are multiples of 2^-15, products are rounded to integers, and sums wrap.
impl Real for i16 {
    #[inline(always)]
    fn weight(weight: f64) -> Self {
        (weight * 32768.0 + 0.5f64.copysign(weight)) as Self
    }
    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        self.wrapping_add(other)
    }
    #[inline(always)]
    fn times(self, value: Self) -> Self {
        ((i32::from(self) * i32::from(value) + (1 << 14)) >> 15) as Self
    }
}

macro_rules! float {
    ($float:ident) => {
        impl Real for $float {
            #[inline(always)]
            fn weight(weight: f64) -> Self {
                weight as Self
            }
            #[inline(always)]
            fn plus(self, other: Self) -> Self {
                self + other
            }
            #[inline(always)]
            fn times(self, value: Self) -> Self {
                self * value
            }
        }
    };
}

float!(f32);
float!(f64);
