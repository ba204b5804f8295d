//! Lattices: values that are an offset plus a whole number of steps, such as counts, packed
//! integers and rounded decimals. Within half a step, snapping gives the value itself.

use super::neighbours::gaps;
use super::numerals::Numerals;
use super::output::Output;
use crate::element::Float;
use crate::error::Result;
use crate::machine::simd::vectorized;
use crate::wire::{Fields, Put};

/// In steps: how far a value may lie from its point.
pub(crate) const TOLERANCE: f64 = 0.08;
/// One gap in this many may be off the lattice.
const STRAYS: usize = 16;
/// The step is sought among the first few gaps, each in up to so many parts.
const GAPS_TRIED: usize = 3;
const MOST_PARTS: u32 = 8;
const POWERS_OF_TEN: [f64; 10] = [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9];

/// Point `k` is `(k · stride + offset) / divisor`. Dividing last rounds decimals as parsers do.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Lattice {
    stride: f64,
    offset: f64,
    divisor: f64,
}

impl Lattice {
    /// The lattice that nearly all of the rising `values` lie on, if its step passes `least_step`.
    pub(crate) fn find(values: &[f64], numerals: Numerals, least_step: f64) -> Option<Self> {
        let size = values.last()?.max(-values[0]);
        let least_step = least_step
            .max(64.0 * f64::spacing(size))
            .max(match numerals {
                Numerals::Integers => 1.5,
                floats => 3.0 * floats.spacing(size),
            });
        // Ordinary data ends here, before anything is sorted.
        let narrow = values
            .windows(2)
            .filter(|pair| pair[1] - pair[0] < least_step);
        if narrow.count() > values.len() / 4 {
            return None;
        }
        let mut gaps = gaps(values);
        let least_gap = least_step.max(gaps.get(gaps.len() / 2)? * 1e-7);
        gaps.retain(|&gap| gap >= least_gap);
        let parts = |gap: f64| (1..=MOST_PARTS).map(move |parts| gap / f64::from(parts));
        // A sample of very many points has no small gaps, but their step is likely to be round.
        let round = POWERS_OF_TEN
            .map(|power| 1.0 / power)
            .into_iter()
            .chain([lowest_bit(values)]);
        let guesses = gaps
            .iter()
            .take(GAPS_TRIED)
            .flat_map(|&gap| parts(gap))
            .chain(round);
        let mut steps = guesses.filter(|&step| step >= least_step);
        let step = steps.find_map(|step| refined(step, &gaps))?;
        let fit = |lattice: &Self| {
            let count = |test: &dyn Fn(f64) -> bool| values.iter().filter(|&&it| test(it)).count();
            let near = count(&|value| lattice.stray(value) <= TOLERANCE);
            let is_exact = |value| numerals.nearest(lattice.nearest(value)) == value;
            (near, count(&is_exact))
        };
        let spellings = Self::spellings(step, values[values.len() / 2]).into_iter();
        let ((near, _), best) = spellings.map(|it| (fit(&it), it)).max_by_key(|it| it.0)?;
        (values.len() - near <= values.len() / STRAYS).then_some(best)
    }

    /// The ways in which a program may have computed the points.
    fn spellings(step: f64, point: f64) -> Vec<Self> {
        let new = |stride, offset, divisor| Self {
            stride,
            offset,
            divisor,
        };
        let short = f64::from_bits((step.to_bits() + (1 << 41)) >> 42 << 42);
        let mut all = vec![new(step, point, 1.0), new(short, point, 1.0)];
        let is_whole = |power: &f64| (step * power / (step * power).round() - 1.0).abs() < 1e-4;
        if let Some(power) = POWERS_OF_TEN.into_iter().find(is_whole) {
            let stride = (step * power).round();
            all.push(new(stride / power, 0.0, 1.0));
            all.push(new(stride, (point * power).round(), power));
        }
        all
    }

    pub(crate) fn step(self) -> f64 {
        self.stride / self.divisor
    }

    #[inline(always)]
    fn place(self, value: f64) -> f64 {
        (value * self.divisor - self.offset) * (1.0 / self.stride)
    }

    /// How many steps `value` lies from the nearest point.
    #[inline(always)]
    pub(crate) fn stray(self, value: f64) -> f64 {
        (self.place(value) - self.place(value).round_ties_even()).abs()
    }

    #[inline(always)]
    fn nearest(self, value: f64) -> f64 {
        (self.place(value).round_ties_even() * self.stride + self.offset) / self.divisor + 0.0
    }

    /// Moves `values` to their nearest points. `buffer` is as long.
    pub(crate) fn snap<T: Float>(self, output: &Output<T>, values: &mut [T], buffer: &mut [f64]) {
        vectorized(
            #[inline(always)]
            |_| {
                for (slot, value) in buffer.iter_mut().zip(&*values) {
                    *slot = self.nearest(value.widen());
                }
            },
        );
        output.round(buffer, values);
    }

    pub(crate) fn write(self, out: &mut Vec<u8>) {
        for number in [self.stride, self.offset, self.divisor] {
            out.put_float(number);
        }
    }

    pub(crate) fn read(fields: &mut Fields) -> Result<Self> {
        Ok(Self {
            stride: fields.float()?,
            offset: fields.float()?,
            divisor: fields.float()?,
        })
    }
}

/// The step near `guess` of which nearly all the rising `gaps` are multiples. Each gap sharpens it
/// for the wider ones.
fn refined(guess: f64, gaps: &[f64]) -> Option<f64> {
    let (mut length, mut steps, mut strays) = (0.0, 0.0, 0);
    for (seen, gap) in gaps.iter().enumerate() {
        let count = gap / if steps > 0.0 { length / steps } else { guess };
        if count > 0.5 && (count - count.round()).abs() <= 2.0 * TOLERANCE {
            (length, steps) = (length + gap, steps + count.round());
        } else {
            strays += 1;
        }
        if strays > 2 + seen / STRAYS {
            return None;
        }
    }
    (steps > 0.0 && strays <= gaps.len() / STRAYS).then(|| length / steps)
}

/// The largest power of two that divides all `values`.
fn lowest_bit(values: &[f64]) -> f64 {
    let bit = |value: &f64| {
        f64::spacing(*value) * (1u64 << value.to_bits().trailing_zeros().min(52)) as f64
    };
    values
        .iter()
        .filter(|&&value| value != 0.0)
        .map(bit)
        .fold(f64::MAX, f64::min)
}
