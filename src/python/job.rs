//! `_core.Job`: the compression of one array, either in one call or chunk by chunk on Dask's
//! workers.
//!
//! The steps for Dask are those of [`parts::DistributedJob`], and python/ipcomp/_distributed.py
//! calls them in order.

use std::fs::File;
use std::path::PathBuf;

use numpy::PyReadonlyArray1;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyBytes;

use super::calls::{BRIEF_VALUES, Cancel, interruptible, interruptible_unless};
use super::errors::compressing;
use super::estimate::PyEstimate;
use super::output::{InMemory, SummaryFields, stage};
use super::settings::CommonSettings;
use crate::compress::parts::{self, ArrayRange, Folder};
use crate::dataset::{self, Original};
use crate::{
    Description, Endian, Input, Options, Order, Result, StagedFile, compress_to, compress_to_file,
};

/// The fields that an `ipcomp._settings.ArraySettings` adds to the common ones. It describes them.
#[derive(FromPyObject)]
struct ArraySettings {
    shape: Vec<usize>,
    dtype: String,
    is_big_endian: bool,
    is_fortran: bool,
    declared_fills: Vec<f64>,
    default_fills: Vec<f64>,
    valid_range: Option<(f64, f64)>,
    name: Option<String>,
    units: Option<String>,
    dims: Vec<String>,
}

/// Everything about an array's compression but its values.
#[pyclass(frozen, name = "Job", module = "ipcomp._core")]
pub(super) struct PyJob {
    description: Description,
    /// How many of the description's fills, at the end of the list, are only netCDF's defaults. An
    /// archive lists those only if they occur.
    default_fills: usize,
    options: Options,
    cancel: Cancel,
}

impl PyJob {
    /// Runs `work` without the GIL, and so that Ctrl-C stops it.
    fn run<R: Send>(&self, py: Python, work: impl FnOnce() -> Result<R> + Send) -> PyResult<R> {
        interruptible(py, &self.cancel, work)?.map_err(compressing)
    }

    fn parts(&self) -> Result<parts::DistributedJob> {
        parts::DistributedJob::new(&self.description, self.default_fills, self.options.clone())
    }

    fn input<'v>(&self, values: &'v [u8]) -> Result<Input<'v>> {
        Ok(Input {
            default_fills: self.default_fills,
            ..Input::from_bytes(values, self.description.clone())?
        })
    }

    /// Gives a finished archive its name.
    fn commit(py: Python, staged: StagedFile) -> PyResult<()> {
        py.detach(|| staged.commit()).map_err(compressing)
    }
}

#[pymethods]
impl PyJob {
    #[new]
    fn new(settings: &Bound<PyAny>) -> PyResult<Self> {
        let array: ArraySettings = settings.extract()?;
        let default_fills = array.default_fills.len();
        let description = Description {
            shape: array.shape,
            dtype: array.dtype.parse().map_err(compressing)?,
            endian: if array.is_big_endian {
                Endian::Big
            } else {
                Endian::Little
            },
            order: if array.is_fortran {
                Order::Fortran
            } else {
                Order::C
            },
            fills: [array.declared_fills, array.default_fills].concat(),
            kept: Vec::new(),
            valid_range: array.valid_range,
            name: array.name,
            units: array.units,
            dimensions: array.dims,
        };
        let cancel = Cancel::default();
        let options = CommonSettings::options(settings, &cancel)?;
        let options = options.for_array(&description).map_err(compressing)?;
        Ok(Self {
            description,
            default_fills,
            options,
            cancel,
        })
    }

    /// Whether the whole array's range must be known before any chunk is compressed.
    #[getter]
    fn needs_range(&self) -> bool {
        self.options.needs_range()
    }

