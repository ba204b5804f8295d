"""Random files, as the command line reads them and as h5py and netCDF4 do.

IPCOMP_CASES sets the number of files of each kind.
"""

import json
import os
import random
import subprocess
import sys

import h5py
import hdf5_library
import hdf5plugin
import netCDF4
import numpy as np
import pytest

pytestmark = pytest.mark.skipif(
    "IPCOMP_BIN" not in os.environ, reason="set IPCOMP_BIN to the ipcomp binary"
)
SEEDS = range(int(os.environ.get("IPCOMP_CASES", "100")))
TYPES = ["f4", "f8", "f4", "i1", "u1", "i2", "u2", "i2", "i4", "u4", "i8", "u8"]


def ipcomp(*arguments):
    command = [os.environ["IPCOMP_BIN"], *arguments]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
    return result.stdout


def read(path, name, *options):
    """The values, where they are missing, and what `info` says."""
    archive, values = path.with_suffix(".ipc"), path.with_suffix(".npy")
    ipcomp("compress", "-f", "-e", "0", "--effort", "fast", "--var", name, *options, path, archive)
    ipcomp("retrieve", "-f", archive, values)
    info, values = json.loads(ipcomp("info", "--json", archive)), np.load(values)
    return values, np.isnan(values) | np.isin(values, info["fills"]), info


def draw_values(rng, shape, dtype):
    """Values from 0 to 100, with fractions if the type has them."""
    generator = np.random.default_rng(rng.getrandbits(32))
    values = generator.uniform(0, 100, shape)
    if rng.random() < 0.5:
        values = np.sort(values.round(), None).reshape(shape)
    return values.astype(dtype)


def draw_shape(rng):
    rank = rng.randint(1, 4)
    return tuple(rng.randint(1, (3000, 70, 16, 7)[rank - 1]) for _ in range(rank))


def draw_box(rng, shape):
    starts = [rng.randrange(length) for length in shape]
    return tuple(slice(a, rng.randint(a + 1, b)) for a, b in zip(starts, shape, strict=True))


def create_hdf5(rng, path):
    creation, access = (
        h5py.h5p.create(kind) for kind in (h5py.h5p.FILE_CREATE, h5py.h5p.FILE_ACCESS)
    )
    oldest = rng.choice(["EARLIEST", "V18", "V110", "V110", "LATEST"])
    access.set_libver_bounds(getattr(h5py.h5f, f"LIBVER_{oldest}"), h5py.h5f.LIBVER_LATEST)
    creation.set_userblock(rng.choice([0, 0, 512, 2048]))
    if rng.random() < 0.2:
        hdf5_library.share_messages(creation)
    return h5py.File(h5py.h5f.create(bytes(path), fcpl=creation, fapl=access))


def draw_filters(rng, dtype, chunks):
    choices = [
        {},
        {"compression": "gzip"},
        {"compression": "lzf"},
        hdf5plugin.Zstd(),
        hdf5plugin.LZ4(),
        hdf5plugin.LZ4(nbytes=rng.choice([16, 100, 1024])),
    ]
    if np.prod(chunks) >= 8 and "szip" in h5py.filters.encode:
        choices.append({"compression": "szip", "compression_opts": (rng.choice(["nn", "ec"]), 8)})
    filters = dict(rng.choice(choices), shuffle=rng.random() < 0.4)
    if rng.random() < 0.15:
        return filters | {"scaleoffset": 2 if dtype.kind == "f" else 0}
    return filters | {"fletcher32": rng.random() < 0.3}


def draw_storage(rng, shape, dtype):
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    options = {"dcpl": properties}
    if rng.random() < 0.2:
        properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    layout = rng.choice(["contiguous", "compact"] + 6 * ["chunked"])
    if layout == "compact":
        properties.set_layout(h5py.h5d.COMPACT)
        properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    if layout == "chunked":
        chunks = tuple(rng.choice([n, rng.randint(1, n), rng.randint(1, min(n, 3))]) for n in shape)
        options["chunks"] = chunks
        if rng.random() < 0.6:
            options["maxshape"] = [rng.choice([n, n, n + 9, None]) for n in shape]
        if rng.random() < 0.8:
            options |= draw_filters(rng, dtype, chunks)
        if rng.random() < 0.2:
            properties.set_chunk(chunks)
            hdf5_library.leave_edges_unfiltered(properties)
        if rng.random() < 0.05:
            hdf5_library.use_nbit(properties)
    return options


