//! A first look at a chunk: its range, and markers that nobody declared.

use super::exclusions::Exclusions;
use super::markers::{self, MOST_MARKERS, Suspect};
use crate::element::{DType, Float};
use crate::machine::parallel;
use crate::machine::scratch::Scratch;
use crate::machine::simd::vectorized;

const SAMPLE_LEN: usize = 1024;
const TASK_VALUES: usize = 1 << 16;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Survey {
    /// The least and greatest value that is neither excluded nor a suspect.
    pub(crate) range: Option<[f64; 2]>,
    /// How many values are excluded or are suspects.
    pub(crate) set_aside: u64,
    /// How many of them are finite and no fill, but outside the valid range.
    pub(crate) invalid: u64,
    /// A bit for each declared fill that occurs.
    pub(crate) fills_seen: u64,
    pub(crate) suspects: Vec<Suspect>,
    /// The least and greatest kept value that occurs.
    pub(crate) kept: Option<[f64; 2]>,
    /// How many coded values are zero, or 0 if a sample shows that they are few.
    pub(crate) zeros: u64,
}

/// What the surveys of all chunks say of the array.
#[derive(Default)]
pub(crate) struct Findings {
    pub(crate) range: Option<[f64; 2]>,
    /// Markers that are well known, and so count as missing, and the others.
    pub(crate) fills: Vec<f64>,
    pub(crate) markers: Vec<f64>,
    pub(crate) invalid: u64,
    pub(crate) fills_seen: u64,
    pub(crate) zeros: u64,
}

impl Survey {
    pub(crate) fn of<T: Float>(values: &[T], declared: &Exclusions) -> Self {
        let mut survey = Self::excluding(values, declared);
        if survey.set_aside > 0 && declared.valid != Exclusions::FINITE {
            let fills = Exclusions {
                valid: Exclusions::FINITE,
                ..declared.clone()
            };
            survey.invalid = survey.set_aside - Self::excluding(values, &fills).set_aside;
        }
        let kept = (declared.kept.clone()).filter(|place| survey.fills_seen >> place & 1 == 1);
        survey.kept = kept.fold(None, |range, place| {
            widest(range, Some([declared.values[place]; 2]))
        });
        survey.suspects = suspects(values, declared, survey.range);
        if !survey.suspects.is_empty() {
            let rest = Self::excluding(values, &survey.exclusions(declared, f64::MAX));
            (survey.range, survey.set_aside) = (rest.range, rest.set_aside);
        }
        let may_have_zeros = survey
            .range
            .is_some_and(|range| range[0] <= 0.0 && 0.0 <= range[1]);
        if may_have_zeros && !declared.exclude(0.0) {
            survey.zeros = count_zeros(values);
        }
        survey
    }

    /// What is `declared`, the suspects, and magnitudes past `limit`.
    pub(crate) fn exclusions(&self, declared: &Exclusions, limit: f64) -> Exclusions {
        declared.and(self.suspects.iter().map(|suspect| suspect.value), limit)
    }

    pub(crate) fn excluding<T: Float>(values: &[T], exclusions: &Exclusions) -> Self {
        let scan = |task: &[T]| {
            let plain = scan(task);
            let Some([least, greatest]) = plain.range.filter(|&range| exclusions.reach(range))
            else {
                return plain;
            };
            let occurs = |fill: f64| {
                (least..=greatest).contains(&fill) && task.iter().any(|value| value.widen() == fill)
            };
            let seen = (0..).zip(&exclusions.values).filter(|fill| occurs(*fill.1));
            let mut blanked = Scratch::new(task.len());
            exclusions.blank(task, &mut blanked);
            Self {
                fills_seen: seen.map(|(place, _)| 1 << place).sum(),
                ..scan(&blanked)
            }
        };
        let tasks = parallel::map(values.chunks(TASK_VALUES), scan);
        tasks.into_iter().fold(Self::default(), Self::joined)
    }

    fn joined(self, other: Self) -> Self {
        Self {
            range: widest(self.range, other.range),
            set_aside: self.set_aside + other.set_aside,
            fills_seen: self.fills_seen | other.fills_seen,
            ..self
        }
    }
}

impl Findings {
    pub(crate) fn of<'a>(chunks: impl IntoIterator<Item = &'a Survey>, dtype: DType) -> Self {
        let mut findings = match dtype.carrier() {
            DType::F32 => Self::of_floats::<f32>(chunks),
            _ => Self::of_floats::<f64>(chunks),
        };
        // Among integers, 32767 is as likely to be a saturated count.
        if matches!(dtype.kind(), 'i' | 'u') {
            findings.markers.append(&mut findings.fills);
        }
        findings
    }

    fn of_floats<'a, T: Float>(chunks: impl IntoIterator<Item = &'a Survey>) -> Self {
        let (mut findings, mut values) = (Self::default(), Vec::new());
        for chunk in chunks {
            findings.invalid += chunk.invalid;
            findings.fills_seen |= chunk.fills_seen;
            findings.zeros += chunk.zeros;
            findings.range = widest(findings.range, chunk.kept);
            values.extend(&chunk.suspects);
            match chunk.range {
                // It may be all marker.
                Some([value, greatest]) if value.to_bits() == greatest.to_bits() => {
                    let repeats = true;
                    values.push(Suspect { value, repeats });
                }
                range => findings.range = widest(findings.range, range),
            }
        }
        let coded = findings.range;
        let repeats = false;
        values.extend((coded.iter().flatten()).map(|&value| Suspect { value, repeats }));
        markers::sort_distinct(&mut values);
        findings.range = widest(coded, markers::data_range::<T>(&values, coded, true));
        let [least, greatest] = findings.range.unwrap_or_default();
        values.retain(|suspect| !(least..=greatest).contains(&suspect.value));
        let outside = values.into_iter().map(|suspect| suspect.value);
        (findings.fills, findings.markers) =
            outside.partition(|&value| markers::is_well_known::<T>(value));
        findings
    }
}

