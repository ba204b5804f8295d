//! Converts the arguments that several bindings take into the library's types.

use pyo3::prelude::*;

use super::calls::Cancel;
use super::errors::{ArgumentError, reading};
use crate::axis_names::AxisNames;
use crate::{Effort, Error, Minimize, Region, Request, Resources, Result, Target};

/// The fields of an `ipcomp._request.Target`. At most one of its numbers is set.
#[derive(Clone, Copy, FromPyObject)]
pub(super) struct TargetFields {
    eb: Option<f64>,
    rel: Option<f64>,
    pointwise: Option<f64>,
    bitrate: Option<f64>,
    size: Option<u64>,
    minimizes_rmse: bool,
}

impl TargetFields {
    pub(super) fn target(self) -> Target {
        (self.eb.map(Target::Absolute))
            .or(self.rel.map(Target::Relative))
            .or(self.pointwise.map(Target::Pointwise))
            .or(self.bitrate.map(Target::Bitrate))
            .or(self.size.map(Target::Size))
            .unwrap_or_default()
    }

    pub(super) fn minimize(self) -> Minimize {
        match self.minimizes_rmse {
            true => Minimize::Rmse,
            false => Minimize::Bound,
        }
    }

    pub(super) fn request(self, spans: Spans) -> Request {
        (self.target().within(region(spans))).minimizing(self.minimize())
    }
}

/// A region: a start, an exclusive stop and a positive step for each axis.
pub(super) type Spans = Vec<(usize, usize, usize)>;

pub(super) fn region(spans: Spans) -> Region {
    Region::new(spans.iter().map(|span| span.0..span.1)).with_steps(spans.iter().map(|span| span.2))
}

/// For each of an array's `dimensions`, the position in `names` of the one that refers to it, if
/// any. An axis without a name has an empty one. It fails if the array lacks one of `names`.
#[pyfunction]
pub(super) fn match_dimensions(
    names: Vec<String>,
    dimensions: Vec<String>,
) -> PyResult<Vec<Option<usize>>> {
    let axes = AxisNames::new(&dimensions, dimensions.len());
    axes.positions_of_all(&names).map_err(reading)
}

pub(super) fn effort(name: &str) -> PyResult<Effort> {
    match name {
        "fast" => Ok(Effort::Fast),
        "default" => Ok(Effort::Default),
        "max" => Ok(Effort::Max),
        other => Err(ArgumentError::new_err(format!(
            "there is no effort {other:?}; give \"fast\", \"default\" or \"max\""
        ))),
    }
}

pub(super) fn resources(threads: Option<usize>, cancel: &Cancel) -> Resources {
    Resources {
        threads,
        cancel: Some(cancel.clone()),
        ..Resources::default()
    }
}

/// Fails unless the buffer `out` has just this many `bytes`.
pub(super) fn check_output(out: &[u8], bytes: u64) -> Result<()> {
    match out.len() as u64 == bytes {
        true => Ok(()),
        false => Err(Error::InvalidArgument(format!(
            "the output must have {bytes} bytes"
        ))),
    }
}
