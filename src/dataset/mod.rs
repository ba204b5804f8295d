//! Whole netCDF and HDF5 files: groups, dimensions, attributes and variables.
