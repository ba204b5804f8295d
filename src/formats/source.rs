//! A file read at chosen offsets. Plain reads keep sampled and decoded pages out of our memory.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;
use std::os::unix::fs::FileExt;

use crate::error::{During, Result};
use crate::files::input::{self, Values};

pub(super) const READING: &str = "cannot read the input";

/// How much of an input is read to recognise it.
pub(super) const HEAD_BYTES: usize = 1 << 16;

/// Bytes that can be read at any offset.
pub(super) trait RandomAccess {
    fn length(&self) -> u64;
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()>;
}

impl RandomAccess for &[u8] {
    fn length(&self) -> u64 {
        self.len() as u64
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        let mut rest = self.get(offset as usize..).unwrap_or_default();
        rest.read_exact(buffer).during(READING)
    }
}

/// A regular file and its first bytes.
pub(super) struct Source {
    pub file: File,
    pub head: Vec<u8>,
    length: u64,
}

impl Source {
    pub fn new(mut file: File) -> Result<Self> {
        let length = file.seek(SeekFrom::End(0)).during(READING)?;
        file.rewind().during(READING)?;
        let head = read_head(&mut file)?;
        Ok(Self { file, head, length })
    }

    /// Copies a stream to an unnamed temporary file.
    pub fn spool(stream: impl Read) -> Result<Self> {
        Self::new(input::spool(stream)?)
    }

    /// Maps the values in `range`, which the caller has checked against the length.
    pub fn mapped(&self, range: Range<u64>) -> Result<Values<'static>> {
        let map = input::map(&self.file)?;
        Ok(Values::Mapped(
            map,
            range.start as usize..range.end as usize,
        ))
    }
}

impl RandomAccess for Source {
    fn length(&self) -> u64 {
        self.length
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        if offset.saturating_add(buffer.len() as u64) <= self.head.len() as u64 {
            return self.head.as_slice().read_at(offset, buffer);
        }
        self.file.read_exact_at(buffer, offset).during(READING)
    }
}

/// Reads [`HEAD_BYTES`], or fewer if the input ends first.
pub(super) fn read_head(reader: &mut impl Read) -> Result<Vec<u8>> {
    let mut head = Vec::with_capacity(HEAD_BYTES);
    let mut limited = reader.take(HEAD_BYTES as u64);
    limited.read_to_end(&mut head).during(READING)?;
    Ok(head)
}

/// Serves small reads that lie close together from one read of the file.
#[derive(Default)]
pub(super) struct ReadAhead {
    start: u64,
    bytes: Vec<u8>,
}

impl ReadAhead {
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
