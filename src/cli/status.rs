//! The exit status that goes with each kind of error.

use std::io;
use std::process::ExitCode;

use ipcomp::Error;

/// The failure of a command that has told the user of its errors itself.
#[derive(Debug, thiserror::Error)]
#[error("some inputs have failed")]
pub struct AlreadyReported;

/// An error in the arguments that the user gave, which has exit status 2.
pub fn wrong_usage(message: impl Into<String>) -> anyhow::Error {
    Error::InvalidArgument(message.into()).into()
}

/// The error for an archive or an input that is neither an array nor a dataset. The library opens
/// no such thing today, but its enums leave room for more kinds.
pub fn unknown_kind(what: &str) -> anyhow::Error {
    anyhow::anyhow!("this command does not know that kind of {what}; upgrade ipcomp")
}

/// The exit status for `error`: 2 for wrong usage, and 1 for any other failure.
pub fn of(error: &anyhow::Error) -> ExitCode {
    match error.downcast_ref() {
        Some(Error::InvalidArgument(_)) => ExitCode::from(2),
        _ => ExitCode::FAILURE,
    }
}

/// Whether `error` says that the reader of the output has closed its pipe. That counts as success,
/// since a reader that stops early has all that it wants.
pub fn is_closed_pipe(error: &anyhow::Error) -> bool {
    let cause = match error.downcast_ref() {
        Some(Error::Io { cause, .. }) => Some(cause),
        _ => error.downcast_ref::<io::Error>(),
    };
    cause.is_some_and(|cause| cause.kind() == io::ErrorKind::BrokenPipe)
}
