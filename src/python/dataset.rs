//! `_core.Dataset`: an open dataset archive, from which the xarray backend reads each variable as a
//! netCDF file would store it.

use numpy::PyReadwriteArray1;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use super::archive::PyArchive;
use super::arguments::{Spans, TargetFields, check_output, resources};
use super::calls::{BRIEF_VALUES, Cancel, detached, interruptible_unless};
use super::errors::reading;
use super::output::InMemory;
use super::schema::{
    AttributeTuples, DimensionTuples, GroupTuples, VariableTuples, from_attributes, from_schema,
};
use super::sources::Origin;
use crate::dataset::{self, Opened, Part, Pick};
use crate::formats::Flavor;
use crate::machine::guarded;
use crate::{Error, Resources, Result};

/// A variable to read: its number in the schema, its target, and whether the caller gave it that
/// target by name. Only such a target applies to a variable that is kept exact.
type Wanted = (usize, TargetFields, bool);

/// An open archive of many variables.
#[pyclass(frozen, name = "Dataset", module = "ipcomp._core")]
pub(super) struct PyDataset {
    dataset: dataset::Dataset,
    /// A hash of the header, by which a process that opens the source again can tell that it still
    /// holds the same archive.
    #[pyo3(get)]
    digest: u64,
}

/// An open archive, which Python receives as an object of one class or the other.
#[derive(IntoPyObject)]
enum PyOpened {
    Array(PyArchive),
    Dataset(PyDataset),
}

impl PyDataset {
    /// Plans the `spans` of one variable, or all of it. `dataset` is this one, with the resources
    /// to use.
    fn part(
        &self,
        dataset: &dataset::Dataset,
        (variable, target, is_own): Wanted,
        spans: Option<Spans>,
    ) -> Result<Part> {
        let schema = self.dataset.schema();
        let invalid =
            || Error::InvalidArgument("the dataset has no such variable or region".into());
        let shape = (variable < schema.variables.len()).then(|| schema.shape(variable));
        let shape = shape.ok_or_else(invalid)?;
        let spans = spans.unwrap_or_else(|| shape.iter().map(|&length| (0, length, 1)).collect());
        let fits =
            |(span, &length): (&(usize, usize, usize), &usize)| span.1 <= length && span.2 > 0;
        if spans.len() != shape.len() || !spans.iter().zip(&shape).all(fits) {
            return Err(invalid());
        }
        let picks = spans.into_iter().map(|(start, end, step)| Pick {
            range: start..end,
            step,
        });
        dataset.part(
            variable,
            picks.collect(),
            target.target(),
            target.minimize(),
            is_own,
        )
    }

    /// Plans the `spans` of one variable, and calls `read` with that part and the dataset to read
    /// it from.
    fn read(
        &self,
        py: Python,
        (wanted, spans): (Wanted, Spans),
        resources: Resources,
        read: impl FnOnce(Part, &dataset::Dataset) -> Result<()> + Send,
    ) -> PyResult<()> {
        let cancel = resources.cancel.clone().unwrap_or_default();
        let dataset = self.dataset.clone().with_resources(resources);
        let part = detached(py, || guarded(|| self.part(&dataset, wanted, Some(spans))));
        let part = part.map_err(reading)?;
        let is_brief = part.is_brief(BRIEF_VALUES as usize);
        let work = || read(part, &dataset);
        interruptible_unless(is_brief, py, &cancel, || guarded(work))?.map_err(reading)
    }
}

#[pymethods]
impl PyDataset {
    /// Opens an archive, whether it holds one array or a dataset.
    #[staticmethod]
    fn open(py: Python, origin: Origin) -> PyResult<PyOpened> {
        Ok(match detached(py, || origin.open(Ok)).map_err(reading)? {
            (Opened::Dataset(dataset), digest) => PyOpened::Dataset(Self { dataset, digest }),
            (Opened::Array(archive), digest) => PyOpened::Array(PyArchive::new(archive, digest)),
        })
    }

