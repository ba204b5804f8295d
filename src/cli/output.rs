//! The OUT of a command. It is opened and checked before any work is done, so that a refusal comes
//! at once and no input is overwritten.

use std::fs::{self, File, Metadata};
use std::io::ErrorKind::{InvalidInput, Unsupported};
use std::io::{self, BufReader, IsTerminal, Seek};
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use ipcomp::StagedFile;

use super::descriptor::{self, Waiting};
use super::status::wrong_usage;
use super::{streams, urls};

const WRITING: &str = "cannot write the output";

/// A destination that is open for writing. [`Output::finish`] completes it.
pub enum Output {
    /// A regular file. It is written under no name or a hidden one, and so appears whole or not at
    /// all.
    Staged {
        file: StagedFile,
        path: PathBuf,
        /// Whether `--force` allows it to replace a file at `path`.
        may_replace: bool,
    },
    /// A pipe, a device, or a file that the shell has opened. Data goes straight to it.
    Direct(File),
}

/// The refusal to replace a file without `--force`.
#[derive(Debug, thiserror::Error)]
#[error("{0:?} exists; give -f to replace it")]
pub struct Taken(PathBuf);

/// An open output, by how it may be written.
pub enum Sink<'a> {
    /// A regular file that threads may write to in any order.
    File(&'a File),
    /// Anything else, which takes its bytes in order.
    Stream(Waiting<&'a File>),
}

impl Output {
    /// Opens `path` for writing. It refuses to replace any of `inputs`, and any other file unless
    /// `force` is set.
    pub fn open(path: &Path, inputs: &[&Path], force: bool) -> Result<Self> {
        Self::open_with(path, inputs, force, || StagedFile::create(path))
    }

    /// As [`Output::open`], for an archive. Even with `force` it refuses to replace a file that
    /// holds an array, which is most often a second input from a glob.
    pub fn open_archive(path: &Path, inputs: &[&Path], force: bool) -> Result<Self> {
        Self::open_with(path, inputs, force, || StagedFile::create_archive(path))
    }

    /// Opens `path`, and calls `stage` if it is, or will be, a regular file.
    fn open_with(
        path: &Path,
        inputs: &[&Path],
        force: bool,
        stage: impl FnOnce() -> ipcomp::Result<StagedFile>,
    ) -> Result<Self> {
        urls::refuse(path)?;
        let opening = || format!("cannot open {path:?}");
        let inherited = if streams::is_standard(path) {
            Some(streams::standard_output()?)
        } else {
            (descriptor::duplicate(path).transpose()).with_context(opening)?
        };
        let existing = (inherited.as_ref())
            .map_or_else(|| path.metadata(), File::metadata)
            .ok();
        if let Some(input) = inputs
            .iter()
            .find(|input| collides(path, existing.as_ref(), input))
        {
            bail!(
                "the output is the same file as {input:?}, which this command reads; name another"
            );
        }
        let file = match (inherited, existing) {
            (Some(file), _) => file,
            (_, Some(existing)) if existing.is_dir() => {
                bail!("{path:?} is a directory; name a file")
            }
            (_, Some(existing)) if !existing.is_file() => {
                if existing.file_type().is_block_device() {
                    check_free(path, force)?;
                }
                (File::options().write(true).open(path)).with_context(opening)?
            }
            _ => {
                let ends_in_slash = path.as_os_str().as_encoded_bytes().ends_with(b"/");
                ensure!(!ends_in_slash, "{path:?} names a directory; name a file");
                // First, so that no message suggests -f for a file that it would not replace.
                let file = stage()?;
                check_free(path, force)?;
                return Ok(Self::Staged {
                    file,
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
        Ok(Self::Direct(streams::with_large_pipe(file)))
    }

    pub fn writer(&self) -> Waiting<&File> {
        Waiting(match self {
            Self::Staged { file, .. } => file.file(),
            Self::Direct(file) => file,
        })
    }

    pub fn sink(&self) -> Sink<'_> {
        match self {
            Self::Staged { file, .. } => Sink::File(file.file()),
            Self::Direct(_) => Sink::Stream(self.writer()),
        }
    }

    /// Calls `write` with a regular file, for output that is written out of order or read back. If
    /// the output is not staged, that is a temporary file, which is then copied to it.
    pub fn write_with_seeks<T, E>(&self, write: impl FnOnce(&File) -> Result<T, E>) -> Result<T>
    where
        anyhow::Error: From<E>,
    {
        if let Self::Staged { file, .. } = self {
            return Ok(write(file.file())?);
        }
        let spooling = "cannot write a temporary file (TMPDIR sets the place)";
        let mut spool = tempfile::tempfile().context(spooling)?;
        let result = write(&spool)?;
        spool.rewind().context(spooling)?;
        let mut spool = BufReader::with_capacity(1 << 20, spool);
        io::copy(&mut spool, &mut self.writer()).context(WRITING)?;
        Ok(result)
    }

    /// Waits until a regular file is on the disk.
    pub fn sync(&self) -> Result<()> {
        match self {
            Self::Staged { file, .. } => Ok(file.sync()?),
            Self::Direct(file) => match file.sync_all() {
                // Pipes and devices give these errors, since they have nothing to sync.
                Err(error) if matches!(error.kind(), InvalidInput | Unsupported) => Ok(()),
                outcome => outcome.context(WRITING),
            },
        }
    }

    /// Gives a staged file its name, or closes a direct one.
    pub fn finish(self) -> Result<()> {
        match self {
            Self::Staged {
                file,
                path,
                may_replace,
            } => {
                // Another job may have taken the name meanwhile.
                check_free(&path, may_replace)?;
                Ok(file.commit()?)
            }
            Self::Direct(file) => descriptor::close(file).context(WRITING),
        }
    }
}

/// Fails if something exists at `path`, unless `force` allows replacing it.
fn check_free(path: &Path, force: bool) -> Result<()> {
    ensure!(
        force || path.symlink_metadata().is_err(),
        Taken(path.into())
    );
    Ok(())
}

/// Whether writing to `path` would overwrite `input`. `existing` describes the file that is now at
/// `path`, if there is one.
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

/// The absolute path, with links in its folders resolved, of a file that does not exist yet.
fn future_place(path: &Path) -> Option<PathBuf> {
    let path = std::path::absolute(path).ok()?;
    Some(
        fs::canonicalize(path.parent()?)
            .ok()?
            .join(path.file_name()?),
    )
}
