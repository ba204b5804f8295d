//! Errors and panics as status codes with messages.

use std::cell::RefCell;
use std::ffi::{CString, c_char, c_int};
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::arguments::Text;
use crate::machine::guarded;
use crate::{Error, Result};

const OK: c_int = 0;
const ERROR_ARGUMENT: c_int = 1;
const ERROR_IO: c_int = 2;
const ERROR_INPUT: c_int = 3;
const ERROR_UNSUPPORTED: c_int = 4;
const ERROR_MEMORY: c_int = 5;
const ERROR_DAMAGED: c_int = 6;
const ERROR_NEWER_FORMAT: c_int = 7;
const ERROR_BOUND: c_int = 8;
const ERROR_BUDGET: c_int = 9;
const ERROR_INTERNAL: c_int = 10;

thread_local! {
    static MESSAGE: RefCell<CString> = RefCell::default();
}

pub(super) struct Failure {
    status: c_int,
    pub(super) message: CString,
}

/// Runs `work` in the standard floating-point mode, and stops any panic.
pub(super) fn attempt<R>(work: impl FnOnce() -> Result<R>) -> Result<R, Failure> {
    let (status, message) = match catch_unwind(AssertUnwindSafe(|| guarded(work))) {
        Ok(Ok(result)) => return Ok(result),
        Ok(Err(error)) => describe(&error),
        Err(panic) => {
            let text = (panic.downcast_ref::<String>().map(String::as_str))
                .or(panic.downcast_ref::<&str>().copied());
            let cause = text.unwrap_or("no cause given");
            let message = format!("ipcomp has a bug ({cause}); please report it");
            (ERROR_INTERNAL, message)
        }
    };
    let message = c_text(&message);
    Err(Failure { status, message })
}

/// As [`attempt`], and keeps the message for `ipcomp_message`.
pub(super) fn status(work: impl FnOnce() -> Result<()>) -> c_int {
    let Err(failure) = attempt(work) else {
        return OK;
    };
    // A thread that is ending has nowhere to keep it.
    let _ = MESSAGE.try_with(|message| message.replace(failure.message));
    failure.status
}

pub(super) fn c_text(text: &str) -> CString {
    CString::new(text.replace('\0', " ")).unwrap_or_default()
}

fn describe(error: &Error) -> (c_int, String) {
    let status = match error {
        Error::OutOfMemory { bytes } => {
            let message = format!(
                "the system refused {bytes} more bytes; \
                 set a cap on memory, use smaller chunks, or raise this process's limit"
            );
            return (ERROR_MEMORY, message);
        }
        Error::InvalidArgument(_) => ERROR_ARGUMENT,
        Error::Io { .. } => ERROR_IO,
        Error::InvalidInput(_) => ERROR_INPUT,
        Error::Unsupported(_) => ERROR_UNSUPPORTED,
        Error::Damaged(_) => ERROR_DAMAGED,
        Error::NewerFormat(_) => ERROR_NEWER_FORMAT,
        Error::BoundUnreachable { .. }
        | Error::PointwiseUnreachable { .. }
        | Error::NotPointwise { .. } => ERROR_BOUND,
        Error::BudgetTooSmall { .. } => ERROR_BUDGET,
        _ => ERROR_INTERNAL,
    };
    (status, error.to_string())
}

#[unsafe(no_mangle)]
extern "C" fn ipcomp_message() -> *const c_char {
    let message = MESSAGE.try_with(|message| message.borrow().as_ptr());
    message.unwrap_or(c"".as_ptr())
}

/// Lets the Fortran module fail with a message of its own. It is not in the header.
#[unsafe(no_mangle)]
extern "C" fn ipcomp_refuse(message: Text) -> c_int {
    status(|| Err(Error::InvalidArgument(message.label()?.unwrap_or_default())))
}

#[cfg(test)]
#[test]
fn a_panic_becomes_a_status() {
    assert_eq!(status(|| panic!("step {}", 3)), ERROR_INTERNAL);
    MESSAGE.with_borrow(|message| assert!(message.to_string_lossy().contains("(step 3)")));
}
