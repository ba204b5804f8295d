//! Writing at known offsets in a file, which lets many threads write to it at once.

use std::fs::File;
use std::io::{self, IoSlice, Seek, SeekFrom, Write};
use std::ops::Range;

use crate::error::{During, Result};

/// Has `write` fill the `len` bytes from the file's current position on, and then moves the
/// position past them, as writing in order would have. `write` gets the offset of the first byte.
/// `action` starts the message of an I/O error.
pub(crate) fn fill_from_position(
    mut file: &File,
    len: u64,
    action: &str,
    write: impl FnOnce(u64) -> Result<()>,
) -> Result<()> {
    let start = file.stream_position().during(action)?;
    let end = start + len;
    preallocate(file, start..end);
    write(start)?;
    file.seek(SeekFrom::Start(end)).map(drop).during(action)
}

/// Asks the file system to reserve space for `bytes` at once, which halves the cost of writing them
/// on ext4. A failure is ignored: the writes are then slower, or report the cause themselves.
pub(crate) fn preallocate(file: &File, bytes: Range<u64>) {
    #[cfg(target_os = "linux")]
    if bytes.end - bytes.start >= 1 << 20 {
        let keep_size = rustix::fs::FallocateFlags::KEEP_SIZE;
        let _ = rustix::fs::fallocate(file, keep_size, bytes.start, bytes.end - bytes.start);
    }
    let _ = (file, bytes);
}

/// Writes to a file from an offset on. It leaves the file's own position alone, so that several
/// threads can each have one.
pub(crate) struct OffsetWriter<'a> {
    file: &'a File,
    /// Where the next byte goes.
    offset: u64,
}

impl<'a> OffsetWriter<'a> {
    pub(crate) fn new(file: &'a File, offset: u64) -> Self {
        Self { file, offset }
    }
}

impl Write for OffsetWriter<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_vectored(&[IoSlice::new(bytes)])
    }

    fn write_vectored(&mut self, slices: &[IoSlice]) -> io::Result<usize> {
        let written = rustix::io::pwritev(self.file, slices, self.offset)?;
        self.offset += written as u64;
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Writes all of `parts`, without copying them together first.
pub(crate) fn write_parts<'a>(
    out: &mut dyn Write,
    parts: impl IntoIterator<Item = &'a [u8]>,
) -> io::Result<()> {
    let parts = parts.into_iter().filter(|part| !part.is_empty());
    let mut slices: Vec<_> = parts.map(IoSlice::new).collect();
    let mut rest = &mut slices[..];
    while !rest.is_empty() {
        match out.write_vectored(rest) {
            Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
            Ok(written) => IoSlice::advance_slices(&mut rest, written),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(())
}
