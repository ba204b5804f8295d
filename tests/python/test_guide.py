"""Runs docs/guide.md, and checks that the output and the pictures that it shows are the real ones.

A change to the compressor or to a message changes those. To write them anew, run this file with
IPCOMP_UPDATE_GUIDE=1, and then check that the guide's prose still fits them.
"""

import os
import re
import shutil
import subprocess
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from processes import needs_binary, run_script

DOCS = Path(__file__).parents[2] / "docs"
GUIDE = DOCS / "guide.md"
SAMPLE = Path("/usr/share/ncarg/data/nug/rectilinear_grid_3D.nc")
PICTURES = {name: DOCS / "images" / f"guide-{name}" for name in ["error.png", "coarse.png"]}
HOW_TO_UPDATE = "the guide is out of date: run this test with IPCOMP_UPDATE_GUIDE=1"

# A block of code, and the block of text after it that shows its output, if it has any.
EXAMPLE = re.compile(
    r"(?P<block>^```(?P<language>sh|python)\n(?P<code>.*?)^```\n)(\n```text\n.*?^```\n)?",
    re.DOTALL | re.MULTILINE,
)


def output_of_shell(code):
    path = f"{Path(os.environ['IPCOMP_BIN']).parent}:{os.environ['PATH']}"
    ended = subprocess.run(
        ["bash", "-e", "-o", "pipefail", "-c", code],
        env=os.environ | {"PATH": path},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        check=False,
    )
    assert ended.returncode == 0, f"{code}\n{ended.stdout}"
    return ended.stdout


def with_real_output(example):
    run = output_of_shell if example["language"] == "sh" else run_script
    output = run(example["code"])
    return example["block"] + (f"\n```text\n{output}```\n" if output else "")


def values(path, name):
    with netCDF4.Dataset(path) as file:
        return np.ma.filled(file[name][...].astype(np.longdouble), np.nan)


def check_the_promised_bounds():
    """Judges the files that the guide wrote by netCDF's own library, and not by what it printed."""
    temperature = values(SAMPLE, "t")
    pressure = values(SAMPLE, "lev")[:, None, None]
    for path, name, expected, bound in [
        ("coarse.nc", "t", temperature, 1e-2 * np.ptp(temperature)),
        ("t-coarse.nc", "t", temperature, 1),
        ("t-finer.nc", "t", temperature, 0.1),
        ("t-full.nc", "t", temperature, 0.01),
        ("theta.nc", "derived", temperature * (100000 / pressure) ** 0.286, 0.5),
        ("zonal-mean.nc", "derived", temperature.mean(axis=-1), 0.1),
    ]:
        assert 0 < np.abs(values(path, name) - expected).max() <= bound, path
    assert not Path("too-fine.nc").exists()


@needs_binary
@pytest.mark.skipif(not SAMPLE.exists(), reason="install libncarg-data")
def test_the_guide_runs_and_shows_its_real_output(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    real_page = EXAMPLE.sub(with_real_output, GUIDE.read_text())
    check_the_promised_bounds()

    if "IPCOMP_UPDATE_GUIDE" in os.environ:
        GUIDE.write_text(real_page)
        for drawn, shown in PICTURES.items():
            shutil.copyfile(drawn, shown)
    assert GUIDE.read_text() == real_page, HOW_TO_UPDATE
    stale = [
        shown.name
        for drawn, shown in PICTURES.items()
        if shown.read_bytes() != Path(drawn).read_bytes()
    ]
    assert not stale, HOW_TO_UPDATE
