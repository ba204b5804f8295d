//! The subcommands and flags of the command line, with one file for each family of commands.
//!
//! clap turns the doc comments on commands, flags and their values into the help and the man page.
//! Remarks for programmers on those items are therefore plain comments.

// Imports run one way, down this list.
mod compress;
mod filter;
mod inspect;
mod retrieve;
mod rewrite;

mod shared;

mod words;

use clap::builder::RangedU64ValueParser;
use clap::{Args, Parser, Subcommand};

use super::{examples, size};

pub use compress::{Compress, EstimateArguments};
pub use filter::{FilterArguments, Tool};
pub use inspect::{Info, Preview, Verify};
pub use retrieve::{Derive, Format, FormatFlags, Retrieve};
pub use rewrite::{Optimize, Trim};
pub use shared::VariableFlags;

/// Progressive error-bounded compression for scientific arrays
///
/// Compress once, at the tightest error bound that anyone will need. Then read only the bytes that
/// a looser bound or a byte budget needs, with a guaranteed error for every value.
#[derive(Parser)]
#[command(name = "ipcomp", version, max_term_width = 100, after_help = examples::OVERVIEW)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub common: Common,
}

// The flags that every subcommand takes.
#[derive(Args)]
#[command(next_help_heading = "Common options")]
pub struct Common {
    /// Threads to use [default: what CPU affinity and cgroup limits allow]
    #[arg(long, global = true, value_name = "N", allow_negative_numbers = true)]
    #[arg(value_parser = RangedU64ValueParser::<usize>::new().range(1..=1 << 16))]
    pub threads: Option<usize>,
    /// A cap on working memory, such as 500M or 4G
    #[arg(long, global = true, value_name = "SIZE")]
    #[arg(value_parser = size::parse, allow_hyphen_values = true)]
    pub memory: Option<u64>,
    /// Replace OUT if it exists
    #[arg(short, long, global = true)]
    pub force: bool,
    /// Print no summary, notes or progress, only warnings and errors
    #[arg(short, long, global = true)]
    pub quiet: bool,
    /// Give the summary or report as one line of JSON
    #[arg(long, global = true)]
    pub json: bool,
}

#[derive(Subcommand)]
pub enum Command {
    /// Compress an array, or a whole netCDF or HDF5 file, to an archive
    #[command(after_help = examples::COMPRESS)]
    Compress(Compress),
    /// Tell what each power of ten would take, to help in choosing bounds
    #[command(after_help = examples::ESTIMATE)]
    Estimate(EstimateArguments),
    /// Read the array or file back, to an error bound or within a byte budget
    #[command(after_help = examples::RETRIEVE, visible_alias = "decompress")]
    Retrieve(Retrieve),
    /// Compute a formula of the stored fields, to a guaranteed error
    #[command(after_help = examples::DERIVE)]
    Derive(Derive),
    /// Write a smaller archive for a bound or budget, without recompressing
    #[command(after_help = examples::TRIM)]
    Trim(Trim),
    /// Make an archive cheaper to read or to store, without its original
    #[command(after_help = examples::OPTIMIZE)]
    Optimize(Optimize),
    /// Describe an archive, and list the bytes that each bound reads
    #[command(after_help = examples::INFO)]
    Info(Info),
    /// Check an archive's checksums and, given the original, its error
    #[command(after_help = examples::VERIFY)]
    Verify(Verify),
    /// Draw a slice of the array as a PNG image
    #[command(after_help = examples::PREVIEW)]
    Preview(Preview),
    /// Print the arguments that make h5repack or nccopy compress with the HDF5 filter
    #[command(after_help = examples::FILTER)]
    Filter(FilterArguments),
    /// Print a completion script for a shell
    #[command(after_help = examples::COMPLETIONS)]
    Completions {
        /// The shell to complete in
        shell: clap_complete::Shell,
    },
    /// Print the man page
    #[command(after_help = examples::MAN)]
    Man,
}
