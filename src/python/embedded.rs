//! What the HDF5 and Zarr modules need of the library.

use pyo3::prelude::*;

pub(super) fn register(_module: &Bound<PyModule>) -> PyResult<()> {
    Ok(())
}
