//! The arguments of `compress`.

use std::path::PathBuf;

use clap::Args;
use ipcomp::{Bound, DType, Effort, Endian, Order};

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
ipcomp compress [OPTIONS] <--eb <ABS>|--rel <R>|--pointwise <R>> <IN> [OUT]
       ipcomp compress [OPTIONS] <--eb <ABS>|--rel <R>|--pointwise <R>> --into <FOLDER> <IN>...")]
pub struct Compress {
    #[command(flatten)]
    pub general_bound: BoundFlags,
    /// Axis lengths as in NumPy, such as 256x384x384 [default: from the file, its name or its data]
    #[arg(long, value_parser = ipcomp::parse_shape)]
    pub shape: Option<Shape>,
    /// The type of raw input [default: from the extension, or from shape and length]
    #[arg(long, value_parser = dtypes())]
    pub dtype: Option<DType>,
    /// The byte order of raw input [default: little]
    #[arg(long, value_parser = one_of(&[("little", Endian::Little), ("big", Endian::Big)]))]
    pub endian: Option<Endian>,
    /// Whether the last axis (c) or the first (f) of raw input varies fastest [default: c]
    #[arg(long)]
    #[arg(value_parser = one_of(&[("c", Order::C), ("f", Order::Fortran)]), ignore_case = true)]
    pub order: Option<Order>,
    /// Skip a header of this many bytes, and take the rest of IN as raw
    #[arg(long, value_name = "BYTES", value_parser = size::parse, allow_hyphen_values = true)]
    pub offset: Option<u64>,
    /// A value that stands for missing data and comes back exactly; may repeat
    #[arg(long, value_name = "VALUE", allow_hyphen_values = true)]
    pub fill: Vec<f64>,
    /// A value that is data, but must come back exactly at every fidelity; may repeat
    #[arg(long, value_name = "VALUE", allow_hyphen_values = true)]
    pub keep: Vec<f64>,
    /// Only this netCDF or HDF5 variable, with its coordinates; may repeat [default: all]
    #[arg(long, value_name = "NAME")]
    pub var: Vec<String>,
    /// A variable's own bound: NAME=ABS, NAME=rel:R or NAME=pointwise:R; may repeat
    #[arg(long, value_name = "NAME=BOUND", value_parser = named_bound::parse)]
    pub bound: Vec<NamedBound>,
    /// Warn of the parts of a netCDF or HDF5 file that cannot be kept, and leave them out
    #[arg(long)]
    pub skip_unsupported: bool,
    /// The unit of region reads, such as 128x128x128, or time=1 for some dimensions only
    /// [default: up to 2^24 values]
    #[arg(long, value_name = "SHAPE", value_parser = chunk::parse)]
    pub chunk: Option<ChunkFlag>,
    /// Compression time against bytes
    #[arg(long, default_value = "default")]
    #[arg(value_parser = one_of(EFFORTS))]
    pub effort: Effort,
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

// The three ways to give the bound of a compression, of which exactly one is required.
#[derive(Args)]
#[group(required = true, multiple = false)]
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
}

impl BoundFlags {
    pub fn bound(&self) -> Bound {
        let bound = self
            .eb
            .map(Bound::Absolute)
            .or(self.rel.map(Bound::Relative))
            .or(self.pointwise.map(Bound::Pointwise));
        bound.expect("the group requires one of them")
    }
}
