//! A first look at a chunk: its range, and fill values that nobody declared.

use rayon::prelude::*;

use super::fills::{self, Suspect};
use crate::element::Float;
use crate::machine::scratch::Scratch;
use crate::machine::simd::vectorized;

const MOST_SUSPECTS: usize = 4;
const SAMPLE_LEN: usize = 1024;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Survey {
    /// The least and greatest value that is finite and no fill or suspect.
    pub(crate) range: Option<[f64; 2]>,
    /// How many values are not finite, or are fills or suspects.
    pub(crate) missing: u64,
    pub(crate) suspects: Vec<Suspect>,
}

impl Survey {
    pub(crate) fn of<T: Float>(values: &[T], declared_fills: &[f64]) -> Self {
        let mut survey = Self::excluding(values, declared_fills, f64::MAX);
        let mut fills = declared_fills.to_vec();
        let mut suspects = Vec::new();
        while let Some(value) = survey
            .suspect(values, &fills)
            .filter(|_| suspects.len() < MOST_SUSPECTS)
        {
            fills.push(value);
            let without = Self::excluding(values, &fills, f64::MAX);
            suspects.push(Suspect {
                value,
                count: without.missing - survey.missing,
            });
            survey = without;
        }
        Self { suspects, ..survey }
    }

    /// Counts `fills`, and magnitudes past `limit`, as missing.
    pub(super) fn excluding<T: Float>(values: &[T], fills: &[f64], limit: f64) -> Self {
        let scan = |task: &[T]| {
            let plain = scan(task);
            let suspect = |[least, greatest]: [f64; 2]| {
                greatest.max(-least) > limit
                    || fills.iter().any(|fill| (least..=greatest).contains(fill))
            };
            if !plain.range.is_some_and(suspect) {
                return plain;
            }
            let mut blanked = Scratch::new(task.len());
            blank(task, fills, limit, &mut blanked);
            scan(&blanked)
        };
        values
            .par_chunks(1 << 16)
            .map(scan)
            .reduce(Self::default, Self::joined)
    }

    fn joined(self, other: Self) -> Self {
        let both = self.range.zip(other.range);
        // The total order keeps the sign of a zero the same however threads split the work.
        let widest = both.map(|(a, b)| {
            [
                std::cmp::min_by(a[0], b[0], f64::total_cmp),
                std::cmp::max_by(a[1], b[1], f64::total_cmp),
            ]
        });
        Self {
            range: widest.or(self.range).or(other.range),
            missing: self.missing + other.missing,
            suspects: self.suspects,
        }
    }

    /// An extreme that may be a fill.
    fn suspect<T: Float>(&self, values: &[T], known: &[f64]) -> Option<f64> {
        let extremes = self.range.filter(|range| range[0] < range[1])?;
        let is_ordinary =
            |value: &f64| value.is_finite() && !known.contains(value) && !extremes.contains(value);
        extremes
            .into_iter()
            .find(|&value| fills::is_suspect::<T>(value, sample(values).filter(is_ordinary)))
    }

    /// The range of a whole array, and its undeclared fills.
    pub(crate) fn merge<'a, T: Float>(
        chunks: impl IntoIterator<Item = &'a Self>,
    ) -> (Option<[f64; 2]>, Vec<f64>) {
        let (mut whole, mut suspects) = (Self::default(), Vec::new());
        for chunk in chunks {
            suspects.extend(&chunk.suspects);
            match chunk.range {
                // It may be all fill.
                Some([value, greatest]) if value == greatest && fills::is_large_enough(value) => {
                    suspects.push(Suspect { value, count: 2 })
                }
                range => whole = whole.widened(range),
            }
        }
        // Smallest first, so that each is judged against the ordinary values among the others.
        suspects.sort_by(|a, b| {
            a.value
                .abs()
                .total_cmp(&b.value.abs())
                .then(a.value.total_cmp(&b.value))
        });
        let mut fills = Vec::new();
        for same in suspects.chunk_by(|a, b| a.value == b.value) {
            let (value, count) = (
                same[0].value,
                same.iter().map(|suspect| suspect.count).sum(),
            );
            if whole
                .range
                .is_some_and(|others| fills::is_obvious::<T>(Suspect { value, count }, others))
            {
                fills.push(value);
            } else {
                whole = whole.widened(Some([value; 2]));
            }
        }
        fills.retain(|fill| {
            !whole
                .range
                .is_some_and(|[least, greatest]| (least..=greatest).contains(fill))
        });
        (whole.range, fills)
    }

    fn widened(self, range: Option<[f64; 2]>) -> Self {
        self.joined(Self {
            range,
            ..Self::default()
        })
    }
}

/// About a thousand values, from all over.
pub(super) fn sample<T: Float>(values: &[T]) -> impl Iterator<Item = f64> {
    let stride = values.len() / SAMPLE_LEN + 1;
    let jittered =
        move |(index, stretch): (usize, &[T])| stretch[index * 7919 % stretch.len()].widen();
    values.chunks(stride).enumerate().map(jittered)
}

/// Copies `values`, with NaN for fills, infinities and magnitudes past `limit`.
pub(super) fn blank<T: Float>(values: &[T], fills: &[f64], limit: f64, out: &mut [T]) {
    vectorized(
        #[inline(always)]
        |_| {
            for (slot, &value) in out.iter_mut().zip(values) {
                *slot = if value.widen().abs() <= limit {
                    value
                } else {
                    T::NAN
                };
            }
            for &fill in fills {
                for slot in out.iter_mut() {
                    *slot = if slot.widen() == fill { T::NAN } else { *slot };
                }
            }
        },
    )
}

fn scan<T: Float>(values: &[T]) -> Survey {
    // Integer extremes vectorize where floating ones do not. What is not finite sorts outermost.
    let extremes = |values: &[T]| {
        vectorized(
            #[inline(always)]
            |_| {
                let (mut least, mut greatest) = (i64::MAX, i64::MIN);
                for value in values {
                    (least, greatest) = (least.min(value.ordinal()), greatest.max(value.ordinal()));
                }
                [least, greatest].map(|ordinal| T::with_ordinal(ordinal).widen())
            },
        )
    };
    let range = extremes(values);
    if range.iter().all(|end| end.is_finite()) {
        return Survey {
            range: Some(range),
            ..Survey::default()
        };
    }
    let (mut finite, mut count) = (Scratch::new(values.len()), 0);
    for &value in values {
        finite[count] = value;
        count += usize::from(value.widen().is_finite());
    }
    Survey {
        range: (count > 0).then(|| extremes(&finite[..count])),
        missing: (values.len() - count) as u64,
        suspects: Vec::new(),
    }
}
