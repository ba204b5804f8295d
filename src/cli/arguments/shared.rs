//! The flags that several subcommands take.

use std::path::{Path, PathBuf};

use clap::Args;
use ipcomp::dataset::Request;
use ipcomp::{Minimize, Plans, Target};

use super::words::{ERRORS, one_of};
use crate::cli::named_bound::{self, NamedBound};
use crate::cli::size;

// The ways to say how much of an archive to read. With none, all of it is read.
#[derive(Args)]
#[group(multiple = false)]
pub struct TargetFlags {
    /// Read the fewest bytes that guarantee this absolute error
    #[arg(short, long, value_name = "ABS", allow_hyphen_values = true)]
    eb: Option<f64>,
    /// The same, as a fraction of the range of the valid values
    #[arg(long, value_name = "R", allow_hyphen_values = true)]
    rel: Option<f64>,
    /// The same, as a fraction of each value's own magnitude, if the archive was compressed so
    #[arg(long, value_name = "R", allow_hyphen_values = true)]
    pointwise: Option<f64>,
    /// Read at most this many bits per value of the array or region
    #[arg(long, value_name = "BITS", allow_hyphen_values = true)]
    bitrate: Option<f64>,
    /// Read at most this many bytes, such as 500K or 20MB
    #[arg(long, value_name = "BYTES", value_parser = size::parse, allow_hyphen_values = true)]
    size: Option<u64>,
}

impl TargetFlags {
    pub fn target(&self) -> Target {
        (self.eb.map(Target::Absolute))
            .or(self.rel.map(Target::Relative))
            .or(self.pointwise.map(Target::Pointwise))
            .or(self.bitrate.map(Target::Bitrate))
            .or(self.size.map(Target::Size))
            .unwrap_or_default()
    }

    /// The library's request for this target, with the variables that the other flags choose.
    pub fn request(&self, minimize: Minimize, variables: VariableFlags) -> Request {
        let mut request = Request::from(self.target());
        request.minimize = minimize;
        request.variables = variables.var;
        request.bounds = variables
            .bound
            .into_iter()
            .map(NamedBound::for_reading)
            .collect();
        request
    }
}

// The flags that choose among a dataset's variables, and give some their own bounds.
#[derive(Args)]
pub struct VariableFlags {
    /// Only this variable of a dataset, or those that a pattern such as '*WND' matches, in netCDF
    /// with their coordinates; may repeat [default: all]
    #[arg(long, value_name = "NAME")]
    pub var: Vec<String>,
    /// A variable's own bound: NAME=ABS, NAME=rel:R or NAME=pointwise:R, where NAME may be a
    /// pattern; may repeat
    #[arg(long, value_name = "NAME=BOUND", value_parser = named_bound::parse)]
    pub bound: Vec<NamedBound>,
}

// `--minimize`, for the commands in which it defaults to the guaranteed bound.
#[derive(Args)]
pub struct MinimizeFlag {
    /// The error that a budget makes least: the guaranteed bound, or the typical error
    #[arg(long, value_name = "ERROR", default_value = "bound", value_parser = one_of(ERRORS))]
    pub minimize: Minimize,
}

// `--plans`, for the commands that measure plans.
#[derive(Args)]
pub struct PlansFlag {
    /// The bounds to make partial reads cheap for, each ABS, rel:R or pointwise:R; none is quicker
    #[arg(long, default_value = "auto", value_name = "none|auto|BOUND,...")]
    #[arg(allow_hyphen_values = true)]
    pub plans: Plans,
}

// `--into`, and the names that follow the second. It must come after OUT in a command's arguments.
#[derive(Args)]
pub struct BatchFlags {
    /// Take every name as an input, and write each one's output into FOLDER, unless it is complete
    #[arg(long, value_name = "FOLDER")]
    into: Option<PathBuf>,
    #[arg(hide = true)]
    pub more: Vec<PathBuf>,
}

impl BatchFlags {
    /// With `--into`, all inputs and the folder. The `first` and `second` names are those that
    /// would otherwise be the input and OUT.
    pub fn inputs(&self, first: &Path, second: Option<&Path>) -> Option<(Vec<PathBuf>, &Path)> {
        let names = [first].into_iter().chain(second).map(PathBuf::from);
        Some((
            names.chain(self.more.clone()).collect(),
            self.into.as_ref()?,
        ))
    }
}
