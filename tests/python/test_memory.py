"""Memory that runs out is an error, and no abort."""

import numpy as np
import pytest
from processes import needs_linux, run_script

import ipcomp


@needs_linux
@pytest.mark.parametrize(
    ("work", "spare_megabytes"),
    [
        ("ipcomp.compress(values, eb=1e-3, threads=1)", 16),
        # Its chunks fit, but the archive's bytes do not.
        ("ipcomp.compress(noise, eb=0, threads=1, chunks=[1 << 17], effort='fast')", 48),
        ("archive.retrieve()", 16),
        ("archive.retrieve()", 44),
        ("archive.refinement()", 16),
        ("archive.refinement().refine()", 76),
    ],
)
def test_memory_running_out_raises_memory_error(work, spare_megabytes, large):
    script = f"""
        import resource
        values, archive = np.arange(1 << 22) / 99, ipcomp.open(sys.argv[1], threads=1)
        noise = np.frombuffer(np.random.default_rng(1).bytes(3 << 23))
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + ({spare_megabytes} << 20), -1))
        try:
            {work}
        except MemoryError as error:
            print("refused", "--memory" in str(error))
        print(ipcomp.open(ipcomp.compress([1.0, 2.0], eb=0)).retrieve())
    """
    assert run_script(script, large) == "refused False\n[1. 2.]\n"


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    """An archive of one chunk of 32 MB."""
    path = tmp_path_factory.mktemp("memory") / "large.ipc"
    ipcomp.compress(np.sin(np.arange(1 << 22) / 99), path, eb=1e-3, effort="fast")
    return path
