//! The writer through which an HDF5 file grows.

use std::io::{self, BufWriter, Write};

/// Appends to a file, and knows the address that it has reached.
pub(super) struct Appender<W: Write> {
    pub(super) out: BufWriter<W>,
    /// The address at which the next byte will be written.
    pub(super) end: u64,
}

impl<W: Write> Write for Appender<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let len = self.out.write(bytes)?;
        self.end += len as u64;
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}
