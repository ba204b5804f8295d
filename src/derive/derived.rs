//! The result of a formula, and how it is delivered.

use std::fs::File;
use std::io::Write;
use std::sync::mpsc::channel;
use std::thread::Builder;

use super::field::Field;
use super::formula::Formula;
use super::inputs::Values;
use super::program::Program;
use super::request::Request;
use super::span::{Layout, Span, Spans, copy, overlap, volume};
use super::tile_store::TileStore;
use super::tiling::Tiling;
use crate::dataset::{Computed, Dataset};
use crate::error::During;
use crate::machine::guarded;
use crate::machine::scratch::Scratch;
use crate::{DType, Description, Element, Endian, Error, Resources, Result};

/// The most values that are put in order at a time.
const SLAB_VALUES: usize = 1 << 17;

/// The points of the result, and what describes them.
pub(super) struct Labels {
    pub(super) spans: Spans,
    /// The points along each of the result's own axes, in NumPy's order.
    own_spans: Spans,
    description: Description,
    formula: String,
    /// The variables that the formula reads of datasets, which may have coordinates.
    variables: Vec<(Dataset, String)>,
}

impl Labels {
    pub(super) fn new(
        formula: &Formula,
        program: &Program,
        fields: &[Field],
        request: &Request,
    ) -> Result<Self> {
        if ![DType::F32, DType::F64].contains(&request.dtype) {
            return Err(Error::InvalidArgument(format!(
                "a derived quantity cannot be {}; ask for f32 or f64",
                request.dtype
            )));
        }
        let dimensions = &program.dimensions;
        let axes = dimensions.listed(program.root.axes);
        let shape: Vec<_> = axes.iter().map(|&axis| dimensions.length(axis)).collect();
        // A single value is an array of length 1, as a dataset's scalar variable is.
        let mut description =
            Description::new(if shape.is_empty() { &[1] } else { &shape }, request.dtype);
        description.order = dimensions.order;
        if axes.iter().any(|&axis| dimensions.name(axis).is_some()) {
            let name = |&axis: &usize| dimensions.name(axis).unwrap_or_default().to_owned();
            description.dimensions = axes.iter().map(name).collect();
        }
        let region = request.region.resolved(&description)?;
        let ranges = region.ranges(&description.shape)?;
        let (mut spans, mut own_spans) = (vec![Span::SINGLE; dimensions.rank()], Vec::new());
        for (place, (&axis, range)) in axes.iter().zip(ranges).enumerate() {
            spans[axis] = Span::new(range, region.step(place));
            description.shape[place] = spans[axis].count;
            own_spans.push(spans[axis]);
        }
        description.check()?;
        let variable = |field: &Field| match &field.origin.values {
            Values::Variable(dataset, variable) => Some((dataset.clone(), variable.name.clone())),
            Values::Array(_) => None,
        };
        Ok(Self {
            spans,
            own_spans,
            description,
            formula: formula.to_string(),
            variables: fields.iter().filter_map(variable).collect(),
        })
    }
}

/// Describes the result that `request` would give, and tells whether it has no axes.
#[cfg(feature = "python")]
pub(crate) fn describe(
    formula: &Formula,
    inputs: &super::Inputs,
    request: &Request,
) -> Result<(Description, bool)> {
    let (program, fields) = guarded(|| super::binding::bind(formula, inputs, request))?;
    let labels = Labels::new(formula, &program, &fields, request)?;
    Ok((labels.description, labels.own_spans.is_empty()))
}

/// The values of a formula, with the bound that they meet. Missing values are NaN.
pub struct Derived {
    labels: Labels,
    values: TileStore,
    error_bound: f64,
    /// Whether a second thread may put the values in order while the caller's writes them.
    has_helper: bool,
}

impl Derived {
    pub(super) fn new(
        labels: Labels,
        values: TileStore,
        error_bound: f64,
        resources: &Resources,
    ) -> Self {
        Self {
            has_helper: resources.threads != Some(1) && volume(&labels.spans) > 4 * SLAB_VALUES,
            labels,
            values,
            error_bound,
        }
    }

    /// The absolute error that no value exceeds, against the formula in exact arithmetic on the
    /// original values.
    pub fn error_bound(&self) -> f64 {
        self.error_bound
    }

    /// The array that the values form. Its dimensions and element order are those of the first of
    /// the formula's variables with the most axes, followed by any further dimensions of the
    /// others. A single value has the shape `[1]`.
    pub fn description(&self) -> &Description {
        &self.labels.description
    }

    /// Whether the result has no axes, as opposed to one of length 1.
    #[cfg(feature = "python")]
    pub(crate) fn is_single(&self) -> bool {
        self.labels.own_spans.is_empty()
    }

    /// The values, in the description's element order.
    ///
    /// # Errors
    ///
    /// - [`Error::InvalidArgument`] if `T` is not the type that was requested.
    /// - [`Error::Unsupported`] if the values do not fit in memory.
    /// - [`Error::Io`] if a temporary file cannot be read.
    pub fn to_vec<T: Element>(&self) -> Result<Vec<T>> {
        let array = self.description();
        if T::TAG != array.dtype {
            return Err(Error::InvalidArgument(format!(
                "the result is {}; take that, not {}",
                array.dtype,
                T::TAG
            )));
        }
        let count = array.value_count();
        let mut values =
            bytemuck::allocation::try_zeroed_vec::<T>(count as usize).map_err(|()| {
                Error::Unsupported(format!(
                    "{count} values do not fit in memory; write them to a file"
                ))
            })?;
        self.write_to(bytemuck::cast_slice_mut::<T, u8>(&mut values))?;
        Ok(values)
    }

