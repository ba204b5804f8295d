//! `_core.Estimate`: the sizes to expect of one input, or of several together.

use pyo3::prelude::*;

use super::calls::{Cancel, interruptible};
use super::errors::compressing;
use crate::Result;
use crate::dataset::{Estimate, Options, Original, VariableEstimate};
use crate::machine::guarded;

#[pyclass(name = "Estimate", module = "ipcomp._core")]
pub(super) struct PyEstimate(Estimate);

/// The keyword arguments of `ipcomp.VariableEstimate`, which describes them.
#[derive(IntoPyObject)]
struct VariableFields {
    role: String,
    is_exact: bool,
    units: Option<String>,
    range: Option<(f64, f64)>,
    original_size: u64,
    sizes: Vec<(f64, u64)>,
    noise_bound: Option<f64>,
}

impl PyEstimate {
    /// Estimates the input that `open` gives, without the GIL and so that Ctrl-C stops it.
    pub(super) fn of<'a>(
        py: Python,
        (options, cancel): (&Options, &Cancel),
        open: impl FnOnce() -> Result<Original<'a>> + Send,
    ) -> PyResult<Self> {
        let estimate = interruptible(py, cancel, || open()?.estimate(options))?;
        estimate.map(Self).map_err(compressing)
    }
}

#[pymethods]
impl PyEstimate {
    /// Adds the estimate of an `other` input.
    fn merge(&mut self, other: &Self) {
        self.0.merge(&other.0);
    }

    /// Each relative bound, with the bytes of all archives.
    fn sizes(&self) -> Vec<(f64, u64)> {
        by_bound(&self.0.bytes)
    }

    /// The name and the fields of each variable.
    fn variables(&self) -> Vec<(String, VariableFields)> {
        let fields = |variable: &VariableEstimate| VariableFields {
            role: variable.role.to_string(),
            is_exact: variable.is_exact,
            units: variable.units.clone(),
            range: variable.range,
            original_size: variable.original_bytes,
            sizes: by_bound(&variable.bytes),
            noise_bound: variable.noise_bound,
        };
        let named = |variable: &VariableEstimate| (variable.name.clone(), fields(variable));
        self.0.variables.iter().map(named).collect()
    }

    /// The text of a bounds file with this `fraction` of each variable's range.
    fn bounds_file(&self, fraction: f64) -> PyResult<String> {
        guarded(|| self.0.bounds_file(fraction)).map_err(compressing)
    }
}

fn by_bound(bytes: &[u64]) -> Vec<(f64, u64)> {
    let bounds = Estimate::RELATIVE_BOUNDS.iter().copied();
    bounds.zip(bytes.iter().copied()).collect()
}
