//! Compresses one input for a command, whether it is an array or a whole netCDF or HDF5 file.

mod summary;
mod verification;

use std::path::Path;

use anyhow::Result;
use ipcomp::dataset::{self, Original};

use super::output::Sink;
use super::report::{Report, Reporter};
use super::status::unknown_kind;

pub use verification::{PipeCopy, verify};

/// Writes the archive of `original` to `sink`, which the user knows as `out`. It passes notes and
/// warnings to `reporter`, and returns the summary, to be given once the caller has finished the
/// output.
pub fn compress(
    original: Original,
    options: &dataset::Options,
    sink: Sink,
    out: &Path,
    reporter: &mut Reporter,
) -> Result<Report> {
    match original {
        Original::Array(input) => {
            let options = options.for_array(input.description())?;
            input.notes().iter().for_each(|note| reporter.note(note));
            let compressed = match sink {
                Sink::File(file) => ipcomp::compress_to_file(input, &options, file)?,
                Sink::Stream(stream) => ipcomp::compress_to(input, &options, stream)?,
            };
            for note in summary::findings(&compressed) {
                reporter.note(note);
            }
            Ok(summary::of_array(&compressed, out))
        }
        Original::Dataset(input) => {
            let compressed = match sink {
                Sink::File(file) => dataset::compress_to(&input, options, file)?,
                Sink::Stream(stream) => dataset::compress_to(&input, options, stream)?,
            };
            Ok(summary::of_dataset(&compressed, out, reporter))
        }
        _ => Err(unknown_kind("input")),
    }
}
