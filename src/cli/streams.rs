//! Standard input and output as plain files, and the opening of inputs that may come from there.
//!
//! Rust's own handles for them buffer, which slows binary output and reads a pipe further than a
//! request needs.

use std::fs::File;
use std::io::{self, IsTerminal, Seek, Write};
use std::os::fd::AsFd;
use std::path::Path;

use anyhow::{Context, Result};
use ipcomp::dataset::Original;
use ipcomp::{Description, Hints, Input};

use super::descriptor::{self, Waiting};
use super::status::wrong_usage;
use super::{text, urls};

/// Whether `path` is `-`, which stands for standard input or output.
pub fn is_standard(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// Whether `path` is `-`, `/dev/stdin`, or another name for standard input.
pub fn is_standard_input(path: &Path) -> bool {
    is_standard(path) || descriptor::named_by(path) == Some(0)
}

/// Fails if both ARCHIVE and ORIGINAL are standard input.
pub fn check_one_standard_input(archive: &Path, original: Option<&Path>) -> Result<()> {
    match is_standard_input(archive) && original.is_some_and(is_standard_input) {
        true => Err(wrong_usage(
            "ARCHIVE and ORIGINAL cannot both be standard input; name a file",
        )),
        false => Ok(()),
    }
}

/// What to call OUT in a summary.
pub fn destination(out: &Path) -> String {
    if is_standard(out) || descriptor::named_by(out) == Some(1) {
        "standard output".into()
    } else {
        text::printable(&out.to_string_lossy())
    }
}

/// Standard input as a file. A terminal is refused, since nobody types binary data.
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

/// Writes `text` to standard output, and reports even an error that first shows at closing.
pub fn print(text: impl AsRef<[u8]>) -> Result<()> {
    let mut out = Waiting(standard_output()?);
    (out.write_all(text.as_ref()))
        .and_then(|()| descriptor::close(out.0))
        .context(WRITING)
}

/// Opens ORIGINAL, which is a file or standard input, as the array that an archive holds.
pub fn open_array(path: &Path, array: &Description, mut hints: Hints) -> Result<Input<'static>> {
    hints.expected = Some(array.clone());
    let open = || -> Result<_> {
        Ok(match as_stream(path)? {
            Some(stream) => Input::from_reader(stream, &hints)?,
            None => Input::open(path, &hints)?,
        })
    };
    open().with_context(|| {
        format!(
            "cannot read ORIGINAL as the archive's {}",
            text::array(array)
        )
    })
}

/// Opens a file or standard input: netCDF or HDF5 with all its variables, and any other as an
/// array.
pub fn open_original(path: &Path, hints: &Hints) -> Result<Original<'static>> {
    Ok(match as_stream(path)? {
        Some(stream) => Original::from_reader(stream, hints)?,
        None => Original::open(path, hints)?,
    })
}

/// Opens `path` if it can be read only once, as standard input and a FIFO can.
pub fn open_pipe(path: &Path) -> Result<Option<Waiting<File>>> {
    match as_stream(path)? {
        None if path.exists() && !path.is_file() && !path.is_dir() => {
            let file = File::open(path).with_context(|| format!("cannot open {path:?}"))?;
            Ok(Some(Waiting(with_large_pipe(file))))
        }
        stream => Ok(stream),
    }
}

/// Standard input, if `path` stands for it and it must be read as a stream. `None` means that
/// `path` is to be opened by its name.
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

/// Enlarges the buffer of `file` if it is a pipe, which saves context switches. Other files, and
/// pipes of a user who is past the system's quota, stay as they are.
pub fn with_large_pipe(file: File) -> File {
    #[cfg(target_os = "linux")]
    let _ = rustix::pipe::fcntl_setpipe_size(&file, 1 << 20);
    file
}
