//! A *piece*: the values that were read of one chunk of a field, and the intervals in which their
//! originals must lie.

use half::f16;

use super::interval::{Interval, UNDERFLOW, down, greater, lesser, up};
use super::span::{Layout, Span, copy, volume};
use super::strip::{Strip, extremes};
use crate::machine::scratch::Scratch;
use crate::machine::simd::vectorized;
use crate::{Archive, DType, Error, Plan, Result, Scalar};

/// From this magnitude on, `f64` cannot represent every integer.
const FIRST_INEXACT: f64 = (1u64 << 53) as f64;

pub(super) struct Piece {
    pub(super) layout: Layout,
    values: Floats,
    pub(super) accuracy: Accuracy,
    /// The tightest absolute bound that the archive holds for the chunk.
    pub(super) finest: f64,
}

enum Floats {
    Single(Scratch<f32>),
    Double(Scratch<f64>),
}

/// What is known of the originals, given the values that were read.
#[derive(Clone)]
pub(super) struct Accuracy {
    /// The absolute error of any value.
    pub(super) bound: f64,
    /// The error as a fraction of each original's magnitude, if the archive states one.
    pub(super) pointwise: Option<f64>,
    /// The least and greatest valid original. Any other original is stored exactly.
    pub(super) range: Option<(f64, f64)>,
    /// The values that mark a missing point, as NaN and infinities do too.
    pub(super) fills: Vec<f64>,
    /// Values that are exact, because no other turns into them.
    pub(super) kept: Vec<f64>,
    /// Whether some values are integers that were rounded to `f64`.
    pub(super) is_rounded: bool,
}

impl Piece {
    /// Carries out a `plan` of `archive`, whose values then have this `layout`. For a sample, it
    /// leaves out the patches, so that a few values are less accurate than the piece says.
    pub(super) fn read(
        archive: &Archive,
        plan: Plan,
        layout: Layout,
        finest: f64,
        is_sample: bool,
    ) -> Result<Self> {
        fn values_of<T: Scalar>(plan: &Plan) -> Result<Scratch<T>> {
            let mut values = Scratch::new(plan.description().value_count() as usize);
            plan.read_into(&mut values).map(|()| values)
        }
        fn widened<T: Scalar>(plan: &Plan, widen: impl Fn(T) -> f64) -> Result<Floats> {
            let narrow = values_of::<T>(plan)?;
            let mut wide = Scratch::new(narrow.len());
            (wide.iter_mut().zip(&*narrow)).for_each(|(wide, &narrow)| *wide = widen(narrow));
            Ok(Floats::Double(wide))
        }
        let (bound, pointwise) = (plan.error_bound(), plan.pointwise_bound());
        let plan = &if is_sample {
            plan.without_patches()
        } else {
            plan
        };
        let array = archive.description();
        let values = match array.dtype {
            DType::F32 => Floats::Single(values_of(plan)?),
            DType::F64 => Floats::Double(values_of(plan)?),
            DType::F16 => widened::<f16>(plan, f64::from)?,
            DType::I8 => widened::<i8>(plan, f64::from)?,
            DType::I16 => widened::<i16>(plan, f64::from)?,
            DType::I32 => widened::<i32>(plan, f64::from)?,
            DType::I64 => widened(plan, |value: i64| value as f64)?,
            DType::U8 => widened::<u8>(plan, f64::from)?,
            DType::U16 => widened::<u16>(plan, f64::from)?,
            DType::U32 => widened::<u32>(plan, f64::from)?,
            DType::U64 => widened(plan, |value: u64| value as f64)?,
            DType::C64 | DType::C128 => {
                return Err(Error::Unsupported(
                    "a formula takes no complex numbers; compress their parts as real arrays"
                        .into(),
                ));
            }
        };
        let is_rounded = matches!((&values, array.dtype), (Floats::Double(values), DType::I64 | DType::U64)
            if values.iter().any(|value| value.abs() >= FIRST_INEXACT));
        Ok(Self {
            layout,
            values,
            accuracy: Accuracy {
                bound,
                pointwise,
                fills: array.fills.clone(),
                range: archive.value_range(),
                kept: array.kept.clone(),
                is_rounded,
            },
            finest,
        })
    }

    /// A copy of the points of `part`.
    pub(super) fn cut(&self, part: &[Span]) -> Self {
        fn cut<T: Scalar>(values: &[T], from: &Layout, to: &Layout) -> Scratch<T> {
            let mut part = Scratch::new(volume(to.spans()));
            copy(to.spans(), (values, from), (&mut part, to));
            part
        }
        let layout = Layout::new(part);
        Self {
            values: match &self.values {
                Floats::Single(values) => Floats::Single(cut(values, &self.layout, &layout)),
                Floats::Double(values) => Floats::Double(cut(values, &self.layout, &layout)),
            },
            layout,
            accuracy: self.accuracy.clone(),
            finest: self.finest,
        }
    }

