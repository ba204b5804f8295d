//! The *journal* of a folder of outputs: a hidden file that says from which input, and with which
//! settings, each output was written. It lets a later run tell a complete output from a stale one
//! without reading either file.
//!
//! Each line is a JSON object about one output. Lines are only appended, so that several runs can
//! share a folder. A line that is lost or torn does no harm: its output then counts as unknown.

use std::collections::HashMap;
use std::fs::{self, File, Metadata};
use std::io::{self, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde_json::{Value, json};

const FILE_NAME: &str = ".ipcomp.journal";

pub struct Journal {
    path: PathBuf,
    /// A checksum of this run's settings.
    settings: u32,
    /// The last line about each output, by the output's name and stamp.
    lines: HashMap<(String, String), Value>,
}

/// An input file, as it was at one moment.
#[derive(PartialEq)]
pub struct Source {
    /// Its absolute path, with links resolved.
    path: String,
    stamp: String,
}

/// What the journal knows of a file that is in an output's place.
pub enum Standing {
    /// It was written from this input as it is now, and with this run's settings.
    Complete { is_verified: bool },
    /// It is something else. The text continues "the file exists, but ...".
    Other(String),
}

impl Source {
    pub fn of(input: &Path) -> io::Result<Self> {
        let file = input.metadata()?;
        Ok(Self {
            path: ascii(&fs::canonicalize(input)?),
            // A program can set the time of modification back, but not that of the last change.
            stamp: format!("{} {}.{:09}", stamp(&file), file.ctime(), file.ctime_nsec()),
        })
    }
}

impl Journal {
    /// Reads the journal of `folder`, if it has one, for a run with these `settings`.
    pub fn read(folder: &Path, settings: &str) -> Result<Self> {
        let path = folder.join(FILE_NAME);
        let bytes = match fs::read(&path) {
            Err(_) if !path.exists() => Vec::new(),
            bytes => bytes.with_context(|| format!("cannot read {path:?}"))?,
        };
        let parse = |line: &[u8]| {
            let line: Value = serde_json::from_slice(line).ok()?;
            let text = |key: &str| line[key].as_str().map(String::from);
            Some(((text("output")?, text("output_stamp")?), line))
        };
        let lines = bytes.split(|&byte| byte == b'\n').filter_map(parse);
        Ok(Self {
            path,
            settings: crc32fast::hash(settings.as_bytes()),
            lines: lines.collect(),
        })
    }

    /// Whether the `file` at `out` is the complete output of `source`.
    pub fn standing(&self, source: &Source, out: &Path, file: &Metadata) -> Standing {
        let Some(line) = self.lines.get(&(name_of(out), stamp(file))) else {
            return Standing::Other("is not as a run with --into left it".into());
        };
        if line["input"] != source.path {
            Standing::Other(format!("was made from {}", line["input"]))
        } else if line["input_stamp"] != source.stamp {
            Standing::Other("its input has been changed or touched since".into())
        } else if line["settings"] != self.settings {
            Standing::Other("was made with other options".into())
        } else {
            Standing::Complete {
                is_verified: line["verified"] == true,
            }
        }
    }

    /// Records that `file`, which is or will be at `out`, is the output of `source`.
    pub fn add(
        &self,
        source: &Source,
        out: &Path,
        file: &Metadata,
        is_verified: bool,
    ) -> Result<()> {
        let line = json!({
            "output": name_of(out),
            "output_stamp": stamp(file),
            "input": source.path,
            "input_stamp": source.stamp,
            "settings": self.settings,
            "verified": is_verified,
        });
        let append = || {
            let mut journal = File::options().append(true).create(true).open(&self.path)?;
            // Appending over NFS is safe only under a lock. Some file systems have no locks.
            let _ = journal.lock();
            // The line break comes first, so that it ends any line that a crash has torn.
            journal.write_all(format!("\n{line}").as_bytes())
        };
        append().with_context(|| format!("cannot write {:?}", self.path))
    }
}

/// A file's length and time of modification, which renaming it does not change.
fn stamp(file: &Metadata) -> String {
    format!("{} {}.{:09}", file.len(), file.mtime(), file.mtime_nsec())
}

fn name_of(out: &Path) -> String {
    ascii(out.file_name().unwrap_or_default().as_ref())
}

/// `path` with escapes, so that paths that are not UTF-8 stay distinct.
fn ascii(path: &Path) -> String {
    let bytes = path.as_os_str().as_encoded_bytes();
    bytes.escape_ascii().to_string()
}
