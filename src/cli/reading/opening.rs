//! Opens the ARCHIVE argument, which may be a file, a pipe or a URL.

use std::fs::File;
use std::io::{self, Seek};
use std::os::unix::fs::FileExt;
use std::path::Path;

use anyhow::{Context, Result};
use ipcomp::dataset::{Opened, Request};
use ipcomp::{Resources, Source};

use super::archive::OpenArchive;
use super::refusal::explain;
use crate::cli::descriptor::Waiting;
use crate::cli::{streams, urls};

/// Opens the archive at `path`. A pipe cannot skip bytes, so it is read now, and no further than
/// `request` needs.
pub fn open(path: &Path, request: &Request, resources: Resources) -> Result<OpenArchive> {
    OpenArchive::new(open_for(path, request, resources)?)
}

/// Opens the archive for a command that reads every block: a pipe is read to its end, and a URL in
/// one request.
pub fn open_all(path: &Path, resources: Resources) -> Result<OpenArchive> {
    let everything = &Request::default();
    OpenArchive::new(match urls::of_archive(path)? {
        Some(url) => Opened::from_stream(url.download()?, everything, resources)?,
        None => open_for(path, everything, resources)?,
    })
}

/// The archive that an output at `out` would replace, if there is one.
pub fn open_existing(out: &Path) -> Option<OpenArchive> {
    let is_file = out.is_file() && !streams::is_standard(out);
    OpenArchive::new(is_file.then(|| Opened::open(out))?.ok()?).ok()
}

/// Opens the archive that begins at the offset `start` of a regular `file`.
pub fn open_file(file: File, start: u64) -> ipcomp::Result<Opened> {
    Opened::from_source(OpenFile { file, start })
}

fn open_for(path: &Path, request: &Request, resources: Resources) -> Result<Opened> {
    let is_stream = |file: std::fs::Metadata| !file.is_file() && !file.is_dir();
    let explained = |error| explain(error, request, None);
    let mut file = if let Some(url) = urls::of_archive(path)? {
        return Opened::from_url(&url, request, resources).map_err(explained);
    } else if streams::is_standard_input(path) {
        streams::standard_input()?
    } else if path.metadata().is_ok_and(is_stream) {
        let file = File::open(path).with_context(|| format!("cannot open {path:?}"))?;
        streams::with_large_pipe(file)
    } else {
        return Ok(Opened::open(path)?.with_resources(resources));
    };
    match file.stream_position() {
        Ok(start) if file.metadata().is_ok_and(|file| file.is_file()) => {
            Ok(open_file(file, start)?.with_resources(resources))
        }
        _ => Opened::from_stream(Waiting(file), request, resources).map_err(explained),
    }
}

/// A regular file that is open already, such as one that the shell has redirected to standard
/// input. Unlike a pipe, it can be read at any offset.
struct OpenFile {
    file: File,
    /// Where the archive starts, such as the position at which the shell left the file.
    start: u64,
}

impl Source for OpenFile {
    fn size(&self) -> io::Result<u64> {
        Ok(self.file.metadata()?.len().saturating_sub(self.start))
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.file.read_exact_at(buffer, self.start + offset)
    }
}
