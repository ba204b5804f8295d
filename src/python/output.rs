//! The destinations of an archive, a file or memory, and the summary that Python gets of it.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::{Error, Resources, Result, StagedFile, Summary};

/// The keyword arguments of `ipcomp.Summary`, which describes them, and the notes to log.
#[derive(IntoPyObject)]
pub(super) struct SummaryFields {
    error_bound: f64,
    pointwise_bound: Option<f64>,
    size: u64,
    detected_fills: Vec<f64>,
    suspected_markers: Vec<f64>,
    outside_valid_range: u64,
    unkept_zeros: Option<f64>,
    psnr: Option<f64>,
    notes: Vec<String>,
}

impl From<Summary> for SummaryFields {
    fn from(summary: Summary) -> Self {
        Self {
            error_bound: summary.error_bound,
            pointwise_bound: summary.pointwise_bound,
            unkept_zeros: summary.unkept_zeros,
            psnr: summary.psnr,
            notes: summary.notes,
            size: summary.bytes,
            detected_fills: summary.detected_fills,
            suspected_markers: summary.suspected_markers,
            outside_valid_range: summary.outside_valid_range,
        }
    }
}

/// Calls `write` with a staged file for `path`, and syncs that if it will replace a file. Only the
/// quick commit is then left. The caller does it after a last check for Ctrl-C, so that an
/// interrupted call replaces nothing.
pub(super) fn stage<S>(
    path: &Path,
    write: impl FnOnce(&File) -> Result<S>,
) -> Result<(StagedFile, S)> {
    let staged = StagedFile::create_archive(path)?;
    let summary = write(staged.file())?;
    if path.exists() {
        staged.sync()?;
    }
    Ok((staged, summary))
}

/// A writer that fails once the work has been cancelled.
pub(super) struct Cancellable<'a, W>(pub(super) W, pub(super) &'a Resources);

impl<W: Write> Write for Cancellable<'_, W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.1.check_cancel().map_err(io::Error::other)?;
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// A buffer for output. If memory runs out, writing to it fails, whereas a bare `Vec` would abort
/// the process.
#[derive(Default)]
pub(super) struct InMemory(Vec<u8>);

impl InMemory {
    pub(super) fn into_bytes(self, py: Python<'_>) -> PyResult<Bound<'_, PyBytes>> {
        PyBytes::new_with(py, self.0.len(), |bytes| {
            bytes.copy_from_slice(&self.0);
            Ok(())
        })
    }
}

impl Write for InMemory {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let refused = Error::OutOfMemory {
            bytes: self.0.len().max(bytes.len()) as u64,
        };
        (self.0.try_reserve(bytes.len())).map_err(|_| io::Error::other(refused))?;
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
