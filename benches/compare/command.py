"""Builds and runs the ipcomp binary."""

import json
import os
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Run:
    summary: dict[str, Any]
    seconds: float
    cpu_seconds: float


def build() -> Path:
    """The binary that IPCOMP_BIN names, or else a release build of this checkout."""
    if "IPCOMP_BIN" in os.environ:
        return Path(os.environ["IPCOMP_BIN"])
    command = [
        "cargo",
        "build",
        "--release",
        "--bin",
        "ipcomp",
        "--message-format=json-render-diagnostics",
    ]
    output = subprocess.check_output(command, cwd=Path(__file__).parent, text=True)
    messages = [json.loads(line) for line in output.splitlines()]
    return Path(next(message["executable"] for message in messages if message.get("executable")))


def run(binary: Path, *arguments: object) -> Run:
    """Raises CalledProcessError if the command fails."""
    before, start = os.times(), time.perf_counter()
    done = subprocess.run(
        [binary, *map(str, arguments), "--json", "-f"], capture_output=True, check=True
    )
    seconds, after = time.perf_counter() - start, os.times()
    cpu = (
        after.children_user + after.children_system - before.children_user - before.children_system
    )
    return Run(json.loads(done.stderr), seconds, cpu)
