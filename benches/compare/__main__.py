"""Compares IPComp with SZ3, zfp and SPERR, checking the true error of every result."""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np

import command
import plots
import sizes
import speed
import tables
from peers import Array


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="benches/compare.sh", description=__doc__)
    parser.add_argument("fields", type=Path, nargs="?", help="a folder of .npy fields, for sizes")
    parser.add_argument("--speed", type=Path, metavar="NPY", help="a large field, for times")
    parser.add_argument("--rounds", type=int, default=5, help="timed rounds (default 5)")
    parser.add_argument("--plots", type=Path, metavar="FOLDER", help="where to draw the figures")
    arguments = parser.parse_args()
    if not (arguments.fields or arguments.speed):
        parser.error("name a folder of fields, or --speed, or both")
    return arguments


def _load(path: Path) -> Array | None:
    """None for a field that the peers cannot take as it is."""
    field = np.load(path)
    if field.dtype.kind == "f" and field.itemsize >= 4 and field.size:
        size = np.abs(field)
        has_fills = size.max() >= 1e9 and np.count_nonzero(size == size.max()) > field.size // 100
        if np.isfinite(size.max()) and field.min() < field.max() and not has_fills:
            return np.ascontiguousarray(field, field.dtype.newbyteorder("="))
    print(f"skipping {path}: not f32 or f64, constant, or has missing values", file=sys.stderr)
    return None


def _compare_sizes(binary: Path, folder: Path, figures: Path | None, scratch: Path) -> None:
    fields = []
    for path in sorted(folder.glob("*.npy")):
        if (field := _load(path)) is not None:
            print(f"measuring {path.stem}", file=sys.stderr)
            fields.append(sizes.measure(binary, path.stem, field, scratch))
    if not fields:
        raise SystemExit(f"{folder} has no .npy field to compare")
    print(*tables.size_tables(fields), sep="\n")
    if figures:
        figures.mkdir(parents=True, exist_ok=True)
        plots.draw_all(fields, figures)


def main() -> None:
    arguments = _arguments()
    binary = command.build()
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.fields:
            _compare_sizes(binary, arguments.fields, arguments.plots, Path(scratch))
        if arguments.speed and (field := _load(arguments.speed)) is not None:
            race = speed.Race(binary, field, Path(scratch))
            for number in range(arguments.rounds):
                print(f"timing round {number + 1}", file=sys.stderr)
                race.round(first=number == 0)
            print(*tables.speed_tables(race), sep="\n")


if __name__ == "__main__":
    main()
