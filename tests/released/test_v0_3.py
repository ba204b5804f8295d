"""A program written against what the Python package gained in 0.3. This file never changes."""

import io
import json
from pathlib import Path

import h5py
import numpy as np
import xarray as xr
import zarr

import ipcomp
import ipcomp.hdf5
import ipcomp.zarr

Y, X = np.ogrid[0:3:60j, 0:3:80j]
WAVE = np.sin(3 * X + Y) + 0.01 * np.sin(1e3 * X * Y)
FILE = Path(__file__).parents[1] / "fixtures" / "cdf1.nc"


def error(values, original=WAVE):
    assert values.shape == original.shape
    return np.abs(np.asarray(values, "f8") - original).max()


def test_plans_now_or_later(tmp_path):
    quick = ipcomp.compress(WAVE, eb=1e-6, plans="none")
    assert ipcomp.compress(WAVE, eb=1e-6, plans=[0.05, "rel:1e-3"]) != quick
    better = ipcomp.optimize(quick, plans="auto", effort="max", threads=1, storage_options=None)
    assert ipcomp.optimize(source=better, path=tmp_path / "a.ipc") is None
    archive = ipcomp.open(tmp_path / "a.ipc", decoded_memory=0)
    assert np.array_equal(archive.retrieve(), ipcomp.open(quick).retrieve())


def test_objectives():
    assert len(ipcomp.compress(WAVE, size=4000)) <= 4000
    assert len(ipcomp.compress(WAVE, bitrate=8)) <= WAVE.size
    summaries = []
    ipcomp.compress(WAVE, psnr=60, report=summaries.append)
    assert summaries[0].psnr >= 60


def test_files_estimates_and_bounds_files(tmp_path):
    raw, bounds, path = tmp_path / "raw", tmp_path / "run.toml", tmp_path / "a.ipc"
    raw.write_bytes(b"head" + WAVE.astype(">f8").tobytes("F"))
    layout = {"shape": WAVE.shape, "dtype": "f8", "endian": "big", "order": "F", "offset": 4}
    assert error(ipcomp.open(ipcomp.compress(raw, eb=1e-3, **layout)).retrieve()) <= 1e-3
    estimate = ipcomp.estimate(raw, effort="fast", fill=-9, keep=0, threads=1, **layout)
    assert isinstance(estimate, ipcomp.Estimate) and estimate.sizes[1e-3] < estimate.sizes[0]

    ramp = ipcomp.estimate(FILE, FILE, var="ra*", rel=1e-3, write_bounds=bounds).variables["ramp"]
    assert isinstance(ramp, ipcomp.VariableEstimate) and ramp.range[0] < ramp.range[1]
    assert (ramp.role, ramp.is_exact, ramp.units, ramp.original_size) == ("data", False, "K", 3080)
    assert ramp.sizes[1e-3] > 0 and (ramp.noise_bound is None or ramp.noise_bound > 0)

    summaries = []
    options = {"var": ["ramp"], "chunks": {"time": 2}, "skip_unsupported": True}
    ipcomp.compress(FILE, path, bounds=bounds, report=summaries.append, **options)
    assert summaries[0].roles["lon"] == "coordinate" and summaries[0].left_out == ()
    with xr.open_dataset(path, engine="ipcomp", decoded_memory=2**20) as back:
        assert back["ramp"].shape == (5, 7, 11)


def test_derived_quantities(tmp_path):
    data = ipcomp.compress(WAVE, eb=1e-9, dims=["y", "x"], name="u")
    options = {"region": np.s_[:2], "dtype": np.float32, "cache": tmp_path / "cache.ipc"}
    twice = ipcomp.derive("u + v", data, eb=1e-3, fields={"v": data}, threads=1, **options)
    assert isinstance(twice, ipcomp.Derived) and twice.dims == ("y", "x") and twice.bytes_read > 0
    assert error(twice.values, 2 * WAVE[:2]) <= twice.error_bound <= 1e-3
    again = ipcomp.derive(formula="2 * u", source=data, rel=1e-2, storage_options=None)
    assert error(again.values, 2 * WAVE) <= again.error_bound


def test_hdf5():
    options = ipcomp.hdf5.Filter(eb=1e-3, plans=[0.1], valid_range=(0, np.inf))
    stored = io.BytesIO()
    with h5py.File(stored, "w") as file:
        file.create_dataset("u", data=WAVE, chunks=(30, 80), **options)
    with h5py.File(stored) as file:
        back = file["u"][...]
    assert error(back) <= 1e-3 and np.array_equal(back >= 0, WAVE >= 0)


def test_zarr(tmp_path):
    codec = ipcomp.zarr.Codec(eb=1e-3, plans="none", valid_range=(0, np.inf))
    zarr.create_array(tmp_path, name="u", data=WAVE, serializer=codec, compressors=None)
    (stored,) = json.loads((tmp_path / "u" / "zarr.json").read_text())["codecs"]
    assert stored["configuration"] == {"eb": 1e-3, "plans": "none", "valid_range": [0, None]}
    back = zarr.open_array(tmp_path, path="u")[...]
    assert error(back) <= 1e-3 and np.array_equal(back >= 0, WAVE >= 0)