/// The total order keeps the sign of a zero the same however threads split the work.
fn widest(a: Option<[f64; 2]>, b: Option<[f64; 2]>) -> Option<[f64; 2]> {
    let both = a.zip(b).map(|(a, b)| {
        [
            std::cmp::min_by(a[0], b[0], f64::total_cmp),
            std::cmp::max_by(a[1], b[1], f64::total_cmp),
        ]
    });
    both.or(a).or(b)
}

/// The values that would be markers if this chunk were the whole array, and they repeated.
fn suspects<T: Float>(
    values: &[T],
    declared: &Exclusions,
    range: Option<[f64; 2]>,
) -> Vec<Suspect> {
    let Some(range) = range.filter(|range| range[0] < range[1]) else {
        return Vec::new();
    };
    // The middle of a sample is narrower than the data, so an end near it is no marker.
    let mut seen: Vec<_> = sample(values)
        .filter(|&value| !declared.exclude(value))
        .collect();
    seen.sort_unstable_by(f64::total_cmp);
    seen.dedup();
    let middle = (seen.len() > 2 * MOST_MARKERS + 1)
        .then(|| [seen[MOST_MARKERS], seen[seen.len() - 1 - MOST_MARKERS]]);
    let mut ends = Vec::<Suspect>::new();
    for (value, direction) in range.into_iter().zip([-1.0, 1.0]) {
        let repeats = false;
        let side = if middle.is_none_or(|middle| markers::is_far::<T>(value, middle)) {
            outermost(values, declared, direction)
        } else {
            vec![Suspect { value, repeats }]
        };
        // With few distinct values, the sides overlap.
        ends.retain(|end| side.iter().all(|other| other.value != end.value));
        ends.extend(side);
    }
    markers::sort_distinct(&mut ends);
    let has_few_values = middle.is_none() && ends.len() <= MOST_MARKERS;
    let [least, greatest] = markers::data_range::<T>(&ends, middle, false).unwrap_or(range);
    ends.retain(|&Suspect { value, .. }| {
        !(least..=greatest).contains(&value) || has_few_values && markers::is_large(value)
    });
    ends
}

/// The distinct values that lie farthest in `direction`: as many as may be markers, and one more.
fn outermost<T: Float>(values: &[T], declared: &Exclusions, direction: f64) -> Vec<Suspect> {
    let search = |task: &[T]| {
        let (mut found, mut least) = (Vec::<Suspect>::new(), f64::MIN);
        for value in task.iter().map(|value| direction * value.widen()) {
            if value >= least {
                match found.iter_mut().rfind(|known| known.value == value) {
                    Some(known) => known.repeats = true,
                    None if declared.exclude(direction * value) => {}
                    None => {
                        let repeats = false;
                        let place = found.partition_point(|known| known.value < value);
                        found.insert(place, Suspect { value, repeats });
                        if found.len() > MOST_MARKERS + 1 {
                            found.remove(0);
                            least = found[0].value;
                        }
                    }
                }
            }
        }
        found
    };
    let mut found = parallel::map(values.chunks(TASK_VALUES), search).concat();
    markers::sort_distinct(&mut found);
    found.drain(..found.len().saturating_sub(MOST_MARKERS + 1));
    found.iter_mut().for_each(|end| end.value *= direction);
    found
}

/// About a thousand of `len` places, from all over.
pub(crate) fn sample_places(len: usize) -> impl Iterator<Item = usize> {
    let stride = len / SAMPLE_LEN + 1;
    let jittered =
        move |(index, start): (usize, usize)| start + index * 7919 % stride.min(len - start);
    (0..len).step_by(stride).enumerate().map(jittered)
}

pub(crate) fn sample<T: Float>(values: &[T]) -> impl Iterator<Item = f64> {
    sample_places(values.len()).map(|place| values[place].widen())
}

fn count_zeros<T: Float>(values: &[T]) -> u64 {
    const FEW: usize = 32;
    if sample(values).filter(|&value| value == 0.0).count() <= values.len().min(SAMPLE_LEN) / FEW {
        return 0;
    }
    let count = |task: &[T]| task.iter().filter(|value| value.widen() == 0.0).count() as u64;
    parallel::map(values.chunks(TASK_VALUES), count)
        .iter()
        .sum()
}

fn scan<T: Float>(values: &[T]) -> Survey {
    // Integer extremes vectorize where floating ones do not. What is not finite sorts outermost.
    let extremes = |values: &[T]| {
        vectorized(
            #[inline(always)]
            |_| {
                let (mut least, mut greatest) = (i64::MAX, i64::MIN);
                if size_of::<T>() == 4 {
                    // Twice as many fit a vector.
                    let (mut low, mut high) = (i32::MAX, i32::MIN);
                    for ordinal in values.iter().map(|value| value.ordinal() as i32) {
                        (low, high) = (low.min(ordinal), high.max(ordinal));
                    }
                    (least, greatest) = (low.into(), high.into());
                } else {
                    for value in values {
                        (least, greatest) =
                            (least.min(value.ordinal()), greatest.max(value.ordinal()));
                    }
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
        set_aside: (values.len() - count) as u64,
        ..Survey::default()
    }
}
