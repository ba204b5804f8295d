//! Standard input and output as plain files. Rust's own handles buffer, which slows binary output
//! and reads past what a request needs.

use std::fs::File;
use std::io::{self, IsTerminal, Seek, Write};
use std::os::fd::AsFd;
use std::path::Path;

use anyhow::{Context, Result};
use ipcomp::dataset::Original;
use ipcomp::{Hints, Input};

use super::descriptor::{self, Waiting};
use super::status::wrong_usage;
use super::{text, urls};

pub fn is_standard(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// `-`, or `/dev/stdin` by any name.
pub fn is_standard_input(path: &Path) -> bool {
    is_standard(path) || descriptor::named_by(path) == Some(0)
}

/// What to call OUT in a summary.
pub fn destination(out: &Path) -> String {
    if is_standard(out) || descriptor::named_by(out) == Some(1) {
        "standard output".into()
    } else {
        text::printable(&out.to_string_lossy())
    }
}

pub fn standard_input() -> Result<File> {
    if io::stdin().is_terminal() {
        return Err(wrong_usage(
            "standard input is a terminal; pipe the data in, or name a file",
        ));
    }
    duplicate(io::stdin()).context("cannot read standard input")
}

pub fn standard_output() -> Result<File> {
    duplicate(io::stdout()).context(WRITING)
}

const WRITING: &str = "cannot write to standard output";

pub fn print(text: impl AsRef<[u8]>) -> Result<()> {
    let mut out = Waiting(standard_output()?);
    (out.write_all(text.as_ref()))
        .and_then(|()| descriptor::close(out.0))
        .context(WRITING)
}

/// Opens the array in a file, or on standard input.
pub fn open_array(path: &Path, hints: &Hints) -> Result<Input<'static>> {
    Ok(match as_stream(path)? {
        Some(stream) => Input::from_reader(stream, hints)?,
        None => Input::open(path, hints)?,
    })
}

/// The same, but a netCDF or HDF5 file opens as a whole.
pub fn open_original(path: &Path, hints: &Hints) -> Result<Original<'static>> {
    Ok(match as_stream(path)? {
        Some(stream) => Original::from_reader(stream, hints)?,
        None => Original::open(path, hints)?,
    })
}

/// Standard input, unless `path` can be opened by its name.
fn as_stream(path: &Path) -> Result<Option<Waiting<File>>> {
    urls::refuse(path)?;
    if !is_standard_input(path) {
        return Ok(None);
    }
    let mut file = standard_input()?;
    // By its name, a whole file can be mapped instead of copied.
    let is_whole_file =
        !is_standard(path) && path.is_file() && file.stream_position().is_ok_and(|at| at == 0);
    Ok((!is_whole_file).then_some(Waiting(file)))
}

fn duplicate(stream: impl AsFd) -> io::Result<File> {
    let file = stream.as_fd().try_clone_to_owned()?.into();
    Ok(with_large_pipe(file))
}

/// A larger pipe takes fewer context switches. Other files, and pipes past a quota, stay as is.
pub fn with_large_pipe(file: File) -> File {
    #[cfg(target_os = "linux")]
    let _ = rustix::pipe::fcntl_setpipe_size(&file, 1 << 20);
    file
}
