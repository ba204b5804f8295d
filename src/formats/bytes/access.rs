//! Reading an input at chosen offsets.
//!
//! Files are read with plain system calls, and mapped only for values that are used as they are.
//! The pages of a mapping would count as this process's memory, even those that were only sampled.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::os::unix::fs::FileExt;

use crate::error::{During, Error, Result};
use crate::files::input::{self, InputValues};

/// How the message of a failed read begins.
pub(crate) const READING_INPUT: &str = "cannot read the input";

/// The size of an input's *head*: its first bytes, which are read at once to recognise its format.
pub(crate) const INPUT_HEAD_BYTES: usize = 1 << 16;

/// Bytes that can be read at any offset.
pub(crate) trait RandomAccess {
    fn length(&self) -> u64;
    /// Fills `buffer` with the bytes from `offset` on, and fails if there are too few.
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()>;

    fn read_range(&self, range: Range<u64>) -> Result<Vec<u8>> {
        let mut bytes = vec![0; (range.end - range.start) as usize];
        self.read_at(range.start, &mut bytes)?;
        Ok(bytes)
    }
}

impl<T: AsRef<[u8]>> RandomAccess for T {
    fn length(&self) -> u64 {
        self.as_ref().len() as u64
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        let mut rest = self.as_ref().get(offset as usize..).unwrap_or_default();
        rest.read_exact(buffer).during(READING_INPUT)
    }
}

/// A regular file that holds an input. Offsets count from the input's start.
pub(crate) struct InputFile {
    pub file: File,
    /// The first [`INPUT_HEAD_BYTES`] of the input, or all of a shorter one.
    pub head: Vec<u8>,
    /// How many bytes of the file come before the input, because the user asked to skip them.
    start: u64,
    /// The size of the input, without the skipped bytes.
    length: u64,
}

impl InputFile {
    pub fn new(mut file: File) -> Result<Self> {
        let length = file.seek(SeekFrom::End(0)).during(READING_INPUT)?;
        file.rewind().during(READING_INPUT)?;
        let head = read_head(&mut file)?;
        Ok(Self {
            file,
            head,
            start: 0,
            length,
        })
    }

    /// The input that remains after skipping `bytes`. Fails if nothing does.
    pub fn without_first(self, bytes: u64) -> Result<Self> {
        if bytes >= self.length {
            return Err(nothing_after(bytes, self.length));
        }
        let length = self.length - bytes;
        Ok(Self {
            head: self.read_range(bytes..bytes + length.min(INPUT_HEAD_BYTES as u64))?,
            file: self.file,
            start: self.start + bytes,
            length,
        })
    }

    /// Copies a stream to an unnamed temporary file, so that it can be read at any offset.
    pub fn spool(stream: impl Read) -> Result<Self> {
        Self::new(input::spool(stream)?)
    }

    /// Maps the values in `range` into memory. The caller has checked that the input is that long.
    pub fn mapped(&self, range: Range<u64>) -> Result<InputValues<'static>> {
        let map = input::map(&self.file)?;
        Ok(InputValues::Mapped(
            map.into(),
            (self.start + range.start) as usize..(self.start + range.end) as usize,
        ))
    }
}

impl RandomAccess for InputFile {
    fn length(&self) -> u64 {
        self.length
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        if offset.saturating_add(buffer.len() as u64) <= self.head.len() as u64 {
            return self.head.as_slice().read_at(offset, buffer);
        }
        self.file
            .read_exact_at(buffer, self.start + offset)
            .during(READING_INPUT)
    }
}

/// A part of some bytes, such as one chunk of a file, with offsets counted from the part's start.
pub(crate) struct Section<'a> {
    whole: &'a dyn RandomAccess,
    range: Range<u64>,
}

impl<'a> Section<'a> {
    pub fn new(whole: &'a dyn RandomAccess, range: Range<u64>) -> Self {
        Self { whole, range }
    }
}

impl RandomAccess for Section<'_> {
    fn length(&self) -> u64 {
        self.range.end - self.range.start
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        self.whole.read_at(self.range.start + offset, buffer)
    }
}

/// Presents [`RandomAccess`] bytes as a [`Read`], for decoders that take a stream.
pub(crate) struct InOrder<'a> {
    bytes: &'a dyn RandomAccess,
    offset: u64,
}

impl<'a> InOrder<'a> {
    pub fn new(bytes: &'a dyn RandomAccess) -> Self {
        Self { bytes, offset: 0 }
    }
}

impl Read for InOrder<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = (self.bytes.length() - self.offset).min(buffer.len() as u64);
        let part = &mut buffer[..length as usize];
        self.bytes
            .read_at(self.offset, part)
            .map_err(io::Error::other)?;
        self.offset += length;
        Ok(part.len())
    }
}

/// The error for skipping `offset` bytes of an input that has only `length`.
pub(crate) fn nothing_after(offset: u64, length: u64) -> Error {
    Error::InvalidInput(format!(
        "the input has {length} bytes, so `Hints::offset = {offset}` leaves nothing to compress"
    ))
}

/// Reads an input's head: [`INPUT_HEAD_BYTES`], or fewer if the input ends first.
pub(crate) fn read_head(reader: &mut impl Read) -> Result<Vec<u8>> {
    let mut head = Vec::with_capacity(INPUT_HEAD_BYTES);
    let mut limited = reader.take(INPUT_HEAD_BYTES as u64);
    limited.read_to_end(&mut head).during(READING_INPUT)?;
    Ok(head)
}

/// A buffer that serves small reads which lie close together from one system call.
#[derive(Default)]
pub(crate) struct ReadAhead {
    /// The offset in the file of the buffered `bytes`.
    start: u64,
    bytes: Vec<u8>,
}

impl ReadAhead {
    /// The size of the buffer. Reads of at least this size bypass it.
    const BYTES: u64 = 4096;

    pub fn read_at(
        &mut self,
        source: &impl RandomAccess,
        offset: u64,
        buffer: &mut [u8],
    ) -> Result<()> {
        let wanted = buffer.len() as u64;
        if wanted >= Self::BYTES {
            return source.read_at(offset, buffer);
        }
        if offset < self.start || offset + wanted > self.start + self.bytes.len() as u64 {
            let length = Self::BYTES.min(source.length().saturating_sub(offset));
            self.bytes.resize(length as usize, 0);
            self.start = offset;
            source.read_at(offset, &mut self.bytes)?;
        }
        self.bytes.as_slice().read_at(offset - self.start, buffer)
    }
}