    /// The groups, dimensions and variables, without any bounds that the original file stated.
    #[getter]
    fn schema(&self) -> (GroupTuples, DimensionTuples, VariableTuples) {
        let mut schema = self.dataset.schema().clone();
        for variable in &mut schema.variables {
            dataset::forget_bounds(&mut variable.attributes);
        }
        from_schema(&schema)
    }

    /// The role of each variable, in the schema's order.
    #[getter]
    fn roles(&self) -> Vec<String> {
        let variables = self.dataset.variables().into_iter();
        variables
            .map(|variable| variable.role.to_string())
            .collect()
    }

    /// Every path that leads to a variable, with the variable's place in the schema.
    #[getter]
    fn names(&self) -> Vec<(&str, usize)> {
        self.dataset.schema().names_in_order()
    }

    #[getter]
    fn main(&self) -> Option<&str> {
        self.dataset.main_variable()
    }

    /// Whether the original was an HDF5 file but not netCDF-4, so that its dimensions may have
    /// invented names.
    #[getter]
    fn is_plain_hdf5(&self) -> bool {
        self.dataset.schema().flavor == Flavor::Hdf5
    }

    #[getter]
    fn bytes_read(&self) -> u64 {
        self.dataset.bytes_read()
    }

    /// The number of the variable with this path or name.
    fn find(&self, name: &str) -> PyResult<usize> {
        self.dataset.schema().find(name).map_err(reading)
    }

    /// Each variable that one of the names or patterns in `texts` gives a bound, with the position
    /// of that text. Of several pairs for one variable, the last wins.
    fn match_rules(&self, texts: Vec<String>) -> PyResult<Vec<(usize, usize)>> {
        self.dataset.match_rules(&texts).map_err(reading)
    }

    /// For each `wanted` variable: its attributes, which state the bounds that its target gives,
    /// and its chunk shape if it is progressive.
    fn describe(
        &self,
        py: Python,
        wanted: Vec<Wanted>,
    ) -> PyResult<Vec<(AttributeTuples, Option<Vec<usize>>)>> {
        let dataset = &self.dataset;
        let describe = |wanted: Wanted| {
            let part = self.part(dataset, wanted, None)?;
            let mut attributes = dataset.schema().variables[wanted.0].attributes.clone();
            part.state_bounds(&mut attributes);
            let array = dataset
                .is_array(wanted.0)
                .then(|| dataset.member_array(wanted.0));
            Ok((
                from_attributes(&attributes),
                array.transpose()?.map(|array| array.chunk_shape()),
            ))
        };
        let count = dataset.schema().variables.len();
        let variables: Vec<_> = wanted
            .iter()
            .map(|&(variable, ..)| variable)
            .filter(|&variable| variable < count)
            .collect();
        let all = || -> Result<Vec<_>> {
            dataset.open_arrays(&variables)?;
            wanted.into_iter().map(describe).collect()
        };
        detached(py, all).map_err(reading)
    }

    /// Fills `out` with the little-endian values that a netCDF file would store.
    fn read_into(
        &self,
        py: Python,
        mut out: PyReadwriteArray1<u8>,
        wanted: Wanted,
        spans: Spans,
        threads: Option<usize>,
        decoded_memory: Option<u64>,
    ) -> PyResult<()> {
        let out = out.as_slice_mut()?;
        let resources = Resources {
            decoded_memory,
            ..resources(threads, &Cancel::default())
        };
        self.read(py, (wanted, spans), resources, |part, dataset| {
            check_output(out, part.byte_count(dataset))?;
            part.read_into(dataset, out)
        })
    }

    /// Reads a variable of strings. Each string is followed by a zero byte.
    fn read_strings<'py>(
        &self,
        py: Python<'py>,
        wanted: Wanted,
        spans: Spans,
    ) -> PyResult<Bound<'py, PyBytes>> {
        let mut strings = InMemory::default();
        let resources = resources(Some(1), &Cancel::default());
        self.read(py, (wanted, spans), resources, |part, dataset| {
            part.fetch_and_write(dataset, &mut strings)
        })?;
        strings.into_bytes(py)
    }
}