def write_hdf5(rng, path):
    """Returns the dataset's path, and the value that marks its missing points."""
    shape, dtype = draw_shape(rng), np.dtype(rng.choice("<<>") + rng.choice(TYPES))
    with create_hdf5(rng, path) as file:
        group = (
            file.create_group("a/b", track_order=rng.random() < 0.5) if rng.random() < 0.5 else file
        )
        for number in range(rng.choice([0, 3, 40])):
            group[f"other{number}"] = [number]
        file["named"] = np.dtype("i2")
        stored, options = dtype, draw_storage(rng, shape, dtype)
        if dtype.kind != "f" and rng.random() < 0.2 and "scaleoffset" not in options:
            stored = h5py.enum_dtype({f"n{n}": n for n in range(128)}, dtype)
        if rng.random() < 0.2:
            file["type"] = stored
            stored = file["type"]
        fill = rng.choice([None, 0, 120])
        dataset = group.create_dataset(
            "v", shape, stored, fillvalue=fill, track_order=rng.random() < 0.3, **options
        )
        for number in range(rng.choice([0, 2, 20])):
            dataset.attrs.create(f"tag{number}", number, dtype=rng.choice([file["named"], "f4"]))
        dataset.attrs["units"] = rng.choice(["m/s", np.bytes_("m/s")])
        marker = fill if fill and dtype.itemsize > 1 else None
        if rng.random() < 0.3:
            marker = 110
            dataset.attrs["_FillValue"] = np.array(marker, rng.choice(["f8", "i2", dtype]))
        values = draw_values(rng, shape, dtype)
        for box in rng.choice([[...], [...], [], [draw_box(rng, shape), draw_box(rng, shape)]]):
            dataset[box] = values[box]
        file["link"] = h5py.SoftLink(dataset.name)
        return rng.choice([dataset.name, "link"]), marker


@pytest.mark.parametrize("seed", SEEDS)
def test_hdf5_reads_as_in_h5py(seed, tmp_path):
    rng, path = random.Random(seed), tmp_path / "a.h5"
    name, marker = write_hdf5(rng, path)
    with h5py.File(path) as file:
        expected = file[name][...]
    values, missing, info = read(path, name)
    np.testing.assert_array_equal(values, expected)
    assert values.shape == expected.shape
    np.testing.assert_array_equal(missing, expected == marker)
    assert info["units"] == "m/s"


