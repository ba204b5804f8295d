//! Chooses the bounds to read the fields to next. No guarantee rests on this: a poor choice costs
//! another round, or bytes.

use crate::Result;

/// A search for the loosest bounds under which the result's error is within a tolerance. Every list
/// has one entry for each field.
pub(super) struct Search<'a> {
    /// The bounds that the fields have now. One of 0 marks a field that is read in full.
    pub(super) current: &'a [f64],
    pub(super) tolerance: f64,
    /// The least factor by which a bound may be multiplied. Coarse values can give a wrong idea of
    /// how sensitive the formula is, so they are not trusted with a long step.
    pub(super) least_factor: f64,
    /// Estimates the result's error if the fields had these bounds.
    pub(super) error_at: &'a dyn Fn(&[f64]) -> f64,
    /// The bytes that reading a field to this bound takes.
    pub(super) bytes_at: &'a dyn Fn(usize, f64) -> Result<u64>,
    /// The bound that a field would really get if it were asked for this one.
    pub(super) served: &'a dyn Fn(usize, f64) -> Result<f64>,
}

/// The outcome of a search.
pub(super) struct Aim {
    current: Vec<f64>,
    bounds: Vec<f64>,
    tolerance: f64,
    least_factor: f64,
    /// Whether the bounds are expected to meet the tolerance.
    pub(super) suffices: bool,
}

impl Search<'_> {
    pub(super) fn run(&self) -> Result<Aim> {
        let mut free: Vec<_> = (0..self.current.len())
            .filter(|&field| self.current[field] > 0.0)
            .collect();
        let (mut bounds, mut suffices) = self.scale(self.current, &free);
        if free.len() > 1 && suffices {
            (bounds, suffices) = self.scale(&self.balanced(&bounds, &free)?, &free);
        }
        // An archive serves only certain bounds. What one field gains by that, the others may lose.
        while free.len() > 1 && suffices {
            let field = free.remove(0);
            bounds[field] = (self.served)(field, bounds[field])?;
            (bounds, suffices) = self.scale(&bounds, &free);
        }
        Ok(Aim {
            current: self.current.to_vec(),
            bounds,
            tolerance: self.tolerance,
            least_factor: self.least_factor,
            suffices,
        })
    }

    /// Multiplies the bounds of the `free` fields by the largest common factor that meets the
    /// tolerance. Also tells whether one was found.
    fn scale(&self, bounds: &[f64], free: &[usize]) -> (Vec<f64>, bool) {
        let scaled = |factor: f64| {
            let mut scaled = bounds.to_vec();
            for &field in free {
                let current = self.current[field];
                scaled[field] = (bounds[field] * factor)
                    .max(current * self.least_factor)
                    .min(current);
            }
            scaled
        };
        let (mut passes, mut fails) = (None, f64::INFINITY);
        let (mut factor, mut last) = (1.0, None::<(f64, f64)>);
        for _ in 0..8 {
            let error = (self.error_at)(&scaled(factor));
            match error <= self.tolerance {
                true => passes = Some(factor),
                false => fails = factor,
            }
            if (0.99 * self.tolerance..=self.tolerance).contains(&error) {
                break;
            }
            // The error is taken to follow a power of the factor, as the last two trials suggest.
            let slope = |(last_factor, last_error): (f64, f64)| {
                libm::log(error / last_error) / libm::log(factor / last_factor)
            };
            let slope = last.map(slope).filter(|slope| slope.is_finite());
            let step = libm::pow(
                0.998 * self.tolerance / error,
                1.0 / slope.unwrap_or(1.0).clamp(0.5, 2.0),
            );
            let mut next = factor
                * if error.is_finite() {
                    step.min(16.0)
                } else {
                    1.0 / 16.0
                };
            if let Some(passes) = passes.filter(|&passes| next <= passes || next >= fails) {
                next = (passes * fails.min(16.0 * passes)).sqrt();
            }
            if scaled(next) == scaled(factor) {
                break;
            }
            (last, factor) = (Some((factor, error)), next);
        }
        (scaled(passes.unwrap_or(factor)), passes.is_some())
    }

    /// Changes the proportions of `bounds` so that each field's share of the error is in proportion
    /// to the bytes that halving its bound costs. Then no bytes can be saved by moving error from
    /// one field to another.
    fn balanced(&self, bounds: &[f64], free: &[usize]) -> Result<Vec<f64>> {
        let errors = errors_by_field(bounds, |bounds| Ok((self.error_at)(bounds)))?;
        let total_error: f64 = errors.iter().sum();
        let price = |&field: &usize| {
            let bytes =
                |factor: f64| (self.bytes_at)(field, (bounds[field] * factor).min(f64::MAX));
            Ok(bytes(0.5)?.saturating_sub(bytes(2.0)?) as f64 + 1.0)
        };
        let prices = free.iter().map(price).collect::<Result<Vec<_>>>()?;
        let total_price: f64 = prices.iter().sum();
        let mut balanced = bounds.to_vec();
        for (&field, price) in free.iter().zip(prices).filter(|_| total_error.is_normal()) {
            let bound = bounds[field] * (price / total_price * total_error / errors[field]);
            balanced[field] = bound.min(self.current[field]);
        }
        Ok(balanced)
    }
}

/// How much error each field causes at its bound, if all others are read in full.
pub(super) fn errors_by_field(
    bounds: &[f64],
    error_at: impl Fn(&[f64]) -> Result<f64>,
) -> Result<Vec<f64>> {
    let none = vec![0.0; bounds.len()];
    let remaining = error_at(&none)?;
    let error_of = |field: usize| {
        let mut alone = none.clone();
        alone[field] = bounds[field];
        match bounds[field] > 0.0 {
            true => Ok((error_at(&alone)? - remaining).max(0.0)),
            false => Ok(0.0),
        }
    };
    (0..bounds.len()).map(error_of).collect()
}

impl Aim {
    /// Whether every field is read in full already.
    pub(super) fn is_exhausted(&self) -> bool {
        self.current.iter().all(|&bound| bound == 0.0)
    }

    /// Each field to refine and its new bound, now that the result has `error` and the `tolerance`
    /// is better known. Unless the aim is exhausted there is at least one, so that the rounds end.
    pub(super) fn targets(&self, error: f64, tolerance: f64) -> Vec<(usize, f64)> {
        let tighter = |bound: &dyn Fn(usize) -> f64| -> Vec<_> {
            let targets = (0..self.current.len()).map(|field| (field, bound(field)));
            targets
                .filter(|&(field, bound)| bound < self.current[field])
                .collect()
        };
        let change =
            Some(tolerance / self.tolerance).filter(|change| change.is_finite() && self.suffices);
        let targets = tighter(&|field| match self.bounds[field] < self.current[field] {
            true => (self.bounds[field] * change.unwrap_or(1.0))
                .max(self.current[field] * self.least_factor),
            false => self.current[field],
        });
        if !targets.is_empty() {
            return targets;
        }
        let factor = Some(0.95 * tolerance / error).filter(|factor| !factor.is_nan());
        let factor = factor.unwrap_or(0.0).clamp(1.0 / 16.0, 0.9);
        tighter(&|field| (self.current[field] * factor).next_down().max(0.0))
    }
}
