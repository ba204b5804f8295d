"""Sizes on quantized, sparse and wide-range data, against SZ3, zlib and rounded mantissas.

    python benches/compare/kinds.py exact data/*.npy

Each comparison takes .npy files, checks what it can of the bound, and prints a Markdown table.
"""

import argparse
import io
import os
import tempfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import h5py
import hdf5plugin
import numpy as np

from command import build, run
from peers import SZ3, Array
from sizes import READ_BOUNDS, STORED_BOUNDS

# A label, our bytes, and those of each peer.
Row = tuple[str, int, dict[str, int]]

POINTWISE_BOUNDS = [1e-2, 1e-3, 1e-4]


def ipcomp(*arguments: object) -> dict[str, Any]:
    return run(build(), *arguments)


def stored_bytes(field: Path, archive: Path, *options: object) -> int:
    size: int = ipcomp("compress", *options, field, archive)["bytes_written"]
    ipcomp("verify", archive, field)
    return size


def sz3_bytes(values: Array, bound: float) -> int:
    return len(SZ3.compress(np.ascontiguousarray(values), bound))


def zstd_bytes(data: bytes) -> int:
    """By way of the HDF5 filter, which the other comparisons need anyway."""
    with h5py.File(io.BytesIO(), "w") as file:
        options = {"chunks": (len(data),), **hdf5plugin.Zstd(clevel=19)}
        dataset = file.create_dataset("v", data=np.frombuffer(data, "u1"), **options)
        file.flush()
        return int(dataset.id.get_storage_size())


def span(values: Array) -> float:
    return float(values.max()) - float(values.min())


def stored(field: Path, values: Array, archive: Path) -> Iterator[Row]:
    for share in STORED_BOUNDS:
        ours = stored_bytes(field, archive, "--rel", share)
        yield f"{share:g}", ours, {"SZ3": sz3_bytes(values, share * span(values))}


def read(field: Path, values: Array, archive: Path) -> Iterator[Row]:
    stored_bytes(field, archive, "--rel", 1e-6 if values.itemsize == 4 else 1e-9)
    for share in READ_BOUNDS:
        ours = ipcomp("retrieve", "--rel", share, archive, os.devnull)["bytes_read"]
        yield f"{share:.2g}", ours, {"SZ3": sz3_bytes(values, share * span(values))}


def exact(field: Path, values: Array, archive: Path) -> Iterator[Row]:
    ours = stored_bytes(field, archive, "-e", 0)
    coarse = ipcomp("retrieve", "--rel", 1e-2, archive, os.devnull)["bytes_read"]
    yield f"0; 1e-2 reads {coarse / ours:.0%}", ours, {"zlib": len(zlib.compress(values.tobytes()))}


def keep(field: Path, values: Array, archive: Path) -> Iterator[Row]:
    without = stored_bytes(field, archive, "--rel", 1e-4)
    yield "1e-4", stored_bytes(field, archive, "--rel", 1e-4, "--keep", 0), {"unkept": without}


def sz3_pointwise_bytes(values: Array, bound: float) -> int:
    """SZ3 has no such mode, so it gets the logarithms, as in SZ 2; signs go through zstd."""
    sizes = np.abs(values.astype("f8"))
    logarithms = np.log(np.maximum(sizes, sizes[sizes > 0].min()))
    signs = np.sign(values).astype("i1")
    extra = zstd_bytes(signs.tobytes()) if np.ptp(signs) else 0
    return sz3_bytes(logarithms, float(np.log1p(bound))) + extra


def rounded_mantissa_bytes(values: Array, bound: float) -> int:
    """Keeps the fewest mantissa bits that meet the bound; the better of plain and shuffled."""
    dropped = np.finfo(values.dtype).nmant - int(np.ceil(-np.log2(bound) - 1))
    bits = values.ravel().view(f"u{values.itemsize}")
    rounded = (bits + (1 << dropped - 1)) >> dropped << dropped
    shuffled = rounded.view("u1").reshape(-1, values.itemsize).T
    return min(zstd_bytes(rounded.tobytes()), zstd_bytes(shuffled.tobytes()))


def pointwise(field: Path, values: Array, archive: Path) -> Iterator[Row]:
    for bound in POINTWISE_BOUNDS:
        peers = {
            "SZ3": sz3_pointwise_bytes(values, bound),
            "rounded + zstd": rounded_mantissa_bytes(values, bound),
        }
        yield f"{bound:g}", stored_bytes(field, archive, "--pointwise", bound), peers


COMPARISONS: dict[str, Callable[[Path, Array, Path], Iterator[Row]]] = {
    each.__name__: each for each in (stored, read, exact, keep, pointwise)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("comparison", choices=COMPARISONS)
    parser.add_argument("fields", nargs="+", type=Path)
    arguments = parser.parse_args()
    ratios: dict[str, list[float]] = {}
    print("| field | bound | bytes | of the peer's |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for field in arguments.fields:
            rows = COMPARISONS[arguments.comparison](field, np.load(field), Path(folder, "a.ipc"))
            for label, ours, peers in rows:
                for name, theirs in peers.items():
                    ratios.setdefault(name, []).append(ours / theirs)
                shares = ", ".join(f"{name} {ratios[name][-1]:.2f}" for name in peers)
                print(f"| {field.stem} | {label} | {ours} | {shares} |", flush=True)
    for name, each in ratios.items():
        print(f"\n{name}: geometric mean {geometric_mean(each):.3f}, worst {max(each):.2f}")


if __name__ == "__main__":
    main()
