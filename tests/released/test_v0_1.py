"""A program written against the Python package of 0.1. This file never changes."""

import io
import pickle

import dask.array as da
import numpy as np
import pytest
import xarray as xr

import ipcomp

Z, Y, X = np.ogrid[0:3:20j, 0:3:30j, 0:3:40j]
WAVE = np.sin(3 * X + Y) * np.cos(2 * Z) + np.random.default_rng(1).normal(0, 1e-3, (20, 30, 40))


def error(values, original=WAVE):
    assert values.shape == original.shape
    return np.abs(np.asarray(values, "f8") - original).max()


@pytest.fixture
def path(tmp_path):
    labels = {"name": "u", "units": "m/s", "dims": ("z", "y", "x")}
    path = tmp_path / "a.ipc"
    path.write_bytes(b"old")
    outcome = ipcomp.compress(array=WAVE, path=path, eb=1e-6, chunks=(10, 30, 40), **labels)
    assert outcome is None
    return path


@pytest.mark.parametrize("effort", ["fast", "default", "max"])
@pytest.mark.parametrize("array", [WAVE[0], WAVE[0].astype(">f4").T, WAVE[::4, 1, ::-1]])
def test_compress_meets_its_bound(array, effort):
    for options, bound in [({"eb": 0}, 0), ({"eb": 1e-3}, 1e-3), ({"rel": 1e-3}, 2.1e-3)]:
        data = ipcomp.compress(array, None, effort=effort, threads=2, **options)
        assert type(data) is bytes
        values = ipcomp.open(data).retrieve()
        assert values.dtype == array.dtype.newbyteorder("=")
        assert error(values, array) <= bound
    assert ipcomp.open(ipcomp.compress([1.0, 2.0], eb=0)).retrieve().tolist() == [1, 2]


def test_missing_values_come_back():
    array = np.ma.masked_array(WAVE[0].copy())
    array[0, :3] = -7, 9, np.inf
    array[1, 0] = np.ma.masked
    archive = ipcomp.open(ipcomp.compress(array, eb=1e-3, fill=[-7, 9]))
    values = archive.retrieve(eb=0.1)
    assert values[0, :3].tolist() == [-7, 9, np.inf] and np.isnan(values[1, 0])
    assert archive.fills == (-7, 9)
    assert (archive.name, archive.units, archive.dims) == (None, None, None)
    assert ipcomp.open(ipcomp.compress(array, eb=1, fill=9)).fills == (9,)


def test_every_source_opens(path):
    data = path.read_bytes()
    with path.open("rb") as file:
        sources = [path, str(path), data, bytearray(data), memoryview(data), io.BytesIO(data), file]
        for source in sources:
            with ipcomp.open(source=source, threads=1) as archive:
                assert isinstance(archive, ipcomp.Archive)
                assert (archive.shape, archive.chunks) == (WAVE.shape, (10, 30, 40))
                assert (archive.name, archive.units, archive.dims) == ("u", "m/s", ("z", "y", "x"))
                assert (archive.dtype, archive.value_range) == ("f8", (WAVE.min(), WAVE.max()))
                assert error(archive.retrieve()) <= archive.error_bound <= 1e-6
        assert not file.closed
    assert isinstance(ipcomp.__version__, str)


@pytest.mark.parametrize(
    ("target", "bound", "budget"),
    [
        ({"eb": 1e-2}, 1e-2, np.inf),
        ({"rel": 1e-2}, 1e-2 * np.ptp(WAVE), np.inf),
        ({"bitrate": 4}, np.inf, 12_000),
        ({"size": 9000}, np.inf, 9000),
    ],
)
def test_a_plan_tells_what_is_read_and_guaranteed(path, target, bound, budget):
    archive = ipcomp.open(path)
    plan = archive.plan(**target)
    assert plan == ipcomp.Plan(error_bound=plan.error_bound, size=plan.size)
    assert error(archive.retrieve(**target)) <= plan.error_bound <= bound
    assert archive.bytes_read == plan.size <= min(budget, path.stat().st_size - 1)
    refinement = archive.refinement()
    assert error(refinement.refine(**target)) <= refinement.error_bound <= bound
    assert refinement.bytes_read <= budget


def test_regions_and_refinement(path):
    archive, region = ipcomp.open(path), np.s_[-1, ..., 5:20]
    assert error(archive.retrieve(eb=1e-3, region=region), WAVE[region]) <= 1e-3
    assert archive.plan(region=region).size < archive.plan().size
    refinement = archive.refinement(region=region)
    archive.close()
    assert isinstance(refinement, ipcomp.Refinement) and refinement.error_bound == np.inf
    for bound in (1e-1, 1e-3, 1e-6):
        assert error(refinement.refine(eb=bound), WAVE[region]) <= bound


def test_exceptions_keep_their_kinds(path):
    assert issubclass(ipcomp.TargetError, ipcomp.ArgumentError)
    for kind, builtin in [(ipcomp.ArgumentError, ValueError), (ipcomp.ArchiveError, OSError)]:
        assert issubclass(kind, builtin) and issubclass(kind, ipcomp.Error)
    for kind, call in [
        (ipcomp.ArgumentError, lambda: ipcomp.compress(WAVE)),
        (ipcomp.ArgumentError, lambda: ipcomp.compress(WAVE, eb=-1)),
        (ipcomp.TargetError, lambda: ipcomp.open(path).retrieve(eb=1e-12)),
        (ipcomp.TargetError, lambda: ipcomp.open(path).retrieve(size=1)),
        (ipcomp.ArchiveError, lambda: ipcomp.open(b"this is no archive")),
        (FileNotFoundError, lambda: ipcomp.open(path.with_name("absent"))),
        (TypeError, lambda: ipcomp.compress(WAVE, eb="1")),
    ]:
        with pytest.raises(kind):
            call()


def test_xarray(path):
    for options in [{"engine": "ipcomp", "eb": 1e-2, "threads": 1}, {"rel": 1e-3, "chunks": {}}]:
        with xr.open_dataset(path, **options) as dataset:
            u = pickle.loads(pickle.dumps(dataset))["u"]
            assert (u.dims, u.attrs["units"]) == (("z", "y", "x"), "m/s")
            assert error(u.isel(z=[3, 15]).values, WAVE[[3, 15]]) <= 1e-2
    assert not xr.open_dataset(path, drop_variables="u").data_vars
    archive = ipcomp.open(ipcomp.compress(u.load(), eb=1))
    assert (archive.name, archive.units, archive.dims) == ("u", "m/s", ("z", "y", "x"))

    ipcomp.compress(np.array([1.0, -7.0]), path, eb=0, fill=-7)
    plain = xr.open_dataset(path)["data"]
    assert plain.dims == ("dim_0",) and plain.isnull().values.tolist() == [False, True]
    raw = xr.open_dataarray(path, mask_and_scale=False)
    assert raw.values.tolist() == [1, -7]
    assert ipcomp.open(ipcomp.compress(raw, eb=0)).fills == (-7,)


def test_dask(path):
    for target in [{"eb": 1e-2}, {"rel": 1e-3}]:
        lazy = ipcomp.open(path).to_dask(**target)
        assert lazy.chunksize == (10, 30, 40) and error(lazy.compute()) <= 1e-2
    ipcomp.compress(da.from_array(WAVE, chunks=(7, 30, 40)), path, rel=1e-4)
    assert error(ipcomp.open(path).retrieve()) <= 1e-4 * np.ptp(WAVE)
