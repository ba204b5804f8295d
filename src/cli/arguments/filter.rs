//! The arguments of `filter`.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use ipcomp::Effort;

use super::shared::PlansFlag;
use super::words::{EFFORTS, one_of};

/// The help of `--plans`, which the filter limits more than an archive does.
const PLANS: &str =
    "The absolute bounds to make partial reads cheap for, at most six; none is quicker";

#[derive(Args)]
#[command(mut_arg("plans", |plans| plans.help(PLANS)))]
pub struct FilterArguments {
    /// The largest absolute error of any value; 0 is lossless
    #[arg(short, long, value_name = "BOUND", allow_hyphen_values = true)]
    pub eb: f64,
    /// Take fewer bytes, but let each rewrite or copy of a chunk add the bound to its error
    #[arg(long)]
    pub write_once: bool,
    /// Compression time against bytes
    #[arg(long, default_value = "default", value_parser = one_of(EFFORTS))]
    pub effort: Effort,
    #[command(flatten)]
    pub cheap_reads: PlansFlag,
    /// A value that stands for missing data, besides the variable's own fill value
    #[arg(long, value_name = "VALUE", allow_hyphen_values = true)]
    pub fill: Option<f64>,
    /// The least and greatest valid value, which no value will cross; inf leaves an end open
    #[arg(long, value_name = "MIN,MAX", value_parser = limits, allow_hyphen_values = true)]
    pub valid_range: Option<(f64, f64)>,
    /// The file that the tool will copy, from which to take each variable's fills and valid range
    #[arg(long, value_name = "FILE")]
    pub from: Option<PathBuf>,
    /// The program that gets the arguments
    pub tool: Tool,
    /// The variables to compress, each of 32- or 64-bit floats [default with --from: all gridded
    /// data, but no coordinates, times or masks]
    #[arg(required_unless_present = "from", value_name = "VARIABLE")]
    pub variables: Vec<String>,
}

/// Parses the `MIN,MAX` of `--valid-range`.
fn limits(text: &str) -> Result<(f64, f64), &'static str> {
    let number = |text: &str| text.trim().parse().ok();
    (text.split_once(','))
        .and_then(|(least, greatest)| number(least).zip(number(greatest)))
        .ok_or("give two numbers, as in 0,100 or 0,inf")
}

// A program that can apply the HDF5 filter while it copies a file.
#[derive(Clone, Copy, ValueEnum)]
pub enum Tool {
    H5repack,
    Nccopy,
}
