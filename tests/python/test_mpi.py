"""examples/parallel_hdf5.c, in which the ranks of an MPI program write one file."""

import os
import shutil
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
from fields import CountingFile, max_error

import ipcomp.hdf5

PROJECT = Path(__file__).parents[2]
EXAMPLE = (PROJECT / "examples/parallel_hdf5.c").read_text()
BOUND = 1e-4

# mpirun listens on every interface, so it gets a network of its own, which has only loopback.
ISOLATED = [
    "unshare",
    "--net",
    "--map-root-user",
    "sh",
    "-c",
    'ip link set lo up && exec "$@"',
    "-",
]
ONE_MACHINE = {
    "OMPI_MCA_plm": "isolated",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    # Otherwise the search for graphics cards knocks at X displays.
    "HWLOC_COMPONENTS": "-gl",
}


def hdf5_flags():
    if not all(map(shutil.which, ["pkg-config", "mpicc", "mpirun", "unshare", "ip"])):
        return []
    command = ["pkg-config", "--cflags", "--libs", "hdf5-openmpi"]
    return subprocess.run(command, capture_output=True, text=True, check=False).stdout.split()


pytestmark = pytest.mark.skipif(
    "CI" not in os.environ and not hdf5_flags(),
    reason="install libhdf5-openmpi-dev, openmpi-bin and iproute2",
)


def run_ranks(ranks, folder, source):
    """Builds `source` and runs it to write run.h5. The package's plugin has the C interface too."""
    plugins = ipcomp.hdf5.plugin_path()
    (folder / "example.c").write_text(source)
    build = ["mpicc", "-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", "example.c"]
    ours = [f"-I{PROJECT}/include", f"-L{plugins}", f"-Wl,-rpath,{plugins}", "-lipcomp_hdf5"]
    subprocess.run([*build, *ours, *hdf5_flags(), "-o", "example"], cwd=folder, check=True)
    # Its own timeout, which only turns a hang into a failure, makes mpirun end the ranks too.
    launch = ["mpirun", "--allow-run-as-root", "--oversubscribe", "--timeout", "300"]
    return subprocess.run(
        [*ISOLATED, *launch, "-n", str(ranks), "./example", "run.h5"],
        cwd=folder,
        env=os.environ | ONE_MACHINE,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        check=False,
    )


def changed(source, old, new):
    assert source.count(old) == 1
    return source.replace(old, new)


def simulated():
    """The example's field. Its arithmetic is IEEE's, and so gives the same bits here."""
    step, level, row, column = np.ogrid[:3, :32, :48, :64]
    z, y, x = level - 10 - 3 * step, row - 24, column - 20 - 5 * step
    return (280 - level / 4 + 2000 / (100 + x * x + y * y + z * z)).astype("f4")


def test_what_four_ranks_write_is_read_progressively(tmp_path):
    ended = run_ranks(4, tmp_path, EXAMPLE)
    assert ended.returncode == 0 and "4 ranks stored" in ended.stdout, ended.stderr
    counts = []
    for bound in [1e-1, 1e-2, BOUND]:
        counting = CountingFile((tmp_path / "run.h5").read_bytes())
        with h5py.File(counting) as file:
            values = ipcomp.hdf5.read(file["temperature"], eb=bound, file=counting)
        assert max_error(simulated(), values) <= bound
        counts.append(counting.count)
    assert counts[0] < counts[1] < counts[2] < simulated().nbytes / 4
    with h5py.File(tmp_path / "run.h5") as file:
        assert max_error(simulated(), file["temperature"][...]) <= BOUND


def test_chunks_that_ranks_and_steps_share_keep_the_bound(tmp_path):
    ended = run_ranks(3, tmp_path, changed(EXAMPLE, "CHUNK_STEPS = 1", "CHUNK_STEPS = 2"))
    assert ended.returncode == 0, ended.stderr
    with h5py.File(tmp_path / "run.h5") as file:
        assert max_error(simulated(), file["temperature"][...]) <= BOUND
        assert max_error(simulated(), ipcomp.hdf5.read(file["temperature"], eb=1e-2)) <= 1e-2


def test_an_optional_filter_is_made_mandatory(tmp_path):
    ended = run_ranks(2, tmp_path, changed(EXAMPLE, "H5Z_FLAG_MANDATORY", "H5Z_FLAG_OPTIONAL"))
    assert ended.returncode == 0, ended.stderr
    with h5py.File(tmp_path / "run.h5") as file:
        number, flags, *_ = file["temperature"].id.get_create_plist().get_filter(0)
    assert (number, flags) == (ipcomp.hdf5.FILTER_ID, h5py.h5z.FLAG_MANDATORY)


def test_the_failure_of_an_optional_filter_is_not_called_harmless(tmp_path):
    # Without its step of setting up, the filter stays optional and fails on every chunk.
    source = changed(
        changed(EXAMPLE, "H5Z_FLAG_MANDATORY", "H5Z_FLAG_OPTIONAL"),
        "checked(H5Zregister(ipcomp_hdf5_filter()));",
        """H5Z_class2_t filter = *(const H5Z_class2_t *)ipcomp_hdf5_filter();
        filter.set_local = NULL;
        checked(H5Zregister(&filter));""",
    )
    ended = run_ranks(2, tmp_path, source)
    assert "UNREADABLE" in ended.stderr and "no value is lost" not in ended.stderr
