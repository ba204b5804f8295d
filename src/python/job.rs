//! A compression, done in one call or chunk by chunk.

use std::path::PathBuf;

use numpy::PyReadonlyArray1;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use super::arguments::resources;
use super::errors::{ArgumentError, compressing};
use crate::compress::parts::{self, ValueRange};
use crate::{
    Bound, DType, Description, Effort, Endian, Input, Options, Order, Result, StagedFile,
    compress_to,
};

/// An `ipcomp._recipe.Recipe`.
#[derive(FromPyObject)]
struct Recipe {
    shape: Vec<usize>,
    is_double: bool,
    is_big_endian: bool,
    is_fortran: bool,
    bound: f64,
    is_relative: bool,
    effort: String,
    chunks: Option<Vec<usize>>,
    fills: Vec<f64>,
    name: Option<String>,
    units: Option<String>,
    dims: Vec<String>,
    threads: Option<usize>,
}

#[pyclass(frozen, module = "ipcomp._core")]
pub(super) struct Job {
    description: Description,
    options: Options,
}

impl Job {
    /// Runs a step of the chunk-by-chunk compression, detached.
    fn step<R: Send>(
        &self,
        py: Python,
        work: impl FnOnce(parts::Job) -> Result<R> + Send,
    ) -> PyResult<R> {
        py.detach(|| work(parts::Job::new(&self.description, self.options.clone())?))
            .map_err(compressing)
    }
}

#[pymethods]
impl Job {
    #[new]
    fn new(recipe: Recipe) -> PyResult<Self> {
        let effort = match recipe.effort.as_str() {
            "fast" => Effort::Fast,
            "default" => Effort::Default,
            "max" => Effort::Max,
            other => {
                return Err(ArgumentError::new_err(format!(
                    "there is no effort {other:?}; give \"fast\", \"default\" or \"max\""
                )));
            }
        };
        let description = Description {
            shape: recipe.shape,
            dtype: if recipe.is_double {
                DType::F64
            } else {
                DType::F32
            },
            endian: if recipe.is_big_endian {
                Endian::Big
            } else {
                Endian::Little
            },
            order: if recipe.is_fortran {
                Order::Fortran
            } else {
                Order::C
            },
            fills: Vec::new(),
            name: recipe.name,
            units: recipe.units,
            dimensions: recipe.dims,
        };
        let bound = if recipe.is_relative {
            Bound::Relative
        } else {
            Bound::Absolute
        };
        let options = Options {
            effort,
            chunk: recipe.chunks,
            fills: recipe.fills,
            resources: resources(recipe.threads),
            ..Options::new(bound(recipe.bound))
        };
        Ok(Self {
            description,
            options,
        })
    }

    /// Returns the archive, unless it goes to `path`.
    fn compress(
        &self,
        py: Python,
        values: PyReadonlyArray1<u8>,
        path: Option<PathBuf>,
    ) -> PyResult<Option<Vec<u8>>> {
        let values = values.as_slice()?;
        py.detach(|| {
            let input = Input::from_bytes(values, self.description.clone())?;
            let Some(path) = path else {
                let mut archive = Vec::new();
                return compress_to(input, &self.options, &mut archive).map(|_| Some(archive));
            };
            let staged = StagedFile::create(path)?;
            compress_to(input, &self.options, staged.file())?;
            staged.commit().map(|()| None)
        })
        .map_err(compressing)
    }

    fn chunk_shape(&self, py: Python) -> PyResult<Vec<usize>> {
        self.step(py, |job| Ok(job.chunk_shape()))
    }

    fn survey(&self, py: Python, number: usize, values: PyReadonlyArray1<u8>) -> PyResult<Vec<u8>> {
        let values = values.as_slice()?;
        self.step(py, |job| job.survey(number, values))
    }

    fn value_range(&self, py: Python, surveys: Vec<PyBackedBytes>) -> PyResult<ValueRange> {
        self.step(py, |job| job.range(&surveys))
    }

    fn encode(
        &self,
        py: Python,
        number: usize,
        values: PyReadonlyArray1<u8>,
        value_range: ValueRange,
        folder: PathBuf,
    ) -> PyResult<Vec<u8>> {
        let values = values.as_slice()?;
        self.step(py, |job| job.encode(number, values, value_range, &folder))
    }

    fn assemble(
        &self,
        py: Python,
        receipts: Vec<PyBackedBytes>,
        value_range: ValueRange,
        folder: PathBuf,
        path: PathBuf,
    ) -> PyResult<()> {
        self.step(py, |job| {
            let staged = StagedFile::create(path)?;
            job.assemble(&receipts, value_range, &folder, &mut staged.file())?;
            staged.commit()
        })
    }
}
