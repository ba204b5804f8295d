//! Recognizes the format that the extension of OUT stands for, so that no file is written under a
//! misleading name.

use std::ffi::OsString;
use std::path::Path;

use anyhow::Result;
use ipcomp::DType;

use super::arguments::Format;
use super::status::wrong_usage;

/// The extensions of netCDF files, separated by spaces.
const NETCDF: &str = "nc nc3 nc4 cdf netcdf";
/// The remedy for most formats that `retrieve` does not write.
const CONVERT: &str = "write a .npy file and convert that";
/// The remedy for the formats of general-purpose compressors.
const PIPE: &str = "write to standard output and pipe it through the compressor";

/// The formats that `retrieve` does not write: their extensions, their name in a message, and how
/// the user can get such a file.
const NOT_WRITTEN: [(&str, &str, &str); 19] = [
    ("ipc", "an archive", "use `ipcomp trim` for a smaller one"),
    (
        "h5 hdf5 he5 nxs",
        "HDF5",
        "write a .nc file, which for a dataset from HDF5 is HDF5 too",
    ),
    ("hdf h4 hdf4", "HDF", CONVERT),
    ("npz", "a NumPy zip file", CONVERT),
    ("zarr", "Zarr", CONVERT),
    ("mat", "a MATLAB file", CONVERT),
    ("fits fit fts", "FITS", CONVERT),
    ("mrc mrcs ccp4", "MRC", CONVERT),
    ("nii", "NIfTI", CONVERT),
    ("nrrd mha dcm", "a medical image", CONVERT),
    ("vtk vti vtr vts vtu", "VTK", CONVERT),
    ("sgy segy", "SEG-Y", CONVERT),
    ("grib grib2 grb grb2", "GRIB", CONVERT),
    ("tif tiff", "TIFF", CONVERT),
    ("parquet arrow feather xlsx", "a table", CONVERT),
    ("pkl pickle pt safetensors", "a Python object", CONVERT),
    ("csv tsv txt json", "text", CONVERT),
    (
        "png jpg jpeg gif",
        "a picture",
        "use `ipcomp preview` for a PNG",
    ),
    ("gz bz2 xz zst lz4 zip", "a compressed file", PIPE),
];

/// The other format that the name of `archive` suggests, if it suggests one.
pub fn mistaken_for(archive: &Path) -> Option<&'static str> {
    let mut others = NOT_WRITTEN.iter().filter(|(names, ..)| *names != "ipc");
    match others.find(|(names, ..)| has_extension(archive, names)) {
        Some((_, format, _)) => Some(format),
        None if has_extension(archive, "npy") => Some("a NumPy file"),
        None => has_extension(archive, NETCDF).then_some("netCDF"),
    }
}

/// Whether `path` has one of the extensions in `names`, which spaces separate.
fn has_extension(path: &Path, names: &str) -> bool {
    let extension = path.extension().unwrap_or_default();
    (names.split(' ')).any(|name| extension.eq_ignore_ascii_case(name))
}

/// The format that `retrieve` writes to a file named `out`. It refuses the name of a format that it
/// does not write, since raw values under that name would be mistaken for that format.
pub fn format_of(out: &Path) -> Result<Format> {
    let is_among = |names| has_extension(out, names);
    match NOT_WRITTEN.iter().find(|(names, ..)| is_among(names)) {
        Some((_, format, remedy)) => Err(wrong_usage(format!(
            "{out:?} is named as {format}, which retrieve does not write; {remedy}, \
             or give --format raw for bare values under this name"
        ))),
        None if is_among("npy") => Ok(Format::Npy),
        None if is_among(NETCDF) => Ok(Format::Netcdf),
        None => Ok(Format::Raw),
    }
}

/// Whether `path` is named as an archive.
pub fn is_archive(path: &Path) -> bool {
    has_extension(path, "ipc")
}

/// The name of the file that `archive` was made from, if the archive got its usual name.
pub fn original_name(archive: &Path) -> &Path {
    let name = match is_archive(archive) {
        true => archive.file_stem(),
        false => archive.file_name(),
    };
    name.unwrap_or_default().as_ref()
}

/// The `original` name, changed if need be to suit a file in `format`. An extension that stands for
/// another format is replaced, and any other is kept. A raw file is named for its `dtype`.
pub fn name_for(original: &Path, format: Format, dtype: Option<DType>) -> OsString {
    let named = format_of(original).ok();
    if named == Some(format) && original.extension().is_some() {
        return original.into();
    }
    let mut name = match named {
        Some(Format::Raw) => original.as_os_str().to_owned(),
        _ => original.with_extension("").into(),
    };
    name.push(format!(".{}", of(format, dtype)));
    name
}

/// The usual extension of a file in `format`. That of a raw file is its `dtype`, if that is known.
pub fn of(format: Format, dtype: Option<DType>) -> String {
    match format {
        Format::Netcdf => "nc".into(),
        Format::Npy => "npy".into(),
        Format::Raw => dtype.map_or("raw".into(), |dtype| dtype.to_string()),
    }
}