    /// Writes the raw values, in the description's element order and this machine's byte order.
    ///
    /// # Errors
    ///
    /// [`Error::Io`] if `out` cannot be written, or a temporary file cannot be read.
    pub fn write_to(&self, mut out: impl Write) -> Result<()> {
        self.write_as(Endian::NATIVE, &mut out)
    }

    /// Writes netCDF to `file`, which must be an empty, regular file. The result is the variable
    /// `derived`, with the formula as its `long_name` and the bound as `ipcomp_error_bound`. The
    /// coordinates that it shares with the formula's variables come along, cut to the region. In
    /// Fortran order its dimensions are reversed, as netCDF's Fortran library has them.
    ///
    /// # Errors
    ///
    /// [`Error::Io`] if `file` cannot be written, and the errors of reading the coordinates, as for
    /// [`Dataset::plan`].
    pub fn write_netcdf(&self, file: &File) -> Result<()> {
        self.write_netcdf_deflated(file, 0, &Resources::default())
    }

    /// As [`Derived::write_netcdf`], but shuffles and deflates the variables at a `level` from 1 to
    /// 9, or not at all at 0. `resources` limits the threads and the memory for deflating.
    ///
    /// # Errors
    ///
    /// The errors of [`Derived::write_netcdf`], and [`Error::InvalidArgument`] if `level` is above
    /// 9.
    pub fn write_netcdf_deflated(
        &self,
        file: &File,
        level: u32,
        resources: &Resources,
    ) -> Result<()> {
        let labels = &self.labels;
        let computed = Computed {
            array: self.description(),
            picks: Vec::from_iter(
                labels
                    .own_spans
                    .iter()
                    .map(|span| (span.range(), span.step)),
            ),
            long_name: &labels.formula,
            error_bound: self.error_bound,
            sources: &labels.variables,
        };
        guarded(|| {
            computed.write_netcdf(
                &|out| self.write_as(Endian::Little, out),
                file,
                (level, resources),
            )
        })
    }

    fn write_as(&self, endian: Endian, out: &mut dyn Write) -> Result<()> {
        const WRITING: &str = "cannot write the output";
        // A slab is a run of the output. So its points within any tile are a run of that tile.
        let (spans, dtype) = (&self.labels.spans, self.description().dtype);
        let mut counts = vec![1; spans.len()];
        for axis in 0..spans.len() {
            counts[axis] = (SLAB_VALUES / volume(&spans[axis + 1..])).clamp(1, spans[axis].count);
        }
        let slabs = Tiling::counted(spans, &counts);
        let fill =
            |slab: usize, values: &mut Vec<f64>| guarded(|| self.gather(&slabs.part(slab), values));
        let mut singles = Vec::new();
        let mut write = |values: &mut [f64]| {
            let bytes: &mut [u8] = if dtype == DType::F32 {
                singles.clear();
                singles.extend(values.iter().map(|&value| value as f32));
                bytemuck::cast_slice_mut(&mut singles)
            } else {
                bytemuck::cast_slice_mut(values)
            };
            dtype.reorder(bytes, endian);
            out.write_all(bytes).during(WRITING)
        };
        guarded(|| relay(slabs.len(), self.has_helper, &fill, &mut write))?;
        out.flush().during(WRITING)
    }

    /// Replaces `values` with those of a `slab`.
    fn gather(&self, slab: &[Span], values: &mut Vec<f64>) -> Result<()> {
        values.resize(volume(slab), 0.0);
        let to = Layout::new(slab);
        for number in self.values.tiles.touching(slab) {
            let tile = self.values.tiles.part(number);
            let Some(part) = overlap(slab, &tile) else {
                continue;
            };
            let first = Layout::new(&tile).offset(&part);
            if volume(&part) == values.len() {
                return self.values.read(number, first, values);
            }
            let mut run = Scratch::new(volume(&part));
            self.values.read(number, first, &mut run)?;
            copy(&part, (&run, &Layout::new(&part)), (values, &to));
        }
        Ok(())
    }
}

/// Has `fill` fill a buffer for each number below `count`, and passes the buffers to `take` in
/// order. If `has_helper`, another thread fills them ahead.
fn relay(
    count: usize,
    has_helper: bool,
    fill: &(dyn Fn(usize, &mut Vec<f64>) -> Result<()> + Sync),
    take: &mut dyn FnMut(&mut [f64]) -> Result<()>,
) -> Result<()> {
    const BUFFERS: usize = 3;
    std::thread::scope(|scope| {
        let ((give_back, empty), (pass_on, filled)) = (channel(), channel());
        let help = move || {
            let buffers = std::iter::repeat_n(Vec::new(), BUFFERS).chain(empty);
            (0..count)
                .zip(buffers)
                .try_for_each(|(number, mut buffer)| {
                    pass_on.send(fill(number, &mut buffer).map(|()| buffer))
                })
        };
        if has_helper && Builder::new().spawn_scoped(scope, help).is_ok() {
            return filled.into_iter().try_for_each(|buffer| {
                let mut buffer = buffer?;
                take(&mut buffer)?;
                // The helper may have finished.
                let _ = give_back.send(buffer);
                Ok(())
            });
        }
        let mut buffer = Vec::new();
        (0..count).try_for_each(|number| fill(number, &mut buffer).and_then(|()| take(&mut buffer)))
    })
}

impl std::fmt::Debug for Derived {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Derived")
            .field("description", self.description())
            .field("error_bound", &self.error_bound)
            .finish_non_exhaustive()
    }
}
