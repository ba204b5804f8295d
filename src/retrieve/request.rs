//! What a reader asks for: a fidelity, and perhaps a part of the array.

use std::ops::Range;
use std::str::FromStr;

use crate::description::{Description, shape_text};
use crate::error::{Error, Result};
use crate::grid::{Extent, whole};

/// How much of an archive to read.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Target {
    /// All that the archive holds.
    #[default]
    Full,
    /// The fewest bytes that guarantee this absolute error.
    Absolute(f64),
    /// The same, for a fraction of the range of the valid values.
    Relative(f64),
    /// The least error for this many bits per retrieved value, counting every byte read.
    Bitrate(f64),
    /// The least error for this many bytes, counting every byte read.
    Size(u64),
}

/// A [`Target`] for the whole array, or for a [`Region`] of it. A `Target` converts into one.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Request {
    /// The fidelity.
    pub target: Target,
    /// The part of the array; all of it by default.
    pub region: Region,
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
        }
    }
}

/// A box of an array, in NumPy's axis order. Axes past those given are taken whole.
///
/// As text it is `0:64,:,100:200`. A lone index keeps its axis, with length 1, and a negative one
/// counts from the end.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Region(Vec<Span>);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Span {
    Index(i128),
    Between(Option<i128>, Option<i128>),
}

impl Region {
    /// One range of indices per axis.
    pub fn new(ranges: impl IntoIterator<Item = Range<usize>>) -> Self {
        let span =
            |range: Range<usize>| Span::Between(Some(range.start as i128), Some(range.end as i128));
        Self(ranges.into_iter().map(span).collect())
    }

    /// The indices that the region takes on each axis of an array of `shape`.
    pub fn ranges(&self, shape: &[usize]) -> Result<Vec<Range<usize>>> {
        let refuse = |problem: String| {
            Error::InvalidArgument(format!(
                "the region {problem}; the array's shape is {}",
                shape_text(shape)
            ))
        };
        if self.0.len() > shape.len() {
            return Err(refuse(format!("has {} axes", self.0.len())));
        }
        let mut ranges = whole(shape);
        for (axis, (&span, range)) in self.0.iter().zip(&mut ranges).enumerate() {
            let length = range.end as i128;
            let place = |index: i128| if index < 0 { index + length } else { index };
            let (start, end) = match span {
                Span::Index(index) => (place(index), place(index) + 1),
                Span::Between(start, end) => (start.map_or(0, place), end.map_or(length, place)),
            };
            if !(0 <= start && start < end && end <= length) {
                return Err(refuse(format!(
                    "takes {start}:{end} on axis {axis}, which is empty or not within 0:{length}"
                )));
            }
            *range = start as usize..end as usize;
        }
        Ok(ranges)
    }

    pub(super) fn extent(&self, description: &Description) -> Result<Extent> {
        Ok(description.slowest_first(&self.ranges(&description.shape)?))
    }
}

impl FromStr for Region {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let number = |text: &str| text.trim().parse::<i64>().ok().map(i128::from);
        let end = |text: &str| {
            if text.trim().is_empty() {
                Some(None)
            } else {
                number(text).map(Some)
            }
        };
        let span = |text: &str| match text.split_once(':') {
            Some((start, stop)) => Some(Span::Between(end(start)?, end(stop)?)),
            None => number(text).map(Span::Index),
        };
        let spans = text.split(',').map(span).collect::<Option<_>>();
        spans.map(Self).ok_or_else(|| {
            Error::InvalidArgument(format!(
                "{text:?} is not a region; give START:STOP or an index for each axis, \
                 without steps, as in 0:64,:,100"
            ))
        })
    }
}
