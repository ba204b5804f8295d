//! Separates the values that are coded from those that the overlay keeps.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::exclusions::Exclusions;
use super::logarithms::{Logarithms, Signs};
use super::neighbours::Neighbours;
use super::numerals::Numerals;
use super::output::Output;
use super::overlay::Overlay;
use super::precision::Magnitudes;
use super::survey::Survey;
use crate::element::Float;
use crate::machine::parallel;
use crate::machine::scratch::Scratch;
use crate::pointwise::ln;

const TASK_VALUES: usize = 1 << 14;

pub(crate) struct Coded<'a, T> {
    pub(crate) originals: &'a [T],
    /// The originals or their logarithms, with NaN under the overlay. None if that changes nothing.
    blanked: Option<Scratch<T>>,
    pub(crate) range: [f64; 2],
    pub(crate) magnitudes: Magnitudes,
    pub(crate) numerals: Numerals,
    logarithms: Option<Logarithms>,
}

/// Moves what is excluded, suspected markers, huge outliers and perhaps a very common value to the
/// overlay. Also gives a sample of the rest.
pub(crate) fn set_aside<'a, T: Float>(
    originals: &'a [T],
    survey: &Survey,
    declared: &Exclusions,
    numerals: Numerals,
    bound: f64,
) -> (Coded<'a, T>, Neighbours) {
    let mut exclusions = survey.exclusions(declared, f64::MAX);
    let mut magnitudes = Magnitudes::of(originals, &exclusions, numerals);
    exclusions = exclusions.and([], magnitudes.outlier_limit::<T>(bound));
    let mut sample = Neighbours::of(originals, &exclusions);
    let is_constant = survey
        .range
        .is_none_or(|range| range[0].to_bits() == range[1].to_bits());
    let common = sample.take_common(|_| bound).filter(|_| !is_constant);
    if common.is_some() {
        exclusions = exclusions.and(common, f64::MAX);
        magnitudes = Magnitudes::of(originals, &exclusions, numerals);
    }
    let has_more = common.is_some()
        || survey.range.is_some_and(|[least, greatest]| {
            least < exclusions.valid[0] || greatest > exclusions.valid[1]
        });
    let range = match has_more {
        true => Survey::excluding(originals, &exclusions).range,
        false => survey.range,
    };
    let blank = |originals: &[T], out: &mut [T]| exclusions.blank(originals, out);
    let coded = Coded {
        originals,
        blanked: (survey.set_aside > 0 || has_more).then(|| mapped(originals, &blank)),
        range: range.unwrap_or_default(),
        magnitudes,
        numerals,
        logarithms: None,
    };
    (coded, sample)
}

/// Codes the logarithms of the magnitudes, times `unit`. Zeros, subnormals, magnitudes past the
/// unit and perhaps a very common value join the overlay. `T` is `f64`.
pub(crate) fn take_logarithms<'a, T: Float>(
    originals: &'a [T],
    survey: &Survey,
    declared: &Exclusions,
    numerals: Numerals,
    unit: f64,
    bound: f64,
) -> Coded<'a, T> {
    let exclusions = survey.exclusions(declared, unit);
    let mut sample = Neighbours::of(originals, &exclusions.and([0.0], unit));
    let exclusions = exclusions.and(
        sample.take_common(|value| value.abs() * (bound / unit)),
        unit,
    );
    let sizes = mapped(originals, &|originals, out| {
        exclusions.blank(originals, out);
        for slot in out {
            let size = slot.widen().abs();
            *slot = if size >= numerals.least_normal() {
                T::narrow(size)
            } else {
                T::NAN
            };
        }
    });
    let nothing = Exclusions::nothing();
    let ends = Survey::excluding(&sizes, &nothing)
        .range
        .unwrap_or([1.0; 2]);
    let signs = || {
        let pairs = originals.iter().zip(&*sizes);
        pairs.map(|(value, size)| (!size.widen().is_nan()).then(|| value.widen() < 0.0))
    };
    let first = signs().flatten().next().unwrap_or(false);
    let signs = match signs().flatten().all(|sign| sign == first) {
        true => Signs::Alike(first),
        false => Signs::Mixed(signs().map(|sign| sign == Some(true)).collect()),
    };
    let values = mapped(&sizes, &|sizes, out| {
        for (slot, &size) in out.iter_mut().zip(sizes) {
            *slot = if size.widen().is_nan() {
                size
            } else {
                T::narrow(unit * ln(size.widen()))
            };
        }
    });
    let is_inside = |fill: &f64| (ends[0]..=ends[1]).contains(&fill.abs());
    let logarithms = Logarithms {
        unit,
        sizes: ends,
        numerals,
        avoided: declared.values.iter().copied().filter(is_inside).collect(),
        signs,
    };
    Coded {
        originals,
        range: [
            unit * ln(ends[0]) - logarithms.slack(),
            unit * ln(ends[1]) + logarithms.slack(),
        ],
        magnitudes: Magnitudes::of(&values, &nothing, Numerals::Double),
        blanked: Some(values),
        numerals,
        logarithms: Some(logarithms),
    }
}

