//! The array that is to be compressed: its description, and where its bytes come from.

use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;

use memmap2::Mmap;

use crate::description::Description;
use crate::element::Scalar;
use crate::error::{During, Error, Result};

/// An array to compress: a slice in memory, a file or a stream.
pub struct Input<'a> {
    pub(crate) description: Description,
    pub(crate) values: InputValues<'a>,
    /// What was inferred rather than given, in words for the user.
    pub(crate) notes: Vec<String>,
    /// How many of the description's fills, counted from the last, are only defaults of the library
    /// that wrote the file, such as netCDF. The file does not declare them, so the archive lists
    /// them only if they occur.
    pub(crate) default_fills: usize,
}

/// Where an input's bytes are. They are laid out as the [`Description`] says, and need not be
/// aligned.
pub(crate) enum InputValues<'a> {
    /// The caller's own memory.
    Borrowed(&'a [u8]),
    /// A range of bytes in a memory-mapped file.
    Mapped(Arc<Mmap>, Range<usize>),
    /// A stream that can be read once. Whoever reads it must check that its length matches the
    /// shape.
    Stream(Box<dyn Read + Send + 'a>),
}

impl<'a> Input<'a> {
    pub(crate) fn new(
        description: Description,
        values: InputValues<'a>,
        notes: Vec<String>,
    ) -> Self {
        Self {
            description,
            values,
            notes,
            default_fills: 0,
        }
    }

    /// Borrows the values of an array of `shape`, in C order.
    ///
    /// # Errors
    ///
    /// - [`Error::InvalidArgument`] if the number of values does not match `shape`.
    /// - [`Error::InvalidInput`] if the array is empty.
    /// - [`Error::Unsupported`] if it has no axes, more than 32, or more than 2^56 values.
    pub fn from_slice<T: Scalar>(values: &'a [T], shape: &[usize]) -> Result<Self> {
        let description = Description::new(shape, T::TAG);
        Self::from_bytes(bytemuck::cast_slice(values), description)
    }

    /// Borrows the bytes of an array laid out as `description` says.
    ///
    /// # Errors
    ///
    /// - [`Error::InvalidArgument`] if the number of bytes does not match the description, or that
    ///   names some axes but not all.
    /// - [`Error::InvalidInput`] if the array is empty.
    /// - [`Error::Unsupported`] if the description passes a limit of the format on axes, values,
    ///   fills, kept values or the length of names.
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
        Ok(Self::new(
            description,
            InputValues::Borrowed(bytes),
            Vec::new(),
        ))
    }

    /// The shape, type and labels of the array.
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

/// Copies a stream to an unnamed temporary file, where it can be read twice or out of order.
pub(crate) fn spool(mut stream: impl Read) -> Result<File> {
    let action = "cannot copy the input to a temporary file (TMPDIR sets the place)";
    let mut file = io::BufWriter::with_capacity(1 << 20, tempfile::tempfile().during(action)?);
    io::copy(&mut stream, &mut file).during(action)?;
    file.into_inner().map_err(io::Error::from).during(action)
}