@pytest.mark.parametrize(
    "filters", [{}, {"compression": "gzip", "shuffle": True, "fletcher32": True}]
)
@pytest.mark.parametrize("chunks", [(7, 250, 130), (9, 300, 200), (9, 3, 2)])
def test_layers_of_chunks_larger_than_a_memory_cap_allows(chunks, filters, tmp_path):
    expected = (np.arange(9 * 300 * 200) // 7).reshape(9, 300, 200).astype("f8")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("v", data=expected, chunks=chunks, **filters)
    np.testing.assert_array_equal(read(tmp_path / "a.h5", "v", "--memory", "17M")[0], expected)


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak in Linux's unit")
@pytest.mark.parametrize("chunks", [(24, 64, 64), (24, 1024, 1024)])
def test_a_memory_cap_holds(chunks, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        ones = np.ones((24, 1024, 1024), "f4")
        file.create_dataset("v", data=ones, chunks=chunks, compression="gzip", compression_opts=1)
    # A child's peak starts at its parent's size, so a small process starts the command.
    measure = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [os.environ["IPCOMP_BIN"], "compress", "-e", "1", "--memory", "64M", "a.h5"]
    kibibytes = subprocess.check_output([sys.executable, "-c", measure, *command], cwd=tmp_path)
    assert int(kibibytes) * 1024 <= 64e6


def draw_conventions(rng, dtype):
    """Attributes for stored values from 0 to 100."""
    attributes = {}
    if rng.random() < 0.5:
        factor = rng.choice([np.float32, np.float64])
        # At the smallest scale, f32 gives neighbouring stored numbers one value.
        attributes["scale_factor"] = factor(rng.choice([0.01, -0.5, 1e-5]))
        if rng.random() < 0.7:
            attributes["add_offset"] = factor(rng.choice([273.15, -1000]))
    if rng.random() < 0.3:
        attributes["missing_value"] = np.array(rng.choice([[50], [0, 99]]), dtype)
    if dtype.kind == "i" and rng.random() < 0.3:
        attributes["_Unsigned"] = "true"
    limits = {"valid_range": [10, 90], "valid_min": 20, "valid_max": 80}
    for key in rng.sample(sorted(limits), rng.choice([0, 0, 1, 2])):
        attributes[key] = np.array(limits[key], rng.choice([dtype, "i4"]))
    return attributes


def write_netcdf(rng, path):
    kind = rng.choice(["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"])
    kind = rng.choice([kind, "NETCDF4", "NETCDF4", "NETCDF4_CLASSIC"])
    has_all_types = kind in ("NETCDF4", "NETCDF3_64BIT_DATA")
    dtype = np.dtype(rng.choice(TYPES if has_all_types else ["f4", "f8", "i1", "i2", "i4"]))
    shape = draw_shape(rng)
    axes = [f"axis{axis}" for axis in range(len(shape))]
    with netCDF4.Dataset(path, "w", format=kind) as file:
        for axis, length in zip(axes, shape, strict=True):
            is_unlimited = rng.random() < 0.5 and axis == axes[0]
            file.createDimension(axis, None if is_unlimited else length)
        fill = rng.choice([None, None, False, 0, 60, 120])
        options = {"fill_value": fill}
        if kind.startswith("NETCDF4") and rng.random() < 0.6:
            options["chunksizes"] = [rng.randint(1, length) for length in shape]
            options |= {key: rng.random() < 0.5 for key in ("zlib", "shuffle", "fletcher32")}
        group = file.createGroup("inner") if kind == "NETCDF4" and rng.random() < 0.3 else file
        variable = group.createVariable("v", dtype, axes, **options)
        variable.set_auto_maskandscale(False)
        variable.setncatts(draw_conventions(rng, dtype))
        values = draw_values(rng, shape, dtype)
        values.flat[rng.randrange(values.size)] = (
            netCDF4.default_fillvals[dtype.str[1:]] if fill is None or fill is False else fill
        )
        if dtype.kind == "i" and dtype.itemsize < 8:
            values.flat[rng.randrange(values.size)] = -3
        # Without a fill, only the rows that a longer variable adds have defined values.
        is_short = file.dimensions[axes[0]].isunlimited() and kind.startswith("NETCDF4")
        if fill is False:
            rows = rng.randint(1, shape[0]) if is_short else shape[0]
            box = (slice(rows),)
        else:
            box = rng.choice([(slice(shape[0]),), draw_box(rng, shape)])
        variable[box] = values[box]
        file.createVariable("clock", "i2", axes[:1])[: shape[0]] = np.arange(shape[0])
        return f"{group.path}/v".lstrip("/"), axes


@pytest.mark.parametrize("seed", SEEDS)
def test_netcdf_reads_as_in_netcdf4(seed, tmp_path):
    rng, path = random.Random(seed), tmp_path / "a.nc"
    name, axes = write_netcdf(rng, path)
    values, missing, info = read(path, name)
    with netCDF4.Dataset(path) as file:
        valid = file[name][...]
    # Values outside the valid range are not fills, so without the range only fills are masked.
    with netCDF4.Dataset(path, "a") as file:
        for key in {"valid_range", "valid_min", "valid_max"} & set(file[name].ncattrs()):
            file[name].delncattr(key)
    with netCDF4.Dataset(path) as file:
        present = file[name][...]

    assert info["dimensions"] == axes
    np.testing.assert_array_equal(missing, np.ma.getmaskarray(present), strict=True)
    is_valid = ~np.ma.getmaskarray(valid)
    np.testing.assert_array_equal(values[is_valid], valid.compressed())
    # An invalid value that would unpack to the end of the range lies one step outside it.
    expected = present.data[~missing].astype(values.dtype)
    np.testing.assert_array_max_ulp(values[~missing], expected, 1)
    if is_valid.any() and (is_valid != ~missing).any():
        least, greatest = info["range"]
        assert valid.min() <= least and greatest <= valid.max()
        invalid = values[~missing & ~is_valid]
        assert ((invalid < valid.min()) | (invalid > valid.max())).all()
