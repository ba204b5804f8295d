//! Chooses the points that a picture shows.

use std::fmt;

use anyhow::Result;
use ipcomp::Region;

const LONGEST_SIDE: usize = 4096;
/// The shorter side is thinned along with the longer, while it keeps this many pixels.
const SHORTEST_THINNED_SIDE: usize = 256;

/// Some indices of each axis.
pub struct Slice(Vec<Axis>);

#[derive(Clone, Copy)]
struct Axis {
    first: usize,
    step: usize,
    count: usize,
}

impl Axis {
    fn index(self, number: usize) -> usize {
        self.first + number * self.step
    }

    /// The first of `numbers` whose index lies on the grid of `spacing`.
    fn on_grid(self, mut numbers: impl Iterator<Item = usize>, spacing: usize) -> Option<usize> {
        numbers.find(|&number| self.index(number).is_multiple_of(spacing))
    }

    fn thinned(self, factor: usize) -> Self {
        let skipped = self.on_grid(0..factor, factor).unwrap_or(0);
        Self {
            first: self.index(skipped),
            step: self.step * factor,
            count: (self.count - skipped).div_ceil(factor),
        }
    }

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

    /// Keeps the last two axes that have more than one index, takes the middle of the others, and
    /// tells whether it had to thin. Points on a coarse grid need none of the finer passes.
    pub fn drawn(mut self) -> (Self, bool) {
        let mut long: Vec<_> = self.0.iter_mut().filter(|axis| axis.count > 1).collect();
        let mut sides = long.split_off(long.len().saturating_sub(2));
        let needed = |side: &Axis| side.count.div_ceil(LONGEST_SIDE).next_power_of_two();
        let factor = sides.iter().map(|side| needed(side)).max().unwrap_or(1);
        for side in &mut sides {
            let most = 1 << (side.count / SHORTEST_THINNED_SIDE).max(1).ilog2();
            **side = side.thinned(factor.min(most));
        }
        let twos = sides.iter().map(|side| side.step.trailing_zeros()).min();
        for axis in long {
            *axis = axis.middle(1 << twos.unwrap_or(0));
        }
        (self, factor > 1)
    }

    pub fn region(&self) -> Region {
        let range = |axis: &Axis| axis.first..axis.index(axis.count - 1) + 1;
        Region::new(self.0.iter().map(range)).with_steps(self.0.iter().map(|axis| axis.step))
    }
}

/// As `--region` takes it.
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
