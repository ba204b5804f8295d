import io

import dask.array as da
import h5py
import numpy as np
import pytest
import xarray as xr
from fields import field
from processes import needs_binary, run_ipcomp

import ipcomp

TYPES = ["i1", "u1", "<i2", ">u2", "i4", "u4", ">i8", "u8", "f2", ">f2", "c8", ">c16"]


def run(*arguments):
    run_ipcomp("-f", *map(str, arguments))


def sample(dtype):
    waves, dtype = field((12, 30)), np.dtype(dtype)
    if dtype.kind in "fc":
        return (100 * waves + (50j * waves[::-1] if dtype.kind == "c" else 0)).astype(dtype)
    values = (60 + 50 * waves).astype(dtype)
    values[3, 4:6] = np.iinfo(dtype).min, np.iinfo(dtype).max
    return values


@pytest.mark.parametrize("dtype", TYPES)
def test_each_type_comes_back_as_itself(dtype, tmp_path):
    array = sample(dtype).T
    archive = ipcomp.open(ipcomp.compress(array, eb=0))
    assert archive.dtype == array.dtype.newbyteorder("=") == archive.retrieve().dtype
    assert np.array_equal(archive.refinement().refine(), array)
    errors = archive.retrieve(eb=3).astype(object) - array.astype(object)
    assert all(max(abs(error.real), abs(error.imag)) <= 3 for error in errors.flat)
    ipcomp.compress(da.from_array(array, 7), tmp_path / "lazy.ipc", eb=0, chunks=(16, 8))
    assert np.array_equal(xr.open_dataarray(tmp_path / "lazy.ipc").values, array)


@needs_binary
@pytest.mark.parametrize("dtype", TYPES)
def test_each_type_goes_from_npy_to_npy(dtype, tmp_path):
    array = sample(dtype).T
    np.save(tmp_path / "in.npy", array)
    run("compress", "-e", 0, tmp_path / "in.npy", tmp_path / "a.ipc")
    run("retrieve", tmp_path / "a.ipc", tmp_path / "out.npy")
    back = np.load(tmp_path / "out.npy")
    assert back.dtype == array.dtype and np.array_equal(back, array)


@needs_binary
@pytest.mark.parametrize(("options", "dtype"), [([], "f8"), (["--dtype", "i32"], "i4")])
def test_integer_variables_become_floats_unless_asked(options, dtype, tmp_path):
    with h5py.File(tmp_path / "in.h5", "w") as file:
        file["v"] = sample(">i4")
    run("compress", "-e", 0, *options, tmp_path / "in.h5", tmp_path / "a.ipc")
    run("verify", tmp_path / "a.ipc", tmp_path / "in.h5")
    values = ipcomp.open(tmp_path / "a.ipc").retrieve()
    assert values.dtype == dtype and np.array_equal(values, sample("i4"))


def test_masked_integers_need_a_fill():
    array = np.ma.masked_greater(sample("i2"), 90)
    with pytest.raises(ipcomp.ArgumentError, match="fill"):
        ipcomp.compress(array, eb=2)
    values = ipcomp.open(ipcomp.compress(array, eb=2, fill=-1)).retrieve()
    assert np.array_equal(values == -1, array.mask)


def test_kept_zeros_stay_and_are_not_masked():
    rain, summaries = np.maximum(field((40, 50)), 0), []
    ipcomp.compress(rain, eb=1e-3, report=summaries.append)
    assert summaries[0].unkept_zeros == np.mean(rain == 0)
    data = ipcomp.compress(rain, eb=1e-3, keep=0)
    assert ipcomp.open(data).kept == (0,)
    values = xr.open_dataarray(io.BytesIO(data), engine="ipcomp", eb=0.2).values
    assert np.array_equal(values == 0, rain == 0)


def test_a_pointwise_archive_serves_looser_bounds(tmp_path):
    array = np.exp(20 * field((20, 30, 10)))
    data = ipcomp.compress(array, pointwise=1e-5, chunks=(10, 30, 10))
    ipcomp.compress(da.from_array(array), tmp_path / "a.ipc", pointwise=1e-5, chunks=(10, 30, 10))
    assert (tmp_path / "a.ipc").read_bytes() == data
    archive = ipcomp.open(data)
    refinement, plan = archive.refinement(), archive.plan(pointwise=1e-2)
    assert archive.pointwise_bound == 1e-5 < plan.pointwise_bound <= 1e-2
    for values in [
        refinement.refine(pointwise=1e-2),
        archive.to_dask(pointwise=1e-2).compute(),
        xr.open_dataarray(tmp_path / "a.ipc", pointwise=1e-2).values,
    ]:
        assert (np.abs(values - array) <= plan.pointwise_bound * array).all()
    assert refinement.pointwise_bound == plan.pointwise_bound
    with pytest.raises(ipcomp.TargetError, match="absolute bound of"):
        ipcomp.open(ipcomp.compress(array, eb=1)).retrieve(pointwise=0.1)