fn mapped<T: Float>(values: &[T], map: &(dyn Fn(&[T], &mut [T]) + Sync)) -> Scratch<T> {
    let mut out = Scratch::new(values.len());
    let tasks = (out.chunks_mut(TASK_VALUES)).zip(values.chunks(TASK_VALUES));
    parallel::for_each(tasks, |(out, values)| map(values, out));
    out
}

/// Lists the strays among some values, and measures the others.
type Judge<'a, T> = dyn Fn(&[T], &mut Vec<usize>) -> f64 + Sync + 'a;

impl<T: Float> Coded<'_, T> {
    /// With NaN under the overlay.
    pub(crate) fn values(&self) -> &[T] {
        self.blanked.as_deref().unwrap_or(self.originals)
    }

    pub(crate) fn overlay(&self, shape: &[usize]) -> Overlay<T> {
        let overlay = |blanked: &Scratch<T>| Overlay::new(self.originals, blanked, shape);
        self.blanked.as_ref().map(overlay).unwrap_or_default()
    }

    /// The places of the strays, unless they are more than `most`, and the largest measure.
    pub(crate) fn find_strays(&self, most: usize, judge: &Judge<T>) -> Option<(Vec<usize>, f64)> {
        let count = AtomicUsize::new(0);
        let task = |(task, values): (usize, &[T])| {
            let mut strays = Vec::new();
            let measure = judge(values, &mut strays);
            strays
                .iter_mut()
                .for_each(|place| *place += task * TASK_VALUES);
            (count.fetch_add(strays.len(), Relaxed) + strays.len() <= most)
                .then_some((strays, measure))
        };
        let tasks = self.values().chunks(TASK_VALUES).enumerate();
        let found = parallel::try_map(tasks, |numbered| task(numbered).ok_or(())).ok()?;
        let (strays, measures): (Vec<_>, Vec<_>) = found.into_iter().unzip();
        Some((strays.concat(), measures.into_iter().fold(0.0, f64::max)))
    }

    pub(crate) fn set_aside_places(&mut self, places: &[usize]) {
        for &place in places {
            let copy = || mapped(self.originals, &|values, out| out.copy_from_slice(values));
            self.blanked.get_or_insert_with(copy)[place] = T::NAN;
        }
    }

    pub(crate) fn logarithms(&self) -> Option<&Logarithms> {
        self.logarithms.as_ref()
    }

    /// The only value that is coded, if there is just one.
    pub(crate) fn constant(&self) -> Option<T> {
        let [least, greatest] = self.range;
        match &self.logarithms {
            Some(logarithms) => logarithms.constant().map(T::narrow),
            None => (least.to_bits() == greatest.to_bits()).then(|| T::narrow(least)),
        }
    }

    /// Where prediction starts.
    pub(crate) fn root(&self) -> T {
        match self.values()[0] {
            first if first.widen().is_nan() => T::narrow(self.range[0] / 2.0 + self.range[1] / 2.0),
            first => first,
        }
    }

    pub(crate) fn output(&self, declared: &Exclusions) -> Output<T> {
        let is_inside = |fill: &f64| {
            self.logarithms.is_none() && (self.range[0]..=self.range[1]).contains(fill)
        };
        let mut avoided: Vec<_> = declared.values.iter().copied().filter(is_inside).collect();
        avoided.sort_by(f64::total_cmp);
        Output {
            range: self.range.map(T::narrow),
            avoided: avoided.into_iter().map(T::narrow).collect(),
            numerals: self.numerals,
            logarithms: self.logarithms.clone(),
        }
    }
}