    /// Compresses the whole array in memory, and returns the archive and its summary.
    fn to_bytes<'py>(
        &self,
        py: Python<'py>,
        values: PyReadonlyArray1<u8>,
    ) -> PyResult<(pyo3::Bound<'py, PyBytes>, SummaryFields)> {
        let (values, mut archive) = (values.as_slice()?, InMemory::default());
        let compress = || compress_to(self.input(values)?, &self.options, &mut archive);
        let is_brief = self.options.chunk.is_none()
            && self.options.objective.is_none()
            && self.options.chunk_sides.is_empty()
            && self.description.value_count() <= BRIEF_VALUES;
        let summary =
            interruptible_unless(is_brief, py, &self.cancel, compress)?.map_err(compressing)?;
        Ok((archive.into_bytes(py)?, summary.into()))
    }

    /// Compresses the whole array to the file at `path`.
    fn to_file(
        &self,
        py: Python,
        values: PyReadonlyArray1<u8>,
        path: PathBuf,
    ) -> PyResult<SummaryFields> {
        let values = values.as_slice()?;
        let write = |file: &File| compress_to_file(self.input(values)?, &self.options, file);
        let (staged, summary) = self.run(py, || stage(&path, write))?;
        Self::commit(py, staged).map(|()| summary.into())
    }

    /// Estimates the array's archive at each power of ten.
    fn estimate(&self, py: Python, values: PyReadonlyArray1<u8>) -> PyResult<PyEstimate> {
        let (values, mut options) = (
            values.as_slice()?,
            dataset::Options::new(self.options.bound),
        );
        options.arrays = self.options.clone();
        let open = || self.input(values).map(Original::Array);
        PyEstimate::of(py, (&options, &self.cancel), open)
    }

    /// Fails now if `finish` would refuse `path` after all the work.
    fn check_destination(&self, py: Python, path: PathBuf) -> PyResult<()> {
        self.run(py, || StagedFile::create_archive(path).map(drop))
    }

    /// The shape of the chunks into which Dask must cut the array.
    fn chunk_shape(&self, py: Python) -> PyResult<Vec<usize>> {
        self.run(py, || Ok(self.parts()?.chunk_shape()))
    }

    /// Whether the chunk shape must still be chosen from the data.
    fn needs_sample(&self, py: Python) -> PyResult<bool> {
        self.run(py, || Ok(self.parts()?.needs_sample()))
    }

    /// Chooses the chunk shape from the `values` of this job's first chunk.
    fn choose_chunk_shape(&self, py: Python, values: PyReadonlyArray1<u8>) -> PyResult<Vec<usize>> {
        let values = values.as_slice()?;
        self.run(py, || self.parts()?.choose_chunk_shape(values))
    }

    /// Finds the range of the chunk with this `number`, for a bound that needs the array's range.
    fn survey(&self, py: Python, number: usize, values: PyReadonlyArray1<u8>) -> PyResult<Vec<u8>> {
        let values = values.as_slice()?;
        self.run(py, || self.parts()?.survey(number, values))
    }

    /// Combines the `surveys` of all chunks into the array's range.
    fn value_range(&self, py: Python, surveys: Vec<PyBackedBytes>) -> PyResult<ArrayRange> {
        self.run(py, || self.parts()?.range(&surveys))
    }

    /// Compresses one chunk to a part file in `folder`, and returns a receipt for `lay_out`.
    fn encode(
        &self,
        py: Python,
        number: usize,
        values: PyReadonlyArray1<u8>,
        value_range: ArrayRange,
        folder: PathBuf,
    ) -> PyResult<Vec<u8>> {
        let values = values.as_slice()?;
        self.run(py, || {
            self.parts()?
                .encode(number, values, value_range, Folder(&folder))
        })
    }

    /// Writes the archive's header from the `receipts` of all chunks. Returns the summary, and for
    /// each chunk a *placement*, which says where its blocks go in the archive.
    fn lay_out(
        &self,
        py: Python,
        receipts: Vec<PyBackedBytes>,
        value_range: ArrayRange,
        folder: PathBuf,
    ) -> PyResult<(SummaryFields, Vec<Vec<u8>>)> {
        let lay_out = || {
            self.parts()?
                .lay_out(&receipts, value_range, Folder(&folder))
        };
        let (summary, placements) = self.run(py, lay_out)?;
        Ok((summary.into(), placements))
    }

    /// Copies one chunk's blocks from its part file into the archive.
    #[staticmethod]
    fn place(py: Python, folder: PathBuf, sync: bool, placement: &[u8]) -> PyResult<()> {
        py.detach(|| Folder(&folder).place(placement, sync))
            .map_err(compressing)
    }

    /// Reads one chunk's blocks back from the archive, and checks their checksums.
    #[staticmethod]
    fn check(py: Python, folder: PathBuf, placement: &[u8]) -> PyResult<()> {
        py.detach(|| Folder(&folder).check(placement))
            .map_err(compressing)
    }

    /// Moves the complete archive from `folder` to `path`.
    fn finish(&self, py: Python, folder: PathBuf, path: PathBuf) -> PyResult<()> {
        Self::commit(py, self.run(py, || Folder(&folder).stage(&path))?)
    }
}
