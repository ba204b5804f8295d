//! The caller's options for a compression, and how they become a checked description, a chunk grid
//! and the chunks' settings.

use std::cmp::Ordering;

use crate::axis_names::AxisNames;
use crate::chunk::{ChunkSettings, Effort, EffortParameters, Exclusions, PlanTargets};
use crate::description::{Description, shape_text};
use crate::element::fraction_of_range;
use crate::error::{Error, Result, check_bound};
use crate::grid::{ChunkGrid, MAX_CHUNK_VALUES, MAX_CHUNKS};
use crate::machine::resources::{Resources, USUAL_CHUNK_VALUES};
use crate::pointwise::Pointwise;

/// The largest error that any value may have after a full retrieval. Zero means bit for bit.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Bound {
    /// A bound in the values' own units.
    Absolute(f64),
    /// A bound as a fraction of the range of the valid values.
    Relative(f64),
    /// A bound as a fraction of each value's own magnitude. Zeros and signs survive at every
    /// fidelity.
    Pointwise(f64),
}

impl Bound {
    /// The number that the bound holds, whatever its kind.
    pub(crate) fn size(self) -> f64 {
        let (Self::Absolute(size) | Self::Relative(size) | Self::Pointwise(size)) = self;
        size
    }

    /// If this is a pointwise bound, its form for an array whose valid values span `range`.
    pub(crate) fn pointwise(self, range: Option<[f64; 2]>) -> Option<Pointwise> {
        match self {
            Self::Pointwise(bound) => Some(Pointwise::new(bound, range)),
            _ => None,
        }
    }
}

/// What a compression must achieve, for a caller who leaves the bound to the library. The bound
/// that is found is reported and guaranteed like any other. Finding it takes a few compressions.
///
/// ```
/// use ipcomp::{Objective, Options};
///
/// let values = Vec::from_iter((0..10_000).map(|at| (f64::from(at * at) / 1e5).sin()));
/// let archive = ipcomp::compress(&values, &[100, 100], &Options::meeting(Objective::Size(3000)))?;
/// assert!((2850..=3000).contains(&archive.len()));
/// # Ok::<(), ipcomp::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Objective {
    /// At most this many bytes, and at least 95% of them unless the exact values take fewer. In a
    /// dataset, all variables of data get the same relative bound.
    Size(u64),
    /// The same, in bits per value. In a dataset, the values are those of its gridded variables.
    Bitrate(f64),
    /// At least this [PSNR](crate::Comparison::psnr) in decibels, and at most 1 more if any bound
    /// gives that. In a dataset, each variable of data meets it.
    Psnr(f64),
}

/// The bounds for which the compressor measures a *plan*: a set of blocks that it has checked to
/// meet the bound. Any bound can be read without such a plan, but then takes more bytes.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Plans {
    /// As many plans as the [`Effort`] allows, spread so that every bound is near one.
    #[default]
    Auto,
    /// No plans, which makes compression quicker.
    None,
    /// A plan for each of these bounds, and no others.
    For(Vec<Bound>),
}

impl Plans {
    /// The bounds that are named.
    fn named(&self) -> &[Bound] {
        match self {
            Self::For(bounds) => bounds,
            Self::Auto | Self::None => &[],
        }
    }
}

/// How to compress.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The tightest bound that anyone will need.
    pub bound: Bound,
    /// A size or a PSNR to find the bound for. If there is one, [`bound`](Self::bound) is not used.
    pub objective: Option<Objective>,
    /// How much time to spend on making the archive smaller.
    pub effort: Effort,
    /// The bounds that partial reads are made cheap for.
    pub plans: Plans,
    /// The shape of a chunk, in NumPy's axis order. Chunks are compressed independently, and a
    /// region reads only those that it touches. By default the shape is chosen from the data:
    /// the smallest that enlarges the archive by about 2%, with at most 2^24 values.
    pub chunk: Option<Vec<usize>>,
    /// Instead of [`chunk`](Self::chunk): the length of a chunk along some dimensions, by their
    /// names in [`Description::dimensions`], such as `("time", 1)`. The library chooses the lengths
    /// along the other axes.
    pub chunk_sides: Vec<(String, usize)>,
    /// Values that stand for missing data, besides those that the input declares.
    pub fills: Vec<f64>,
    /// Values that are data, but come back exactly at every fidelity; see [`Description::kept`].
    pub keep: Vec<f64>,
    /// The threads and memory that compression may use.
    pub resources: Resources,
    /// Whether default chunks are as large as memory allows, and not chosen from the data. That
    /// suits an array that is itself a chunk of HDF5 or Zarr.
    pub(crate) has_largest_chunks: bool,
    /// Overrides `effort`, for the benchmark of what each technique contributes.
    pub(crate) parameters: Option<EffortParameters>,
    /// See [`EffortParameters::bound_share`]. Only the search for an objective lowers it.
    pub(crate) bound_share: f64,
    /// For a variable of a dataset, the position in `chunk_sides` that applies to each axis. The
    /// dataset matches the names itself, since each need only be that of some variable's dimension.
    pub(crate) named_axes: Option<Vec<Option<usize>>>,
}

