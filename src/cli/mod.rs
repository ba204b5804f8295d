//! Arguments and messages around the library's public API.

// Imports run one way, down this list.
mod commands;

mod extension;
mod output;
mod reading;
mod variables;

mod report;

mod arguments;
mod streams;
mod urls;

mod address_space;
mod descriptor;
mod examples;
mod named_bound;
mod size;
mod status;
mod text;

use std::process::ExitCode;

use clap::Parser;

use arguments::Arguments;
use report::Reporter;

pub fn main() -> ExitCode {
    let Arguments { command, common } = Arguments::try_parse().unwrap_or_else(|error| {
        // The parser's messages quote the arguments.
        let discreet = Arguments::try_parse_from(std::env::args_os().map(urls::hidden));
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
    reporter.fail(&error);
    status::of(&error)
}
