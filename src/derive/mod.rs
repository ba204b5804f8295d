//! Computes a formula of the stored fields to a guaranteed error, and reads only the bytes that
//! this takes.
//!
//! The bound is against the formula in exact arithmetic on the original values, and holds at every
//! point.
//!
//! ```
//! use ipcomp::dataset::Opened;
//! use ipcomp::derive::{Inputs, Request, derive};
//! use ipcomp::{Archive, Bound, Options, Target};
//!
//! let depth: Vec<f64> = (0..60 * 80).map(|at| 2.0 + (at as f64 / 90.0).sin()).collect();
//! let bytes = ipcomp::compress(&depth, &[60, 80], &Options::new(Bound::Absolute(1e-9)))?;
//! let inputs = Inputs::new(Opened::Array(Archive::from_bytes(bytes)?));
//!
//! let request = Request::new(Target::Absolute(1e-3));
//! let speed = derive(&"sqrt(9.81 * x)".parse()?, &inputs, &request)?;
//! assert!(speed.error_bound() <= 1e-3);
//! assert!((speed.to_vec::<f64>()?[123] - (9.81 * depth[123]).sqrt()).abs() <= 1e-3);
//! # Ok::<(), ipcomp::Error>(())
//! ```

// Each original value lies in an interval around the value that was read. The formula is evaluated
// on those intervals, one *tile* of about a chunk's size at a time. Where the result's interval is
// too wide, the chunks under that tile get a tighter bound, and the next *round* reads them again.
// Quick rounds on a sample come first, so that one full round is usually enough.
//
// Imports run one way, down this list.
mod rounds;

mod sampling;

mod inspection;
mod state;

mod derived;
mod goal;
mod verdict;

mod aim;

mod sweep;

mod evaluate;
mod gradient;
mod repeats;
mod totals;

mod binding;
mod dimensions;
mod program;

mod field;
mod inputs;

mod faces;
mod piece;
mod request;

mod strip;
mod tile_store;
mod tiling;

mod elementary;

mod series;

mod interval;
mod span;

mod formula;
mod parser;

#[cfg(test)]
mod tests;

pub use derived::Derived;
#[cfg(feature = "python")]
pub(crate) use derived::describe;
pub use formula::Formula;
pub use inputs::Inputs;
pub use request::Request;
pub use rounds::derive;
