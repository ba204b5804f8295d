//! A refinement of either element type.

use std::sync::Mutex;

use numpy::PyReadwriteArray1;
use pyo3::prelude::*;

use super::arguments::TargetFields;
use super::calls::{Cancel, interruptible};
use super::errors::reading;
use crate::machine::locks::lock;
use crate::{Archive, DType, Element, Error, Region, Result};

#[pyclass(frozen, module = "ipcomp._core")]
pub(super) struct Refiner {
    typed: Mutex<Typed>,
    cancel: Cancel,
}

enum Typed {
    F32(crate::Refiner<f32>),
    F64(crate::Refiner<f64>),
}

impl Refiner {
    /// `cancel` is the flag in the archive's resources.
    pub(super) fn new(archive: &Archive, region: Region, cancel: Cancel) -> Result<Self> {
        let typed = Mutex::new(match archive.description().dtype {
            DType::F32 => Typed::F32(archive.refiner(region)?),
            DType::F64 => Typed::F64(archive.refiner(region)?),
        });
        Ok(Self { typed, cancel })
    }
}

#[pymethods]
impl Refiner {
    #[getter]
    fn error_bound(&self, py: Python) -> f64 {
        py.detach(|| match &*lock(&self.typed) {
            Typed::F32(refiner) => refiner.error_bound(),
            Typed::F64(refiner) => refiner.error_bound(),
        })
    }

    fn refine_into(
        &self,
        py: Python,
        mut out: PyReadwriteArray1<u8>,
        target: TargetFields,
    ) -> PyResult<()> {
        let out = out.as_slice_mut()?;
        interruptible(py, &self.cancel, || {
            let mut refiner = lock(&self.typed);
            let values: &[u8] = match &mut *refiner {
                Typed::F32(refiner) => refine(refiner, target)?,
                Typed::F64(refiner) => refine(refiner, target)?,
            };
            if values.len() != out.len() {
                let message = format!("the output must have {} bytes", values.len());
                return Err(Error::InvalidArgument(message));
            }
            out.copy_from_slice(values);
            Ok(())
        })?
        .map_err(reading)
    }
}

fn refine<T: Element>(refiner: &mut crate::Refiner<T>, target: TargetFields) -> Result<&[u8]> {
    refiner.set_minimize(target.minimize());
    refiner.refine(target.target()).map(bytemuck::cast_slice)
}
