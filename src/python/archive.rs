//! An open archive.

use std::fs::File;
use std::path::PathBuf;

use numpy::PyReadwriteArray1;
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use super::arguments::{Spans, TargetFields, check_output, region, resources};
use super::calls::{Cancel, detached, interruptible};
use super::errors::reading;
use super::refiner::Refiner;
use super::sources::{RangeReader, open_digested};
use crate::container::{Bytes, FileSource};
use crate::error::During;
use crate::{Error, Order, Result, Source};

#[pyclass(frozen, module = "ipcomp._core")]
pub(super) struct Archive {
    archive: crate::Archive,
    #[pyo3(get)]
    digest: u64,
    #[pyo3(get)]
    index_bytes: u64,
}

impl Archive {
    fn open<S: Source + 'static>(
        py: Python,
        source: impl FnOnce() -> Result<S> + Send,
    ) -> PyResult<Self> {
        let (archive, digest) = detached(py, || open_digested(source()?)).map_err(reading)?;
        Ok(Self {
            index_bytes: archive.bytes_read(),
            archive,
            digest,
        })
    }

    fn on(&self, threads: Option<usize>, cancel: &Cancel) -> crate::Archive {
        (self.archive.clone()).with_resources(resources(threads, cancel))
    }
}

#[pymethods]
impl Archive {
    #[staticmethod]
    fn from_path(py: Python, path: PathBuf) -> PyResult<Self> {
        let action = format!("cannot open {path:?}");
        Self::open(py, || File::open(&path).map(FileSource).during(&action))
    }

    #[staticmethod]
    fn from_bytes(py: Python, bytes: PyBackedBytes) -> PyResult<Self> {
        Self::open(py, || Ok(Bytes(bytes)))
    }

    #[staticmethod]
    fn from_reader(py: Python, reader: Py<PyAny>) -> PyResult<Self> {
        Self::open(py, || Ok(RangeReader(reader)))
    }

    #[getter]
    fn shape(&self) -> Vec<usize> {
        self.archive.description().shape.clone()
    }

    #[getter]
    fn dtype(&self) -> String {
        self.archive.description().dtype.numpy_name()
    }

    #[getter]
    fn is_fortran(&self) -> bool {
        self.archive.description().order == Order::Fortran
    }

    #[getter]
    fn fills(&self) -> Vec<f64> {
        self.archive.description().fills.clone()
    }

    #[getter]
    fn kept(&self) -> Vec<f64> {
        self.archive.description().kept.clone()
    }

    #[getter]
    fn pointwise_bound(&self, py: Python) -> Option<f64> {
        detached(py, || self.archive.pointwise_bound())
    }

    #[getter]
    fn name(&self) -> Option<&str> {
        self.archive.description().name.as_deref()
    }

    #[getter]
    fn units(&self) -> Option<&str> {
        self.archive.description().units.as_deref()
    }

    #[getter]
    fn dims(&self) -> Vec<String> {
        self.archive.description().dimensions.clone()
    }

    #[getter]
    fn chunks(&self) -> Vec<usize> {
        self.archive.chunk_shape()
    }

    #[getter]
    fn error_bound(&self, py: Python) -> f64 {
        detached(py, || self.archive.error_bound())
    }

    #[getter]
    fn value_range(&self) -> Option<(f64, f64)> {
        self.archive.value_range()
    }

    #[getter]
    fn bytes_read(&self) -> u64 {
        self.archive.bytes_read()
    }

    /// The plan's error bound, pointwise bound and bytes.
    fn plan(
        &self,
        py: Python,
        target: TargetFields,
        spans: Spans,
        threads: Option<usize>,
    ) -> PyResult<(f64, Option<f64>, u64)> {
        let archive = self.on(threads, &Cancel::default());
        let plan = detached(py, || archive.plan(target.request(spans)));
        (plan.map(|plan| (plan.error_bound(), plan.pointwise_bound(), plan.bytes())))
            .map_err(reading)
    }

    fn read_into(
        &self,
        py: Python,
        mut out: PyReadwriteArray1<u8>,
        target: TargetFields,
        spans: Spans,
        threads: Option<usize>,
    ) -> PyResult<()> {
        let out = out.as_slice_mut()?;
        let cancel = Cancel::default();
        let archive = self.on(threads, &cancel);
        interruptible(py, &cancel, || {
            let plan = archive.plan(target.request(spans))?;
            check_output(out, plan.description().byte_count())?;
            plan.read_bytes(out)
        })?
        .map_err(reading)
    }

    fn refiner(&self, py: Python, spans: Spans, threads: Option<usize>) -> PyResult<Refiner> {
        let cancel = Cancel::default();
        let archive = self.on(threads, &cancel);
        detached(py, || Refiner::new(&archive, region(spans), cancel)).map_err(|error| {
            match error {
                // So the library says that the values themselves do not fit.
                Error::Unsupported(message) => PyMemoryError::new_err(message),
                other => reading(other),
            }
        })
    }
}
