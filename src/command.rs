//! The way into the command line for the command that the Python package installs.
//!
//! That package's build makes one crate of the library and the command line. python/command.c has
//! the program's `main`.

use std::ffi::{CStr, OsStr, OsString, c_char, c_int};
use std::os::unix::ffi::OsStrExt;
use std::process::ExitCode;

/// The exit status of a Rust program that panics.
const PANICKED: u8 = 101;

/// Runs the command and ends the process. It takes the arguments from its caller, since only some C
/// libraries tell them to Rust's standard library when `main` is not Rust's.
///
/// # Safety
/// `arguments` points to `count` strings that each end in a zero.
#[unsafe(no_mangle)]
unsafe extern "C" fn run_ipcomp_command(count: c_int, arguments: *const *const c_char) -> ! {
    let argument = |index: usize| {
        // SAFETY: the index is below `count`, and the caller vouches for that many strings.
        let text = unsafe { CStr::from_ptr(*arguments.add(index)) };
        OsStr::from_bytes(text.to_bytes()).to_owned()
    };
    let arguments: Vec<OsString> = (0..count as usize).map(argument).collect();
    let code = std::panic::catch_unwind(|| crate::cli::main(&arguments)).ok();
    // An `ExitCode` does not give its number, but can be compared.
    let status = (0..=u8::MAX).find(|&status| code == Some(ExitCode::from(status)));
    std::process::exit(status.unwrap_or(PANICKED).into())
}
