import itertools
import os
import pickle
import resource

import dask
import dask.array as da
import numpy as np
import pytest
from fields import CountingFile, field

import ipcomp
from ipcomp import _distributed, _lazy


def test_each_task_reads_its_own_chunk(data):
    archive, file = ipcomp.open(data), CountingFile(data)
    lazy = ipcomp.open(file).to_dask(eb=1e-3)
    assert lazy.chunks == ((16, 16, 8), (32, 18), (32, 28))
    assert file.count == archive.bytes_read
    block, region = lazy.blocks[1, 0, 1].compute(), np.s_[16:32, :32, 32:]
    assert np.array_equal(block, archive.retrieve(eb=1e-3, region=region))
    assert file.count == archive.bytes_read


@pytest.mark.parametrize(
    "index", [..., np.s_[3, ::-7, None], np.s_[[5, 30, 1], 2:9], np.s_[1, 2, 3], np.s_[4:4]]
)
def test_indexing_follows_numpy(data, index):
    archive = ipcomp.open(data)
    values = archive.to_dask(rel=1e-3)[index].compute()
    assert np.array_equal(values, archive.retrieve(rel=1e-3)[index])


def test_names_tell_bounds_and_archives_apart(data, original):
    archive, other = ipcomp.open(data), ipcomp.open(ipcomp.compress(original + 1, eb=1e-6))
    names = [archive.to_dask(eb=1), archive.to_dask(rel=1), archive.to_dask(), other.to_dask()]
    assert len({array.name for array in names}) == 4
    assert ipcomp.open(data).to_dask().name == archive.to_dask().name


def test_a_process_reads_the_index_once_and_notices_a_new_file(path, original, monkeypatch):
    archive, opened, open_origin = ipcomp.open(path), [], _lazy.open_origin
    monkeypatch.setattr(
        _lazy, "open_origin", lambda at, **how: opened.append(at) or open_origin(at, **how)
    )
    sent = pickle.dumps(archive.to_dask())
    for _ in range(2):
        assert np.array_equal(pickle.loads(sent).compute(), archive.retrieve())
    assert len(opened) == 1

    ipcomp.compress(-original, path, eb=1e-6, chunks=archive.chunks)
    with pytest.raises(ipcomp.ArchiveError, match="another archive"):
        pickle.loads(sent).compute()
    new = ipcomp.open(path)
    assert np.array_equal(pickle.loads(pickle.dumps(new.to_dask())).compute(), new.retrieve())


def awkward_arrays():
    plain = field((20, 30, 40))
    holed = plain.copy()
    holed[:8], holed[9, 3:9], holed[16:, :16, :16] = 1e20, 1e20, np.nan
    return {
        "plain": plain,
        "big-endian": plain.astype(">f4"),
        "masked": np.ma.masked_less(plain, 0),
        "undeclared fills": holed,
        "constant": np.full((20, 30, 40), 2.5),
        "all missing": np.full((20, 30, 40), np.nan),
    }


@pytest.mark.parametrize("kind", awkward_arrays())
@pytest.mark.parametrize(
    "options",
    [{"eb": 1e-4}, {"rel": 1e-4, "chunks": (8, 16, 16)}, {"eb": 0, "chunks": (8, 99, 39)}],
    ids=str,
)
def test_the_archive_equals_one_processes(kind, options, tmp_path):
    array = awkward_arrays()[kind]
    ipcomp.compress(da.from_array(array, (7, 30, 25)), tmp_path / "a.ipc", **options)
    assert (tmp_path / "a.ipc").read_bytes() == ipcomp.compress(array, **options)
    assert os.listdir(tmp_path) == ["a.ipc"]


def test_there_may_be_more_parts_than_descriptors(tmp_path):
    array, limits = field((300, 8)), resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (128, limits[1]))
    try:
        with dask.config.set(num_workers=2):
            ipcomp.compress(da.from_array(array, (1, 8)), tmp_path / "a.ipc", eb=1, chunks=(1, 8))
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert (tmp_path / "a.ipc").read_bytes() == ipcomp.compress(array, eb=1, chunks=(1, 8))


