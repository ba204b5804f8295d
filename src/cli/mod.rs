//! The `ipcomp` command. It parses arguments, calls the library through its public API only, and
//! words the results for the user.

// Imports run one way, down this list.
mod commands;

mod batch;
mod compressing;

mod reading;

mod extension;
mod output;
mod variable_text;

mod report;

mod arguments;
mod streams;
mod urls;

mod address_space;
mod chunk;
mod descriptor;
mod examples;
mod named_bound;
mod size;
mod status;
mod text;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::Parser;

use arguments::Arguments;
use report::Reporter;

/// Runs the subcommand that the process's `arguments` name, and returns its exit status.
pub fn main(arguments: &[OsString]) -> ExitCode {
    let parsed = Arguments::try_parse_from(arguments);
    let Arguments { command, common } = parsed.unwrap_or_else(|error| {
        // The parser's messages quote the arguments, and a URL among them may hold a password.
        let discreet = Arguments::try_parse_from(arguments.iter().cloned().map(urls::hidden));
        discreet.err().unwrap_or(error).exit()
    });
    address_space::economize();
    let mut reporter = Reporter::new(&common);
    let Err(error) = commands::run(command, &common, &mut reporter) else {
        return ExitCode::SUCCESS;
    };
    if status::is_closed_pipe(&error) {
        return ExitCode::SUCCESS;
    }
    if !error.is::<status::AlreadyReported>() {
        reporter.fail(&error);
    }
    status::of(&error)
}
