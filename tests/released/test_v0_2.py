"""A program written against what the Python package gained in 0.2. This file never changes."""

import io
import os

import h5py
import numpy as np
import xarray as xr
import zarr

import ipcomp
import ipcomp.hdf5
import ipcomp.zarr

Y, X = np.ogrid[0:3:60j, 0:3:80j]
WAVE = np.exp(3 * np.sin(3 * X + Y)) * (Y > 0.6)


def error(values, original=WAVE):
    assert values.shape == original.shape
    return np.abs(np.asarray(values, "f8") - original).max()


def test_types():
    for dtype in ["i1", "u2", "i4", "u8", "f2", "c8", "c16"]:
        values = WAVE.astype(dtype)
        back = ipcomp.open(ipcomp.compress(values, eb=0)).retrieve()
        assert back.dtype == dtype and np.array_equal(back, values)


def test_pointwise_bounds_kept_values_steps_and_budgets():
    summaries = []
    data = ipcomp.compress(WAVE, pointwise=1e-4, keep=0, report=summaries.append)
    (summary,) = summaries
    assert isinstance(summary, ipcomp.Summary) and summary.error_bound > 0
    assert (summary.size, summary.pointwise_bound, summary.unkept_zeros) == (len(data), 1e-4, None)
    assert not (summary.detected_fills or summary.suspected_markers or summary.outside_valid_range)

    archive = ipcomp.open(data)
    assert list(archive.kept) == [0] and archive.pointwise_bound <= 1e-4
    assert archive.plan(pointwise=1e-2).pointwise_bound <= 1e-2
    coarse = archive.retrieve(pointwise=1e-2)
    assert (np.abs(coarse - WAVE) <= 1e-2 * WAVE).all()
    thin = archive.retrieve(pointwise=1e-2, region=np.s_[::4, ::2])
    assert np.array_equal(thin, coarse[::4, ::2])
    assert np.array_equal(archive.to_dask(pointwise=1e-2, minimize="bound").compute(), coarse)
    budget = {"size": len(data) * 3 // 4, "minimize": "rmse"}
    assert error(archive.retrieve(**budget)) <= archive.plan(**budget).error_bound
    refinement = archive.refinement()
    refinement.refine(pointwise=0.1, minimize="bound")
    assert refinement.pointwise_bound <= 0.1


def test_datasets_and_urls(tmp_path):
    dataset = xr.Dataset({"u": (("y", "x"), WAVE), "v": (("y", "x"), -WAVE)}, {"x": X.ravel()})
    path, summaries = tmp_path / "a.ipc", []
    ipcomp.compress(dataset, path, rel=1e-5, bounds={"u": 1e-6}, report=summaries.append)
    assert set(summaries[0].variables) == {"u", "v"}
    with xr.open_dataset(path, engine="ipcomp", rel=1e-2, bounds={"u": 1e-3}, group="/") as back:
        assert back["x"].identical(dataset["x"])
        assert error(back["u"].values) <= back["u"].ipcomp_error_bound <= 1e-3
    with ipcomp.open(f"file://{path}", var="u", storage_options={}) as archive:
        assert error(archive.retrieve()) <= 1e-6


def test_hdf5():
    assert ipcomp.hdf5.FILTER_ID == 51536 and os.listdir(ipcomp.hdf5.plugin_path())
    stored = io.BytesIO()
    options = ipcomp.hdf5.Filter(eb=1e-6, write_once=True, effort="fast", fill=-9.0)
    with h5py.File(stored, "w") as file:
        file.create_dataset("u", data=WAVE, chunks=(30, 80), **options)
    with h5py.File(stored) as file:
        assert error(file["u"][...]) <= 1e-6
        part = ipcomp.hdf5.read(file["u"], eb=1e-2, region=np.s_[:9], file=stored, threads=1)
    assert error(part, WAVE[:9]) <= 1e-2


def test_zarr(tmp_path):
    codec = ipcomp.zarr.Codec(eb=1e-6, write_once=False, effort="default", fill=-9.0, threads=1)
    zarr.create_array(tmp_path, name="u", data=WAVE, serializer=codec, compressors=None)
    assert error(zarr.open_array(tmp_path, path="u")[...]) <= 1e-6
    coarse = ipcomp.zarr.open_array(tmp_path, eb=1e-2, path="u", storage_options=None, threads=1)
    assert error(coarse[...]) <= 1e-2
    store = ipcomp.zarr.Store(tmp_path, eb={"u": 1e-3}, threads=1)
    assert error(zarr.open_array(store, path="u", mode="r")[...]) <= 1e-3