def compress_with_interlude(interlude, array, path, monkeypatch):
    """Calls `interlude` between writing the parts and placing them."""
    for_each_chunk = _distributed._for_each_chunk

    def interrupted(chunked, step):
        receipts = for_each_chunk(chunked, step)
        interlude(lambda change: for_each_chunk(change(chunked), step))
        return receipts

    monkeypatch.setattr(_distributed, "_for_each_chunk", interrupted)
    ipcomp.compress(da.from_array(array), path, eb=1e-4, chunks=(16, 50, 60))


def test_repeated_tasks_are_harmless_even_if_their_values_differ(original, path, monkeypatch):
    def repeat(run):
        run(lambda array: array)
        run(lambda array: -array)

    compress_with_interlude(repeat, original, path, monkeypatch)
    assert path.read_bytes() == ipcomp.compress(original, eb=1e-4, chunks=(16, 50, 60))


@pytest.mark.parametrize("harm", ["flip", "cut", "delete"])
def test_a_damaged_part_leaves_the_old_archive(harm, original, data, path, monkeypatch):
    def damage(_):
        (part,) = path.parent.glob("ipcomp-parts-*/1-*")
        content = bytearray(part.read_bytes())
        content[len(content) // 2] ^= 1
        part.write_bytes(content if harm == "flip" else content[:10])
        if harm == "delete":
            part.unlink()

    with pytest.raises(OSError, match="cannot use the part"):
        compress_with_interlude(damage, original, path, monkeypatch)
    assert path.read_bytes() == data
    assert os.listdir(path.parent) == [path.name]


def test_only_tasks_copy_blocks_and_in_any_order_or_twice(original, data, path, monkeypatch):
    def run(placements, step):
        (archive,) = path.parent.glob("ipcomp-parts-*/archive")
        seen.append(archive.read_bytes())
        for placement in [*reversed(placements), placements[0]]:
            step(placement)

    seen, expected = [], ipcomp.compress(original, eb=1e-4, chunks=(16, 50, 60))
    path.chmod(0o640)
    monkeypatch.setattr(_distributed, "_for_each_part", run)
    ipcomp.compress(da.from_array(original), path, eb=1e-4, chunks=(16, 50, 60))
    header = expected[: ipcomp.open(expected).bytes_read]
    assert seen == [header.ljust(len(expected), b"\0"), expected]
    assert path.read_bytes() == expected
    assert path.stat().st_mode & 0o777 == 0o640


def test_a_write_that_the_file_system_loses_leaves_the_old_archive(
    original, data, path, monkeypatch
):
    place, calls = _distributed._place, itertools.count()
    monkeypatch.setattr(_distributed, "_place", lambda *given: next(calls) == 1 or place(*given))
    with pytest.raises(OSError, match="lets several machines write to one file"):
        ipcomp.compress(da.from_array(original), path, eb=1e-4, chunks=(16, 50, 60))
    assert path.read_bytes() == data
    assert os.listdir(path.parent) == [path.name]


def test_arrays_that_break_their_word_are_refused(tmp_path):
    plain, calls = da.from_array(field((8, 8)), (4, 8)), itertools.count()
    for array, message in [
        (plain.map_blocks(lambda block: block + next(calls), dtype="f8"), "range changed"),
        (plain.map_blocks(lambda block: block.T, dtype="f8"), "correct its chunks"),
        (plain.map_blocks(lambda block: block, meta=np.empty((0, 0), "f4")), "correct its dtype"),
        (plain[plain > 0], "shape is unknown"),
        (plain[:0], "empty"),
    ]:
        with pytest.raises(ipcomp.ArgumentError, match=message):
            ipcomp.compress(array, tmp_path / "a.ipc", rel=1e-3, chunks=(4, 8))
        assert not os.listdir(tmp_path)
    with pytest.raises(ipcomp.ArgumentError, match="give a path"):
        ipcomp.compress(plain, eb=1)
