"""Runs what changes or ends a process in a process of its own."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

needs_binary = pytest.mark.skipif(
    "IPCOMP_BIN" not in os.environ, reason="set IPCOMP_BIN to the ipcomp binary"
)
needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="it uses Linux's own interfaces")

PRELUDE = f"""
import os, sys
sys.path.insert(0, {str(Path(__file__).parent)!r})
import numpy as np
import ipcomp
from fields import field, max_error
"""


def run_script(script, *arguments):
    """Its output. It must end cleanly; the timeout only turns a hang into a failure."""
    command = [sys.executable, "-c", PRELUDE + textwrap.dedent(script), *arguments]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)
    assert ended.returncode == 0 and not ended.stderr, (ended.returncode, ended.stderr)
    return ended.stdout


def run_ipcomp(*arguments):
    return subprocess.run([os.environ["IPCOMP_BIN"], *arguments], check=True, capture_output=True)
