//! The C interface, and the HDF5 filter on top of it.
