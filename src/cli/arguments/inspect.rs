//! The arguments of `info`, `verify` and `preview`, which show what an archive holds.

use std::path::PathBuf;

use clap::Args;
use ipcomp::{Minimize, Region};

use super::shared::{MinimizeFlag, TargetFlags};
use super::words::{ERRORS, one_of};
use crate::cli::named_bound::{self, NamedBound};
use crate::cli::size;

#[derive(Args)]
pub struct Info {
    /// Describe this variable of a dataset as an array
    #[arg(long, value_name = "NAME")]
    pub var: Option<String>,
    /// The archive: a file, an http or https URL, or - for standard input
    pub archive: PathBuf,
}

#[derive(Args)]
pub struct Verify {
    #[command(flatten)]
    pub target: TargetFlags,
    #[command(flatten)]
    pub error: MinimizeFlag,
    /// A variable's own bound: NAME=ABS, NAME=rel:R or NAME=pointwise:R; may repeat
    #[arg(long, value_name = "NAME=BOUND", value_parser = named_bound::parse)]
    pub bound: Vec<NamedBound>,
    /// The netCDF or HDF5 variable of ORIGINAL [default: those that the archive names]
    #[arg(long, value_name = "NAME", requires = "original")]
    pub var: Option<String>,
    /// Skip a header of this many bytes, and take the rest of ORIGINAL as raw
    #[arg(long, value_name = "BYTES", requires = "original")]
    #[arg(value_parser = size::parse, allow_hyphen_values = true)]
    pub offset: Option<u64>,
    /// The archive: a file, an http or https URL, or - for standard input
    pub archive: PathBuf,
    /// The file that was compressed; - is standard input
    pub original: Option<PathBuf>,
}

#[derive(Args)]
pub struct Preview {
    #[command(flatten)]
    pub target: TargetFlags,
    /// The error that a budget makes least: the guaranteed bound, or the typical error
    #[arg(long, value_name = "ERROR", default_value = "rmse", value_parser = one_of(ERRORS))]
    pub minimize: Minimize,
    /// The variable of a dataset [default: the only gridded one]
    #[arg(long, value_name = "NAME")]
    pub var: Option<String>,
    /// Slice this box, such as :,100,::2 or time=5 [default: the middle slice along the last two
    /// axes]
    #[arg(long, allow_hyphen_values = true)]
    pub region: Option<Region>,
    /// Draw the file that was compressed, the retrieval and their difference side by side
    #[arg(long = "error", value_name = "ORIGINAL")]
    pub original: Option<PathBuf>,
    /// Skip a header of this many bytes, and take the rest of ORIGINAL as raw
    #[arg(long, value_name = "BYTES", requires = "original")]
    #[arg(value_parser = size::parse, allow_hyphen_values = true)]
    pub offset: Option<u64>,
    /// The archive: a file, an http or https URL, or - for standard input
    pub archive: PathBuf,
    /// The PNG image; - is standard output
    pub out: PathBuf,
}
