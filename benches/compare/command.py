"""Builds, runs and times the ipcomp binary."""

import json
import os
import resource
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any


@dataclass(frozen=True, order=True)
class Time:
    """In seconds."""

    wall: float
    user: float
    system: float


def timed(job: Callable[[], object]) -> Time:
    """Counts this process and the children that the job waits for."""

    def now() -> tuple[float, float, float]:
        own, others = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
        return time.perf_counter(), own.ru_utime + others.ru_utime, own.ru_stime + others.ru_stime

    before = now()
    job()
    return Time(*(end - start for start, end in zip(before, now(), strict=True)))


@cache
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


class RefusedError(Exception):
    """The binary's message."""


def run(binary: Path, *arguments: object, simd: str | None = None) -> dict[str, Any]:
    """The command's report."""
    done = subprocess.run(
        [binary, *map(str, arguments), "--json", "-f"],
        capture_output=True,
        text=True,
        check=False,
        env={**os.environ, "IPCOMP_SIMD": simd} if simd else None,
    )
    if done.returncode:
        raise RefusedError(f"{' '.join(map(str, done.args))}: {done.stderr}")
    report: dict[str, Any] = json.loads(done.stdout or done.stderr)
    return report
