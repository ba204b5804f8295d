//! The error that the result may have, which for a relative bound depends on what is known of its
//! range so far.

use super::interval::{UNDERFLOW, down};
use super::verdict::Ranges;
use crate::error::check_bound;
use crate::{Error, Result, Target};

#[derive(Clone, Copy)]
pub(super) enum Goal {
    Absolute(f64),
    Relative(f64),
}

/// A lower bound on `fraction` times the width of `range`, which is 0 if it is in the wrong order.
fn share_of([least, greatest]: [f64; 2], fraction: f64) -> f64 {
    // Halving keeps the width from overflowing.
    let half_width = down(greatest * 0.5 - least * 0.5) - UNDERFLOW;
    match half_width > 0.0 {
        true => (down((half_width * fraction * 2.0).min(f64::MAX)) - UNDERFLOW).max(0.0),
        false => 0.0,
    }
}

impl Goal {
    /// Checks the `target` for a result of so many `points`.
    pub(super) fn new(target: Target, points: usize) -> Result<Self> {
        let problem = match target {
            Target::Absolute(bound) => {
                return check_bound(bound, 0.0).map(|()| Self::Absolute(bound));
            }
            Target::Relative(_) if points == 1 => {
                "the result is a single value, which has no range; give an absolute bound"
            }
            Target::Relative(share) => {
                return check_bound(share, 0.0).map(|()| Self::Relative(share));
            }
            _ => "a derived quantity takes an absolute or a relative bound, and no other target",
        };
        Err(Error::InvalidArgument(problem.into()))
    }

    pub(super) fn is_relative(self) -> bool {
        matches!(self, Self::Relative(_))
    }

    /// The error that is certainly allowed.
    pub(super) fn allowed(self, ranges: Ranges) -> f64 {
        match self {
            Self::Absolute(bound) => bound,
            Self::Relative(fraction) => share_of(ranges.proven, fraction),
        }
    }

    /// The most error that may turn out to be allowed, if the ranges are those of all points.
    pub(super) fn at_best(self, ranges: Ranges) -> f64 {
        match self {
            Self::Absolute(bound) => bound,
            Self::Relative(fraction) => share_of(ranges.possible, fraction),
        }
    }

    /// Whether the error that is allowed is not yet known to within a factor of 2.
    pub(super) fn is_vague(self, ranges: Ranges) -> bool {
        self.allowed(ranges) < 0.5 * self.at_best(ranges)
    }

    /// The error to aim for. While the range is still vague it errs on the loose side, since a
    /// bound that is too loose costs a round, and one that is too tight costs bytes.
    pub(super) fn expected(self, ranges: Ranges) -> f64 {
        let (least, most) = (self.allowed(ranges), self.at_best(ranges));
        match self {
            // The proven range will fall short of the true one by up to twice the error.
            Self::Relative(fraction) if !self.is_vague(ranges) => {
                least.max(least.midpoint(most) / (1.0 + 2.0 * fraction))
            }
            _ => most,
        }
    }
}
