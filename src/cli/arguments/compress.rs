//! The arguments of `compress` and `estimate`.

use std::path::PathBuf;

use clap::{ArgGroup, Args};
use ipcomp::{Bound, DType, Effort, Endian, Hints, Objective, Order, dataset};

use super::shared::{BatchFlags, PlansFlag};
use super::words::{EFFORTS, dtypes, one_of};
use crate::cli::chunk::{self, ChunkFlag};
use crate::cli::named_bound::{self, NamedBound};
use crate::cli::size;

/// The length of each axis. It is an alias because clap would take a plain `Vec` for a flag that
/// repeats.
type Shape = Vec<usize>;

#[derive(Args)]
#[command(override_usage = "\
ipcomp compress [OPTIONS] <BOUND> <IN> [OUT]
       ipcomp compress [OPTIONS] <BOUND> --into <FOLDER> <IN>...
       where BOUND is <--eb|--rel|--pointwise|--bitrate|--size|--psnr|--bounds> with its value")]
#[command(group(ArgGroup::new("accuracy").required(true).multiple(true)
    .args(["eb", "rel", "pointwise", "bitrate", "size", "psnr", "bounds"])))]
pub struct Compress {
    #[command(flatten)]
    pub general_bound: BoundFlags,
    /// A TOML file of variables' own bounds; without a general bound, other variables stay exact
    #[arg(long, value_name = "FILE")]
    pub bounds: Option<PathBuf>,
    /// A variable's own bound: NAME=ABS, NAME=rel:R or NAME=pointwise:R, where NAME may be a
    /// pattern; may repeat
    #[arg(long, value_name = "NAME=BOUND", value_parser = named_bound::parse)]
    pub bound: Vec<NamedBound>,
    #[command(flatten)]
    pub contents: ContentFlags,
    /// Warn of the parts of a netCDF or HDF5 file that cannot be kept, and leave them out
    #[arg(long)]
    pub skip_unsupported: bool,
    /// The unit of region reads, such as 128x128x128, or time=1 for some dimensions only
    /// [default: chosen from the data]
    #[arg(long, value_name = "SHAPE", value_parser = chunk::parse)]
    pub chunk: Option<ChunkFlag>,
    #[command(flatten)]
    pub cheap_reads: PlansFlag,
    /// Read the archive back and compare it with IN, before it appears
    #[arg(long)]
    pub verify: bool,
    /// Raw values, .npy, Fortran records, netCDF or HDF5; - is standard input
    #[arg(value_name = "IN")]
    pub input: PathBuf,
    /// The archive; - is standard output [default: IN.ipc, or - if IN is -]
    pub out: Option<PathBuf>,
    #[command(flatten)]
    pub batch: BatchFlags,
}

#[derive(Args)]
pub struct EstimateArguments {
    /// Write a bounds file for compress, with one absolute bound per variable for all inputs
    #[arg(long, value_name = "FILE", requires = "rel")]
    pub write_bounds: Option<PathBuf>,
    /// The bounds to write, as a fraction of each variable's range over all inputs
    #[arg(
        long,
        value_name = "R",
        requires = "write_bounds",
        allow_hyphen_values = true
    )]
    pub rel: Option<f64>,
    #[command(flatten)]
    pub contents: ContentFlags,
    /// Raw values, .npy, Fortran records, netCDF or HDF5; - is standard input
    #[arg(value_name = "IN", required = true)]
    pub inputs: Vec<PathBuf>,
}

// How to read an input, and what decides the size of its archive besides the bound.
#[derive(Args)]
pub struct ContentFlags {
    /// Axis lengths as in NumPy, such as 256x384x384 [default: from the file, its name or its data]
    #[arg(long, value_parser = ipcomp::parse_shape)]
    shape: Option<Shape>,
    /// The type of raw input [default: from the extension, or from shape and length]
    #[arg(long, value_parser = dtypes())]
    dtype: Option<DType>,
    /// The byte order of raw input [default: little]
    #[arg(long, value_parser = one_of(&[("little", Endian::Little), ("big", Endian::Big)]))]
    endian: Option<Endian>,
    /// Whether the last axis (c) or the first (f) of raw input varies fastest [default: c]
    #[arg(long)]
    #[arg(value_parser = one_of(&[("c", Order::C), ("f", Order::Fortran)]), ignore_case = true)]
    order: Option<Order>,
    /// Skip a header of this many bytes, and take the rest of IN as raw
    #[arg(long, value_name = "BYTES", value_parser = size::parse, allow_hyphen_values = true)]
    offset: Option<u64>,
    /// A value that stands for missing data and comes back exactly; may repeat
    #[arg(long, value_name = "VALUE", allow_hyphen_values = true)]
    fill: Vec<f64>,
    /// A value that is data, but must come back exactly at every fidelity; may repeat
    #[arg(long, value_name = "VALUE", allow_hyphen_values = true)]
    keep: Vec<f64>,
    /// Only this netCDF or HDF5 variable, or those that a pattern such as '*WND' matches, with
    /// their coordinates; may repeat [default: all]
    #[arg(long, value_name = "NAME")]
    pub var: Vec<String>,
    /// Compression time against bytes
    #[arg(long, default_value = "default")]
    #[arg(value_parser = one_of(EFFORTS))]
    effort: Effort,
}

impl ContentFlags {
    /// What these flags say of an input, apart from its variable.
    pub fn hints(&self) -> Hints {
        let mut hints = Hints::default();
        hints.shape = self.shape.clone();
        hints.dtype = self.dtype;
        hints.endian = self.endian;
        hints.order = self.order;
        hints.fills = self.fill.clone();
        hints.offset = self.offset;
        hints
    }

    pub fn apply_to(&self, options: &mut dataset::Options) {
        options.variables = self.var.clone();
        options.arrays.effort = self.effort;
        options.arrays.keep = self.keep.clone();
    }
}

// The ways to give or find the general bound of a compression. They exclude each other.
#[derive(Args)]
#[group(multiple = false)]
pub struct BoundFlags {
    /// The largest error of any value; 0 means bit for bit
    #[arg(short, long, value_name = "ABS", allow_hyphen_values = true)]
    eb: Option<f64>,
    /// The largest error, as a fraction of the range of the valid values
    #[arg(long, value_name = "R", allow_hyphen_values = true)]
    rel: Option<f64>,
    /// The largest error, as a fraction of each value's own magnitude
    #[arg(long, value_name = "R", allow_hyphen_values = true)]
    pointwise: Option<f64>,
    /// Find the bound at which the archive takes just under this many bits per value
    #[arg(long, value_name = "BITS", allow_hyphen_values = true)]
    bitrate: Option<f64>,
    /// Find the bound at which the archive takes just under this many bytes, such as 500K or 20MB
    #[arg(long, value_name = "BYTES", value_parser = size::parse, allow_hyphen_values = true)]
    size: Option<u64>,
    /// Find the bound that gives each variable just over this PSNR, in decibels
    #[arg(long, value_name = "DB", allow_hyphen_values = true)]
    psnr: Option<f64>,
}

impl BoundFlags {
    /// The options with this bound or objective. With neither, they keep all values exact.
    pub fn options(&self) -> dataset::Options {
        let bound = (self.rel.map(Bound::Relative))
            .or(self.pointwise.map(Bound::Pointwise))
            .unwrap_or(Bound::Absolute(self.eb.unwrap_or_default()));
        let mut options = dataset::Options::new(bound);
        options.arrays.objective = (self.bitrate.map(Objective::Bitrate))
            .or(self.size.map(Objective::Size))
            .or(self.psnr.map(Objective::Psnr));
        options
    }
}
