//! `compress --verify`: reads a new archive back, and compares it with its input.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use ipcomp::dataset::{Opened, Original, Request};
use ipcomp::{Comparison, Resources, Target};
use tempfile::TempDir;

use crate::cli::{reading, streams};

/// Checks every checksum of the `archive`, which starts at the file's first byte, and every value
/// of a full read against `original`.
pub fn verify(archive: &File, original: Original, mut resources: Resources) -> Result<()> {
    // The bar has been filled by the compression.
    resources.progress = None;
    let compare = || -> Result<Vec<Comparison>> {
        let archive = reading::open_file(archive.try_clone()?, 0)?.with_resources(resources);
        Ok(match (archive, original) {
            (Opened::Array(archive), Original::Array(input)) => {
                archive.verify_checksums()?;
                vec![archive.plan(Target::Full)?.compare(input)?]
            }
            (Opened::Dataset(dataset), Original::Dataset(input)) => {
                dataset.verify_checksums()?;
                dataset.plan(&Request::default())?.compare(&input)?
            }
            _ => bail!("one of them is an array, and the other a dataset"),
        })
    };
    let comparisons = compare().context("the archive cannot be compared with its input")?;
    let violations: u64 = comparisons.iter().map(|errors| errors.violations).sum();
    ensure!(
        violations == 0,
        "the archive breaks its bound at {violations} of the input's values; keep the input, and \
         check that nothing writes to it"
    );
    Ok(())
}

/// A copy of a piped input, which can be read once to compress it and again to verify.
pub struct PipeCopy {
    /// A link to the copy. It has the pipe's name, since that may tell a raw array's type and
    /// shape.
    pub path: PathBuf,
    /// The copy itself has no name, so that a run that is killed does not leave it behind.
    _file: File,
    _folder: TempDir,
}

impl PipeCopy {
    /// Copies `input`, unless it can be read twice as it is.
    pub fn of(input: &Path) -> Result<Option<Self>> {
        let Some(mut pipe) = streams::open_pipe(input)? else {
            return Ok(None);
        };
        let mut copy = || -> io::Result<Self> {
            let mut file = tempfile::tempfile()?;
            io::copy(
                &mut io::BufReader::with_capacity(1 << 20, &mut pipe),
                &mut file,
            )?;
            let folder = tempfile::tempdir()?;
            let path = folder.path().join(input.file_name().unwrap_or_default());
            std::os::unix::fs::symlink(format!("/dev/fd/{}", file.as_raw_fd()), &path)?;
            Ok(Self {
                path,
                _file: file,
                _folder: folder,
            })
        };
        let copying = "cannot copy the input to a temporary file (TMPDIR sets the place)";
        copy().map(Some).context(copying)
    }
}

#[cfg(test)]
mod tests {
    use ipcomp::{Bound, Input, Options};

    use super::*;

    #[test]
    fn one_value_beyond_the_bound_fails() {
        let mut values: Vec<f64> = (0..100).map(f64::from).collect();
        let (archive, options) = (
            tempfile::tempfile().unwrap(),
            Options::new(Bound::Absolute(0.1)),
        );
        let input = Input::from_slice(&values, &[100]).unwrap();
        ipcomp::compress_to_file(input, &options, &archive).unwrap();
        let verified = |values: &[f64]| {
            let original = Original::Array(Input::from_slice(values, &[100]).unwrap());
            verify(&archive, original, Resources::default())
        };
        verified(&values).unwrap();
        values[50] += 0.25;
        assert!(
            verified(&values)
                .unwrap_err()
                .to_string()
                .contains("at 1 of")
        );
    }
}
