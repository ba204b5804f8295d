//! What a reader asks for: a fidelity, and perhaps a part of the array.

use std::fmt::Display;
use std::ops::Range;
use std::str::FromStr;

use super::view::View;
use crate::axis_names::AxisNames;
use crate::description::{Description, shape_text};
use crate::error::{Error, Result};
use crate::grid::whole;

/// How much of an archive to read.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Target {
    /// All that the archive holds.
    #[default]
    Full,
    /// The fewest bytes that guarantee this absolute error.
    Absolute(f64),
    /// The fewest bytes that guarantee an error of this fraction of the range of the valid values.
    Relative(f64),
    /// The fewest bytes that guarantee an error of this fraction of each value's own magnitude. The
    /// archive must have been compressed with [`Bound::Pointwise`](crate::Bound::Pointwise), or be
    /// exact.
    Pointwise(f64),
    /// The least error for this many bits per retrieved value, counting every byte read.
    Bitrate(f64),
    /// The least error for this many bytes, counting every byte read.
    Size(u64),
}

/// Which measure of error to make as small as possible when the bytes are limited: by a budget, or
/// because the archive is trimmed or cut short.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Minimize {
    /// The guaranteed bound. A larger budget never gives a worse one.
    #[default]
    Bound,
    /// The root of the mean squared error. The bound that is reported still holds, but is looser.
    Rmse,
}

/// A [`Target`] for the whole array, or for a [`Region`] of it. A `Target` converts into one.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Request {
    /// The error bound to meet, or the budget to stay within.
    pub target: Target,
    /// The part of the array; all of it by default.
    pub region: Region,
    /// Which error to minimize. It makes no difference if the target is a bound.
    pub minimize: Minimize,
}

impl Request {
    /// This request, with another error to minimize.
    #[must_use]
    pub fn minimizing(self, minimize: Minimize) -> Self {
        Self { minimize, ..self }
    }
}

impl From<Target> for Request {
    fn from(target: Target) -> Self {
        target.within(Region::default())
    }
}

impl Target {
    /// This target, for a region only.
    pub fn within(self, region: Region) -> Request {
        Request {
            target: self,
            region,
            minimize: Minimize::default(),
        }
    }

    /// This target, with another error to minimize.
    pub fn minimizing(self, minimize: Minimize) -> Request {
        Request::from(self).minimizing(minimize)
    }
}

/// A rectangular part of an array, or every few points of one, in NumPy's axis order. Axes past
/// those given are taken whole.
///
/// As text it is `0:64,::4,100:200`. A lone index keeps its axis, with length 1, and a negative one
/// counts from the end.
///
/// A region may instead name the dimensions that it cuts, in any order: see [`Region::named`]. As
/// text that is `time=0:12,lat=40:60`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Region {
    spans: Vec<AxisRange>,
    steps: Vec<usize>,
    /// The dimension that each span and step is for. If there are none, they go by position.
    names: Vec<String>,
}

/// What a region takes of one axis, before the axis's length is known. A negative index counts from
/// the end.
#[derive(Clone, Copy, Debug, PartialEq)]
enum AxisRange {
    /// A single index.
    Index(i128),
    /// A start and an exclusive end, either of which may be left open.
    Between(Option<i128>, Option<i128>),
}

impl AxisRange {
    /// The indices on an axis of this `length`. If they are none, or do not all lie on the axis,
    /// the error says so of the `axis`, as in "takes 5:5 on axis 0, which is empty...".
    fn indices(self, length: usize, axis: impl Display) -> Result<Range<usize>, String> {
        let length = length as i128;
        let place = |index: i128| if index < 0 { index + length } else { index };
        let (start, end) = match self {
            Self::Index(index) => (place(index), place(index) + 1),
            Self::Between(start, end) => (start.map_or(0, place), end.map_or(length, place)),
        };
        match 0 <= start && start < end && end <= length {
            true => Ok(start as usize..end as usize),
            false => Err(format!(
                "takes {start}:{end} on {axis}, which is empty or not within 0:{length}"
            )),
        }
    }
}