impl Options {
    /// The default options, with this `bound`.
    pub fn new(bound: Bound) -> Self {
        Self {
            bound,
            objective: None,
            effort: Effort::default(),
            plans: Plans::default(),
            chunk: None,
            chunk_sides: Vec::new(),
            fills: Vec::new(),
            keep: Vec::new(),
            resources: Resources::default(),
            has_largest_chunks: false,
            parameters: None,
            bound_share: 1.0,
            named_axes: None,
        }
    }

    /// The default options, with the bound that meets this `objective`.
    pub fn meeting(objective: Objective) -> Self {
        Self {
            objective: Some(objective),
            ..Self::new(Bound::Relative(1.0))
        }
    }

    /// The fills that an archive lists only if they occur: the last `default_fills` of `input`,
    /// which only the file's format implies, unless these options name them too.
    pub(super) fn optional_fills(&self, input: &Description, default_fills: usize) -> Vec<f64> {
        let mut fills = input.fills[input.fills.len() - default_fills..].to_vec();
        fills.retain(|fill| !self.fills.contains(fill));
        fills
    }

    /// Whether the whole array's range must be known before any chunk is encoded.
    pub(crate) fn needs_range(&self) -> bool {
        (self.plans.named().iter().chain([&self.bound]))
            .any(|bound| !matches!(bound, Bound::Absolute(_)))
    }

    pub(super) fn check_bounds(&self) -> Result<()> {
        let is_pointwise = |bound: &Bound| matches!(bound, Bound::Pointwise(_));
        if self.plans.named().iter().any(is_pointwise) && !is_pointwise(&self.bound) {
            return Err(Error::InvalidArgument(
                "a plan for a pointwise bound needs an archive with a pointwise bound; \
                 name an absolute or a relative bound for the plan"
                    .into(),
            ));
        }
        (self.plans.named().iter().chain([&self.bound]))
            .try_for_each(|bound| check_bound(bound.size(), 0.0))
    }

    /// Checks the options against the `input` array. Returns the description that the archive gets,
    /// with the fills and kept values of both, and the array's division into chunks. Without a
    /// chunk shape, these are the largest chunks, from which `chunk_shape` may go down.
    pub(crate) fn apply_to(&self, input: &Description) -> Result<(Description, ChunkGrid)> {
        self.check_bounds()?;
        let (mut description, dtype) = (input.clone(), input.dtype);
        let fills = input.fills.iter().chain(&self.fills);
        description.fills = distinct(fills.filter_map(|&fill| dtype.holding(fill)));
        // What is not finite comes back exactly anyway.
        let kept = input
            .kept
            .iter()
            .chain(&self.keep)
            .filter(|value| value.is_finite());
        let held = |&value: &f64| match dtype.holding(value) {
            Some(held) if !description.fills.contains(&held) => Ok(held),
            Some(_) => Err(format!(
                "{value} is a fill, and so exact already; do not keep it too"
            )),
            None => Err(format!(
                "{dtype} has no value {value} to keep; give one of the array's"
            )),
        };
        let kept: Result<Vec<_>, _> = kept.map(held).collect();
        description.kept = distinct(kept.map_err(Error::InvalidArgument)?);
        description.check()?;
        if let Some((least, greatest)) = input
            .valid_range
            .filter(|(a, b)| a.partial_cmp(b).is_none_or(Ordering::is_gt))
        {
            return Err(Error::InvalidArgument(format!(
                "the valid range {least} to {greatest} holds no value; give its lower end first"
            )));
        }
        let shape = description.slowest_first(&description.shape);
        let most_values = (self.resources.working_values()).clamp(1 << 16, USUAL_CHUNK_VALUES)
            / input.dtype.parts();
        let grid = ChunkGrid::even_around(&shape, &self.fixed_sides(&description)?, most_values);
        if grid.chunk_values() > MAX_CHUNK_VALUES || grid.len() > MAX_CHUNKS {
            return Err(Error::Unsupported(format!(
                "{} chunks of {} values pass the limit of 2^24 chunks of 2^28 values; \
                 check the shape and the chunk shape",
                grid.len(),
                grid.chunk_values()
            )));
        }
        Ok((description, grid))
    }

