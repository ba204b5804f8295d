//! Whole netCDF and HDF5 files: their groups, dimensions, attributes and variables in one archive.
//!
//! Such an archive is called a *dataset*. Its gridded data is *progressive*: it is compressed to an
//! error bound, and can be read to any looser one. Coordinates, masks and the like stay exact; see
//! [`Role`]. If a dataset has just one gridded variable, that is its *main* variable, which stands
//! for the dataset wherever a single array is expected.
//!
//! ```no_run
//! use ipcomp::dataset::{self, Dataset, Original};
//! use ipcomp::{Bound, Hints, Target};
//! use std::fs::File;
//!
//! if let Original::Dataset(input) = Original::open("in.nc", &Hints::default())? {
//!     let options = dataset::Options::new(Bound::Relative(1e-5));
//!     dataset::compress_to(&input, &options, File::create("out.ipc")?)?;
//! }
//! let archive = Dataset::open("out.ipc")?;
//! let plan = archive.plan(&Target::Relative(1e-2).into())?;
//! plan.write_netcdf(&File::create("back.nc")?)?;
//! let temperature: Vec<f32> = archive.array("T")?.retrieve(Target::Absolute(0.1))?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// Imports run one way, down this list. First comes what is done with a plan.
mod changes;
mod compare;
mod computed;
mod optimize;
mod trim;

// Compressing a file.
mod compress;
mod estimate;
mod filters;
mod members;

mod advice;
mod bounds_file;
mod job;
mod named_plans;
mod names;
mod survey;

mod input;
mod options;

// Reading an archive.
mod cache;
mod error_tally;
mod netcdf;
mod opened;

mod array;
mod checksums;
mod plan;

mod budget;
mod planner;
mod request;

mod part;

mod archive;

// What an archive stores.
mod dimensions;
mod variable;

mod catalog;

mod exact;
mod hdf5_details;

pub use crate::formats::Role;
pub use archive::Dataset;
pub use bounds_file::read_bounds;
pub use changes::Changes;
pub use compress::{Summary, compress_to};
pub(crate) use computed::Computed;
pub use estimate::{Estimate, VariableEstimate};
pub use filters::Filters;
pub use input::{Input, Original};
pub use names::Names;
#[cfg(feature = "python")]
pub(crate) use netcdf::forget_bounds;
pub use opened::Opened;
pub use options::Options;
#[cfg(feature = "python")]
pub(crate) use part::{Part, Pick};
pub use plan::{Outcome, Plan};
pub use request::Request;
pub use variable::Variable;
