//! Takes every few points of a chunk from a grid that holds them.

use std::ops::Range;

use crate::grid::{Every, strides};
use crate::machine::scratch::Scratch;

/// The most values that are finished together, and the widest step at which that beats one by one.
const SPAN_VALUES: usize = 1 << 11;
const WIDEST_STEP: usize = 64;

pub(super) struct Thinning {
    /// Slowest first; there is at least one.
    axes: Vec<Axis>,
}

struct Axis {
    /// The grid's length, and the points of the grid that are wanted.
    length: usize,
    wanted: Every,
    count: usize,
    /// How many values of the chunk lie between two points of the grid.
    pitch: usize,
}

/// A part of a row of the chunk that starts and ends with wanted points.
pub(super) struct Span {
    pub(super) position: usize,
    /// How far apart those lie in the chunk.
    step: usize,
    /// Where the first lies in the grid, and how far apart they lie there.
    in_grid: Every,
}

impl Span {
    /// Puts the wanted points in their places in `out`, from the grid's `values` from `first` on.
    pub(super) fn spread(&self, first: usize, values: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        let values = values[self.in_grid.first - first..]
            .iter()
            .step_by(self.in_grid.step);
        (out.iter_mut().step_by(self.step).zip(values)).for_each(|(slot, value)| *slot = *value);
    }
}

impl Thinning {
    /// For the points `wanted` of a chunk of `shape`, which lie on the grid of `spacing`.
    pub(super) fn new(shape: &[usize], wanted: &[Every], spacing: &[usize]) -> Self {
        let axis = |(axis, stride): (usize, usize)| {
            let (Every { first, step }, spacing) = (wanted[axis], spacing[axis]);
            Axis {
                length: shape[axis].div_ceil(spacing),
                wanted: Every {
                    first: first / spacing,
                    step: step.div_ceil(spacing),
                },
                count: wanted[axis].count_in(shape[axis]),
                pitch: stride * spacing,
            }
        };
        Self {
            axes: strides(shape).into_iter().enumerate().map(axis).collect(),
        }
    }

    /// The stretch of the grid that holds the wanted points with these `numbers`.
    pub(super) fn in_grid(&self, numbers: Range<usize>) -> Range<usize> {
        let place = |mut number: usize| {
            let (mut place, mut stride) = (0, 1);
            for axis in self.axes.iter().rev() {
                place += axis.wanted.index(number % axis.count) * stride;
                (number, stride) = (number / axis.count, stride * axis.length);
            }
            place
        };
        place(numbers.start)..place(numbers.end - 1) + 1
    }

    /// Emits the wanted points in a stretch of the grid. `finish` writes the values of a span, of
    /// which only the wanted ones need be right.
    pub(super) fn pick<T: bytemuck::Pod>(
        &self,
        stretch: Range<usize>,
        finish: &dyn Fn(&Span, &mut [T]),
        emit: &dyn Fn(usize, &mut [T]),
    ) {
        let (last, others) = self.axes.split_last().expect("there is an axis");
        let step = last.wanted.step.saturating_mul(last.pitch);
        let per_span = if step > WIDEST_STEP {
            1
        } else {
            SPAN_VALUES / step
        };
        let (mut picked, mut span) = (Scratch::new(stretch.len()), Scratch::new(SPAN_VALUES));
        let (mut first, mut len) = (None, 0);
        for row in stretch.start / last.length..stretch.end.div_ceil(last.length) {
            let Some((number, position)) = locate(others, row) else {
                continue;
            };
            let origin = row * last.length;
            let columns =
                stretch.start.saturating_sub(origin)..(stretch.end - origin).min(last.length);
            let numbers = last.wanted.numbers_in(columns);
            for start in numbers.clone().step_by(per_span) {
                let (count, column) = (per_span.min(numbers.end - start), last.wanted.index(start));
                let in_grid = Every {
                    first: origin + column,
                    ..last.wanted
                };
                let span = &mut span[..(count - 1) * step + 1];
                finish(
                    &Span {
                        position: position + column * last.pitch,
                        step,
                        in_grid,
                    },
                    span,
                );
                for (slot, value) in picked[len..].iter_mut().zip(span.iter().step_by(step)) {
                    *slot = *value;
                }
                first.get_or_insert(number * last.count + start);
                len += count;
            }
        }
        if let Some(first) = first {
            emit(first, &mut picked[..len]);
        }
    }
}

/// For a row of the grid that is wanted: its number among those, and its position in the chunk.
fn locate(axes: &[Axis], mut row: usize) -> Option<(usize, usize)> {
    let (mut number, mut stride, mut position) = (0, 1, 0);
    for axis in axes.iter().rev() {
        let index = row % axis.length;
        number += axis.wanted.numbers_in(index..index + 1).next()? * stride;
        (row, stride, position) = (
            row / axis.length,
            stride * axis.count,
            position + index * axis.pitch,
        );
    }
    Some((number, position))
}
