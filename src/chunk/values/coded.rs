//! Separates the values that are coded from those that the overlay keeps.

use rayon::prelude::*;

use super::exclusions::Exclusions;
use super::output::Output;
use super::overlay::Overlay;
use super::precision::Magnitudes;
use super::survey::Survey;
use crate::element::Float;
use crate::machine::scratch::Scratch;

const TASK_VALUES: usize = 1 << 14;

pub(crate) struct Coded<'a, T> {
    originals: &'a [T],
    /// The originals with NaN under the overlay, unless that is empty.
    blanked: Option<Scratch<T>>,
    pub(crate) range: [f64; 2],
    pub(crate) magnitudes: Magnitudes,
}

/// Moves what is excluded, suspected markers and huge outliers to the overlay.
pub(crate) fn set_aside<'a, T: Float>(
    originals: &'a [T],
    survey: &Survey,
    declared: &Exclusions,
    bound: f64,
) -> (Coded<'a, T>, Overlay<T>) {
    let magnitudes = Magnitudes::of(originals, &survey.exclusions(declared, f64::MAX));
    let exclusions = survey.exclusions(declared, magnitudes.outlier_limit::<T>(bound));
    let has_outliers = survey.range.is_some_and(|[least, greatest]| {
        least < exclusions.valid[0] || greatest > exclusions.valid[1]
    });
    let blanked = (survey.set_aside > 0 || has_outliers).then(|| {
        let mut blanked = Scratch::new(originals.len());
        let tasks = (blanked.par_chunks_mut(TASK_VALUES)).zip(originals.par_chunks(TASK_VALUES));
        tasks.for_each(|(out, originals)| exclusions.blank(originals, out));
        blanked
    });
    let range = match has_outliers {
        true => Survey::excluding(originals, &exclusions).range,
        false => survey.range,
    };
    let overlay = (blanked.as_ref()).map(|blanked| Overlay::new(originals, blanked));
    let coded = Coded {
        originals,
        blanked,
        range: range.unwrap_or_default(),
        magnitudes,
    };
    (coded, overlay.unwrap_or_default())
}

impl<T: Float> Coded<'_, T> {
    /// With NaN under the overlay.
    pub(crate) fn values(&self) -> &[T] {
        self.blanked.as_deref().unwrap_or(self.originals)
    }

    /// The only value that is coded, if there is just one.
    pub(crate) fn constant(&self) -> Option<T> {
        let [least, greatest] = self.range;
        (least.to_bits() == greatest.to_bits()).then(|| T::narrow(least))
    }

    /// Where prediction starts.
    pub(crate) fn root(&self) -> T {
        match self.values()[0] {
            first if first.widen().is_nan() => T::narrow(self.range[0] / 2.0 + self.range[1] / 2.0),
            first => first,
        }
    }

    pub(crate) fn output(&self, declared: &Exclusions) -> Output<T> {
        let is_inside = |fill: &f64| (self.range[0]..=self.range[1]).contains(fill);
        let mut avoided: Vec<_> = declared.values.iter().copied().filter(is_inside).collect();
        avoided.sort_by(f64::total_cmp);
        Output {
            range: self.range.map(T::narrow),
            avoided: avoided.into_iter().map(T::narrow).collect(),
        }
    }
}
