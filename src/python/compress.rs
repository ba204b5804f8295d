//! Compresses or estimates a file, or an xarray dataset whose values Python supplies.

use std::fs::File;
use std::io::Write;
use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::types::PyBytes;

use super::calls::{Cancel, interruptible};
use super::errors::{compressing, reworded};
use super::estimate::PyEstimate;
use super::output::{Cancellable, InMemory, SummaryFields, stage};
use super::schema::{DimensionTuples, GroupTuples, Supplied, VariableTuples, to_schema};
use super::settings::CommonSettings;
use crate::dataset::{self, Input, Options, Original};
use crate::formats::WholeFile;
use crate::{Endian, Hints, Order, Result};

/// The fields that an `ipcomp._settings.DatasetSettings` adds to the common ones. It describes
/// them.
#[derive(FromPyObject)]
struct DatasetSettings {
    variables: Vec<String>,
    skips_unsupported: bool,
}

/// What a `DatasetSettings` asks for.
struct Work {
    options: Options,
    /// The fills, which are in physical units and so are given to the reader of the input.
    fills: Vec<f64>,
    cancel: Cancel,
}

/// The fields of an `ipcomp._settings.LayoutHints`: how a file holds its array, as far as the
/// caller says.
#[derive(FromPyObject)]
pub(super) struct LayoutHints {
    shape: Option<Vec<usize>>,
    dtype: Option<String>,
    is_big_endian: Option<bool>,
    is_fortran: Option<bool>,
    offset: Option<u64>,
}

/// What the compression of a file or a dataset found. `ipcomp._summary.summarize_original` makes a
/// `Summary` of it.
#[derive(Default, IntoPyObject)]
pub(super) struct Findings {
    /// The archive's length in bytes.
    size: u64,
    /// The array's summary, if the input was one array and not a dataset.
    array: Option<SummaryFields>,
    /// The summary of each progressive variable of a dataset.
    variables: Vec<(String, SummaryFields)>,
    /// The name and the role of every variable of a dataset.
    roles: Vec<(String, String)>,
    notes: Vec<String>,
    warnings: Vec<String>,
    left_out: Vec<String>,
}

/// The result of a compression: the archive, unless it went to a file, and the findings.
type Compressed<'py> = (Option<Bound<'py, PyBytes>>, Findings);

/// The groups, dimensions and variables of a dataset.
type SchemaTuples = (GroupTuples, DimensionTuples, VariableTuples);

/// Compresses the dataset that `schema` describes, to `path` or else to bytes. `values` supplies
/// each variable's values, as [`Supplied`] explains.
#[pyfunction]
pub(super) fn compress_dataset<'py>(
    settings: &Bound<'py, PyAny>,
    schema: SchemaTuples,
    values: Py<PyAny>,
    path: Option<PathBuf>,
) -> PyResult<Compressed<'py>> {
    let work = Work::new(settings)?;
    compress(settings.py(), &work, || work.supplied(schema, values), path)
}

/// Compresses the file `source`, read as the command line would read it, to `path` or else to
/// bytes.
#[pyfunction]
pub(super) fn compress_file<'py>(
    settings: &Bound<'py, PyAny>,
    source: PathBuf,
    layout: LayoutHints,
    path: Option<PathBuf>,
) -> PyResult<Compressed<'py>> {
    let work = Work::new(settings)?;
    compress(settings.py(), &work, || work.open(source, layout), path)
}

/// Estimates what [`compress_dataset`] would write.
#[pyfunction]
pub(super) fn estimate_dataset(
    settings: &Bound<PyAny>,
    schema: SchemaTuples,
    values: Py<PyAny>,
) -> PyResult<PyEstimate> {
    let work = Work::new(settings)?;
    PyEstimate::of(settings.py(), (&work.options, &work.cancel), || {
        work.supplied(schema, values)
    })
}

/// Estimates what [`compress_file`] would write.
#[pyfunction]
pub(super) fn estimate_file(
    settings: &Bound<PyAny>,
    source: PathBuf,
    layout: LayoutHints,
) -> PyResult<PyEstimate> {
    let work = Work::new(settings)?;
    PyEstimate::of(settings.py(), (&work.options, &work.cancel), || {
        work.open(source, layout)
    })
}

