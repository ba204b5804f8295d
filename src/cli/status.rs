//! Which exit status an error earns.

use std::io;
use std::process::ExitCode;

use ipcomp::Error;

/// An error that the command line alone is to blame for.
pub fn wrong_usage(message: impl Into<String>) -> anyhow::Error {
    Error::InvalidArgument(message.into()).into()
}

/// For the last arm of a match on what the library opens, which a later release may add to.
pub fn no_other_kind() -> ! {
    unreachable!("this library opens only arrays and datasets")
}

pub fn of(error: &anyhow::Error) -> ExitCode {
    match error.downcast_ref() {
        Some(Error::InvalidArgument(_)) => ExitCode::from(2),
        _ => ExitCode::FAILURE,
    }
}

/// A reader that stops early has all that it wants, so this is no failure.
pub fn is_closed_pipe(error: &anyhow::Error) -> bool {
    let cause = match error.downcast_ref() {
        Some(Error::Io { cause, .. }) => Some(cause),
        _ => error.downcast_ref::<io::Error>(),
    };
    cause.is_some_and(|cause| cause.kind() == io::ErrorKind::BrokenPipe)
}
