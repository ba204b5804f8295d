//! Turns the files that scientists have into an [`Input`](crate::Input).
//!
//! `open` recognises a file by its content and hands it to one reader: `npy`, `netcdf3`, `hdf5`,
//! `records` or `raw`.

mod dataset;
mod file_name;
mod hdf5;
mod hints;
mod inference;
mod netcdf3;
mod npy;
mod number;
mod open;
mod plausibility;
mod raw;
mod records;
mod signature;
mod slabs;
mod source;
mod stream;
#[cfg(test)]
mod tests;
mod text;
mod variable;

pub use hints::{Hints, parse_shape};
pub use npy::npy_header;
