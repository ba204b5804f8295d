//! The arguments of `trim` and `optimize`, which make an archive from another.

use std::path::PathBuf;

use clap::{ArgGroup, Args};
use ipcomp::Effort;

use super::shared::{BatchFlags, MinimizeFlag, PlansFlag, TargetFlags, VariableFlags};
use super::words::{EFFORTS, one_of};

#[derive(Args)]
#[command(group(ArgGroup::new("smaller").required(true).multiple(true)
    .args(["eb", "rel", "pointwise", "bitrate", "size", "var", "bound"])))]
pub struct Trim {
    #[command(flatten)]
    pub target: TargetFlags,
    #[command(flatten)]
    pub error: MinimizeFlag,
    #[command(flatten)]
    pub variables: VariableFlags,
    /// The archive: a file, an http or https URL, or - for standard input
    pub archive: PathBuf,
    /// The smaller archive; - is standard output
    pub out: PathBuf,
}

#[derive(Args)]
#[command(override_usage = "\
ipcomp optimize [OPTIONS] <ARCHIVE> <OUT>
       ipcomp optimize [OPTIONS] --into <FOLDER> <ARCHIVE>...")]
pub struct Optimize {
    #[command(flatten)]
    pub cheap_reads: PlansFlag,
    /// Code the data anew, with this effort [default: keep its bytes]
    #[arg(long, value_parser = one_of(EFFORTS))]
    pub effort: Option<Effort>,
    /// The archive: a file, an http or https URL, or - for standard input
    pub archive: PathBuf,
    /// The new archive; - is standard output
    #[arg(required_unless_present = "into")]
    pub out: Option<PathBuf>,
    #[command(flatten)]
    pub batch: BatchFlags,
}
