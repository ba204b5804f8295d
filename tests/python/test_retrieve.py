import io
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from fields import CountingFile, max_error

import ipcomp


def test_the_archive_describes_its_array(path, original):
    with ipcomp.open(path) as archive:
        assert (archive.name, archive.units, archive.dims) == ("speed", "m/s", ("z", "y", "x"))
        assert (archive.chunks, archive.error_bound) == ((16, 32, 32), 1e-6)
        assert archive.value_range == (original.min(), original.max())
    with pytest.raises(ValueError, match="closed"):
        archive.retrieve()


def test_all_sources_give_the_same_values(data, path):
    expected = ipcomp.open(data).retrieve(eb=1e-3)
    with path.open("rb") as file:
        for source in [path, str(path), bytearray(data), memoryview(data), file]:
            assert np.array_equal(ipcomp.open(source).retrieve(eb=1e-3), expected)


@pytest.mark.parametrize("region", [None, np.s_[20:30, :, 40:]])
@pytest.mark.parametrize(
    "target", [{}, {"eb": 1e-2}, {"rel": 1e-4}, {"bitrate": 12}, {"size": 30_000}], ids=str
)
def test_only_planned_bytes_are_read(data, original, target, region):
    file = CountingFile(data)
    archive = ipcomp.open(file)
    index = file.count
    plan = archive.plan(**target, region=region)
    assert file.count == index
    values = archive.retrieve(**target, region=region)
    assert file.count == plan.size == archive.bytes_read
    assert not file.read_twice
    assert max_error(original[region or ...], values) <= plan.error_bound
    assert plan.error_bound <= target.get("eb", np.inf)
    assert plan.error_bound <= target.get("rel", np.inf) * np.ptp(original)
    assert plan.size <= target.get("size", len(data))
    assert plan.size * 8 <= target.get("bitrate", np.inf) * values.size
    assert plan.size < len(data) or not (target or region)


@pytest.mark.parametrize(
    "region",
    [7, np.int64(-1), np.s_[5:], np.s_[..., 3], np.s_[-9:-2, ..., :999], np.s_[1, 2, 3], ...],
    ids=str,
)
def test_regions_follow_numpy(data, region):
    archive = ipcomp.open(data)
    expected = archive.retrieve(eb=1e-3)[region]
    assert np.array_equal(archive.retrieve(eb=1e-3, region=region), expected)


@pytest.mark.parametrize(
    "region", [np.s_[::4, ::4, ::4], np.s_[3, ::-1, 50:2:-7], np.s_[1::3, 5, :: 10**30]], ids=str
)
def test_steps_give_the_values_of_the_whole(data, region):
    archive = ipcomp.open(data)
    expected = archive.retrieve(eb=1e-3)[region]
    assert np.array_equal(archive.retrieve(eb=1e-3, region=region), expected)
    assert np.array_equal(archive.refinement(region=region).refine(eb=1e-3), expected)
    assert np.array_equal(archive.to_dask(eb=1e-3)[region].compute(), expected)


def test_minimizing_the_rms_error_gives_a_looser_bound_that_holds(data, original):
    archive = ipcomp.open(data)
    bounds = {"bound": [], "rmse": []}
    for minimize, found in bounds.items():
        for share in [3, 5, 8]:
            target = {"size": len(data) // share, "minimize": minimize}
            values = archive.retrieve(**target)
            found.append(archive.plan(**target).error_bound)
            assert max_error(original, values) <= found[-1]
            assert np.array_equal(archive.refinement().refine(**target), values)
    looser = np.subtract(bounds["rmse"], bounds["bound"])
    assert looser.min() >= 0 and looser.max() > 0


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"eb": 1, "size": 9}, ipcomp.ArgumentError, "exclude each other"),
        ({"eb": -1}, ipcomp.ArgumentError, "not negative"),
        ({"size": -1}, ipcomp.ArgumentError, "at least 0"),
        ({"eb": 1e-9}, ipcomp.TargetError, "tightest it holds is 1e-6"),
        ({"size": 10}, ipcomp.TargetError, "least that works"),
        ({"region": np.s_[::0]}, ipcomp.ArgumentError, "step"),
        ({"minimize": "psnr"}, ipcomp.ArgumentError, "rmse"),
        ({"region": np.s_[5:5]}, ipcomp.ArgumentError, "empty"),
        ({"region": 40}, ipcomp.ArgumentError, "outside axis 0"),
        ({"region": (0, 0, 0, 0)}, ipcomp.ArgumentError, "4 axes"),
        ({"region": (..., ...)}, ipcomp.ArgumentError, "ellipsis"),
        ({"region": [1, 2]}, TypeError, "integers and slices"),
        ({"region": True}, TypeError, "integers and slices"),
    ],
)
def test_bad_requests_are_explained(data, arguments, error, message):
    with pytest.raises(error, match=message):
        ipcomp.open(data).retrieve(**arguments)


