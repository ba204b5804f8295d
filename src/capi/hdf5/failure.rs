//! Makes sure that no failure of the filter goes unseen.
//!
//! HDF5 hides many. It skips an optional filter that fails, and drops all errors while it shuts
//! down. netCDF and HDF5's tools do not show the error stack, and HDF5 2 discards what a filter
//! puts there. So every failure also goes to standard error, and one that loses a chunk when no
//! caller can be told changes the program's exit status.

use std::ffi::c_int;
use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering};

use super::caller::is_shutting_down;
use super::library::Library;
use crate::Result;
use crate::capi::status::{Failure, attempt};

unsafe extern "C" {
    fn atexit(handler: extern "C" fn()) -> c_int;
    fn exit(status: c_int) -> !;
    fn _exit(status: c_int) -> !;
}

/// Runs `work` for the HDF5 that is calling. Gives `None` after reporting an error or a panic.
pub(super) fn reporting<R>(work: impl FnOnce(&Library) -> Result<R>) -> Option<R> {
    let library = Library::calling();
    let report = |failure: &Failure| {
        say(&failure.message.to_string_lossy());
        let _ = library.push_error(&failure.message);
    };
    attempt(|| work(&library)).inspect_err(report).ok()
}

/// Writes a line to standard error, in one piece, since many ranks may share it.
pub(super) fn say(message: &str) {
    let _ = std::io::stderr().write_all(format!("ipcomp: {message}\n").as_bytes());
}

/// Tells what becomes of a chunk that the filter could not compress.
pub(super) fn report_uncompressed_chunk(is_filter_optional: bool) {
    if is_filter_optional && Library::calling().is_under_mpi() {
        return say(
            "HDF5 stores this chunk uncompressed instead, but in a file that ranks share it may \
             then be UNREADABLE; mend the cause above and write the dataset again",
        );
    }
    if is_filter_optional {
        return say("HDF5 stores this chunk uncompressed instead, so no value is lost");
    }
    say("this chunk is NOT written; mend the cause above and write the dataset again");
    static IS_REGISTERED: AtomicBool = AtomicBool::new(false);
    if is_shutting_down() && !IS_REGISTERED.swap(true, Ordering::Relaxed) {
        // A handler that is added during the exit runs once HDF5's own has closed all files.
        // SAFETY: the handler's code stays loaded until the process ends.
        unsafe { atexit(exit_with_failure) };
    }
}

extern "C" fn exit_with_failure() {
    say("exiting with status 1, because chunks were lost while HDF5 shut down");
    // SAFETY: glibc lets a handler call `exit` again, and goes on to the remaining handlers, which
    // flush the program's other files. Other C libraries allow only `_exit` here.
    unsafe {
        if cfg!(target_env = "gnu") {
            exit(1)
        } else {
            _exit(1)
        }
    }
}
