//! Reads a region of an input as it is, to set beside a retrieval of the same region.

use crate::element::Scalar;
use crate::error::{Error, Result};
use crate::files::input::Input;
use crate::files::stored::StoredInput;
use crate::grid::{strides, volume};
use crate::machine::guarded;
use crate::machine::memory::zeroed_vec;
use crate::retrieve::Region;

impl Input<'_> {
    /// The values of `region`, in the input's element order, as
    /// [`Plan::to_vec`](crate::Plan::to_vec) gives those of an archive. A stream is first copied to
    /// a temporary file.
    ///
    /// # Errors
    ///
    /// - [`Error::InvalidArgument`] if `T` is not the input's type, or the region does not suit it.
    /// - [`Error::InvalidInput`] if the input's length does not match its shape.
    /// - [`Error::Io`] if the input cannot be read, or a temporary file cannot be written.
    /// - [`Error::OutOfMemory`] if the values do not fit in memory.
    pub fn read_region<T: Scalar>(self, region: &Region) -> Result<Vec<T>> {
        let array = &self.description;
        if T::TAG != array.dtype {
            return Err(Error::InvalidArgument(format!(
                "the input is {}; take that, not {}",
                array.dtype,
                T::TAG
            )));
        }
        let region = region.resolved(array)?;
        let ranges = region.ranges(&array.shape)?.into_iter().enumerate();
        let axes = Vec::from_iter(ranges.map(|(axis, range)| (range, region.step(axis))));
        let (axes, strides) = (
            array.slowest_first(&axes),
            strides(&array.slowest_first(&array.shape)),
        );
        let counts = Vec::from_iter(axes.iter().map(|(range, step)| range.len().div_ceil(*step)));
        let position = |mut number: usize| {
            let mut position = 0;
            for (axis, (range, step)) in axes.iter().enumerate().rev() {
                position += (range.start + number % counts[axis] * step) * strides[axis];
                number /= counts[axis];
            }
            position
        };
        guarded(|| {
            let (stored, size) = (StoredInput::new(self.values, array)?, size_of::<T>());
            let mut values = zeroed_vec::<T>(volume(&counts));
            let bytes: &mut [u8] = bytemuck::cast_slice_mut(&mut values);
            for (number, value) in bytes.chunks_exact_mut(size).enumerate() {
                value.copy_from_slice(&stored.bytes()[position(number) * size..][..size]);
            }
            array.dtype.reorder(bytes, array.endian);
            Ok(values)
        })
    }
}