impl Region {
    /// The region with one range of indices for each axis.
    pub fn new(ranges: impl IntoIterator<Item = Range<usize>>) -> Self {
        let span = |range: Range<usize>| {
            AxisRange::Between(Some(range.start as i128), Some(range.end as i128))
        };
        Self {
            spans: ranges.into_iter().map(span).collect(),
            ..Self::default()
        }
    }

    /// The region with a range of indices along each of some dimensions, such as
    /// `[("time", 0..12)]`. Other axes are taken whole, and any [steps](Region::with_steps) are in
    /// the order of these names.
    ///
    /// An array's names are those in [`Description::dimensions`]. In a [dataset](crate::dataset),
    /// every variable that has a named dimension is cut.
    pub fn named(ranges: impl IntoIterator<Item = (impl Into<String>, Range<usize>)>) -> Self {
        let (names, ranges): (_, Vec<_>) = (ranges.into_iter())
            .map(|(name, range)| (name.into(), range))
            .unzip();
        Self {
            names,
            ..Self::new(ranges)
        }
    }

    /// This region by position, with any names replaced by the axes that they mean in `array`.
    /// Planning does this itself; it is needed only before [`Region::ranges`] and [`Region::step`].
    ///
    /// # Errors
    ///
    /// [`Error::InvalidArgument`] if `array` has no dimension of a name, if a dimension is named
    /// twice, or if the indices along a named dimension are none or reach outside it.
    pub fn resolved(&self, array: &Description) -> Result<Self> {
        let axes = AxisNames::new(&array.dimensions, array.shape.len());
        self.on_axes(&axes.positions_of_all(&self.names)?, &array.shape)
    }

    /// The dimensions that the region names, or none if it goes by position.
    pub(crate) fn names(&self) -> &[String] {
        &self.names
    }

    /// This region by position, for an array of `shape`. `positions` tells for each axis which of
    /// the region's names, if any, refers to it.
    pub(crate) fn on_axes(&self, positions: &[Option<usize>], shape: &[usize]) -> Result<Self> {
        if self.names.is_empty() {
            return Ok(self.clone());
        }
        let (mut ranges, mut steps) = (whole(shape), vec![1; shape.len()]);
        for (axis, position) in positions.iter().enumerate() {
            if let Some(position) = *position {
                (ranges[axis], steps[axis]) = self.along_named(position, shape[axis])?;
            }
        }
        Ok(Self::new(ranges).with_steps(steps))
    }

    /// The indices and the step that the name at this `position` gives a dimension of `length`.
    pub(crate) fn along_named(
        &self,
        position: usize,
        length: usize,
    ) -> Result<(Range<usize>, usize)> {
        let dimension = format!("dimension '{}'", self.names[position].escape_debug());
        let along = match self.step(position) {
            _ if self.steps.len() > self.names.len() => {
                Err("has more steps than names; give one for each name".into())
            }
            0 => Err(format!(
                "has a step of 0 on {dimension}, where the least is 1"
            )),
            step => (self.spans[position].indices(length, dimension)).map(|range| (range, step)),
        };
        along.map_err(|problem| Error::InvalidArgument(format!("the region {problem}")))
    }

    /// Takes only every so many indices of each axis, from the region's first on. The points get
    /// the same values as when the whole array is read, and steps that are multiples of 2, 4 or 8
    /// read fewer bytes.
    #[must_use]
    pub fn with_steps(self, steps: impl IntoIterator<Item = usize>) -> Self {
        let mut steps: Vec<_> = steps.into_iter().collect();
        while steps.pop_if(|step| *step == 1).is_some() {}
        Self { steps, ..self }
    }

    /// The step along `axis`, which is 1 unless another was given.
    pub fn step(&self, axis: usize) -> usize {
        self.steps.get(axis).copied().unwrap_or(1)
    }

