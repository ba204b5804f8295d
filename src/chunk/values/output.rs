//! The last step from a sweep's `f64` to an output value. The encoder checks what this gives.

use crate::element::Float;
use crate::machine::simd::vectorized;

pub(crate) struct Output<T> {
    /// The least and greatest coded value. Clamping to them can only lessen an error.
    pub(crate) range: [T; 2],
    /// Fill values inside the range, which a valid value must not turn into.
    pub(crate) avoided: Vec<T>,
}

impl<T: Float> Output<T> {
    pub(crate) fn round(&self, values: &[f64], out: &mut [T]) {
        let [least, greatest] = self.range.map(T::widen);
        vectorized(
            #[inline(always)]
            |_| {
                for (slot, &value) in out.iter_mut().zip(values) {
                    let value = if value > least { value } else { least };
                    *slot = T::narrow(if value < greatest { value } else { greatest });
                }
                for &fill in &self.avoided {
                    // Adding zero turns -0 into 0, whose successor is no longer equal to it.
                    let beside =
                        T::with_ordinal(T::narrow(fill.widen() + 0.0).ordinal().wrapping_add(1));
                    for slot in out.iter_mut() {
                        *slot = if *slot == fill { beside } else { *slot };
                    }
                }
            },
        )
    }

    /// The most that stepping aside from fills adds to an error.
    pub(crate) fn detour(&self) -> f64 {
        self.avoided
            .iter()
            .map(|fill| T::spacing(fill.widen()))
            .sum()
    }
}
