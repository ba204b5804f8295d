//! Reads all that a netCDF or HDF5 file holds.
