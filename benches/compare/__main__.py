"""Compares IPComp with SZ3, zfp and SPERR, checking the true error of every result."""

import argparse
import sys
import tempfile
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

import command
import debian
import plots
import sizes
import speed
import tables
from peers import Array


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="benches/compare.sh", description=__doc__)
    parser.add_argument(
        "fields", type=Path, nargs="*", help=".npy fields or folders of them, for sizes"
    )
    parser.add_argument(
        "--debian",
        type=Path,
        metavar="FOLDER",
        help="build the corpus of Debian's real fields in this folder, and compare sizes on it",
    )
    parser.add_argument("--large", type=Path, metavar="NPY", help="a large field, for its reads")
    parser.add_argument("--plots", type=Path, metavar="FOLDER", help="where to draw the figures")
    parser.add_argument("--speed", type=Path, metavar="NPY", help="a large f64 field, for times")
    parser.add_argument("--small", type=Path, metavar="FOLDER", help="fields, for times in Python")
    arguments = parser.parse_args()
    if not (arguments.fields or arguments.debian or arguments.speed or arguments.small):
        parser.error("name a folder of fields, --debian, --speed or --small")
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


def _fields(places: list[Path]) -> Iterator[tuple[str, Array]]:
    listed = (sorted(place.glob("*.npy")) if place.is_dir() else [place] for place in places)
    for path in chain.from_iterable(listed):
        if (field := _load(path)) is not None:
            print(f"measuring {path.stem}", file=sys.stderr)
            yield path.stem, field


def _compare_sizes(arguments: argparse.Namespace, scratch: Path) -> None:
    binary, curves = command.build(), arguments.plots is not None
    fields = [sizes.measure(binary, *named, scratch, curves) for named in _fields(arguments.fields)]
    if not fields:
        raise SystemExit("there is no .npy field to compare; name some, or their folder")
    print(*tables.size_tables(fields), sep="\n", flush=True)
    if arguments.large and (field := _load(arguments.large)) is not None:
        fields.append(sizes.measure_large(binary, arguments.large.stem, field, scratch, curves))
        print(tables.large_table(fields[-1]))
    if curves:
        arguments.plots.mkdir(parents=True, exist_ok=True)
        plots.draw_all(fields, arguments.plots)


def main() -> None:
    arguments = _arguments()
    if arguments.debian:
        arguments.fields += debian.write_corpus(arguments.debian)
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.fields:
            _compare_sizes(arguments, Path(scratch))
        if arguments.speed and (field := _load(arguments.speed)) is not None:
            for dtype, bounds in speed.BOUNDS.items():
                race = speed.Race(command.build(), field.astype(dtype), Path(scratch))
                print(*tables.speed_tables(dtype, race.run(bounds)), sep="\n", flush=True)
        if arguments.small:
            small = (pair for pair in _fields([arguments.small]) if pair[1].size <= speed.SMALL)
            print(tables.small_table({name: speed.in_memory(field) for name, field in small}))


if __name__ == "__main__":
    main()
