"""One file object, shared by archives, threads and processes."""

import gzip
import io
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from processes import run_script

import ipcomp


def test_archives_of_one_file_object_take_turns(data):
    class Yielding(io.BytesIO):
        def read(self, size):
            time.sleep(1e-4)
            return super().read(size)

    file, expected = Yielding(data), ipcomp.open(data).retrieve(eb=1e-2)
    with ThreadPoolExecutor(4) as pool:
        for values in pool.map(lambda _: ipcomp.open(file).retrieve(eb=1e-2), range(4)):
            assert np.array_equal(values, expected)


def test_only_a_plain_file_is_read_by_its_descriptor(data, tmp_path):
    with gzip.open(tmp_path / "a.gz", "wb") as file:
        file.write(data)
    with gzip.open(tmp_path / "a.gz") as file, open(tmp_path / "a", "w+b", 1 << 22) as unflushed:
        unflushed.write(data)
        for source in [io.BufferedReader(file), unflushed]:
            assert np.array_equal(
                ipcomp.open(source).retrieve(eb=0.1), ipcomp.open(data).retrieve(eb=0.1)
            )


@pytest.mark.parametrize(
    "opening",
    [
        "open(path, 'rb')",
        "open(path, 'r+b', 0)",
        "fsspec.filesystem('file').open(path)",
        "tempfile.NamedTemporaryFile(); file.write(open(path, 'rb').read())",
    ],
)
def test_forked_workers_read_one_file(opening, path):
    script = f"""
        import fsspec, multiprocessing, tempfile
        path = sys.argv[1]
        file = {opening}
        archive, expected = ipcomp.open(file), ipcomp.open(path).retrieve(eb=0.1)
        os.lseek(file.fileno(), 7, os.SEEK_SET)
        def is_right(number):
            opened = ipcomp.open(file) if number % 2 else archive
            return np.array_equal(opened.retrieve(eb=0.1, region=(39, 49)), expected[39, 49])
        with multiprocessing.get_context("fork").Pool(4) as pool:
            print(sum(pool.map(is_right, range(24), 1)), os.lseek(file.fileno(), 0, os.SEEK_CUR))
    """
    # All share that position, so a read that moved it could disturb another.
    assert run_script(script, path) == "24 7\n"


def test_a_position_that_another_process_moves_is_named_as_the_cause(path):
    script = """
        import io
        class Shared(io.FileIO):
            is_disturbed = False
            def read(self, size):
                if self.is_disturbed:
                    if os.fork() == 0:
                        self.seek(0)
                        os._exit(0)
                    os.wait()
                return super().read(size)
        import warnings
        warnings.simplefilter("ignore", DeprecationWarning)
        file = Shared(sys.argv[1])
        archive = ipcomp.open(file, threads=1)
        file.is_disturbed = True
        for read in [archive.retrieve, archive.refinement().refine, lambda: ipcomp.open(file)]:
            try:
                read()
            except ipcomp.ArchiveError as error:
                print(str(error).startswith("forked processes that share a file object"))
    """
    assert run_script(script, path) == "True\n" * 3


def test_a_fork_during_a_read_does_not_hang(path):
    script = """
        import io, signal, threading, warnings
        warnings.simplefilter("ignore", DeprecationWarning)
        parent, reading, forked = os.getpid(), threading.Event(), threading.Event()
        class Slow(io.BytesIO):
            is_slow = False
            def read(self, size):
                if self.is_slow and os.getpid() == parent:
                    reading.set()
                    forked.wait()
                return super().read(size)
        file = Slow(open(sys.argv[1], "rb").read())
        archive = ipcomp.open(file, threads=1)
        file.is_slow = True
        threading.Thread(target=archive.retrieve).start()
        reading.wait()
        if os.fork() == 0:
            signal.alarm(200)
            os._exit(int(max_error(field(), archive.retrieve()) > 1e-6))
        forked.set()
        print(os.wait()[1])
    """
    assert run_script(script, path) == "0\n"


@pytest.mark.parametrize("pause", ["time.sleep(0.001)", "threading.Event().wait()", "pass"])
@pytest.mark.parametrize("work", ["ipcomp.open(file)", "archive.retrieve()"])
def test_python_exits_cleanly_while_a_daemon_thread_reads(work, pause, path):
    script = f"""
        import io, threading, time
        reading = threading.Event()
        class Slow(io.BytesIO):
            is_slow = False
            def read(self, size):
                if self.is_slow:
                    reading.set()
                    {pause}
                return super().read(size)
        class SlowExit:
            def __del__(self, sleep=time.sleep):
                sleep(0.1)
        file = Slow(open(sys.argv[1], "rb").read())
        archive = ipcomp.open(file)
        file.is_slow = True
        def work():
            while True:
                {work}
        threading.Thread(target=work, daemon=True).start()
        reading.wait()
        sys.modules["slow_exit"] = SlowExit()
        print("done")
    """
    assert run_script(script, path) == "done\n"
