import os
import re
import shutil
import subprocess
from pathlib import Path

import h5py
import pytest
from processes import needs_binary, run_script

from ipcomp.hdf5 import read

DOCS = Path(__file__).parents[2] / "docs"


def examples(page, language):
    blocks = re.findall(
        rf"^```{language}\n(.*?)^```", (DOCS / page).read_text(), re.DOTALL | re.MULTILINE
    )
    return "\n".join(blocks)


def run_examples(page):
    run_script(examples(page, "python") + "assert 1e-6 < max_error(wave, coarse) <= 1e-2")


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_zarr_examples_run():
    run_examples("zarr.md")


@needs_binary
@pytest.mark.skipif(not shutil.which("h5repack"), reason="install hdf5-tools and netcdf-bin")
def test_the_hdf5_examples_run():
    run_examples("hdf5.md")
    with h5py.File("in.h5", "w") as file, h5py.File("wave.h5") as written:
        file["wave"] = written["wave"][:8]
    subprocess.run(["nccopy", "in.h5", "in.nc"], check=True)
    path = f"{Path(os.environ['IPCOMP_BIN']).parent}:{os.environ['PATH']}"
    script = examples("hdf5.md", "sh")
    subprocess.run(["bash", "-ec", script], env=os.environ | {"PATH": path}, check=True)
    for name in ["out.h5", "out.nc"]:
        with h5py.File(name) as file, h5py.File("in.h5") as original:
            assert abs(read(file["wave"]) - original["wave"]).max() <= 1e-3
