//! A first look at a chunk: its range, and fill values that nobody declared.

use rayon::prelude::*;

use crate::element::Float;
use crate::machine::scratch::Scratch;
use crate::machine::simd::vectorized;

/// Magnitudes that data formats and models use for missing data.
const SENTINELS: [f64; 18] = [
    999.0,
    999.9,
    9999.0,
    32767.0,
    32768.0,
    99999.0,
    999999.0,
    1e10,
    1e15,
    1e20,
    1e30,
    1e34,
    1e35,
    1e36,
    9.96921e36,
    9.969209968386869e36,
    f32::MAX as f64,
    f64::MAX,
];
const SAMPLE_LEN: usize = 1024;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Survey {
    /// The least and greatest value that is finite and no fill.
    pub(crate) range: Option<[f64; 2]>,
    /// How many values are not finite, or are fills.
    pub(crate) missing: u64,
    pub(crate) detected_fills: Vec<f64>,
}

impl Survey {
    pub(crate) fn of<T: Float>(values: &[T], declared_fills: &[f64]) -> Self {
        let mut survey = Self::excluding(values, declared_fills, f64::MAX);
        let mut fills = declared_fills.to_vec();
        while let Some((fill, without)) = survey
            .find_fill(values, &fills)
            .filter(|_| fills.len() < declared_fills.len() + 4)
        {
            fills.push(fill);
            survey = without;
        }
        survey.detected_fills = fills.split_off(declared_fills.len());
        survey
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
            detected_fills: self.detected_fills,
        }
    }

    /// An extreme that is obviously a fill, and the survey without it.
    fn find_fill<T: Float>(&self, values: &[T], known: &[f64]) -> Option<(f64, Self)> {
        let [least, greatest] = self.range.filter(|range| range[0] < range[1])?;
        [least, greatest].into_iter().find_map(|suspect| {
            let fills = [known, &[suspect]].concat();
            // A sample's range is narrower, so it lets through all that the full test would.
            let mut others =
                sample(values).filter(|value| value.is_finite() && !fills.contains(value));
            let dwarfs = suspect != 0.0 && others.all(|other| suspect.abs() >= 1e4 * other.abs());
            if !dwarfs && !is_sentinel::<T>(suspect) {
                return None;
            }
            let without = Self::excluding(values, &fills, f64::MAX);
            is_obvious_fill::<T>(suspect, without.missing - self.missing, without.range?)
                .then_some((suspect, without))
        })
    }

    /// The survey of a whole array. A chunk that is all fill cannot tell on its own.
    pub(crate) fn merge<T: Float>(chunks: &[Self]) -> Self {
        let constant = |chunk: &Self| {
            chunk
                .range
                .filter(|range| range[0] == range[1])
                .map(|range| range[0])
        };
        let varied = chunks.iter().filter(|chunk| constant(chunk).is_none());
        let mut whole = varied.cloned().fold(Self::default(), Self::joined);
        let others = whole.range;
        let mut fills: Vec<_> = chunks
            .iter()
            .flat_map(|chunk| chunk.detected_fills.clone())
            .collect();
        for (chunk, value) in chunks
            .iter()
            .filter_map(|chunk| Some((chunk, constant(chunk)?)))
        {
            if fills.contains(&value)
                || others.is_some_and(|others| is_obvious_fill::<T>(value, 2, others))
            {
                fills.push(value);
            } else {
                whole = whole.joined(chunk.clone());
            }
        }
        fills.sort_by(f64::total_cmp);
        fills.dedup();
        // What looks like a fill in one chunk may be an ordinary value of another.
        fills.retain(|fill| {
            !whole
                .range
                .is_some_and(|[least, greatest]| (least..=greatest).contains(fill))
        });
        Self {
            detected_fills: fills,
            ..whole
        }
    }
}

fn is_sentinel<T: Float>(value: f64) -> bool {
    let matches = |&sentinel: &f64| {
        [T::narrow(sentinel).widen(), f64::from(sentinel as f32)].contains(&value.abs())
    };
    SENTINELS.iter().any(matches)
}

/// Whether `value`, which occurs `count` times, stands far enough from the range of the others.
fn is_obvious_fill<T: Float>(value: f64, count: u64, [least, greatest]: [f64; 2]) -> bool {
    let apart = (least - value).max(value - greatest) > greatest - least;
    let dwarfs = count > 1 && least < greatest && value.abs() >= 1e4 * greatest.max(-least);
    dwarfs || apart && is_sentinel::<T>(value)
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
        detected_fills: Vec::new(),
    }
}
