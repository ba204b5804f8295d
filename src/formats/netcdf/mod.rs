//! Reads classic netCDF, and writes both classic netCDF and netCDF-4.
//!
//! A netCDF-4 file is an HDF5 file, so the `hdf5` module beside this one reads it.

mod classic;
mod names;
mod netcdf4;
mod output;

use std::fs::File;

use super::model::{Flavor, Schema};
use crate::error::{Error, Result};
use crate::machine::resources::Resources;
pub(super) use classic::{open_array, open_whole};
use output::WriteValues;

/// The highest level of deflate.
const MAX_LEVEL: u32 = 9;

/// Writes a dataset to an empty file, deflated at `level` with these `resources` unless that is 0.
///
/// A dataset that came in a classic format is written in that one, or in the next larger that can
/// hold it. Any other, and any that is deflated, is written as netCDF-4.
pub(crate) fn write_netcdf(
    schema: &Schema,
    values: &WriteValues,
    file: &File,
    (level, resources): (u32, &Resources),
) -> Result<()> {
    if level > MAX_LEVEL {
        return Err(Error::InvalidArgument(format!(
            "there is no deflate level {level}; give one from 0 to {MAX_LEVEL}"
        )));
    }
    let deflate = (level > 0).then_some((level, resources));
    match classic::ClassicLayout::of(schema) {
        Some(layout) if deflate.is_none() => layout.write(values, file),
        Some(_) => netcdf4::write(&as_netcdf4(schema)?, values, file, deflate),
        None => netcdf4::write(schema, values, file, deflate),
    }
}

/// A `classic` schema as netCDF-4. It keeps to the classic data model, unless it may have the
/// further types of CDF-5.
fn as_netcdf4(classic: &Schema) -> Result<Schema> {
    classic.check_names().map_err(|error| {
        Error::Unsupported(format!(
            "only netCDF-4 can be deflated, and there {error} in the original, or do not deflate"
        ))
    })?;
    let flavor = match classic.flavor {
        Flavor::Cdf5 => Flavor::Netcdf4,
        _ => Flavor::Netcdf4Classic,
    };
    Ok(Schema {
        flavor,
        ..classic.clone()
    })
}
