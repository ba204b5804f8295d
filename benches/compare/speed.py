"""File-to-file times on one field, with the peers in the same rounds."""

import subprocess
import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from command import run
from peers import SPERR, SZ3, ZFP, Array, Peer, Result

BOUNDS = [1e-3, 1e-6, 1e-9]
VARIANTS = {
    "IPComp, 1 thread": (1, "default"),
    "IPComp, 2 threads": (2, "default"),
    "IPComp fast, 1 thread": (1, "fast"),
}

# By contestant, job and bound: the seconds of each round.
Times = dict[tuple[str, str, float], list[float]]


def _seconds(job: Callable[[], object]) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


class Race:
    """Every job reads its input from a file and writes its output to a new one."""

    def __init__(self, binary: Path, original: Array, scratch: Path) -> None:
        self.binary, self.original = binary, original
        self.raw, self.packed, self.output = (
            scratch / name for name in ("raw", "packed", "output")
        )
        self.times: Times = defaultdict(list)
        self.broken: set[tuple[str, float]] = set()
        self.value_range = float(original.max()) - float(original.min())
        original.tofile(self.raw)

    def _load(self, path: Path) -> Array:
        return np.fromfile(path, self.original.dtype).reshape(self.original.shape)

    def _clear(self) -> None:
        self.packed.unlink(missing_ok=True)
        self.output.unlink(missing_ok=True)

    def _check(self, name: str, bound: float) -> None:
        absolute = bound * self.value_range
        if not Result.of(0, absolute, self.original, self._load(self.output)).max_error <= absolute:
            self.broken.add((name, bound))

    def _peer(self, peer: Peer, bound: float) -> None:
        def compress() -> None:
            self.packed.write_bytes(peer.compress(self._load(self.raw), bound * self.value_range))

        def retrieve() -> None:
            peer.decompress(self.packed.read_bytes(), self.original).tofile(self.output)

        self.times[peer.name, "compress", bound].append(_seconds(compress))
        self.times[peer.name, "retrieve", bound].append(_seconds(retrieve))

    def _ipcomp(self, name: str, bound: float) -> None:
        threads, effort = VARIANTS[name]
        shape = "x".join(map(str, self.original.shape))
        compress = [
            "compress",
            "--shape",
            shape,
            "--effort",
            effort,
            "-e",
            bound * self.value_range,
        ]
        jobs = {
            "compress": [*compress, self.raw, self.packed],
            "retrieve": ["retrieve", self.packed, self.output],
            "discard": ["retrieve", self.packed, "/dev/null"],
            "discard 1e-2": ["retrieve", "--rel", 1e-2, self.packed, "/dev/null"],
        }
        for job, arguments in jobs.items():
            done = run(self.binary, *arguments, "--threads", threads)
            self.times[name, job, bound].append(done.seconds)
            self.times[name, f"{job} CPU", bound].append(done.cpu_seconds)

    def round(self, first: bool) -> None:
        """The first round also checks every output, and has SPERR, which is too slow to repeat."""
        peers = [SZ3, ZFP, *([SPERR] if first and self.original.ndim in (2, 3) else [])]
        contestants = {peer.name: partial(self._peer, peer) for peer in peers}
        contestants |= {name: partial(self._ipcomp, name) for name in VARIANTS}
        for bound in BOUNDS:
            for name, contest in contestants.items():
                self._clear()
                contest(bound)
                if first:
                    self._check(name, bound)
            self._clear()
            copy = partial(subprocess.check_call, ["cp", self.raw, self.output])
            self.times["cp", "copy", bound].append(_seconds(copy))
        if any(name in VARIANTS for name, _ in self.broken):
            raise SystemExit(f"IPComp broke its bound: {self.broken}")