def test_bad_sources_are_explained(data, path):
    with pytest.raises(FileNotFoundError, match="absent"):
        ipcomp.open(path.parent / "absent.ipc")
    with pytest.raises(IsADirectoryError):
        ipcomp.open(path.parent)
    with pytest.raises(ipcomp.ArchiveError, match="not an IPComp archive"):
        ipcomp.open(b"something else")
    with pytest.raises(ipcomp.ArchiveError, match="checksum"):
        ipcomp.open(data[:-1] + bytes([data[-1] ^ 1])).retrieve()
    with pytest.raises(TypeError, match="text mode"):
        ipcomp.open(io.StringIO())
    with pytest.raises(TypeError, match="not int"):
        ipcomp.open(3)


def test_a_prefix_is_a_coarser_archive(data, original):
    archive = ipcomp.open(data[: len(data) // 2])
    assert 1e-6 < max_error(original, archive.retrieve()) <= archive.error_bound


@pytest.mark.parametrize("transposed", [False, True])
def test_refinement_reads_each_byte_once(original, transposed):
    array = original.astype("f4").T if transposed else original
    file = CountingFile(ipcomp.compress(array, eb=1e-5, chunks=(32, 32, 32)))
    refinement = ipcomp.open(file).refinement(region=np.s_[3:, 9])
    assert (refinement.error_bound, refinement.bytes_read) == (np.inf, file.count)
    steps = []
    for bound in [1e-1, 1e-3, 1e-5]:
        before = refinement.bytes_read
        steps.append(refinement.refine(eb=bound))
        assert max_error(array[3:, 9], steps[-1]) <= refinement.error_bound <= bound
        assert before < refinement.bytes_read == file.count
    assert np.array_equal(refinement.refine(eb=1), steps[-1])
    assert not np.array_equal(steps[0], steps[-1])
    assert not file.read_twice


class FailingFile(io.BytesIO):
    failure = None

    def read(self, size):
        if self.failure:
            raise self.failure
        return super().read(size)


@pytest.mark.parametrize("failure", [KeyError("x"), InterruptedError(), KeyboardInterrupt()])
def test_a_file_objects_exception_comes_back_as_itself(data, original, failure):
    file = FailingFile(data)
    archive = ipcomp.open(file)
    refinement = archive.refinement()
    file.failure = failure
    for call in [archive.retrieve, refinement.refine, lambda: ipcomp.open(file)]:
        with pytest.raises(type(failure)) as caught:
            call()
        assert caught.value is failure
    file.failure = None
    assert max_error(original, refinement.refine()) <= 1e-6


def test_short_reads_are_continued_and_a_shrunken_file_is_refused(data, original):
    class Trickle(io.BytesIO):
        def read(self, size):
            return super().read(min(size, 100))

    file = Trickle(data)
    archive = ipcomp.open(file)
    assert max_error(original, archive.retrieve()) <= 1e-6
    file.truncate(len(data) // 2)
    with pytest.raises(ipcomp.ArchiveError, match="sooner"):
        archive.retrieve()


def test_threads_share_a_file_object(data, original):
    archive = ipcomp.open(CountingFile(data), threads=3)
    refinement = archive.refinement()

    def work(bound):
        errors = [max_error(original, f(eb=bound)) for f in (archive.retrieve, refinement.refine)]
        return max(*errors, refinement.error_bound) <= bound

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(work, np.logspace(-1, -5, 12)))


@pytest.mark.parametrize("step", ["compress", "retrieve"])
def test_other_threads_run_meanwhile(data, original, step):
    archive, go, ran = ipcomp.open(data), threading.Event(), threading.Event()
    call = archive.retrieve if step == "retrieve" else lambda: ipcomp.compress(original, eb=1e-6)
    call()
    other = threading.Thread(target=lambda: (go.wait(), ran.set()))
    interval = sys.getswitchinterval()
    # With so long an interval, the other thread runs only if this one lets go of the GIL.
    sys.setswitchinterval(1000)
    try:
        other.start()
        go.set()
        assert any(call() is not None and ran.is_set() for _ in range(200))
    finally:
        sys.setswitchinterval(interval)
        other.join()