impl Work {
    fn new(settings: &Bound<PyAny>) -> PyResult<Self> {
        let (own, cancel): (DatasetSettings, _) = (settings.extract()?, Cancel::default());
        let mut options = CommonSettings::options(settings, &cancel)?;
        (options.variables, options.skips_unsupported) = (own.variables, own.skips_unsupported);
        Ok(Self {
            fills: std::mem::take(&mut options.arrays.fills),
            options,
            cancel,
        })
    }

    /// The dataset that `schema` describes, and whose `values` Python supplies.
    fn supplied(&self, schema: SchemaTuples, values: Py<PyAny>) -> Result<Original<'static>> {
        let whole = WholeFile {
            schema: to_schema(schema)?,
            values: Box::new(Supplied(values)),
            obstacles: Vec::new(),
            changes: Vec::new(),
        };
        whole.schema.check_names()?;
        Ok(Original::Dataset(Input::new(whole, self.fills.clone())))
    }

    /// Opens the file `source`.
    fn open(&self, source: PathBuf, layout: LayoutHints) -> Result<Original<'static>> {
        let endian = |is_big| if is_big { Endian::Big } else { Endian::Little };
        let order = |is_fortran| if is_fortran { Order::Fortran } else { Order::C };
        let hints = Hints {
            shape: layout.shape,
            dtype: layout.dtype.map(|name| name.parse()).transpose()?,
            endian: layout.is_big_endian.map(endian),
            order: layout.is_fortran.map(order),
            offset: layout.offset,
            fills: self.fills.clone(),
            variable: self.options.variables.first().cloned(),
            ..Hints::default()
        };
        Original::open(source, &hints)
    }
}

/// Compresses the input that `open` gives. Opening may take long, so it too can be interrupted.
fn compress<'py>(
    py: Python<'py>,
    Work {
        options, cancel, ..
    }: &Work,
    open: impl FnOnce() -> Result<Original<'static>> + Send,
    path: Option<PathBuf>,
) -> PyResult<Compressed<'py>> {
    let Some(path) = path else {
        let mut archive = InMemory::default();
        let work = || write(open()?, options, &mut archive, None);
        let findings = interruptible(py, cancel, work)?.map_err(compressing)?;
        return Ok((Some(archive.into_bytes(py)?), findings));
    };
    let work = || {
        stage(&path, |file| {
            let out = &mut Cancellable(file, &options.arrays.resources);
            write(open()?, options, out, Some(file))
        })
    };
    let (staged, findings) = interruptible(py, cancel, work)?.map_err(compressing)?;
    py.detach(|| staged.commit()).map_err(compressing)?;
    Ok((None, findings))
}

/// Writes the archive of `original` to `out`. If `out` writes to a regular file, `file` is that
/// file; an array's archive is then written straight to it, which is quicker.
fn write(
    original: Original,
    options: &Options,
    out: &mut dyn Write,
    file: Option<&File>,
) -> Result<Findings> {
    let for_python = |notes: &[String]| notes.iter().map(|note| reworded(note)).collect();
    match original {
        Original::Array(input) => {
            let notes = for_python(input.notes());
            let options = options.for_array(input.description())?;
            let summary = match file {
                Some(file) => crate::compress_to_file(input, &options, file)?,
                None => crate::compress_to(input, &options, out)?,
            };
            Ok(Findings {
                size: summary.bytes,
                array: Some(summary.into()),
                notes,
                ..Findings::default()
            })
        }
        Original::Dataset(input) => {
            let summary = dataset::compress_to(&input, options, out)?;
            let roles = (summary.variables.iter())
                .map(|(variable, _)| (variable.name.clone(), variable.role.to_string()))
                .collect();
            let progressive = (summary.variables.into_iter())
                .filter_map(|(variable, array)| Some((variable.name, array?.into())));
            Ok(Findings {
                size: summary.bytes,
                array: None,
                variables: progressive.collect(),
                roles,
                notes: for_python(&summary.notes),
                warnings: for_python(&summary.warnings),
                left_out: summary.left_out,
            })
        }
    }
}
