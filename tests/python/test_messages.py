"""Errors and notes name Python's keywords: neither the command line's flags nor Rust's fields."""

import logging
import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from fields import field

import ipcomp

FIXTURES = Path(__file__).parents[1] / "fixtures"
WAVE = field((30, 40)).astype("f4")
DATASET = xr.Dataset({name: (("y", "x"), WAVE) for name in "uv"}, {"x": np.arange(40.0)})


def assert_pythons_words(message, expected):
    assert expected in message
    assert not re.search(r"--[a-z]|\w::\w|`variable`", message)


def test_an_unknown_variable_gets_the_names_to_choose_from():
    with pytest.raises(ipcomp.Error) as raised:
        ipcomp.open(ipcomp.compress(DATASET, eb=1e-3), var="zz")
    assert_pythons_words(str(raised.value), "correct the name to one of: u (30x40)")


@pytest.mark.parametrize(
    ("name", "keywords", "expected"),
    [
        ("raw", {}, 'give dtype="float32" or dtype="float64"'),
        ("raw", {"dtype": ">f4", "shape": (7, 9)}, "check `shape`"),
        ("raw", {"offset": 10**6}, "offset=1000000 leaves nothing"),
        ("raw", {"dtype": "f4", "var": "u"}, "drop `var`"),
        ("raw", {"dtype": "f4", "fill": 1e99}, "fill=1e99 is beyond"),
        ("swapped", {"dtype": "f4"}, 'give endian="big"'),
        (FIXTURES / "v1_c_little.npy", {"order": "F"}, "drop `order`"),
        (FIXTURES / "cdf1.nc", {"var": "zz"}, "correct the name to one of"),
        (FIXTURES / "unsupported.h5", {}, "give `skip_unsupported`"),
    ],
)
def test_a_files_errors_name_keywords(name, keywords, expected, tmp_path):
    WAVE.tofile(tmp_path / "raw")
    WAVE.byteswap().tofile(tmp_path / "swapped")
    with pytest.raises(ipcomp.ArgumentError) as raised:
        ipcomp.compress(tmp_path / name, eb=1e-3, **keywords)
    assert_pythons_words(str(raised.value), expected)


def test_notes_and_warnings_name_keywords(caplog, tmp_path):
    caplog.set_level(logging.INFO, "ipcomp")
    WAVE.tofile(tmp_path / "a.f32")
    ipcomp.compress(tmp_path / "a.f32", eb=1e-3)
    ipcomp.compress(DATASET, eb=1)
    for expected in "`shape` overrides it", "bounds={'NAME': BOUND}", "bounds={'u': 'rel:1e-4'}":
        assert_pythons_words("\n".join(caplog.messages), expected)
