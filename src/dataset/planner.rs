//! Chooses the blocks of one progressive variable.
//!
//! The archive holds a packed variable as physical values, and netCDF output rounds them to
//! integers again. That *repacking* adds to the error, so the blocks must meet a tighter bound than
//! was asked.

use std::sync::Arc;

use super::archive::Dataset;
use super::part::{ArrayPart, Part};
use crate::element::fraction_of_range;
use crate::error::{Error, Result, check_bound};
use crate::formats::Repacking;
use crate::{Archive, Minimize, Region, Target};

/// Whether a plan is made for a cache file.
#[derive(Clone, Copy)]
pub(super) enum Caching<'a> {
    Off,
    /// The plan is for a cache, and this is what the cache holds so far, if it exists.
    On(Option<&'a Dataset>),
}

/// Plans one variable's region for any target. Sharing out a budget tries many.
pub(super) struct Planner {
    /// The variable's path, for messages.
    name: String,
    archive: Archive,
    /// Whether the variable was compressed with a pointwise bound.
    is_pointwise: bool,
    /// `None` unless the plan is for a cache; otherwise what the cache holds of the variable, if
    /// anything.
    cache: Option<Option<Archive>>,
    region: Region,
    repacking: Arc<Repacking>,
}

impl Planner {
    pub(super) fn new(dataset: &Dataset, part: &Part, caching: Caching) -> Result<Self> {
        let (variable, picks) = (part.variable, part.picks.iter());
        let cache = match caching {
            Caching::Off => None,
            Caching::On(cache) => Some(Dataset::cached_array(cache, variable)?),
        };
        if !matches!(cache, Some(Some(_))) && dataset.is_truncated() {
            (dataset.container).require(dataset.container.least_prefix(variable))?;
        }
        let archive = dataset.member_array(variable)?;
        let repacking = Repacking::of(dataset.schema(), variable)?.sparing(archive.description());
        Ok(Self {
            name: dataset.schema().variables[variable].path.clone(),
            is_pointwise: archive.pointwise_bound().is_some(),
            archive,
            cache,
            region: Region::new(picks.clone().map(|pick| pick.range.clone()))
                .with_steps(picks.map(|pick| pick.step)),
            repacking: Arc::new(repacking),
        })
    }

    /// Plans the variable's array for `target`, with no allowance for repacking.
    pub(super) fn plan(&self, target: Target, minimize: Minimize) -> Result<ArrayPart> {
        let request = target.within(self.region.clone()).minimizing(minimize);
        let plan = match &self.cache {
            Some(cache) => self.archive.plan_for_cache(&request, cache.as_ref())?,
            None => self.archive.plan(request.clone())?,
        };
        Ok(ArrayPart {
            plan,
            request,
            is_budgeted: false,
            repacking: self.repacking.clone(),
            range: self.archive.value_range(),
        })
    }

    /// Plans so that the values meet `target` even after repacking.
    pub(super) fn meet(&self, target: Target, minimize: Minimize) -> Result<ArrayPart> {
        let (range, factor) = (
            self.archive.value_range(),
            self.repacking.pointwise_factor(),
        );
        // The unrounded values meet the bound too where they can, so a trim also serves it as an
        // array.
        let absolute = |asked: f64| match self.repacking.is_identity() {
            false if asked >= 0.0 && asked.is_finite() => Target::Absolute(
                (self.repacking.bound_before(asked, range))
                    .min(asked.max(self.archive.error_bound())),
            ),
            _ => Target::Absolute(asked),
        };
        let before = match target {
            Target::Absolute(bound) => absolute(bound),
            Target::Relative(fraction) => {
                check_bound(fraction, 0.0)?;
                absolute(fraction_of_range(fraction, range.map(Into::into)))
            }
            Target::Pointwise(bound) => Target::Pointwise(bound / factor),
            other => other,
        };
        self.plan(before, minimize).map_err(|error| {
            let (nearest, is_pointwise) = match error {
                Error::BoundUnreachable { nearest, .. } | Error::NotPointwise { nearest } => {
                    (self.repacking.bound_after(nearest, range), false)
                }
                Error::PointwiseUnreachable { nearest, .. } => (nearest * factor, true),
                other => return other,
            };
            Error::variable_unreachable(&self.name, nearest, is_pointwise)
        })
    }

    /// The target that allows an error of this `fraction`: of each value if the variable was
    /// compressed so, and otherwise of its range.
    pub(super) fn relative(&self, fraction: f64) -> Target {
        match self.is_pointwise {
            true => Target::Pointwise(fraction),
            false => Target::Relative(fraction),
        }
    }
}

#[cfg(feature = "python")]
impl Dataset {
    /// Plans the `picks` of one variable for a bound. `is_own` says that the variable was given
    /// `target` by name, in which case it applies even if the variable is kept exact.
    pub(crate) fn part(
        &self,
        variable: usize,
        picks: Vec<super::Pick>,
        target: Target,
        minimize: Minimize,
        is_own: bool,
    ) -> Result<Part> {
        let mut part = Part {
            variable,
            picks,
            array: None,
        };
        if let super::catalog::Coding::Array { is_exact } = self.catalog.codings[variable] {
            let target = if is_exact && !is_own {
                Target::Full
            } else {
                target
            };
            let planner = Planner::new(self, &part, Caching::Off)?;
            part.array = Some(planner.meet(target, minimize)?);
        }
        Ok(part)
    }
}
