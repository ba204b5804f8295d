//! The distinct values of a chunk that has few, whatever their spacing.

use std::ops::Range;

use super::numerals::Numerals;
use super::range_coder::{Coder, Decoder, Encoder, Numbers};
use crate::element::Float;
use crate::error::Result;
use crate::wire::{Fields, Put, unzigzag, zigzag};

const MOST_VALUES: usize = 1 << 16;
/// On average, each value must occur this often.
const LEAST_USES: usize = 4;

pub(crate) struct Palette {
    /// Rising.
    pub(crate) values: Vec<f64>,
    /// The range in even buckets, and the rank at which each starts.
    buckets_per_unit: f64,
    starts: Vec<usize>,
}

impl Palette {
    /// Of all `values` but NaN, unless they are too many.
    pub(crate) fn of<T: Float>(values: &[T]) -> Option<Self> {
        const VACANT: u64 = u64::MAX;
        let most = (values.len() / LEAST_USES).clamp(2, MOST_VALUES);
        let mut slots = vec![VACANT; (2 * most).next_power_of_two()];
        let (shift, mut found) = (64 - slots.len().ilog2(), Vec::new());
        for value in values
            .iter()
            .map(|value| value.widen())
            .filter(|value| !value.is_nan())
        {
            let bits = value.to_bits();
            let mut slot =
                ((bits ^ bits >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> shift) as usize;
            while slots[slot] != bits && slots[slot] != VACANT {
                slot = (slot + 1) % slots.len();
            }
            if std::mem::replace(&mut slots[slot], bits) == VACANT {
                found.push(value);
                if found.len() > most {
                    return None;
                }
            }
        }
        found.sort_unstable_by(f64::total_cmp);
        (!found.is_empty()).then(|| Self::new(found))
    }

    fn new(values: Vec<f64>) -> Self {
        let buckets = 4 * values.len();
        let mut palette = Self {
            buckets_per_unit: buckets as f64 / (values[values.len() - 1] - values[0]),
            starts: vec![0; buckets + 1],
            values,
        };
        let before = |bucket| (palette.values).partition_point(|&it| palette.bucket(it) < bucket);
        palette.starts = (0..=buckets).map(before).collect();
        palette
    }

    #[inline]
    fn bucket(&self, value: f64) -> usize {
        (((value - self.values[0]) * self.buckets_per_unit) as usize).min(self.starts.len() - 2)
    }

    /// The ranks of the values from `least` to `greatest`.
    #[inline]
    pub(crate) fn between(&self, least: f64, greatest: f64) -> Range<usize> {
        let count = |limit: f64, is_inclusive: bool| {
            let bucket = self.bucket(limit);
            let near = &self.values[self.starts[bucket]..self.starts[bucket + 1]];
            self.starts[bucket]
                + near.partition_point(|&it| it < limit || is_inclusive && it == limit)
        };
        count(least, false)..count(greatest, true)
    }

    /// Each value is told by its distance from the one before: in whole `step`s, if they lie on a
    /// lattice, and then in ordinals.
    pub(crate) fn to_bytes(&self, numerals: Numerals, step: Option<f64>) -> Vec<u8> {
        let spell = |step: f64| {
            let (mut out, mut encoder) = (Vec::new(), Encoder::new());
            out.put_count(self.values.len());
            out.put_float(step);
            code(&mut encoder, numerals, step, &mut self.values.clone());
            out.put_sized(&encoder.finish());
            out
        };
        let plain = spell(0.0);
        (step.map(spell).filter(|bytes| bytes.len() < plain.len())).unwrap_or(plain)
    }

    pub(crate) fn read(fields: &mut Fields, numerals: Numerals) -> Result<Self> {
        let mut values = vec![0.0; fields.count(MOST_VALUES, "palette")?];
        let step = fields.float()?;
        code(
            &mut Decoder::new(fields.sized()?),
            numerals,
            step,
            &mut values,
        );
        let is_sound = values.is_sorted() && values.iter().all(|value| value.is_finite());
        fields.require(is_sound && !values.is_empty(), "palette")?;
        Ok(Self::new(values))
    }
}

fn code(coder: &mut impl Coder, numerals: Numerals, step: f64, values: &mut [f64]) {
    let (mut counts, mut rests, mut last) = (Numbers::default(), Numbers::default(), 0.0);
    for value in values {
        if step > 0.0 {
            let count = ((*value - last) / step).round() as i64;
            last += unzigzag(coder.number(&mut counts, zigzag(count))) as f64 * step;
        }
        let guess = numerals.ordinal(last);
        let rest = coder.number(
            &mut rests,
            zigzag(numerals.ordinal(*value).wrapping_sub(guess)),
        );
        *value = numerals.at(guess.wrapping_add(unzigzag(rest)));
        last = *value;
    }
}
