"""Settings of the HDF5 library that h5py does not wrap."""

import ctypes

import h5py

# Symbols resolve through the extension's dependencies, so this is the library that h5py uses.
LIBRARY = ctypes.CDLL(h5py.h5p.__file__)


def call(name, properties, *numbers):
    assert getattr(LIBRARY, name)(ctypes.c_int64(properties.id), *numbers) >= 0


def leave_edges_unfiltered(dataset_properties):
    call("H5Pset_chunk_opts", dataset_properties, 2)


def use_nbit(dataset_properties):
    call("H5Pset_nbit", dataset_properties)


def share_messages(file_properties):
    """Keep shapes, types, fills, filters and attributes in one heap for the whole file."""
    kinds = sum(1 << kind for kind in (1, 3, 5, 11, 12))
    call("H5Pset_shared_mesg_nindexes", file_properties, 1)
    call("H5Pset_shared_mesg_index", file_properties, 0, kinds, 1)