    /// The least and the greatest value that the originals may have.
    pub(super) fn extremes(&self) -> [f64; 2] {
        let strip = self.strip(self.layout.spans(), None);
        [extremes(&strip.low)[0], extremes(&strip.high)[1]]
    }

    /// The size of the values.
    pub(super) fn bytes(&self) -> u64 {
        match &self.values {
            Floats::Single(values) => size_of_val(&**values) as u64,
            Floats::Double(values) => size_of_val(&**values) as u64,
        }
    }

    /// The intervals of the originals at the points of `part`.
    ///
    /// With a `supposed` bound, they are as narrow as they would be after reading to that bound.
    /// They then prove nothing, and serve only to choose the bound.
    pub(super) fn strip(&self, part: &[Span], supposed: Option<f64>) -> Strip {
        let (mut values, layout) = (Scratch::<f64>::new(volume(part)), Layout::new(part));
        match &self.values {
            Floats::Single(own) => copy(part, (own, &self.layout), (&mut values, &layout)),
            Floats::Double(own) => copy(part, (own, &self.layout), (&mut values, &layout)),
        }
        match supposed.map(|bound| bound.max(self.finest)) {
            Some(bound) if bound < self.accuracy.bound => {
                self.accuracy.narrowed(bound).intervals(values)
            }
            _ => self.accuracy.intervals(values),
        }
    }
}

/// Replaces `fills` with NaN. Returns whether each value is missing, or nothing if none is.
fn mark_missing(values: &mut [f64], fills: &[f64]) -> Vec<bool> {
    vectorized(
        #[inline(always)]
        |_| {
            for &fill in fills {
                for value in values.iter_mut() {
                    *value = if *value == fill { f64::NAN } else { *value };
                }
            }
            let has_missing = (values.iter()).fold(false, |any, value| any | !value.is_finite());
            let mut missing = vec![false; if has_missing { values.len() } else { 0 }];
            for (is_missing, value) in missing.iter_mut().zip(values) {
                *is_missing = !value.is_finite();
            }
            missing
        },
    )
}

impl Accuracy {
    /// About what reading to a tighter `bound` would give.
    fn narrowed(&self, bound: f64) -> Self {
        // The absolute bound of a pointwise archive is proportional to the error of the logarithms.
        let narrow = |share| libm::expm1(libm::log1p(share) * (bound / self.bound));
        Self {
            bound,
            pointwise: self.pointwise.map(narrow),
            ..self.clone()
        }
    }

    /// The interval of the original of each of `values`.
    pub(super) fn intervals(&self, mut values: Scratch<f64>) -> Strip {
        // Until the upper ends are set, the lower ones are the values.
        let mut strip = Strip {
            missing: mark_missing(&mut values, &self.fills),
            high: Scratch::new(values.len()),
            low: values,
        };
        let bound = self.bound;
        let (least, greatest) = self.range.unwrap_or((f64::MAX, f64::MIN));
        if self.is_rounded {
            // The range and the kept values are rounded too, so they are not used.
            strip.map(|read| {
                let Interval { low, high } = Interval::point(read.low).add(Interval::point(0.0));
                Interval::new(down(low - bound), up(high + bound))
            });
        } else if bound > 0.0 && self.pointwise.is_none() && self.kept.is_empty() {
            strip.map(
                #[inline(always)]
                |read| around(read.low, bound, least, greatest),
            );
        } else if bound > 0.0 {
            // |y - x| <= r |x| puts x between y / (1 + r) and y / (1 - r), if r is below 1.
            let share = self.pointwise.filter(|&share| share < 1.0);
            let [one, error] = [1.0, share.unwrap_or(0.0)].map(Interval::point);
            let factor = one.divide(Interval::new(one.subtract(error).low, one.add(error).high));
            let uses_factor = share.is_some() && factor.is_known();
            strip.map(
                #[inline(always)]
                |read| {
                    let absolute = around(read.low, bound, least, greatest);
                    let [near, far] = [read.low * factor.low, read.low * factor.high];
                    let underflow = lesser(read.low.abs(), UNDERFLOW);
                    let both = Interval {
                        low: greater(down(lesser(near, far)) - underflow, absolute.low),
                        high: lesser(up(greater(near, far)) + underflow, absolute.high),
                    };
                    let is_normal = (read.low.abs() >= UNDERFLOW) | (read.low == 0.0);
                    match () {
                        _ if self.kept.contains(&read.low) => Interval::point(read.low),
                        _ if uses_factor & is_normal => both,
                        _ => absolute,
                    }
                },
            );
        } else {
            strip.high.copy_from_slice(&strip.low);
        }
        strip
    }
}

/// The numbers within `bound` of `value`. If it lies in the range from `least` to `greatest`, so
/// does its original.
#[inline(always)]
fn around(value: f64, bound: f64, least: f64, greatest: f64) -> Interval {
    let (low, high) = (down(value - bound), up(value + bound));
    let is_in_range = (value >= least) & (value <= greatest);
    Interval::new(
        if is_in_range {
            greater(low, least)
        } else {
            low
        },
        if is_in_range {
            lesser(high, greatest)
        } else {
            high
        },
    )
}
