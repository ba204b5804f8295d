//! Chooses the points of a region that a picture shows: a slice of two axes, thinned if it is
//! large.

use std::fmt;

use anyhow::Result;
use ipcomp::Region;

/// The most pixels along a side of a picture.
const LONGEST_SIDE: usize = 4096;
/// The shorter side is thinned by the same factor as the longer one, but only as far as leaves it
/// this many pixels.
const SHORTEST_THINNED_SIDE: usize = 256;

/// A selection of points: evenly spaced indices along each axis of an array.
pub struct Slice(Vec<Axis>);

/// The `count` indices that a slice takes of one axis, `step` apart from `first` on.
#[derive(Clone, Copy)]
struct Axis {
    first: usize,
    step: usize,
    count: usize,
}

impl Axis {
    /// The array's index for the selected point with this `number`, counted from 0.
    fn index(self, number: usize) -> usize {
        self.first + number * self.step
    }

    /// The first of the points with these `numbers` whose index is a multiple of `spacing`.
    fn on_grid(self, mut numbers: impl Iterator<Item = usize>, spacing: usize) -> Option<usize> {
        numbers.find(|&number| self.index(number).is_multiple_of(spacing))
    }

    /// Every `factor`-th of these points, at multiples of `factor` if possible.
    fn thinned(self, factor: usize) -> Self {
        let skipped = self.on_grid(0..factor, factor).unwrap_or(0);
        Self {
            first: self.index(skipped),
            step: self.step * factor,
            count: (self.count - skipped).div_ceil(factor),
        }
    }

    /// Only the middle point, or one shortly before it whose index is a multiple of `spacing`.
    fn middle(self, spacing: usize) -> Self {
        let middle = self.count / 2;
        let number = self.on_grid((0..=middle).rev().take(spacing), spacing);
        Self {
            first: self.index(number.unwrap_or(middle)),
            step: 1,
            count: 1,
        }
    }
}

impl Slice {
    /// The points that `region` takes of an array of `shape`.
    pub fn of(region: &Region, shape: &[usize]) -> Result<Self> {
        let axes = region.ranges(shape)?.into_iter().enumerate();
        let axes = axes.map(|(axis, range)| Axis {
            first: range.start,
            step: region.step(axis),
            count: range.len().div_ceil(region.step(axis)),
        });
        Ok(Self(axes.collect()))
    }

    pub fn value_count(&self) -> f64 {
        self.0.iter().map(|axis| axis.count as f64).product()
    }

    /// The points to draw, and whether they had to be thinned to fit a picture. It keeps the last
    /// two axes that have more than one index, and takes the middle of the others.
    ///
    /// It prefers indices that are multiples of a power of two, since those are decoded from fewer
    /// bytes. They also have smaller errors than others, so a picture that `shows_errors` is
    /// thinned by an odd factor instead.
    pub fn drawn(mut self, shows_errors: bool) -> (Self, bool) {
        let mut long: Vec<_> = self.0.iter_mut().filter(|axis| axis.count > 1).collect();
        let mut sides = long.split_off(long.len().saturating_sub(2));
        let needed = |side: &Axis| side.count.div_ceil(LONGEST_SIDE).next_power_of_two();
        let factor = sides.iter().map(|side| needed(side)).max().unwrap_or(1);
        for side in &mut sides {
            let most = 1 << (side.count / SHORTEST_THINNED_SIDE).max(1).ilog2();
            **side = side.thinned(factor.min(most) | usize::from(shows_errors));
        }
        let twos = sides.iter().map(|side| side.step.trailing_zeros()).min();
        for axis in long {
            *axis = axis.middle(1 << twos.unwrap_or(0));
        }
        (self, factor > 1)
    }

    /// The array's indices for the point that a picture of this slice has at `row` and `column`.
    pub fn indices(&self, row: usize, column: usize) -> Vec<usize> {
        let mut indices: Vec<_> = self.0.iter().map(|axis| axis.first).collect();
        let sides = (0..self.0.len())
            .rev()
            .filter(|&axis| self.0[axis].count > 1);
        for (axis, number) in sides.zip([column, row]) {
            indices[axis] = self.0[axis].index(number);
        }
        indices
    }

    pub fn region(&self) -> Region {
        let range = |axis: &Axis| axis.first..axis.index(axis.count - 1) + 1;
        Region::new(self.0.iter().map(range)).with_steps(self.0.iter().map(|axis| axis.step))
    }
}

/// Writes the slice in the syntax of `--region`.
impl fmt::Display for Slice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let span = |axis: &Axis| match (axis.first, axis.index(axis.count - 1) + 1, axis.step) {
            (first, ..) if axis.count == 1 => first.to_string(),
            (first, end, 1) => format!("{first}:{end}"),
            (first, end, step) => format!("{first}:{end}:{step}"),
        };
        f.write_str(&self.0.iter().map(span).collect::<Vec<_>>().join(","))
    }
}
