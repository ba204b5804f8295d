//! Converts the options that the compression of an array and of a dataset have in common.

use std::fs::File;
use std::path::PathBuf;

use pyo3::prelude::*;

use super::arguments::{effort, resources};
use super::calls::Cancel;
use super::errors::compressing;
use crate::dataset::{Options, read_bounds};
use crate::error::During;
use crate::{Bound, Objective};

/// The fields of an `ipcomp._settings.CommonSettings`, which describes them.
#[derive(FromPyObject)]
pub(super) struct CommonSettings {
    bound: (String, f64),
    bounds: Vec<(String, (String, f64))>,
    bounds_file: Option<PathBuf>,
    effort: String,
    plans: String,
    chunks: Option<Vec<usize>>,
    chunk_sides: Vec<(String, usize)>,
    fills: Vec<f64>,
    keep: Vec<f64>,
    threads: Option<usize>,
}

impl CommonSettings {
    /// The options that `settings` state, for work that `cancel` stops.
    pub(super) fn options(settings: &pyo3::Bound<PyAny>, cancel: &Cancel) -> PyResult<Options> {
        let settings: Self = settings.extract()?;
        let (kind, size) = (settings.bound.0.as_str(), settings.bound.1);
        let mut options = Options::new(bound(kind, size));
        if let Some(objective) = objective(kind, size) {
            options.arrays = crate::Options::meeting(objective);
        }
        if let Some(path) = settings.bounds_file {
            let file = File::open(&path).during(&format!("cannot open {path:?}"));
            options.bounds = file.and_then(read_bounds).map_err(compressing)?;
            options.skips_unused_bounds = true;
        }
        let own = |(name, (kind, size)): (String, (String, f64))| (name, bound(&kind, size));
        options.bounds.extend(settings.bounds.into_iter().map(own));
        options.arrays = crate::Options {
            effort: effort(&settings.effort)?,
            plans: settings.plans.parse().map_err(compressing)?,
            chunk: settings.chunks,
            chunk_sides: settings.chunk_sides,
            fills: settings.fills,
            keep: settings.keep,
            resources: resources(settings.threads, cancel),
            ..options.arrays
        };
        Ok(options)
    }
}

/// The bound of this `size`. `kind` is the Python argument that gave it: `eb`, `rel` or
/// `pointwise`.
fn bound(kind: &str, size: f64) -> Bound {
    match kind {
        "rel" => Bound::Relative(size),
        "pointwise" => Bound::Pointwise(size),
        _ => Bound::Absolute(size),
    }
}

/// The objective that the Python argument `kind` gives with this `number`, unless it gives a bound.
fn objective(kind: &str, number: f64) -> Option<Objective> {
    match kind {
        "size" => Some(Objective::Size(number as u64)),
        "bitrate" => Some(Objective::Bitrate(number)),
        "psnr" => Some(Objective::Psnr(number)),
        _ => None,
    }
}
