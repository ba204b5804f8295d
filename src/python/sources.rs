//! Archives in Python file objects, and a digest that tells archives apart.

use std::hash::{DefaultHasher, Hasher};
use std::io;
use std::sync::{Arc, Mutex};

use pyo3::prelude::*;

use crate::machine::locks::lock;
use crate::{Archive, Result, Source};

/// An `ipcomp._sources.RangeReader`. Its lock is Python's, which lets go of the GIL while it waits.
pub(super) struct RangeReader(pub(super) Py<PyAny>);

impl Source for RangeReader {
    fn size(&self) -> io::Result<u64> {
        Python::attach(|py| self.0.bind(py).call_method0("size")?.extract::<u64>())
            .map_err(io::Error::other)
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        Python::attach(|py| {
            let bytes = (self.0.bind(py)).call_method1("read_at", (offset, buffer.len()));
            // The kind is always `Other`, so that nothing retries an `InterruptedError`.
            let bytes = bytes.map_err(io::Error::other)?;
            let mut bytes: &[u8] =
                (bytes.extract().map_err(PyErr::from)).map_err(io::Error::other)?;
            io::Read::read_exact(&mut bytes, buffer)
        })
    }
}

/// Opens an archive, and digests what that reads: the header, with its checksum of all blocks.
pub(super) fn open_digested(source: impl Source + 'static) -> Result<(Archive, u64)> {
    let hasher = Arc::new(Mutex::new(Some(DefaultHasher::new())));
    let archive = Archive::from_source(Digesting {
        source,
        hasher: hasher.clone(),
    })?;
    let mut hasher = lock(&hasher).take().unwrap_or_default();
    hasher.write_u64(archive.size());
    Ok((archive, hasher.finish()))
}

struct Digesting<S> {
    source: S,
    hasher: Arc<Mutex<Option<DefaultHasher>>>,
}

impl<S: Source> Source for Digesting<S> {
    fn size(&self) -> io::Result<u64> {
        self.source.size()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.source.read_at(offset, buffer)?;
        if let Some(hasher) = &mut *lock(&self.hasher) {
            hasher.write(buffer);
        }
        Ok(())
    }
}
