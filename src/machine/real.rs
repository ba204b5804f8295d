//! The numbers that kernels work in.

/// The arithmetic of a sweep: `f64` for values; `f32` and `i16` where only errors are measured.
pub(crate) trait Real: bytemuck::Pod + PartialOrd + Default + Send + Sync {
    /// A factor for [`Real::times`].
    fn weight(weight: f64) -> Self;
    fn plus(self, other: Self) -> Self;
    fn times(self, value: Self) -> Self;
}

/// Weights are in 2^-15ths, products are rounded, and sums wrap.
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
