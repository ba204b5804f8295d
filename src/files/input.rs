//! An array on its way into the compressor.

use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;

use memmap2::Mmap;

use crate::description::Description;
use crate::element::Scalar;
use crate::error::{During, Error, Result};

/// An array to compress: a slice in memory, a file or a stream.
pub struct Input<'a> {
    pub(crate) description: Description,
    pub(crate) values: Values<'a>,
    pub(crate) notes: Vec<String>,
    /// How many of the description's fills, counted from the last, are only the writing library's
    /// defaults. The file does not declare them, so they need listing only if they occur.
    pub(crate) default_fills: usize,
}

/// The values' bytes, laid out as the [`Description`] says. They need not be aligned.
pub(crate) enum Values<'a> {
    Borrowed(&'a [u8]),
    Mapped(Mmap, Range<usize>),
    /// The consumer checks that the stream ends exactly where the shape says.
    Stream(Box<dyn Read + Send + 'a>),
}

impl<'a> Input<'a> {
    pub(crate) fn new(description: Description, values: Values<'a>, notes: Vec<String>) -> Self {
        Self {
            description,
            values,
            notes,
            default_fills: 0,
        }
    }

    /// Borrows values in C order.
    pub fn from_slice<T: Scalar>(values: &'a [T], shape: &[usize]) -> Result<Self> {
        let description = Description::new(shape, T::TAG);
        Self::from_bytes(bytemuck::cast_slice(values), description)
    }

    /// Borrows the bytes of an array laid out as `description` says.
    pub fn from_bytes(bytes: &'a [u8], description: Description) -> Result<Self> {
        description.check()?;
        if bytes.len() as u64 != description.byte_count() {
            return Err(Error::InvalidArgument(format!(
                "the shape needs {} bytes of {} but the data has {}; correct the shape",
                description.byte_count(),
                description.dtype,
                bytes.len()
            )));
        }
        Ok(Self::new(description, Values::Borrowed(bytes), Vec::new()))
    }

    /// What the input holds.
    pub fn description(&self) -> &Description {
        &self.description
    }

    /// What was inferred rather than given, such as the shape, in words for the user.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }
}

/// Maps a file for reading.
pub(crate) fn map(file: &File) -> Result<Mmap> {
    // SAFETY: the map is only read, as plain bytes. Like every program that maps its input, we
    // rely on no other process shortening the file meanwhile; docs/limits.md says so.
    unsafe { Mmap::map(file) }.during("cannot map the input")
}

/// Copies a stream to an unnamed temporary file.
pub(crate) fn spool(mut stream: impl Read) -> Result<File> {
    let action = "cannot copy the input to a temporary file (TMPDIR sets the place)";
    let mut file = io::BufWriter::with_capacity(1 << 20, tempfile::tempfile().during(action)?);
    io::copy(&mut stream, &mut file).during(action)?;
    file.into_inner().map_err(io::Error::from).during(action)
}
