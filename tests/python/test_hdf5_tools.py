"""The plugin in HDF5's and netCDF's own tools."""

import os
import re
import shutil
import subprocess

import h5py
import netCDF4
import numpy as np
import pytest
from fields import field, max_error

from ipcomp.hdf5 import FILTER_ID, Filter, plugin_path, read

pytestmark = pytest.mark.skipif(
    not all(map(shutil.which, ["h5repack", "nccopy"])), reason="install hdf5-tools and netcdf-bin"
)

ORIGINAL = field((6, 20, 30), "f4")
WORDS = Filter(eb=1e-3, fill=-1.5)["compression_opts"]
LISTED = ",".join(map(str, WORDS))


def run(*command, check=True):
    environment = os.environ | {"HDF5_PLUGIN_PATH": plugin_path()}
    return subprocess.run(command, env=environment, check=check, capture_output=True, text=True)


def values_in(path):
    """`read` refuses a dataset without the filter."""
    with h5py.File(path) as file:
        return read(file["u"]), file["u"].chunks


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with h5py.File("in.h5", "w") as file:
        file["u"] = ORIGINAL
    for path, compression in [("in.nc", None), ("deflated.nc", "zlib")]:
        with netCDF4.Dataset(path, "w") as file:
            for name, length in zip("zyx", ORIGINAL.shape, strict=True):
                file.createDimension(name, length)
            file.createVariable("u", "f4", tuple("zyx"), compression=compression)[...] = ORIGINAL


def test_h5repack_and_h5dump():
    run("h5repack", "-f", f"u:UD={FILTER_ID},0,{len(WORDS)},{LISTED}", "in.h5", "out.h5")
    values, _ = values_in("out.h5")
    assert 0 < max_error(ORIGINAL, values) <= 1e-3
    assert "COMMENT ipcomp" in run("h5dump", "-pH", "out.h5").stdout
    run("h5dump", "-d", "u", "-b", "LE", "-o", "u.raw", "out.h5")
    assert np.array_equal(np.fromfile("u.raw", "<f4"), values.ravel())
    run("h5repack", "-l", "u:CHUNK=4x7x30", "out.h5", "copy.h5")
    copied, chunks = values_in("copy.h5")
    assert np.array_equal(copied, values) and chunks == (4, 7, 30)


def test_nccopy_and_ncdump():
    run("nccopy", "-4", "-F", f"u,{FILTER_ID},{LISTED}", "in.nc", "out.nc")
    values, _ = values_in("out.nc")
    assert 0 < max_error(ORIGINAL, values) <= 1e-3
    text = run("ncdump", "-p", "9", "out.nc").stdout.partition("u =")[2]
    assert np.array_equal(np.float32(re.findall(r"[-+.e\d]+", text)), values.ravel())
    run("nccopy", "-M", "1", "-c", "u:4,7,30", "out.nc", "copy.nc")
    copied, chunks = values_in("copy.nc")
    assert np.array_equal(copied, values) and chunks == (4, 7, 30)


def test_deflated_input_works_once_it_is_inflated():
    run("nccopy", "-d", "0", "deflated.nc", "plain.nc")
    run("nccopy", "-F", f"u,{FILTER_ID},{LISTED}", "plain.nc", "out.nc")
    assert 0 < max_error(ORIGINAL, values_in("out.nc")[0]) <= 1e-3


def test_a_typed_bound_is_refused():
    refused = run("nccopy", "-F", f"u,{FILTER_ID},0.001", "in.nc", "out.nc", check=False)
    assert refused.returncode != 0 and "ipcomp filter" in refused.stderr
    # h5repack then copies the dataset as it was.
    refused = run("h5repack", "-f", f"u:UD={FILTER_ID},0,1,0", "in.h5", "out.h5", check=False)
    assert "ipcomp filter" in refused.stderr
    with h5py.File("out.h5") as file:
        assert np.array_equal(file["u"], ORIGINAL)
