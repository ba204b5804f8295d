"""`retrieve --deflate`, judged by the netCDF and HDF5 libraries and their tools."""

import os
import shutil
import subprocess

import h5py
import netCDF4
import numpy as np
import pytest
from netcdf_files import add, climate, dumped, enhanced, run, waves

pytestmark = pytest.mark.skipif(
    "IPCOMP_BIN" not in os.environ or not (shutil.which("ncdump") and shutil.which("h5dump")),
    reason="needs IPCOMP_BIN, ncdump and h5dump",
)


def printed(*command):
    return subprocess.run(command, capture_output=True, check=True).stdout


def plain_and_deflated(original, *options, level=4):
    archive, plain, deflated = (original.with_name(name) for name in ("a.ipc", "p.nc", "d.nc"))
    run("compress", *options, original, archive)
    run("retrieve", archive, plain)
    run("retrieve", "--deflate", level, archive, deflated)
    return plain, deflated


@pytest.mark.parametrize(
    ("format", "model"),
    [
        ("NETCDF3_CLASSIC", "NETCDF4_CLASSIC"),
        ("NETCDF3_64BIT_DATA", "NETCDF4"),
        ("NETCDF4_CLASSIC", "NETCDF4_CLASSIC"),
        ("enhanced", "NETCDF4"),
    ],
)
def test_deflating_changes_only_the_storage(format, model, tmp_path):
    path = tmp_path / "in.nc"
    original = enhanced(path) if format == "enhanced" else climate(path, format)
    plain, deflated = plain_and_deflated(original, "--rel", 1e-3)
    assert deflated.stat().st_size < 0.8 * plain.stat().st_size
    assert dumped(deflated) == dumped(original)
    dumps = (printed("ncdump", "-n", "x", "-p", "9,17", back) for back in (plain, deflated))
    assert next(dumps) == next(dumps)
    assert b"COMPRESSION DEFLATE { LEVEL 4 }" in printed("h5dump", "-p", deflated)
    with netCDF4.Dataset(deflated, "a") as file:
        assert file.data_model == model
        for name in "T", "lat", "p", "cloud", "label", "time":
            filters = file[name].filters()
            assert (filters["zlib"], filters["shuffle"], filters["complevel"]) == (True, True, 4)
        assert file["x"].chunking() == "contiguous"
        before = file["T"][:]
        file["T"][5:7] = 1
    with netCDF4.Dataset(deflated) as file:
        assert (file["T"][:5] == before).all() and (file["T"][5:] == 1).all()


def test_many_uneven_chunks_do_not_depend_on_threads_memory_or_pipes(tmp_path):
    original, length = tmp_path / "in.nc", 2**17 + 29
    values = np.arange(33)[:, None] * (np.arange(length) % 2**16 < 9) + 1
    with netCDF4.Dataset(original, "w") as file:
        file.createDimension("y", 33)
        file.createDimension("x", length)
        add(file, "wide", "i8", ("y", "x"), values)
        add(file, "row", "i1", ("x",), values[7])
    archive, deflated, other = (tmp_path / name for name in ("a.ipc", "d.nc", "o.nc"))
    run("compress", "-e", 0, "--effort", "fast", "--var=wide", "--var=row", original, archive)
    run("retrieve", "--deflate", 1, "--threads", 3, archive, deflated)
    with h5py.File(deflated) as file:
        # One node of the index holds 64 chunks.
        assert file["wide"].id.get_num_chunks() > 64 and length % file["wide"].chunks[1]
        assert (file["wide"][:] == values).all() and (file["row"][:] == values[7]).all()
    run("retrieve", "--deflate", 1, "--threads", 1, "--memory", "16M", archive, other)
    piped = printed(os.environ["IPCOMP_BIN"], "retrieve", "--deflate", "1", archive)
    assert deflated.read_bytes() == other.read_bytes() == piped


def test_wide_values_are_shuffled_as_h5py_does_it(tmp_path):
    original = tmp_path / "in.h5"
    arrays = {"z": waves((30, 40)) + 1j * waves((30, 40), 1), "s": np.array([b"abcdefghijk", b"l"])}
    with h5py.File(original, "w") as file:
        for name, values in arrays.items():
            file.create_dataset(name, data=values, shuffle=True, compression="gzip")
    _, deflated = plain_and_deflated(original, "-e", 0)
    with h5py.File(deflated) as file:
        assert file["z"].shuffle and (file["z"][:] == arrays["z"]).all()
        assert list(file["s"]) == list(arrays["s"])
    run("verify", "--var", "z", tmp_path / "a.ipc", deflated)


def test_an_array_is_deflated_alone_and_in_a_batch(tmp_path):
    values = waves((50, 60)).astype(">f4")
    np.save(tmp_path / "in.npy", values)
    plain, deflated = plain_and_deflated(tmp_path / "in.npy", "-e", 0, level=9)
    with h5py.File(deflated) as file:
        assert file["data"].compression_opts == 9 and (file["data"][:] == values).all()
    archive = tmp_path / "a.ipc"
    for level, same in (9, deflated), (0, plain):
        flags = ["--deflate", level, "--into", tmp_path / "all", "-f"]
        run("retrieve", *flags, *(["--format=netcdf"] if level == 0 else []), archive)
        assert (tmp_path / "all/a.nc").read_bytes() == same.read_bytes()


def test_what_cannot_be_deflated_is_refused(tmp_path):
    original, archive = climate(tmp_path / "in.nc", "NETCDF3_CLASSIC"), tmp_path / "a.ipc"
    # The netCDF library itself refuses to write an attribute of this name.
    original.write_bytes(original.read_bytes().replace(b"valid_range", b"_nc3_strict"))
    run("compress", "-e", 1, "--var", "p", original, archive)
    for flags in [tmp_path / "p.npy"], [tmp_path / "p.f32"], ["--format", "raw"]:
        assert "only netCDF" in run("retrieve", "--deflate", 1, archive, *flags, status=2).stderr
    run("retrieve", "--deflate", 10, archive, tmp_path / "p.nc", status=2)
    refusal = run("retrieve", "--deflate", 1, archive, tmp_path / "p.nc", status=1).stderr
    assert "_nc3_strict" in refusal and "do not deflate" in refusal
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.ipc", "in.nc"]


def test_a_derived_quantity_is_deflated_to_the_same_values(tmp_path):
    original, archive = tmp_path / "in.npy", tmp_path / "a.ipc"
    np.save(original, np.sin(np.arange(6000.0) / 90).reshape(60, 100))
    run("compress", "-e", 1e-6, original, archive)
    for name, level in (("p.nc", 0), ("d.nc", 3)):
        run("derive", "-e", 1e-3, "--deflate", level, "x^2", archive, tmp_path / name)
    with netCDF4.Dataset(tmp_path / "p.nc") as plain, netCDF4.Dataset(tmp_path / "d.nc") as packed:
        assert packed["derived"].filters()["complevel"] == 3
        assert np.array_equal(packed["derived"][:], plain["derived"][:])
