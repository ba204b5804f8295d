//! Progressive error-bounded compression for scientific arrays.
//!
//! [`compress`] an array once, at the tightest bound. Open the result as an [`Archive`], make a
//! [`Plan`] for any [`Target`], and read only the bytes that it needs.
//!
#![doc = include_str!("../docs/library.md")]
#![warn(missing_docs, clippy::missing_errors_doc)]

// Imports run one way, down this list. docs/development.md says what each module is for.
#[cfg(all(feature = "wheel", not(test)))]
mod command;

// The command line is a crate of its own, and is linted and tested as that. The Python package's
// build compiles it into the library instead, where it calls the library by the same name.
#[cfg(all(feature = "wheel", not(test)))]
#[allow(warnings)]
mod cli;
#[cfg(all(feature = "wheel", not(test)))]
extern crate self as ipcomp;

#[cfg(feature = "python")]
mod python;

#[cfg(feature = "capi")]
mod capi;

#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;

pub mod derive;

pub mod dataset;
mod remote;

mod formats;

pub mod embedded;

mod compress;
mod retrieve;

mod chunk;
mod container;

mod coder;
mod loader;
mod predictor;

mod files;
mod machine;

mod argument_names;
mod axis_names;
mod description;
mod element;
mod error;
mod grid;
mod pointwise;
mod wire;

// For the command line, which is a crate of its own. It is no part of the API.
#[doc(hidden)]
pub use argument_names::Interface;
pub use chunk::Effort;
pub use compress::{
    Bound, Objective, OptimizeOptions, OptimizeSummary, Options, Plans, Summary, compress,
    compress_to, compress_to_file,
};
pub use container::Source;
pub use description::{Description, Order};
pub use element::{DType, Element, Endian, Scalar};
pub use error::{Error, Result};
pub use files::input::Input;
pub use files::staged::StagedFile;
pub use formats::{Hints, npy_header, parse_shape};
pub use machine::resources::Resources;
pub use remote::Url;
pub use retrieve::{Archive, Comparison, Minimize, Plan, Refiner, Region, Request, Target};
