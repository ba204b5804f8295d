"""Bytes stored and read, and error against bitrate, for one field."""

import subprocess
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from command import run
from peers import Array, Result, peers_for

BOUNDS = [1e-2, 1e-3, 1e-4, 1e-5, 1e-6]
READ_BOUNDS = BOUNDS[:4]
EFFORTS = {"IPComp": "default", "IPComp fast": "fast", "IPComp max": "max"}
BITRATES = np.geomspace(0.05, 16, 26)
CURVE_BOUNDS = np.geomspace(1e-1, 1e-6, 31)


@dataclass
class Sizes:
    name: str
    values: int
    value_range: float
    # By compressor: one result for each of BOUNDS.
    stored: dict[str, list[Result]] = field(default_factory=dict)
    # By progressive compressor: the fidelities that one archive offers.
    offers: dict[str, list[Result]] = field(default_factory=dict)
    by_bitrate: list[Result] = field(default_factory=list)

    def read(self, compressor: str, relative_bound: float) -> int:
        """The fewest bytes that promise the bound."""
        bound = relative_bound * self.value_range
        return min(offer.size for offer in self.offers[compressor] if offer.bound <= bound)


def _retrieve(binary: Path, archive: Path, original: Array, *target: object) -> Result:
    output = archive.with_suffix(".npy")
    summary = run(binary, "retrieve", *target, archive, output).summary
    result = Result.of(summary["bytes_read"], summary["error_bound"], original, np.load(output))
    if not result.max_error <= result.bound:
        raise SystemExit(f"IPComp broke its bound: {result}")
    return result


def _measure_ipcomp(
    sizes: Sizes, binary: Path, original: Array, finest: float, scratch: Path
) -> None:
    source, archive = scratch / "original.npy", scratch / "field.ipc"
    np.save(source, original)
    for name, effort in EFFORTS.items():
        compress = ["compress", "--effort", effort, source, archive, "-e"]
        sizes.stored[name] = []
        for bound in BOUNDS:
            run(binary, *compress, bound * sizes.value_range)
            result = _retrieve(binary, archive, original)
            sizes.stored[name].append(replace(result, size=archive.stat().st_size))

        run(binary, *compress, finest * sizes.value_range)
        between = [bound for bound in CURVE_BOUNDS if bound > 1.1e-6 and effort == "default"]
        targets = [bound * sizes.value_range for bound in [*BOUNDS, *between]]
        sizes.offers[name] = [_retrieve(binary, archive, original, "--eb", eb) for eb in targets]
        for bitrate in BITRATES if effort == "default" else []:
            try:
                sizes.by_bitrate.append(_retrieve(binary, archive, original, "--bitrate", bitrate))
            except subprocess.CalledProcessError as error:
                if b"too small" not in error.stderr:
                    raise


def measure(binary: Path, name: str, original: Array, scratch: Path) -> Sizes:
    value_range = float(original.max()) - float(original.min())
    sizes = Sizes(name, original.size, value_range)
    finest = 1e-6 if original.dtype == np.float32 else 1e-9
    _measure_ipcomp(sizes, binary, original, finest, scratch)
    for peer in peers_for(original):
        sizes.stored[peer.name] = [peer.run(original, bound * value_range) for bound in BOUNDS]
        layers = peer.layers(original, finest * value_range, BOUNDS[0] * value_range)
        sizes.offers[f"{peer.name}-R"] = list(layers)
    if "SZ3" in sizes.stored:
        # SZ3-M keeps one file per bound: it reads one of them, and stores all.
        sizes.offers["SZ3-M"] = sizes.stored["SZ3"]
    return sizes
