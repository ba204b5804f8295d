"""Bytes stored and read, and error against bitrate, for one field."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from command import RefusedError, run
from peers import SPERR, SZ3, Array, Result, peers_for, sperr_at

STORED_BOUNDS = [10.0**-power for power in range(2, 7)]
# No read bound is a round number, so that no compressor gains by aiming at those.
READ_BOUNDS = [10 ** -(1.625 + k / 4) for k in range(14)]
COARSE_BOUNDS = [10 ** -(1.125 + k / 4) for k in range(6)]
ALL_READ_BOUNDS = sorted({*COARSE_BOUNDS, *READ_BOUNDS}, reverse=True)
BUDGETS = [0.1, 0.2, 0.4, 0.7, 1, 1.4, 2]
DOUBLINGS = [0.01 * 2**k for k in range(9)]
# The flags of `compress` for each way of running IPComp.
FLAGS: dict[str, list[str]] = {
    "IPComp": [],
    "IPComp, no plans": ["--plans", "none"],
    "IPComp fast": ["--effort", "fast"],
    "IPComp max": ["--effort", "max"],
}

# The further points of the figures.
FIGURE_BOUNDS = [10 ** -(0.625 + k / 4) for k in range(4)]
CURVE_BOUNDS = [10 ** -(0.625 + k / 16) for k in range(69)]
CURVE_BITRATES = [0.01 * 2 ** (k / 6) for k in range(53)]

# By relative bound or by bitrate.
Results = dict[float, Result]


@dataclass
class Sizes:
    """Each table is by compressor."""

    name: str
    values: int
    value_range: float
    # Compressing straight to each bound.
    stored: dict[str, Results] = field(default_factory=dict)
    # Reading from the tightest archive.
    read: dict[str, Results] = field(default_factory=dict)
    # At each bitrate; SPERR compresses straight to it.
    budgets: dict[str, Results] = field(default_factory=dict)

    def over_sz3(self, results: Results, bounds: list[float]) -> list[float]:
        return [results[bound].size / self.stored["SZ3"][bound].size for bound in bounds]


class _Archives:
    """IPComp's archives of one field, one at a time."""

    def __init__(self, binary: Path, original: Array, scratch: Path) -> None:
        self.binary, self.original = binary, original
        self.source, self.archive = scratch / "original.npy", scratch / "field.ipc"
        self.value_range = float(original.max()) - float(original.min())
        self.tightest = 1e-6 if original.dtype == np.float32 else 1e-9
        np.save(self.source, original)

    def compress(self, bound: float, label: str) -> Result:
        options = [*FLAGS[label], "-e", bound * self.value_range]
        run(self.binary, "compress", *options, self.source, self.archive)
        return replace(self._retrieve(), size=self.archive.stat().st_size)

    def reads(self, bounds: list[float]) -> Results:
        return {bound: self._retrieve("--eb", bound * self.value_range) for bound in bounds}

    def budgets(self, bitrates: list[float], minimize: str = "rmse") -> Results:
        """Leaves out those that do not cover the index."""
        results = {}
        for bitrate in bitrates:
            try:
                results[bitrate] = self._retrieve("--bitrate", bitrate, "--minimize", minimize)
            except RefusedError as error:
                if "too small" not in str(error):
                    raise
        return results

    def _retrieve(self, *target: object) -> Result:
        output = self.archive.with_suffix(".npy")
        summary = run(self.binary, "retrieve", *target, self.archive, output)
        values = np.load(output, mmap_mode="r")
        result = Result.of(summary["bytes_read"], summary["error_bound"], self.original, values)
        if not result.max_error <= result.bound:
            raise SystemExit(f"IPComp broke its bound: {result}")
        return result


def _add_curves(sizes: Sizes, archives: _Archives) -> None:
    """The archive at hand is the tightest at default effort."""
    sizes.read["IPComp"] |= archives.reads(CURVE_BOUNDS)
    sizes.budgets["IPComp"] |= archives.budgets(CURVE_BITRATES)
    sizes.budgets["IPComp, least bound"] = archives.budgets(CURVE_BITRATES, "bound")
    for peer in (peer for peer in (SZ3, SPERR) if peer in peers_for(archives.original)):
        results = sizes.stored.setdefault(peer.name, {})
        for bound in (bound for bound in FIGURE_BOUNDS + READ_BOUNDS if bound not in results):
            results[bound] = peer.run(archives.original, bound * sizes.value_range)
        if peer is SPERR:
            budgets = {bitrate: sperr_at(archives.original, bitrate) for bitrate in DOUBLINGS}
            sizes.budgets["SPERR"] = sizes.budgets.get("SPERR", {}) | budgets


def measure(binary: Path, name: str, original: Array, scratch: Path, curves: bool) -> Sizes:
    archives = _Archives(binary, original, scratch)
    sizes = Sizes(name, original.size, span := archives.value_range)
    for peer in peers_for(original):
        bounds = STORED_BOUNDS + (ALL_READ_BOUNDS if peer is SZ3 else [])
        sizes.stored[peer.name] = {bound: peer.run(original, bound * span) for bound in bounds}
        layers = list(peer.layers(original, archives.tightest * span, 4 * READ_BOUNDS[0] * span))
        sizes.read[f"{peer.name}-R"] = {
            bound: next(layer for layer in layers if layer.bound <= bound * span)
            for bound in [*READ_BOUNDS, 1e-6]
        }
        if peer is SPERR:
            sizes.budgets["SPERR"] = {bitrate: sperr_at(original, bitrate) for bitrate in BUDGETS}
    for label in FLAGS:
        sizes.stored[label] = {bound: archives.compress(bound, label) for bound in STORED_BOUNDS}
        archives.compress(archives.tightest, label)
        sizes.read[label] = archives.reads(ALL_READ_BOUNDS + STORED_BOUNDS)
        sizes.budgets[label] = archives.budgets(BUDGETS)
        if curves and label == "IPComp":
            _add_curves(sizes, archives)
    return sizes


def measure_large(binary: Path, name: str, original: Array, scratch: Path, curves: bool) -> Sizes:
    """Only what the tightest archive at default effort gives."""
    archives = _Archives(binary, original, scratch)
    sizes = Sizes(name, original.size, span := archives.value_range)
    sizes.stored["SZ3"] = {bound: SZ3.run(original, bound * span) for bound in READ_BOUNDS}
    archives.compress(archives.tightest, "IPComp")
    sizes.read["IPComp"] = archives.reads(READ_BOUNDS)
    sizes.budgets["IPComp"] = archives.budgets(DOUBLINGS)
    if curves:
        _add_curves(sizes, archives)
    return sizes
