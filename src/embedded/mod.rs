//! Archives as the chunks of an HDF5 dataset or a Zarr array.
