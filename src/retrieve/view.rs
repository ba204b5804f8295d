//! A region in the form that planning and reading work with. Axes are slowest first.

use crate::grid::{ChunkGrid, Every, Extent, coarsest_grid, shape_of, squeeze, volume};
use crate::loader::{Block, BlockKind, BlockTable, Doubling, Selection};

/// A region of the array. Its steps select a sparser array of points, and the region is a box
/// within that one. Without steps, the sparser array is the array itself.
#[derive(Clone, Debug)]
pub(super) struct View {
    /// For each axis, the indices that its step selects, along the whole axis.
    pub(super) points: Vec<Every>,
    /// The region's box, by the numbers of the selected points.
    pub(super) extent: Extent,
}

impl View {
    /// The view of every `steps`-th index within `ranges`, in an array of `shape`.
    pub(super) fn new(ranges: Extent, steps: &[usize], shape: &[usize]) -> Self {
        let has_steps =
            (ranges.iter().zip(steps)).any(|(range, &step)| step > 1 && range.len() > step);
        let every = |axis: usize| {
            // A lone index needs no finer grid than the one that it lies on.
            let step = match ranges[axis].len() > steps[axis] {
                true => steps[axis],
                false if has_steps => shape[axis],
                false => return (Every::ALL, ranges[axis].start..ranges[axis].start + 1),
            };
            let points = Every {
                first: ranges[axis].start % step,
                step,
            };
            (points, points.numbers_in(ranges[axis].clone()))
        };
        let (points, extent) = (0..shape.len()).map(every).unzip();
        Self { points, extent }
    }

    /// The view of the points of one chunk that lie `spacing` apart, from its origin on.
    pub(super) fn of_chunk(grid: &ChunkGrid, chunk: usize, spacing: &[usize]) -> Self {
        let every = |(indices, &step): (std::ops::Range<usize>, &usize)| {
            let first = indices.start % step;
            let points = Every { first, step };
            (points, points.numbers_in(indices))
        };
        let axes = grid.extent(chunk).into_iter().zip(spacing);
        let (points, extent) = axes.map(every).unzip();
        Self { points, extent }
    }

    pub(super) fn value_count(&self) -> usize {
        volume(&shape_of(&self.extent))
    }

    pub(super) fn has_steps(&self) -> bool {
        self.points.iter().any(|points| points.step > 1)
    }

    /// The chunks that have some of the region's points, in order.
    pub(super) fn chunks(&self, grid: &ChunkGrid) -> Vec<usize> {
        let indices = |(points, numbers): (&Every, &std::ops::Range<usize>)| {
            points.index(numbers.start)..points.index(numbers.end - 1) + 1
        };
        let mut chunks = grid.touching(
            &self
                .points
                .iter()
                .zip(&self.extent)
                .map(indices)
                .collect::<Vec<_>>(),
        );
        chunks.retain(|&chunk| {
            self.chunk_extent(grid, chunk)
                .iter()
                .all(|numbers| !numbers.is_empty())
        });
        chunks
    }

    /// The box of selected points that lie in a chunk, by their numbers. It may reach outside the
    /// region.
    pub(super) fn chunk_extent(&self, grid: &ChunkGrid, chunk: usize) -> Extent {
        let axes = self.points.iter().zip(grid.extent(chunk));
        axes.map(|(points, indices)| points.numbers_in(indices))
            .collect()
    }

    /// The box of the region's points that lie in a chunk, by their numbers.
    pub(super) fn part_in(&self, grid: &ChunkGrid, chunk: usize) -> Extent {
        let axes = self.chunk_extent(grid, chunk).into_iter().zip(&self.extent);
        axes.map(|(own, region)| own.start.max(region.start)..own.end.min(region.end))
            .collect()
    }

    /// The selected points of a chunk, with indices counted from its origin, on the axes where it
    /// is longer than 1.
    pub(super) fn chunk_points(&self, grid: &ChunkGrid, chunk: usize) -> Vec<Every> {
        let axes =
            (self.points.iter().zip(grid.extent(chunk))).filter(|(_, indices)| indices.len() > 1);
        let from_origin = |(&points, indices): (&Every, std::ops::Range<usize>)| Every {
            first: points.index(points.count_in(indices.start)) - indices.start,
            ..points
        };
        axes.map(from_origin).collect()
    }

    /// The blocks of a chunk that none of its selected points depends on: those of the groups whose
    /// passes only fill in points between them.
    pub(super) fn skipped(&self, grid: &ChunkGrid, chunk: usize, table: &BlockTable) -> Selection {
        let passes = self.skipped_passes(grid, chunk, table);
        let is_skipped = |block: &Block| matches!(block.kind, BlockKind::Planes { group, .. } if passes.iter().any(|pass| pass.group == group));
        table.blocks.iter().map(is_skipped).collect()
    }

    /// How many indices apart, on each axis, the points of a chunk lie that can be decoded without
    /// the [skipped](View::skipped) blocks. They include all selected points.
    pub(super) fn finest_spacing(
        &self,
        grid: &ChunkGrid,
        chunk: usize,
        table: &BlockTable,
    ) -> Vec<usize> {
        let shape = shape_of(&grid.extent(chunk));
        let long_axes: Vec<_> = (0..shape.len()).filter(|&axis| shape[axis] > 1).collect();
        let mut spacing = vec![1; shape.len()];
        for pass in self.skipped_passes(grid, chunk, table) {
            let axis = long_axes[pass.axis];
            spacing[axis] = (2 * spacing[axis]).min(shape[axis].next_power_of_two());
        }
        spacing
    }

    /// The last passes of a chunk, as far as they make up whole groups that no selected point
    /// needs.
    fn skipped_passes<'a>(
        &self,
        grid: &ChunkGrid,
        chunk: usize,
        table: &'a BlockTable,
    ) -> &'a [Doubling] {
        if !self.has_steps() {
            return &[];
        }
        let shape = squeeze(&shape_of(&grid.extent(chunk)));
        let axes = table.doublings.iter().map(|pass| pass.axis);
        let (needed, _) = coarsest_grid(&shape, &self.chunk_points(grid, chunk), axes);
        let (needed, later) = table.doublings.split_at(needed);
        let last_group = needed.last().map_or(0, |pass| pass.group);
        &later[later.partition_point(|pass| pass.group <= last_group)..]
    }

    /// The position in an array of `shape` of the region's value with this `number`, both in C
    /// order.
    pub(super) fn position(&self, mut number: usize, shape: &[usize]) -> usize {
        let (mut position, mut stride) = (0, 1);
        for ((points, numbers), length) in self.points.iter().zip(&self.extent).zip(shape).rev() {
            position += points.index(numbers.start + number % numbers.len()) * stride;
            (number, stride) = (number / numbers.len(), stride * length);
        }
        position
    }
}
