//! A refinement of any element type, as bytes.

use std::sync::Mutex;

use numpy::PyReadwriteArray1;
use pyo3::prelude::*;

use super::arguments::{TargetFields, check_output};
use super::calls::{Cancel, interruptible};
use super::errors::reading;
use crate::machine::locks::lock;
use crate::{Archive, Region, Result};

#[pyclass(frozen, module = "ipcomp._core")]
pub(super) struct Refiner {
    refiner: Mutex<crate::Refiner<u8>>,
    cancel: Cancel,
}

impl Refiner {
    /// `cancel` is the flag in the archive's resources.
    pub(super) fn new(archive: &Archive, region: Region, cancel: Cancel) -> Result<Self> {
        let refiner = Mutex::new(archive.refiner_of(region)?);
        Ok(Self { refiner, cancel })
    }
}

#[pymethods]
impl Refiner {
    #[getter]
    fn error_bound(&self, py: Python) -> f64 {
        py.detach(|| lock(&self.refiner).error_bound())
    }

    #[getter]
    fn pointwise_bound(&self, py: Python) -> Option<f64> {
        py.detach(|| lock(&self.refiner).pointwise_bound())
    }

    fn refine_into(
        &self,
        py: Python,
        mut out: PyReadwriteArray1<u8>,
        target: TargetFields,
    ) -> PyResult<()> {
        let out = out.as_slice_mut()?;
        interruptible(py, &self.cancel, || {
            let mut refiner = lock(&self.refiner);
            check_output(out, refiner.description().byte_count())?;
            refiner.set_minimize(target.minimize());
            out.copy_from_slice(refiner.refine(target.target())?);
            Ok(())
        })?
        .map_err(reading)
    }
}
