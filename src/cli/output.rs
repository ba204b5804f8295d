//! Where a command's data goes, checked before any work is done.

use std::fs::{self, File, Metadata};
use std::io::IsTerminal;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use ipcomp::StagedFile;

use super::status::wrong_usage;
use super::streams;

pub enum Output {
    /// A regular file, which appears whole or not at all.
    Staged {
        file: StagedFile,
        path: PathBuf,
        may_replace: bool,
    },
    /// Standard output, a pipe or a device.
    Direct(File),
}

impl Output {
    /// Refuses to write over any of `inputs`, and over any other file without `force`.
    pub fn open(path: &Path, inputs: &[&Path], force: bool) -> Result<Self> {
        let is_standard = streams::is_standard(path);
        let existing = if is_standard {
            streams::standard_output()?.metadata().ok()
        } else {
            path.metadata().ok()
        };
        if let Some(input) = inputs
            .iter()
            .find(|input| collides(path, existing.as_ref(), input))
        {
            bail!(
                "the output is the same file as {input:?}, which this command reads; name another"
            );
        }
        let file = match existing {
            _ if is_standard => streams::standard_output()?,
            Some(existing) if existing.is_dir() => bail!("{path:?} is a directory; name a file"),
            Some(existing) if !existing.is_file() || names_a_descriptor(path) => {
                if existing.file_type().is_block_device() {
                    check_free(path, force)?;
                }
                let file = File::options()
                    .write(true)
                    .append(existing.is_file())
                    .open(path);
                streams::with_large_pipe(file.with_context(|| format!("cannot open {path:?}"))?)
            }
            _ => {
                check_free(path, force)?;
                return Ok(Self::Staged {
                    file: StagedFile::create(path)?,
                    path: path.to_owned(),
                    may_replace: force,
                });
            }
        };
        if file.is_terminal() {
            return Err(wrong_usage(
                "binary data is not written to a terminal; name a file as OUT, or pipe the output",
            ));
        }
        Ok(Self::Direct(file))
    }

    pub fn file(&self) -> &File {
        match self {
            Self::Staged { file, .. } => file.file(),
            Self::Direct(file) => file,
        }
    }

    pub fn finish(self) -> Result<()> {
        if let Self::Staged {
            file,
            path,
            may_replace,
        } = self
        {
            // Another job may have taken the name meanwhile.
            check_free(&path, may_replace)?;
            file.commit()?;
        }
        Ok(())
    }
}

fn check_free(path: &Path, force: bool) -> Result<()> {
    ensure!(
        force || path.symlink_metadata().is_err(),
        "{path:?} exists; give -f to replace it"
    );
    Ok(())
}

/// Such a path stands for a file that the shell has opened, and perhaps written to.
fn names_a_descriptor(path: &Path) -> bool {
    let places = ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc/self/fd"];
    places.iter().any(|place| path.starts_with(place))
}

/// Whether writing to `path`, where `existing` is now, would overwrite `input`.
pub fn collides(path: &Path, existing: Option<&Metadata>, input: &Path) -> bool {
    let Some(existing) = existing else {
        return future_place(path).is_some_and(|place| Some(place) == future_place(input));
    };
    let input = if streams::is_standard(input) {
        streams::standard_input()
            .ok()
            .and_then(|file| file.metadata().ok())
    } else {
        input.metadata().ok()
    };
    // A socket or a character device reads and writes independently.
    let kind = existing.file_type();
    !(kind.is_socket() || kind.is_char_device())
        && input.is_some_and(|input| (input.dev(), input.ino()) == (existing.dev(), existing.ino()))
}

/// Where a file that does not exist yet would be.
fn future_place(path: &Path) -> Option<PathBuf> {
    let path = std::path::absolute(path).ok()?;
    Some(
        fs::canonicalize(path.parent()?)
            .ok()?
            .join(path.file_name()?),
    )
}
