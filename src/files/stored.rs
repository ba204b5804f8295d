//! Random access to an input's values without keeping them all in memory, and the errors for an
//! input whose length does not match its shape.

use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;

use memmap2::{Mmap, UncheckedAdvice};

use crate::description::{Description, shape_text};
use crate::element::DType;
use crate::error::{Error, Result};
use crate::files::input::{InputValues, map, spool};

/// An input's bytes in a form that can be read in any order, and more than once.
pub(crate) enum StoredInput<'a> {
    /// The caller's own memory.
    Borrowed(&'a [u8]),
    /// A range of bytes in a memory-mapped file: the input itself, or a temporary copy of a stream.
    Mapped(Arc<Mmap>, Range<usize>),
}

impl<'a> StoredInput<'a> {
    /// Makes `values` accessible, by copying them to a temporary file if they are a stream, and
    /// checks that their length matches `description`.
    pub(crate) fn new(values: InputValues<'a>, description: &Description) -> Result<Self> {
        let stored = match values {
            InputValues::Borrowed(bytes) => Self::Borrowed(bytes),
            InputValues::Mapped(map, range) => Self::Mapped(map, range),
            InputValues::Stream(stream) => {
                let map = map(&spool(stream.take(2 * description.byte_count() + 1))?)?;
                let len = map.len();
                Self::Mapped(map.into(), 0..len)
            }
        };
        match stored.bytes().len() as u64 {
            len if len == description.byte_count() => Ok(stored),
            len => Err(length_mismatch(description, len)),
        }
    }

    /// The same values, for a further pass over them.
    pub(crate) fn again(&self) -> InputValues<'a> {
        match self {
            Self::Borrowed(bytes) => InputValues::Borrowed(bytes),
            Self::Mapped(map, range) => InputValues::Mapped(map.clone(), range.clone()),
        }
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        match self {
            Self::Borrowed(bytes) => bytes,
            Self::Mapped(map, range) => &map[range.clone()],
        }
    }

    /// Tells the system that the mapped pages of `bytes` are no longer needed, so that memory does
    /// not grow with the array. They can still be read again, only more slowly.
    pub(crate) fn release(&self, bytes: Range<usize>) {
        // The kernel maps up to a huge page around each address that is read.
        const AROUND: usize = 2 << 20;
        if let Self::Mapped(map, range) = self {
            let start = (range.start + bytes.start) / AROUND * AROUND;
            let end = (range.start + bytes.end).min(map.len());
            // SAFETY: this is a shared, read-only map of a file, so a dropped page comes back with
            // the same bytes when it is next read.
            let _ = unsafe {
                map.unchecked_advise_range(UncheckedAdvice::DontNeed, start, end - start)
            };
        }
    }
}

/// The error for an input of `actual` bytes that does not match `description`. Streams are read
/// only to just past twice the expected length, so a greater `actual` is reported as a minimum.
pub(crate) fn length_mismatch(description: &Description, actual: u64) -> Error {
    let subject = match actual > 2 * description.byte_count() {
        true => "the input has at least",
        false => "the input has",
    };
    misfit(subject, actual, &description.shape, Some(description.dtype))
}

/// The error which says that `length` bytes are not an array of `shape` and the `stated` type, or
/// of `f32` or `f64` if none was stated. It names a type that would fit, if there is one. `subject`
/// starts the message, as in "the input has".
pub(crate) fn misfit(subject: &str, length: u64, shape: &[usize], stated: Option<DType>) -> Error {
    let bytes = |dtype| Description::new(shape, dtype).byte_count();
    let floats = [DType::F32, DType::F64];
    let needed = stated.map_or(floats.to_vec(), |stated| vec![stated]);
    let is_float = stated.is_none_or(|stated| floats.contains(&stated));
    let is_akin = |dtype: &DType| stated.is_some_and(|stated| stated.kind() == dtype.kind());
    let others: Vec<_> = match is_float {
        true => floats.to_vec(),
        false => DType::ALL.into_iter().filter(is_akin).collect(),
    };
    let size = |dtype| format!("{} bytes as {dtype}", bytes(dtype));
    let needed: Vec<_> = needed.into_iter().map(size).collect();
    let remedy = match others.into_iter().find(|&dtype| bytes(dtype) == length) {
        Some(dtype) => format!("`Hints::dtype = {dtype}` would fit"),
        None if is_float => {
            "neither f32 nor f64 fits, so check `Hints::shape` and that the input is complete, \
             or name another type with `Hints::dtype`"
                .into()
        }
        None => "check `Hints::dtype`, `Hints::shape` and that the input is complete".into(),
    };
    Error::InvalidInput(format!(
        "{subject} {length} bytes, but shape {} needs {}; {remedy}",
        shape_text(shape),
        needed.join(" or ")
    ))
}

/// Reads until `buffer` is full or the stream ends, and returns the number of bytes read.
pub(crate) fn fill_from(stream: &mut dyn Read, buffer: &mut [u8]) -> io::Result<usize> {
    let mut filled = 0;
    while filled < buffer.len() {
        match stream.read(&mut buffer[filled..]) {
            Ok(0) => break,
            Ok(len) => filled += len,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(filled)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn released_pages_read_the_same() {
        let bytes: Vec<u8> = (0..3_000_000u32).map(|at| (at % 251) as u8).collect();
        let description = Description::new(&[bytes.len() / 4], DType::F32);
        let stored =
            StoredInput::new(InputValues::Stream(Box::new(&bytes[..])), &description).unwrap();
        for range in [0..bytes.len(), 2_500_001..2_600_000] {
            stored.release(range);
            assert!(stored.bytes() == bytes);
        }
    }
}
