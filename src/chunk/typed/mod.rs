//! The edge between an array's own type and the `f32` or `f64` that a chunk is coded as.
//!
//! Values cross it as aligned bytes in this machine's order. A complex chunk is coded as its real
//! parts followed by its imaginary parts.

mod columns;
pub(super) mod decode;
pub(super) mod encode;

use crate::element::DType;
use crate::grid::squeeze;

/// The shape of the floats that stand for a chunk, without axes of length 1.
fn coded_shape(shape: &[usize], dtype: DType) -> Vec<usize> {
    let mut shape = squeeze(shape);
    match shape.first_mut() {
        Some(slowest) => *slowest *= dtype.parts(),
        None => shape = squeeze(&[dtype.parts()]),
    }
    shape
}
