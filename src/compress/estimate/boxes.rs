//! Picks the boxes of a large array that stand for all of it.
//!
//! The array is covered with boxes of one shape, and a few points of each tell how rough it is.
//! The sample then takes boxes at even ranks of roughness, so that calm and rough parts, or land
//! and sea, count by their shares.

use libm::log2;

use crate::description::Description;
use crate::element::{DType, convert};
use crate::files::stored::StoredInput;
use crate::grid::{ChunkGrid, Extent, Overlap, shape_of, squeeze, strides, volume, whole};

/// The most values in a box of up to two axes, and in one of more. Points near a box's faces are
/// predicted badly, and with more axes more points are near a face.
const BOX_VALUES: [usize; 2] = [280_000, 540_000];
/// The boxes of a sample have about this many values together, or more in a huge array.
const SAMPLE_VALUES: usize = 1_130_000;
/// The sample of a huge array has one of this many of its values, in up to [`MOST_BOXES`] boxes.
const HUGE_THINNING: usize = 64;
const MOST_BOXES: usize = 16;
/// The most boxes whose roughness is measured.
const MOST_CANDIDATES: usize = 256;
/// The points that measure a box's roughness.
const ROUGHNESS_POINTS: usize = 96;
/// The most bits that one point adds to the roughness, so that the rim of a mask does not swamp it.
const MOST_POINT_BITS: f64 = 12.0;
/// The points that measure the share of values that vary.
const VARYING_POINTS: usize = 4096;
/// The pages of an array of up to this many bytes stay mapped while it is sampled.
const MOST_MAPPED: usize = 1 << 30;

/// An array that can be read at any point.
pub(super) struct StoredArray<'a> {
    pub(super) description: Description,
    pub(super) values: StoredInput<'a>,
}

