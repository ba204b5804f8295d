//! The subcommands, with one module each. What several of them need lies in the folder above.

mod compress;
mod derive;
mod estimate;
mod filter;
mod info;
mod manual;
mod optimize;
mod preview;
mod retrieve;
mod trim;
mod verify;

use anyhow::Result;

use super::arguments::{Command, Common};
use super::report::Reporter;

pub fn run(command: Command, common: &Common, reporter: &mut Reporter) -> Result<()> {
    match command {
        Command::Compress(arguments) => compress::run(arguments, common, reporter),
        Command::Estimate(arguments) => estimate::run(&arguments, common, reporter),
        Command::Retrieve(arguments) => retrieve::run(arguments, common, reporter),
        Command::Derive(arguments) => derive::run(arguments, common, reporter),
        Command::Trim(arguments) => trim::run(arguments, common, reporter),
        Command::Optimize(arguments) => optimize::run(arguments, common, reporter),
        Command::Info(arguments) => info::run(&arguments, common, reporter),
        Command::Verify(arguments) => verify::run(arguments, common, reporter),
        Command::Preview(arguments) => preview::run(arguments, common, reporter),
        Command::Filter(arguments) => filter::run(&arguments, reporter),
        Command::Completions { shell } => manual::print_completions(shell),
        Command::Man => manual::print_man_page(),
    }
}
