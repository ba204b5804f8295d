import pickle

import numpy as np
import pytest
import xarray as xr
from fields import CountingFile, field, max_error

import ipcomp


def test_a_path_opens_with_its_labels(path, original):
    with xr.open_dataset(path, eb=1e-2, minimize="rmse") as dataset:
        speed = dataset["speed"]
        assert (speed.dims, speed.attrs) == (("z", "y", "x"), {"units": "m/s"})
        assert 1e-6 < max_error(original, speed.values) <= 1e-2
    assert not xr.open_dataset(path, drop_variables="speed").data_vars


def test_an_unlabelled_archive_gets_default_names(tmp_path):
    array = field((9, 8), "f4").T
    ipcomp.compress(array, tmp_path / "no-suffix", eb=0)
    assert xr.open_dataarray(tmp_path / "no-suffix").identical(xr.DataArray(array, name="data"))


@pytest.mark.parametrize(
    ("indexers", "regions"),
    [
        ({"z": 17, "x": slice(40, 50)}, [np.s_[17, :, 40:50]]),
        ({"z": [39, 0, 39, 2]}, [0, 39]),
        ({"z": slice(None, None, -39), "y": [1, 3]}, [np.s_[0, 1], np.s_[39, 1]]),
        ({"y": slice(None, None, 4), "x": slice(56, None, -4)}, [np.s_[:, ::4, :57:4]]),
        ({"z": slice(4, 4)}, []),
    ],
)
def test_only_the_chunks_indexed_are_read(data, indexers, regions):
    archive, file = ipcomp.open(data), CountingFile(data)
    index = archive.bytes_read
    speed = xr.open_dataset(file, engine="ipcomp", eb=1e-3)["speed"].isel(indexers)
    assert file.count == index
    whole = xr.DataArray(archive.retrieve(eb=1e-3), dims=archive.dims)
    assert np.array_equal(speed.values, whole.isel(indexers).values)
    sizes = [archive.plan(eb=1e-3, region=region).size - index for region in regions]
    assert file.count == index + sum(sizes)


def test_points_can_be_picked(data):
    z, x = [0, 39, 20], [59, 0, 7]
    speed = xr.open_dataset(CountingFile(data))["speed"].copy(deep=True)
    points = speed.isel(z=xr.DataArray(z), y=4, x=xr.DataArray(x))
    assert np.array_equal(points.values, ipcomp.open(data).retrieve()[z, 4, x])


@pytest.mark.filterwarnings("ignore:.*multiple fill values")
@pytest.mark.parametrize("fills", [[-99.9], [-99.9, 1e20]])
def test_fills_are_masked_unless_asked_otherwise(fills, tmp_path):
    array = field((20, 20), "f4")
    array[3, : len(fills)] = fills
    missing, path = np.abs(array) > 50, tmp_path / "a.ipc"
    ipcomp.compress(array, path, eb=1e-4, fill=fills)
    masked = xr.open_dataarray(path, eb=0.1)
    assert masked.dtype == "f4"
    assert np.array_equal(masked.isnull(), missing)
    masked.to_netcdf(tmp_path / "masked.nc")
    assert xr.load_dataarray(tmp_path / "masked.nc").identical(masked)
    for options in [{"mask_and_scale": False}, {"decode_cf": False}]:
        raw = xr.open_dataarray(path, eb=0.1, **options)
        assert np.array_equal(raw.values[missing], array[missing])
        raw.to_netcdf(tmp_path / "raw.nc")
        assert np.array_equal(xr.load_dataarray(tmp_path / "raw.nc").isnull(), missing)
    assert ipcomp.open(ipcomp.compress(raw, eb=1)).fills == ipcomp.open(path).fills


@pytest.mark.parametrize(
    ("name", "dims", "expected"),
    [
        ("v", ["time", "", ""], ("v", "time", "dim_1", "dim_2")),
        ("group/inner/v", ["/group/z", "y", "x"], ("v", "z", "y", "x")),
        ("", ["x", "x", "x_1"], ("data", "x", "x_1_1", "x_1")),
        ("v", ["", "dim_0", ""], ("v", "dim_0_0", "dim_0", "dim_2")),
    ],
)
def test_any_labels_open_and_can_be_written(name, dims, expected, tmp_path):
    ipcomp.compress(field((3, 4, 5)), tmp_path / "a.ipc", eb=0, name=name, dims=dims)
    array = xr.open_dataarray(tmp_path / "a.ipc", chunks={})
    assert (array.name, *array.dims) == expected
    array.to_netcdf(tmp_path / "a.nc")
    assert xr.load_dataarray(tmp_path / "a.nc").identical(array)
    assert not xr.open_dataset(tmp_path / "a.ipc", drop_variables=name or "data").data_vars


def test_a_name_that_is_no_path_keeps_its_slash(tmp_path):
    ipcomp.compress(np.ones(3), tmp_path / "a.ipc", eb=0, name="u (m/s)")
    assert list(xr.open_dataset(tmp_path / "a.ipc")) == ["u (m/s)"]


def test_chunks_follow_the_archive_and_datasets_pickle(path, original):
    assert xr.open_dataarray(path, chunks={}).chunks == ((16, 16, 8), (32, 18), (32, 28))
    for chunks in [None, {}]:
        dataset = pickle.loads(pickle.dumps(xr.open_dataset(path, eb=1e-3, chunks=chunks)))
        assert max_error(original, dataset["speed"].values) <= 1e-3


def test_a_data_array_brings_its_labels(original, data, tmp_path):
    speed = xr.DataArray(original, name="speed", dims=("z", "y", "x"), attrs={"units": "m/s"})
    assert ipcomp.compress(speed, eb=1e-6, chunks=(16, 32, 32)) == data
    ipcomp.compress(speed.chunk(z=7), tmp_path / "a.ipc", eb=1e-6, chunks=(16, 32, 32))
    assert (tmp_path / "a.ipc").read_bytes() == data
    assert ipcomp.open(ipcomp.compress(speed, eb=1, name="other")).name == "other"
    with pytest.raises(ipcomp.ArgumentError, match="its own names"):
        ipcomp.compress(speed.to_dataset(), eb=1, name="u")


def test_mistakes_show_on_opening(path):
    with pytest.raises(ipcomp.TargetError):
        xr.open_dataset(path, eb=1e-9)
    with pytest.raises(FileNotFoundError):
        xr.open_dataset(path.parent / "absent.ipc")


def test_other_files_are_left_to_other_backends(tmp_path):
    backend, file = xr.backends.list_engines()["ipcomp"], CountingFile(b"CDF\x01 and more")
    (tmp_path / "arrow.ipc").write_bytes(b"ARROW1")
    file.seek(2)
    for source in [file, CountingFile(b""), tmp_path / "arrow.ipc", tmp_path, b"CDF", {}]:
        assert not backend.guess_can_open(source)
    assert file.tell() == 2
