//! Turns the plans that the user names for a dataset into those for one of its variables.

use crate::element::fraction_of_range;
use crate::formats::Repacking;
use crate::{Bound, Plans};

/// `plans` without the pointwise ones, for a variable that cannot have them. They are meant for
/// other variables of the dataset.
pub(super) fn without_pointwise(plans: &Plans) -> Plans {
    let mut plans = plans.clone();
    if let Plans::For(bounds) = &mut plans {
        bounds.retain(|bound| !matches!(bound, Bound::Pointwise(_)));
    }
    plans
}

/// The bound that an array must meet, so that `bound` holds both with and without the rounding of
/// netCDF output. `range` is that of the array's valid values.
pub(super) fn bound_before_repacking(
    bound: Bound,
    repacking: &Repacking,
    range: Option<(f64, f64)>,
) -> Bound {
    let absolute = match bound {
        Bound::Pointwise(bound) => return Bound::Pointwise(bound / repacking.pointwise_factor()),
        Bound::Relative(fraction) => fraction_of_range(fraction, range.map(Into::into)),
        Bound::Absolute(bound) => bound,
    };
    if !(0.0..=f64::MAX).contains(&bound.size()) {
        // Compression refuses such a bound, and should quote it as it was given.
        return bound;
    }
    Bound::Absolute(repacking.bound_before(absolute, range).min(absolute))
}

/// The plans that an array needs, so that reading its variable to a named bound finds one.
pub(super) fn plans_before_repacking(
    plans: &Plans,
    repacking: &Repacking,
    range: Option<(f64, f64)>,
) -> Plans {
    let mut plans = plans.clone();
    if let Plans::For(bounds) = &mut plans {
        for bound in bounds {
            *bound = bound_before_repacking(*bound, repacking, range);
        }
    }
    plans
}
