import io
import os
import subprocess
import sys

import dask.array as da
import numpy as np
import pytest
from fields import field, layouts, max_error
from processes import needs_binary, run_ipcomp

import ipcomp


@pytest.mark.parametrize("layout", layouts())
def test_every_layout_meets_the_bound(layout):
    array = layouts()[layout]
    archive = ipcomp.open(ipcomp.compress(array, eb=1e-4))
    assert (archive.shape, archive.dtype) == (array.shape, array.dtype.newbyteorder("="))
    assert max_error(array, archive.retrieve()) <= archive.error_bound <= 1e-4
    region = np.s_[2:4] if array.ndim == 1 else np.s_[1:4, 5, 2:]
    assert max_error(array[region], archive.retrieve(eb=1e-2, region=region)) <= 1e-2


@needs_binary
@pytest.mark.parametrize("layout", layouts())
def test_archives_equal_the_command_lines(layout, tmp_path):
    array = layouts()[layout]
    np.save(tmp_path / "in.npy", array)
    chunks = (9, 16, 11)[: array.ndim] if array.ndim > 1 else (7000,)
    tuned = ["--effort", "fast", "--fill", "-7", "--chunk", "x".join(map(str, chunks))]
    for arguments, options in [
        (["-e", "1e-4"], {"eb": 1e-4}),
        (["--rel", "1e-3", *tuned], {"rel": 1e-3, "effort": "fast", "fill": -7, "chunks": chunks}),
    ]:
        expected = run_ipcomp("compress", *arguments, tmp_path / "in.npy", "-").stdout
        assert ipcomp.compress(array, **options) == expected


def test_a_file_gets_the_same_bytes_whatever_the_threads(original, tmp_path):
    path = tmp_path / "out.ipc"
    path.write_bytes(b"old")
    assert ipcomp.compress(original, path, rel=1e-4, threads=1) is None
    assert path.read_bytes() == ipcomp.compress(original, rel=1e-4, threads=3)
    assert os.listdir(tmp_path) == ["out.ipc"]
    assert max_error(original, ipcomp.open(path).retrieve()) <= 1e-4 * np.ptp(original)


def test_a_bound_of_zero_is_lossless():
    array = field((30, 30), "f4")
    assert ipcomp.open(ipcomp.compress(array, eb=0)).retrieve().tobytes() == array.tobytes()


@pytest.mark.parametrize("view", [np.s_[...], np.s_[::2, :, 1:]])
@pytest.mark.parametrize("transposed", [False, True])
def test_masked_points_come_back_as_nan(original, view, transposed):
    masked = np.ma.masked_greater(original.astype(">f4"), 2)
    masked = (masked.T if transposed else masked)[view]
    archive = ipcomp.open(ipcomp.compress(masked, eb=1e-3))
    values = archive.retrieve(eb=1e-2)
    assert np.array_equal(np.isnan(values), masked.mask)
    assert max_error(masked.compressed(), values[~masked.mask]) <= 1e-2
    assert archive.value_range == (masked.min(), masked.max())
    assert not np.isnan(masked.data).any()


def test_fills_come_back_exactly(original):
    array = original.copy()
    array[3], array[:, 7] = -50, 60
    archive = ipcomp.open(ipcomp.compress(array, rel=1e-4, fill=[-50, 60]))
    values = archive.retrieve(rel=0.1)
    assert archive.fills == (-50, 60)
    assert np.array_equal(values == -50, array == -50)
    assert np.array_equal(values == 60, array == 60)


@pytest.mark.parametrize("dtype", ["datetime64", "bool", "object", "<U3"])
def test_other_types_are_refused_by_name(dtype):
    with pytest.raises(TypeError, match=f"not {dtype}"):
        ipcomp.compress(np.zeros(4, dtype), eb=1)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({}, ValueError, "one error bound"),
        ({"eb": 1, "rel": 1}, ValueError, "one error bound"),
        ({"eb": -1}, ValueError, "not negative"),
        ({"rel": np.nan}, ValueError, "finite"),
        ({"eb": "1"}, TypeError, "eb must be a number"),
        ({"eb": 1, "effort": "best"}, ValueError, "no effort"),
        ({"eb": 1, "chunks": (2,)}, ValueError, "per axis"),
        ({"eb": 1, "chunks": (2, -1)}, ValueError, "at least 1"),
        ({"eb": 1, "chunks": 2}, TypeError, "per axis"),
        ({"eb": 1, "dims": "xy"}, ValueError, "1 dimension names for 2 axes"),
        ({"eb": 1, "name": 3}, TypeError, "name must be a string"),
        ({"eb": 1, "threads": 0}, ValueError, "at least 1"),
    ],
)
def test_bad_options_leave_the_old_file(options, error, message, tmp_path):
    path = tmp_path / "out.ipc"
    path.write_bytes(b"old")
    with pytest.raises(error, match=message):
        ipcomp.compress(np.ones((4, 4)), path, **options)
    assert path.read_bytes() == b"old"
    assert os.listdir(tmp_path) == ["out.ipc"]


@pytest.mark.parametrize(("array", "message"), [(np.ones((0, 3)), "empty"), (1.0, "0 axes")])
def test_arrays_without_extent_are_refused(array, message):
    with pytest.raises(ipcomp.ArgumentError, match=message):
        ipcomp.compress(array, eb=1)


def test_bad_destinations_are_named(tmp_path):
    with pytest.raises(FileNotFoundError, match="nowhere"):
        ipcomp.compress(np.ones(4), tmp_path / "nowhere" / "out.ipc", eb=1)
    os.mkfifo(tmp_path / "pipe")
    for path in [tmp_path / "pipe", tmp_path, f"{tmp_path}/new/"]:
        with pytest.raises(ipcomp.ArgumentError, match="regular file"):
            ipcomp.compress(np.ones(4), path, eb=1)
    with pytest.raises(TypeError, match="leave it out"):
        ipcomp.compress(np.ones(4), io.BytesIO(), eb=1)


@pytest.mark.parametrize("name", ["in.npy", "in.f64", "in"])
@pytest.mark.parametrize(
    "wrap", [np.asarray, lambda array: da.from_array(array).map_blocks(fail, dtype="f8")]
)
def test_an_array_file_is_never_replaced(name, wrap, original, tmp_path):
    with open(tmp_path / name, "wb") as file:
        np.save(file, original) if name == "in.npy" else original.tofile(file)
    before = (tmp_path / name).read_bytes()
    with pytest.raises(ipcomp.ArgumentError, match="an array"):
        ipcomp.compress(wrap(original), tmp_path / name, eb=1)
    assert (tmp_path / name).read_bytes() == before
    assert os.listdir(tmp_path) == [name]


def fail(block):
    raise AssertionError("the refusal must come before the work")


def test_the_extras_are_not_imported_unasked():
    script = (
        "import sys, ipcomp; ipcomp.open(ipcomp.compress([1.0, 2.0], eb=0)).retrieve();"
        "print({'dask', 'xarray'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