impl StoredArray<'_> {
    /// The length of each axis, slowest first.
    pub(super) fn shape(&self) -> Vec<usize> {
        self.description.slowest_first(&self.description.shape)
    }

    /// Boxes of one shape that together are typical of the array, and the one box that is most
    /// typical by itself.
    pub(super) fn typical_boxes(&self) -> (Vec<Extent>, Extent) {
        let shape = self.shape();
        let most_values = BOX_VALUES[usize::from(squeeze(&shape).len() > 2)];
        let candidates = covering_boxes(&shape, box_shape(&shape, most_values));
        let curvatures = Vec::from_iter(candidates.iter().map(|extent| self.curvatures(extent)));
        let mut nonzero = curvatures.concat();
        nonzero.retain(|&curvature| curvature > 0.0);
        nonzero.sort_by(f64::total_cmp);
        // At a bound somewhat below the usual curvature, bits grow with its logarithm.
        let bound = nonzero
            .get(nonzero.len() / 2)
            .map_or(1.0, |usual| usual / 8.0);
        let bits = |curvature: &f64| log2(1.0 + curvature / bound).min(MOST_POINT_BITS);
        let roughness = curvatures
            .iter()
            .map(|points| points.iter().map(bits).sum());
        let mut ranked: Vec<(f64, Extent)> = roughness.zip(candidates).collect();
        ranked.sort_by(|(a, _), (b, _)| a.total_cmp(b));
        let count = (SAMPLE_VALUES.max(volume(&shape) / HUGE_THINNING) / most_values)
            .min(MOST_BOXES)
            .min(ranked.len());
        let at_rank = |part: usize| {
            ranked[(2 * part + 1) * ranked.len() / (2 * count)]
                .1
                .clone()
        };
        let median = ranked[ranked.len() / 2].1.clone();
        ((0..count).map(at_rank).collect(), median)
    }

    /// The values of `boxes`, one box after another along the slowest axis, and the shape of that
    /// stack.
    pub(super) fn stack(&self, boxes: &[Extent]) -> (Vec<u8>, Vec<usize>) {
        let (size, array) = (self.description.dtype.size(), whole(&self.shape()));
        let mut shape = shape_of(&boxes[0]);
        shape[0] *= boxes.len();
        let mut bytes = Vec::new();
        crate::machine::memory::reserve(&mut bytes, volume(&shape) * size);
        for extent in boxes {
            let overlap = Overlap::new(extent, &array);
            for run in 0..overlap.run_count() {
                let [_, start] = overlap.run(run);
                bytes.extend(&self.values.bytes()[start * size..][..overlap.run_len * size]);
            }
            self.release_if_huge();
        }
        (bytes, shape)
    }

    /// The share of the values in a box that are numbers and differ from their neighbour. Missing
    /// values and constant areas take next to no bytes at any bound.
    pub(super) fn varying_share(&self, extent: &Extent) -> f64 {
        let last = volume(&self.shape()) - 1;
        let pair = |position: usize| [position, (position + 1).min(last)];
        let values = self.values_at(self.positions(extent, VARYING_POINTS).flat_map(pair));
        let varies = |pair: &&[f64]| pair[0].is_finite() && pair[0] != pair[1];
        values.chunks(2).filter(varies).count() as f64 / VARYING_POINTS as f64
    }

    /// For some points of a box, the sum over all axes of the absolute second differences.
    fn curvatures(&self, extent: &Extent) -> Vec<f64> {
        let shape = self.shape();
        let axes = Vec::from_iter(shape.iter().copied().zip(strides(&shape)));
        let triples = |position: usize| {
            axes.iter().flat_map(move |&(length, stride)| {
                let is_inside = (1..length - 1).contains(&(position / stride % length));
                let reach = if is_inside { stride } else { 0 };
                [position - reach, position, position + reach]
            })
        };
        let values = self.values_at(self.positions(extent, ROUGHNESS_POINTS).flat_map(triples));
        let second_difference = |triple: &[f64]| (triple[0] + triple[2] - 2.0 * triple[1]).abs();
        let curvature = |point: &[f64]| {
            let differences = point.chunks(3).map(second_difference);
            differences.filter(|size| size.is_finite()).sum()
        };
        values.chunks(3 * axes.len()).map(curvature).collect()
    }

    /// The positions in the array of `count` points that are spread over a box.
    fn positions(&self, extent: &Extent, count: usize) -> impl Iterator<Item = usize> + use<> {
        let overlap = Overlap::new(extent, &whole(&self.shape()));
        golden_steps(volume(&shape_of(extent)), count)
            .map(move |point| overlap.run(point / overlap.run_len)[1] + point % overlap.run_len)
    }

    /// The values at `positions`, or their real parts.
    fn values_at(&self, positions: impl Iterator<Item = usize>) -> Vec<f64> {
        let (dtype, size) = (self.description.dtype, self.description.dtype.size());
        let mut bytes = Vec::new();
        positions.for_each(|at| bytes.extend(&self.values.bytes()[at * size..][..size]));
        self.release_if_huge();
        dtype.reorder(&mut bytes, self.description.endian);
        let mut values = vec![0.0; bytes.len() / size];
        let wide = (DType::F64, bytemuck::cast_slice_mut(&mut values), 8);
        convert((dtype.part(), &bytes, size), wide);
        values
    }

    /// Keeps the memory that scattered reads map from growing with the array.
    fn release_if_huge(&self) {
        let len = self.values.bytes().len();
        if len > MOST_MAPPED {
            self.values.release(0..len);
        }
    }
}

/// The shape of a box of up to `most_values` values, as near to a cube as the array allows.
///
/// Its sides are one more than a multiple of a power of two. The predictor then has a known point
/// at both ends of each line, and extrapolates no more than it would inside a large chunk.
fn box_shape(shape: &[usize], most_values: usize) -> Vec<usize> {
    let mut sides = vec![1; shape.len()];
    loop {
        let open = (0..shape.len())
            .rev()
            .filter(|&axis| sides[axis] < shape[axis]);
        let Some(axis) = open.min_by_key(|&axis| sides[axis]) else {
            return sides;
        };
        let side = sides[axis];
        let longer = (side + (side - 1).clamp(1, 16)).min(shape[axis]);
        if volume(&sides) / side * longer > most_values {
            return sides;
        }
        sides[axis] = longer;
    }
}

