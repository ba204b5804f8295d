//! Advice for a user who gives several inputs without `--into`, as a shell's glob does. The second
//! name is then OUT.

use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};

use crate::cli::output::Taken;
use crate::cli::status::wrong_usage;

/// Fails if there are `more` names after the input and OUT.
pub fn refuse_third_name(more: &[PathBuf]) -> Result<()> {
    match more.len() {
        0 => Ok(()),
        count => Err(wrong_usage(format!(
            "{} files are named, but the second would be OUT and no more may follow; \
             to take them all as inputs, give --into FOLDER",
            count + 2
        ))),
    }
}

/// Adds advice to the `error` that refuses `out`, if that seems to be a second input: it exists,
/// and has the extension of `input`.
pub fn advise_of_into(error: anyhow::Error, input: &Path, out: &Path) -> anyhow::Error {
    if !out.is_file() || input.extension() != out.extension() || input == out {
        return error;
    }
    let advice = "if both files are inputs, give --into FOLDER";
    match error.is::<Taken>() {
        // This comes before the mention of -f, which would cost the second input.
        true => anyhow!("{out:?} exists; {advice}; if it is an old output, give -f to replace it"),
        false => anyhow!("{error:#}; {advice}"),
    }
}
