//! Reads HDF5 files, and so netCDF-4: one variable as an `array`, or the `whole` file.
//!
//! In this module a *dataset* is what HDF5 calls so: one array in a file, which netCDF calls a
//! variable. Datasets and groups are *objects*, and an object's header is a list of *messages*.
//!
//! The `hdf5-reader` crate parses the file's trees and heaps. `file` splits headers into messages,
//! which `group`, `attribute` and `dataset` interpret. `netcdf4` and `dimensions` apply netCDF's
//! conventions. `storage` finds the values, and `chunks` and `filters` decode them.

mod array;
mod attribute;
mod chunk_index;
mod chunks;
mod conversion;
mod dataset;
mod datatype;
mod dimensions;
mod error;
mod file;
mod filters;
mod float_layout;
mod global_heap;
mod group;
mod netcdf4;
mod slabs;
mod storage;
mod values;
mod whole;

pub(super) use array::open_array;
pub(super) use netcdf4::{BARE_DIMENSION, CLASH_PREFIX, is_hidden};
pub(super) use whole::open_whole;