/// Boxes of these `sides` that cover an array of `shape` and overlap evenly, or as many of them as
/// may be measured.
fn covering_boxes(shape: &[usize], sides: Vec<usize>) -> Vec<Extent> {
    let grid = ChunkGrid {
        shape: shape.to_vec(),
        chunk: sides,
    };
    let shifted = |number: usize| {
        let axes = grid.extent(number).into_iter().zip(shape).zip(&grid.chunk);
        Vec::from_iter(axes.map(|((range, &length), &side)| {
            let gaps = (length.div_ceil(side) - 1).max(1) as u128;
            let start = ((length - side) as u128 * (range.start / side) as u128 / gaps) as usize;
            start..start + side
        }))
    };
    match grid.len() {
        count @ ..=MOST_CANDIDATES => (0..count).map(shifted).collect(),
        count => golden_steps(count, MOST_CANDIDATES).map(shifted).collect(),
    }
}

/// `count` numbers below `len`. They step by the golden ratio, which spreads them evenly and does
/// not fall in step with an axis.
fn golden_steps(len: usize, count: usize) -> impl Iterator<Item = usize> {
    (1..=count as u64).map(move |number| {
        let fraction = number.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        ((u128::from(fraction) * len as u128) >> 64) as usize
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::files::input::InputValues;

    #[test]
    fn boxes_are_cubes_with_odd_sides_where_there_is_room() {
        assert_eq!(box_shape(&[256, 384, 384], 540_000), [81, 81, 81]);
        assert_eq!(box_shape(&[1, 20, 999, 999], 540_000), [1, 20, 161, 161]);
        assert_eq!(box_shape(&[30, 40], 540_000), [30, 40]);
        assert_eq!(volume(&box_shape(&[2; 30], 540_000)), 1 << 19);
    }

    #[test]
    fn boxes_cover_the_array_and_stay_inside() {
        let boxes = covering_boxes(&[10, 4], vec![4, 4]);
        assert_eq!(boxes, [[0..4, 0..4], [3..7, 0..4], [6..10, 0..4]]);
        let boxes = covering_boxes(&[1 << 50], vec![17]);
        assert_eq!(boxes.len(), MOST_CANDIDATES);
        assert!(boxes.iter().all(|extent| extent[0].end <= 1 << 50));
    }

    #[test]
    fn calm_and_rough_parts_count_by_their_shares() {
        let (side, mut random) = (
            box_shape(&[usize::MAX], BOX_VALUES[0])[0],
            fastrand::Rng::with_seed(1),
        );
        // Two of eight boxes are noise, and the others are constant.
        let mut bytes = vec![0; 8 * side];
        random.fill(&mut bytes[3 * side..5 * side]);
        let description = Description::new(&[bytes.len()], DType::U8);
        let array = StoredArray {
            values: StoredInput::new(InputValues::Borrowed(&bytes), &description).unwrap(),
            description,
        };
        let (boxes, median) = array.typical_boxes();
        let shares = Vec::from_iter(
            boxes
                .iter()
                .map(|extent| array.varying_share(extent).round()),
        );
        assert_eq!(shares, [0.0, 0.0, 0.0, 1.0]);
        assert!(array.varying_share(&median) < 0.01);
        let share = array.varying_share(&whole(&array.shape()));
        assert!((0.24..0.26).contains(&share), "{share}");
        let (stacked, shape) = array.stack(&boxes[2..]);
        assert_eq!(shape, [2 * side]);
        assert!(stacked[side..] == bytes[boxes[3][0].clone()]);
    }
}
