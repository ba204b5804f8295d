//! The last step from a sweep's `f64` to an output value. The encoder checks what this gives.

use super::logarithms::Logarithms;
use super::numerals::Numerals;
use crate::element::Float;
use crate::machine::simd::vectorized;

pub(crate) struct Output<T> {
    /// The least and greatest coded value. Clamping to them can only lessen an error.
    pub(crate) range: [T; 2],
    /// Fills and kept values inside the range, which a valid value must not turn into.
    pub(crate) avoided: Vec<T>,
    /// Those of the array's type, which may be fewer than `T` has.
    pub(crate) numerals: Numerals,
    /// If set, the above is about logarithms, and this goes on from there.
    pub(crate) logarithms: Option<Logarithms>,
}

impl<T: Float> Output<T> {
    pub(crate) fn round(&self, values: &[f64], out: &mut [T]) {
        let [least, greatest] = self.range.map(T::widen);
        if let Some(numerals) = self.coarser() {
            return self.round_to(numerals, values, out);
        }
        vectorized(
            #[inline(always)]
            move |_| {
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

    fn coarser(&self) -> Option<Numerals> {
        let is_coarser = self.numerals != Numerals::of(T::DTYPE) && self.logarithms.is_none();
        is_coarser.then_some(self.numerals)
    }

    /// To the nearest number that is not avoided. The original is one, so no error more than doubles.
    fn round_to(&self, numerals: Numerals, values: &[f64], out: &mut [T]) {
        let [least, greatest] = self.range.map(T::widen);
        let clamped = |value: f64| value.max(least).min(greatest);
        vectorized(
            #[inline(always)]
            |_| {
                for (slot, &value) in out.iter_mut().zip(values) {
                    *slot = T::narrow(numerals.nearest(clamped(value)));
                }
            },
        );
        let avoided: Vec<_> = self.avoided.iter().map(|fill| fill.widen()).collect();
        for fill in &self.avoided {
            for (slot, &value) in out.iter_mut().zip(values).filter(|it| it.0 == fill) {
                let value = clamped(value);
                let [below, above] = numerals.around(value, &avoided);
                *slot = T::narrow(if value - below < above - value {
                    below
                } else {
                    above
                });
            }
        }
    }

    /// The most that rounding adds to an error at `magnitude`. It never adds more than the error.
    pub(crate) fn cast(&self, magnitude: f64) -> f64 {
        match (&self.logarithms, self.coarser()) {
            (Some(logarithms), _) => logarithms.cast(),
            (_, Some(numerals)) => numerals.spacing(magnitude) * (0.5 + self.avoided.len() as f64),
            _ => T::spacing(magnitude) / 2.0,
        }
    }

    /// What else the output may add: stepping aside from fills, or leaving logarithms.
    pub(crate) fn detour(&self) -> f64 {
        match (&self.logarithms, self.coarser()) {
            (Some(logarithms), _) => logarithms.slack(),
            (_, Some(_)) => 0.0,
            _ => (self.avoided.iter().map(|fill| T::spacing(fill.widen()))).sum(),
        }
    }
}