    /// For each axis of `array`, slowest first, the side of a chunk if the caller has fixed it, or
    /// `None` if it is the library's to choose. No side is longer than its axis.
    pub(crate) fn fixed_sides(&self, array: &Description) -> Result<Vec<Option<usize>>> {
        let (rank, names) = (array.shape.len(), self.chunk_names()?);
        let sides: Vec<_> = match &self.chunk {
            Some(chunk) if chunk.len() == rank && !chunk.contains(&0) => {
                chunk.iter().copied().map(Some).collect()
            }
            Some(chunk) => {
                return Err(Error::InvalidArgument(format!(
                    "chunk shape {} does not suit an array of shape {}; \
                     give one positive length per axis",
                    shape_text(chunk),
                    shape_text(&array.shape)
                )));
            }
            None => {
                let positions = match &self.named_axes {
                    Some(positions) => positions.clone(),
                    None => AxisNames::new(&array.dimensions, rank).positions_of_all(&names)?,
                };
                // A scalar variable has no dimension, but its array has one axis.
                let side = |axis: usize| Some(self.chunk_sides[(*positions.get(axis)?)?].1);
                (0..rank).map(side).collect()
            }
        };
        let within = |(side, &length): (Option<usize>, _)| Some(side?.min(length));
        Ok(array.slowest_first(&Vec::from_iter(
            sides.into_iter().zip(&array.shape).map(within),
        )))
    }

    /// The names in `chunk_sides`. It fails if that has a side of 0, or comes with a whole `chunk`.
    pub(crate) fn chunk_names(&self) -> Result<Vec<String>> {
        let name = |(name, side): &(String, usize)| match (side, &self.chunk) {
            (0, _) => Err(format!(
                "a chunk's length along {name:?} is 0; give at least 1"
            )),
            (_, Some(_)) => Err("chunks have both a shape and sides by name; give one".into()),
            _ => Ok(name.clone()),
        };
        let names: Result<_, _> = self.chunk_sides.iter().map(name).collect();
        names.map_err(Error::InvalidArgument)
    }

    /// The settings that every chunk is compressed with. `range` is that of the array's valid
    /// values, which an absolute bound does not need.
    pub(crate) fn settings(
        &self,
        description: &Description,
        range: Option<[f64; 2]>,
    ) -> ChunkSettings {
        let (bound, round_bound) = match self.bound {
            Bound::Relative(fraction) => (
                fraction_of_range(fraction, range),
                fraction_of_range(1.0, range),
            ),
            Bound::Pointwise(bound) => {
                let pointwise = Pointwise::new(bound, range);
                // Plans aim at the error that meets a pointwise 0.1. Its tenths, hundredths and so
                // on then meet the lower powers of ten.
                (pointwise.absolute(bound), 10.0 * pointwise.absolute(0.1))
            }
            // A bound of one or two digits was typed, so readers will type round numbers too. Any
            // other was most likely computed as a round share of the range.
            Bound::Absolute(bound) if format!("{bound:e}").find('e') <= Some(3) => (bound, 1.0),
            Bound::Absolute(bound) => (bound, bound),
        };
        let parameters = EffortParameters {
            bound_share: self.bound_share,
            ..self.parameters.unwrap_or(self.effort.parameters())
        };
        let plans = match &self.plans {
            Plans::Auto => parameters.plan_ladder(round_bound, description.value_count()),
            Plans::None => PlanTargets::None,
            Plans::For(bounds) => {
                let absolute = |&named: &Bound| match (named, self.bound.pointwise(range)) {
                    (Bound::Relative(fraction), _) => fraction_of_range(fraction, range),
                    (Bound::Pointwise(fraction), Some(own)) => own.absolute(fraction),
                    _ => named.size(),
                };
                let mut bounds = distinct(bounds.iter().map(absolute));
                bounds.sort_by(|a, b| b.total_cmp(a));
                PlanTargets::Named(bounds)
            }
        };
        ChunkSettings {
            bound: bound.abs(),
            plans,
            declared: Exclusions::of(description),
            parameters,
        }
    }
}

/// `values` in their order, without repeats.
fn distinct(values: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let mut distinct = Vec::new();
    for value in values {
        if !distinct.contains(&value) {
            distinct.push(value);
        }
    }
    distinct
}
