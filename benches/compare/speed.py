"""Times against the peers at their best: each is the best of five runs in a row.

Taking turns would flatter IPComp. A virtual machine hands back idle pages, and a peer that then
asks for gigabytes pays more kernel time than it works.
"""

import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from command import Time, run, timed
from peers import SZ3, ZFP, Array, Peer, Result

RUNS = 5
BOUNDS = {"f8": [1e-3, 1e-6, 1e-9], "f4": [1e-2, 1e-4, 1e-6]}
SMALL = 2_000_000
SMALL_BOUNDS = [1e-2, 1e-4, 1e-6]


@dataclass(frozen=True)
class Variant:
    threads: int = 1
    effort: str = "default"
    plans: str = "auto"
    simd: str | None = None


VARIANTS = {
    "IPComp": Variant(),
    "IPComp, 2 threads": Variant(threads=2),
    "IPComp, AVX2": Variant(simd="avx2"),
    "IPComp, no plans": Variant(plans="none"),
    "IPComp, no plans, 2 threads": Variant(threads=2, plans="none"),
    "IPComp fast": Variant(effort="fast"),
    "IPComp max": Variant(effort="max"),
}

# By contestant and job: the time at each bound.
Times = dict[tuple[str, str], list[Time]]


def _best(job: Callable[[], object], output: Path | None = None) -> Time:
    def once() -> Time:
        if output:
            output.unlink(missing_ok=True)
        return timed(job)

    return min(once() for _ in range(RUNS))


class Race:
    """Every job reads its input from a file and writes its output to a new one."""

    def __init__(self, binary: Path, original: Array, scratch: Path) -> None:
        self.binary, self.original = binary, original
        self.raw, self.packed, self.output = (scratch / name for name in ("raw", "packed", "out"))
        self.times: Times = {}
        original.tofile(self.raw)

    def run(self, bounds: list[float]) -> Times:
        span = float(self.original.max()) - float(self.original.min())
        for bound in (bound * span for bound in bounds):
            for peer in (SZ3, ZFP):
                self._peer(peer, bound)
            for name in VARIANTS:
                self._ipcomp(name, bound)
            copy = partial(subprocess.check_call, ["cp", self.raw, self.output])
            self._time("cp", "copy", copy, self.output)
        return self.times

    def _load(self, path: Path) -> Array:
        return np.fromfile(path, self.original.dtype).reshape(self.original.shape)

    def _time(self, name: str, job: str, work: Callable[[], object], output: Path | None) -> None:
        self.times.setdefault((name, job), []).append(_best(work, output))

    def _peer(self, peer: Peer, bound: float) -> None:
        def compress() -> None:
            self.packed.write_bytes(peer.compress(self._load(self.raw), bound))

        def retrieve() -> None:
            peer.decompress(self.packed.read_bytes(), self.original).tofile(self.output)

        self._time(peer.name, "compress", compress, self.packed)
        self._time(peer.name, "retrieve", retrieve, self.output)

    def _ipcomp(self, name: str, bound: float) -> None:
        variant = VARIANTS[name]

        def time(job: str, output: Path | None, *arguments: object) -> None:
            words = [*arguments, output or "/dev/null", "--threads", variant.threads]
            self._time(name, job, partial(run, self.binary, *words, simd=variant.simd), output)

        layout = ["--shape", "x".join(map(str, self.original.shape))]
        layout += ["--dtype", f"f{8 * self.original.itemsize}"]
        options = [*layout, "--effort", variant.effort, "--plans", variant.plans, "-e", bound]
        time("compress", self.packed, "compress", *options, self.raw)
        time("retrieve", self.output, "retrieve", self.packed)
        if not Result.of(0, bound, self.original, self._load(self.output)).max_error <= bound:
            raise SystemExit(f"{name} broke the bound {bound}")
        if variant == Variant():
            steps = ",".join(["::4"] * self.original.ndim)
            coarse = ["retrieve", "--rel", 1e-2, self.packed]
            time("1e-2", self.output, *coarse)
            time("1e-2 in steps", self.output, *coarse, "--region", steps)


def in_memory(field: Array) -> Times:
    """In this process, on one thread."""
    import ipcomp

    def compress(field: Array, bound: float) -> bytes:
        return ipcomp.compress(field, eb=bound, threads=1)

    def retrieve(packed: bytes, _: Array) -> Array:
        values: Array = ipcomp.open(packed, threads=1).retrieve()
        return values

    times: Times = {}
    span = float(field.max()) - float(field.min())
    for bound in (bound * span for bound in SMALL_BOUNDS):
        for peer in (SZ3, ZFP, Peer("IPComp", compress, retrieve)):
            jobs: dict[str, Callable[[], object]] = {
                "compress": partial(peer.compress, field, bound),
                "retrieve": partial(peer.decompress, peer.compress(field, bound), field),
            }
            for job, work in jobs.items():
                times.setdefault((peer.name, job), []).append(_best(work))
    return times
