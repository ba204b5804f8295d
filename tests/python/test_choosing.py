"""`estimate`, bounds files, patterns, and bounds that are searched for."""

import logging
import pickle
import tomllib

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from fields import field, max_error

import ipcomp

SHAPE = (60, 70)


def step(warming):
    """One step of a run."""
    values = {"UWND": field(SHAPE, seed=1), "VWND": field(SHAPE, seed=2)}
    values['T "2.0" m'] = field(SHAPE, seed=3) + warming
    variables = {name: (("y", "x"), own, {"units": "SI"}) for name, own in values.items()}
    return xr.Dataset(variables, {"x": np.arange(70.0)})


def summary_of(data, **options):
    summaries = []
    return ipcomp.compress(data, report=summaries.append, **options), summaries[0]


def psnr(original, retrieved):
    return 20 * np.log10(np.ptp(original) / np.sqrt(np.mean((original - retrieved) ** 2)))


def test_an_array_and_its_file_have_one_estimate(tmp_path):
    values = field(SHAPE)
    np.save(tmp_path / "in.npy", values)
    estimate = ipcomp.estimate(values)
    assert estimate == ipcomp.estimate(tmp_path / "in.npy") == pickle.loads(pickle.dumps(estimate))
    assert list(estimate.sizes) == [*(float(f"1e-{power}") for power in range(1, 10)), 0]
    for rel in 1e-2, 1e-6, 0:
        assert estimate.sizes[rel] == pytest.approx(len(ipcomp.compress(values, rel=rel)), 0.15)
    own = estimate.variables["x"]
    assert own.range == (values.min(), values.max()) and own.original_size == values.nbytes
    assert 3e-4 <= own.noise_bound <= 3e-3


def test_a_series_shares_the_bounds_that_are_written(tmp_path):
    steps, path = [step(0), step(10)], tmp_path / "run.toml"
    estimate = ipcomp.estimate(*steps, rel=1e-3, write_bounds=path)
    assert (estimate.variables["x"].role, estimate.variables["x"].is_exact) == ("coordinate", True)
    assert estimate.variables["UWND"].units == "SI"
    bounds = tomllib.loads(path.read_text())["bounds"]
    assert list(bounds) == list(steps[0].data_vars)
    for name, bound in bounds.items():
        assert 0.999 <= bound / (1e-3 * np.ptp([each[name] for each in steps])) <= 1
    for each in steps:
        _, summary = summary_of(each, bounds=path)
        assert {name: own.error_bound for name, own in summary.variables.items()} == bounds
    _, summary = summary_of(steps[0], bounds=path, var="U*")
    assert list(summary.variables) == ["UWND"]


def test_a_bounds_file_replaces_no_other_file(tmp_path):
    path = tmp_path / "in.npy"
    np.save(path, np.arange(9.0))
    with pytest.raises(ipcomp.ArgumentError, match="no bounds file"):
        ipcomp.estimate(path, rel=0.1, write_bounds=path)
    with pytest.raises(ipcomp.ArgumentError, match="go together"):
        ipcomp.estimate(path, rel=0.1)
    for _ in range(2):
        ipcomp.estimate(path, rel=0.25, write_bounds=tmp_path / "b.toml")
    assert summary_of(np.load(path), bounds=tmp_path / "b.toml")[1].error_bound == 2


def test_patterns_give_bounds_for_compressing_and_reading(tmp_path):
    path, original = tmp_path / "a.ipc", step(0)
    ipcomp.compress(original, path, eb=1e-4, bounds={"VWND": 0.01, "*WND": 0.1})
    back = xr.load_dataset(path, bounds={"T*": 0.5})
    errors = [max_error(original[name], back[name]) for name in original.data_vars]
    assert 0.01 < errors[0] <= 0.1 and errors[1] <= 0.01 < errors[2] <= 0.5
    with pytest.raises(ipcomp.ArgumentError, match="nearest name is 'UWND'"):
        ipcomp.compress(original, eb=1, bounds={"uwn*": 1})


def test_a_size_a_bitrate_and_a_psnr_find_the_bound(caplog):
    values = field(SHAPE)
    with caplog.at_level(logging.INFO, "ipcomp"):
        data, summary = summary_of(values, size=2100)
    assert 1995 <= len(data) <= 2100 and "the bound for this budget" in caplog.text
    assert max_error(values, ipcomp.open(data).retrieve()) <= summary.error_bound
    assert data == ipcomp.compress(values, bitrate=4)
    data, summary = summary_of(values, psnr=70)
    assert 70 <= summary.psnr <= psnr(values, ipcomp.open(data).retrieve()) <= 71


def test_a_dataset_meets_an_objective_too(tmp_path):
    path, original = tmp_path / "a.ipc", step(0)
    assert 7600 <= len(ipcomp.compress(original, size=8000)) <= 8000
    ipcomp.compress(original, path, psnr=60)
    back = xr.load_dataset(path)
    assert all(60 <= psnr(original[name].values, back[name].values) <= 61 for name in original)


def test_objectives_that_cannot_work_are_refused(tmp_path):
    values = field(SHAPE)
    with pytest.raises(ipcomp.TargetError, match="least that works"):
        ipcomp.compress(values, size=5)
    with pytest.raises(ipcomp.ArgumentError, match="give one"):
        ipcomp.compress(values, eb=1, psnr=60)
    with pytest.raises(TypeError, match="size must be an integer"):
        ipcomp.compress(values, size="1M")
    with pytest.raises(ipcomp.ArgumentError, match="compute it first"):
        ipcomp.compress(da.from_array(values), tmp_path / "a.ipc", bitrate=2)
    with pytest.raises(ipcomp.ArgumentError, match="compute it"):
        ipcomp.estimate(da.from_array(values))
