//! The arguments of `retrieve` and `derive`, which write values.

use std::path::PathBuf;

use anyhow::Result;
use clap::{ArgGroup, Args, ValueEnum};
use ipcomp::{DType, Region, Target};

use super::shared::{BatchFlags, MinimizeFlag, TargetFlags, VariableFlags};
use super::words::one_of;
use crate::cli::status::wrong_usage;

#[derive(Args)]
#[command(override_usage = "\
ipcomp retrieve [OPTIONS] <ARCHIVE> [OUT]
       ipcomp retrieve [OPTIONS] --into <FOLDER> <ARCHIVE>...")]
pub struct Retrieve {
    #[command(flatten)]
    pub target: TargetFlags,
    #[command(flatten)]
    pub error: MinimizeFlag,
    #[command(flatten)]
    pub variables: VariableFlags,
    /// Only this box, such as 0:64,::4,100:200 or time=0:12; a negative index counts from the end
    #[arg(long, allow_hyphen_values = true)]
    pub region: Option<Region>,
    /// Keep the blocks read in FILE, and take only the missing ones from ARCHIVE
    #[arg(long, value_name = "FILE", conflicts_with = "into")]
    pub cache: Option<PathBuf>,
    #[command(flatten)]
    pub file: FormatFlags,
    /// The archive: a file, an http or https URL, or - for standard input
    pub archive: PathBuf,
    /// The array or netCDF file [default: standard output or, on a terminal, a file beside ARCHIVE]
    pub out: Option<PathBuf>,
    #[command(flatten)]
    pub batch: BatchFlags,
}

#[derive(Args)]
#[command(group(ArgGroup::new("target").required(true).args(["eb", "rel"])))]
pub struct Derive {
    /// The largest error of any value of the result
    #[arg(short, long, value_name = "ABS", allow_hyphen_values = true)]
    eb: Option<f64>,
    /// The same, as a fraction of a range that the true result is proven to span
    #[arg(long, value_name = "R", allow_hyphen_values = true)]
    rel: Option<f64>,
    /// A further field, which lies in an archive of its own; may repeat
    #[arg(long, value_name = "NAME=ARCHIVE", value_parser = named_archive)]
    pub with: Vec<(String, PathBuf)>,
    /// Only this box of the result, such as 0:64,::4,100:200 or time=0:12
    #[arg(long, allow_hyphen_values = true)]
    pub region: Option<Region>,
    /// The type of the result
    #[arg(long, default_value = "f64", value_parser = one_of(&[("f32", DType::F32), ("f64", DType::F64)]))]
    pub dtype: DType,
    /// Keep the blocks read of ARCHIVE in FILE, and take only the missing ones from it
    #[arg(long, value_name = "FILE")]
    pub cache: Option<PathBuf>,
    #[command(flatten)]
    pub file: FormatFlags,
    /// Variables, numbers, pi, + - * / ^, sqrt abs exp log sin cos min max hypot, diff(f, DIM),
    /// mean(f, DIM...) and sum; an array without a name is x
    #[arg(allow_hyphen_values = true)]
    pub formula: String,
    /// The archive: a file, an http or https URL, or - for standard input
    pub archive: PathBuf,
    /// The array or netCDF file [default: standard output]
    pub out: Option<PathBuf>,
}

impl Derive {
    pub fn target(&self) -> Target {
        let target = (self.eb.map(Target::Absolute)).or(self.rel.map(Target::Relative));
        target.expect("the group requires one of them")
    }
}

/// Parses the `NAME=ARCHIVE` of `--with`.
fn named_archive(text: &str) -> Result<(String, PathBuf), &'static str> {
    match text.split_once('=') {
        Some((name, path)) if !name.is_empty() && !path.is_empty() => {
            Ok((name.into(), path.into()))
        }
        _ => Err("give the field's name and its archive, as in v=v.ipc"),
    }
}

// The flags that say how OUT is written.
#[derive(Args, Clone, Copy, Debug)]
pub struct FormatFlags {
    /// The format of OUT [default: npy or netcdf by its extension, raw if it names no format]
    #[arg(long)]
    pub format: Option<Format>,
    /// Write netCDF-4 that is shuffled and deflated, from 1 (quickest) to 9 (smallest); 0 is off
    #[arg(
        long,
        value_name = "LEVEL",
        default_value_t = 0,
        hide_default_value = true
    )]
    #[arg(value_parser = clap::value_parser!(u32).range(..=9))]
    pub deflate: u32,
}

impl FormatFlags {
    /// The format that the flags ask for, if they do. `--deflate` stands for netCDF where the
    /// output has no name that could tell its format.
    pub fn asked(self, is_unnamed: bool) -> Option<Format> {
        (self.format).or((is_unnamed && self.deflate > 0).then_some(Format::Netcdf))
    }

    /// Fails if the output is to be deflated, but has a `format` that cannot be.
    pub fn check(self, format: Format) -> Result<()> {
        match self.deflate > 0 && format != Format::Netcdf {
            true => Err(wrong_usage(
                "only netCDF can be deflated; name a .nc file or give --format netcdf, or drop --deflate",
            )),
            false => Ok(()),
        }
    }
}

// A format that `retrieve` and `derive` write.
#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub enum Format {
    Raw,
    Npy,
    Netcdf,
}
