//! Leaves out the far sides of a chunk where they hold one value, as those of an edge chunk or a
//! partly written one do. The step up to them would cost many bytes.

use crate::element::Float;
use crate::grid::volume;
use crate::machine::memory::zeroed_vec;

/// The shape of the least box at the origin outside which all is `padding`. It may be empty.
pub(super) fn used_shape<T: Float>(values: &[T], shape: &[usize], padding: T) -> Vec<usize> {
    let last = shape.len() - 1;
    let mut used = vec![0; shape.len()];
    for (mut number, row) in values.chunks(shape[last]).enumerate().rev() {
        let Some(end) = row.iter().rposition(|value| value.bits() != padding.bits()) else {
            continue;
        };
        used[last] = used[last].max(end + 1);
        for axis in (0..last).rev() {
            used[axis] = used[axis].max(number % shape[axis] + 1);
            number /= shape[axis];
        }
        if used == shape {
            break;
        }
    }
    used
}

/// Where row `number` of the box starts in the chunk.
fn row_start(mut number: usize, used: &[usize], shape: &[usize]) -> usize {
    let (mut start, mut stride) = (0, 1);
    for axis in (1..shape.len()).rev() {
        stride *= shape[axis];
        start += number % used[axis - 1] * stride;
        number /= used[axis - 1];
    }
    start
}

pub(super) fn crop<T: Float>(values: &[T], shape: &[usize], used: &[usize]) -> Vec<T> {
    let mut cropped = zeroed_vec(volume(used));
    for (number, row) in cropped.chunks_mut(used[used.len() - 1]).enumerate() {
        row.copy_from_slice(&values[row_start(number, used, shape)..][..row.len()]);
    }
    cropped
}

/// Spreads the box, which lies at the start of `values`, over the chunk.
pub(super) fn pad<T: Float>(values: &mut [T], shape: &[usize], used: &[usize], padding: T) {
    let (len, mut end) = (used[used.len() - 1], values.len());
    for number in (0..volume(used) / len).rev() {
        let start = row_start(number, used, shape);
        values.copy_within(number * len..(number + 1) * len, start);
        values[start + len..end].fill(padding);
        end = start;
    }
}
