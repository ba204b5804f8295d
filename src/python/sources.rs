//! Archives in Python file objects, and a digest that tells archives apart.

use std::hash::{DefaultHasher, Hasher};
use std::io;
use std::sync::{Arc, Mutex};

use pyo3::prelude::*;
use pyo3::types::PyTuple;

use super::calls::call;
use crate::machine::locks::lock;
use crate::{Archive, Result, Source};

/// An `ipcomp._file_objects.RangeReader`. Its lock is Python's, which frees the GIL as it waits.
pub(super) struct RangeReader(pub(super) Py<PyAny>);

impl RangeReader {
    fn ask<R>(
        &self,
        method: &str,
        arguments: &[u64],
        take: impl FnOnce(Bound<PyAny>) -> PyResult<R>,
    ) -> io::Result<R> {
        let outcome = Python::try_attach(|py| {
            let method = self.0.bind(py).getattr(method)?;
            take(call(&method, &PyTuple::new(py, arguments)?)?)
        });
        // The kind is always `Other`, so that nothing retries an `InterruptedError`.
        let outcome = outcome.ok_or_else(|| io::Error::other("Python is shutting down"))?;
        outcome.map_err(io::Error::other)
    }
}

impl Source for RangeReader {
    fn size(&self) -> io::Result<u64> {
        self.ask("size", &[], |size| size.extract())
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.ask("read_at", &[offset, buffer.len() as u64], |bytes| {
            let mut bytes: &[u8] = bytes.extract()?;
            Ok(io::Read::read_exact(&mut bytes, buffer)?)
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
