//! Reads the files that scientists have, as one array or as a whole dataset, and writes netCDF.
//!
//! Each part imports only from those further down this list:
//!
//! - `open` and `recognized` are the ways in. They recognise a file and call its reader.
//! - `arrays` reads raw values, .npy files and Fortran records.
//! - `netcdf` reads classic netCDF, and writes every netCDF format.
//! - `hdf5` reads HDF5, and so netCDF-4.
//! - `conventions` interprets attributes: packing, missing values and the roles of variables.
//! - `model` describes a file's groups, dimensions, variables and attributes.
//! - `hints` holds what the user says about an input.
//! - `detect` recognises a format from a file's content.
//! - `bytes` reads bytes, and decodes numbers and text.

mod arrays;
mod bytes;
mod conventions;
mod detect;
mod hdf5;
mod hints;
mod model;
mod netcdf;
mod open;
mod recognized;
#[cfg(test)]
mod tests;

pub use arrays::npy::npy_header;
pub(crate) use bytes::number::swap_words;
pub(crate) use bytes::text::{decoded, quoted};
pub(crate) use conventions::repacking::Repacking;
pub use conventions::roles::Role;
pub use hints::{Hints, parse_shape};
#[cfg(any(feature = "python", doc))]
pub(crate) use model::StoredValues;
pub(crate) use model::{
    Alias, Attribute, AttributeForm, Change, Dimension, FileVariable, Flavor, Group, Owner, Schema,
    ValueType, WholeFile, by_precedence, is_name_of, selects, split_path, with_nearest,
};
pub(crate) use netcdf::write_netcdf;
pub(crate) use recognized::RecognizedFile;