    /// The indices that the region spans on each axis of an array of `shape`.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidArgument`] if the region has more axes than `shape`, has a step of 0, is
    /// empty, reaches outside the array, or names dimensions and is not yet
    /// [resolved](Self::resolved).
    pub fn ranges(&self, shape: &[usize]) -> Result<Vec<Range<usize>>> {
        let refuse = |problem: String| {
            Error::InvalidArgument(format!(
                "the region {problem}; the array's shape is {}",
                shape_text(shape)
            ))
        };
        if !self.names.is_empty() {
            return Err(Error::InvalidArgument(
                "a shape alone does not tell which axes a region names; resolve the region first"
                    .into(),
            ));
        }
        let rank = self.spans.len().max(self.steps.len());
        if rank > shape.len() {
            return Err(refuse(format!("has {rank} axes")));
        }
        if let Some(axis) = self.steps.iter().position(|&step| step == 0) {
            return Err(refuse(format!(
                "has a step of 0 on axis {axis}, where the least is 1"
            )));
        }
        let mut ranges = whole(shape);
        for (axis, (&span, range)) in self.spans.iter().zip(&mut ranges).enumerate() {
            *range = (span.indices(range.end, format_args!("axis {axis}"))).map_err(refuse)?;
        }
        Ok(ranges)
    }

    /// Checks the region against an array, and puts its axes in the order of storage.
    pub(super) fn view(&self, description: &Description) -> Result<View> {
        let (region, shape) = (self.resolved(description)?, &description.shape);
        let steps: Vec<_> = (0..shape.len()).map(|axis| region.step(axis)).collect();
        let [steps, shape] = [&steps, shape].map(|list| description.slowest_first(list));
        let ranges = description.slowest_first(&region.ranges(&description.shape)?);
        Ok(View::new(ranges, &steps, &shape))
    }
}

impl FromStr for Region {
    type Err = Error;

    /// Parses a region such as `0:64,::4,100`, or one by name such as `time=0:12,lat=40:60`.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidArgument`] unless each entry is an index, `START:STOP`, or `START:STOP:STEP`
    /// with a positive step, and either all entries or none start with `NAME=`.
    fn from_str(text: &str) -> Result<Self> {
        let number = |text: &str| text.trim().parse::<i64>().ok().map(i128::from);
        let end = |text: &str| {
            if text.trim().is_empty() {
                Some(None)
            } else {
                number(text).map(Some)
            }
        };
        let step = |text: &str| {
            end(text)?
                .map_or(Some(1), |step| usize::try_from(step).ok())
                .filter(|&step| step > 0)
        };
        let axis = |text: &str| match text.split(':').collect::<Vec<_>>()[..] {
            [index] => Some((AxisRange::Index(number(index)?), 1)),
            [start, stop] => Some((AxisRange::Between(end(start)?, end(stop)?), 1)),
            [start, stop, every] => {
                Some((AxisRange::Between(end(start)?, end(stop)?), step(every)?))
            }
            _ => None,
        };
        let mut names = Vec::new();
        let entry = |entry: &str| match text.contains('=') {
            true => {
                let (name, indices) = entry.rsplit_once('=')?;
                names.push(name.trim().to_owned());
                axis(indices)
            }
            false => axis(entry),
        };
        let axes: Option<(_, Vec<_>)> = text.split(',').map(entry).collect();
        let (spans, steps) = axes.ok_or_else(|| {
            Error::InvalidArgument(format!(
                "{text:?} is not a region; give START:STOP, START:STOP:STEP with a positive step, \
                 or an index for each axis, as in 0:64,::4,100, or name every entry's dimension, \
                 as in time=0:12,lat=40:60"
            ))
        })?;
        Ok(Self {
            spans,
            names,
            steps: Vec::new(),
        }
        .with_steps(steps))
    }
}
