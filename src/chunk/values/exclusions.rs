//! Which values are no data, and so are neither coded nor counted in the range.

use std::ops::Range;

use crate::description::Description;
use crate::element::Float;
use crate::machine::simd::vectorized;

#[derive(Clone, Debug)]
pub(crate) struct Exclusions {
    /// Single values: the fills, the kept values, then any others.
    pub(crate) values: Vec<f64>,
    /// Where the kept values are among them. They are not coded either, but they are data.
    pub(crate) kept: Range<usize>,
    /// Everything outside these ends, and so all that is not finite.
    pub(crate) valid: [f64; 2],
}

impl Exclusions {
    pub(crate) const FINITE: [f64; 2] = [f64::MIN, f64::MAX];

    /// Only what is not finite.
    pub(crate) fn nothing() -> Self {
        Self {
            values: Vec::new(),
            kept: 0..0,
            valid: Self::FINITE,
        }
    }

    /// What an array declares.
    pub(crate) fn of(description: &Description) -> Self {
        let (least, greatest) = description.valid_range.unwrap_or(Self::FINITE.into());
        Self {
            values: [&description.fills[..], &description.kept].concat(),
            kept: description.fills.len()..description.fills.len() + description.kept.len(),
            valid: [least.max(f64::MIN), greatest.min(f64::MAX)],
        }
    }

    /// These, `values`, and magnitudes past `limit`.
    pub(crate) fn and(&self, values: impl IntoIterator<Item = f64>, limit: f64) -> Self {
        Self {
            values: self.values.iter().copied().chain(values).collect(),
            kept: self.kept.clone(),
            valid: [self.valid[0].max(-limit), self.valid[1].min(limit)],
        }
    }

    pub(crate) fn exclude(&self, value: f64) -> bool {
        !(self.valid[0]..=self.valid[1]).contains(&value) || self.values.contains(&value)
    }

    /// Whether any value from `least` to `greatest` is excluded.
    pub(crate) fn reach(&self, [least, greatest]: [f64; 2]) -> bool {
        let inside = |value| (least..=greatest).contains(value);
        least < self.valid[0] || greatest > self.valid[1] || self.values.iter().any(inside)
    }

    /// Copies `values`, with NaN for the excluded ones.
    pub(crate) fn blank<T: Float>(&self, values: &[T], out: &mut [T]) {
        let [least, greatest] = self.valid;
        vectorized(
            #[inline(always)]
            |_| {
                for (slot, &value) in out.iter_mut().zip(values) {
                    let is_valid = (value.widen() >= least) & (value.widen() <= greatest);
                    *slot = if is_valid { value } else { T::NAN };
                }
                for &fill in &self.values {
                    for slot in out.iter_mut() {
                        *slot = if slot.widen() == fill { T::NAN } else { *slot };
                    }
                }
            },
        )
    }
}
