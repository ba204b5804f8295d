"""Measures how well `ipcomp estimate` foretells sizes, and how closely objectives are met.

Run it as `python benches/compare/choosing.py FOLDER... [--speed NPY...]`. IPCOMP_BIN names the
binary; without it, this checkout is built.
"""

import argparse
import math
import os
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import mean
from typing import Any

import command

BITRATES = (0.25, 1, 2, 3, 6)
PSNRS = (40, 60, 80, 100)
# The bounds of the compressions that an estimate is timed against.
TIMED_BOUNDS = (1e-3, 1e-6, 1e-9)
RUNS = 5


def run(*arguments: object) -> dict[str, Any]:
    return command.run(command.build(), *arguments)


def compress(field: Path, *options: object) -> dict[str, Any]:
    return run("compress", *options, field, os.devnull)


def table(heading: list[str], rows: list[list[str]]) -> str:
    lines = [heading, ["---"] * len(heading), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def accuracy(fields: list[Path]) -> str:
    """The estimate over the real size, for each field and bound."""
    shares = {
        field.stem: {
            entry["rel"]: entry["size"] / compress(field, "--rel", entry["rel"])["bytes_written"]
            for entry in run("estimate", field)["sizes"]
        }
        for field in fields
    }
    bounds = [f"{bound:.0e}" if bound else "0" for bound in shares[fields[0].stem]]
    rows = [[name, *(f"{share:.2f}" for share in own.values())] for name, own in shares.items()]
    every = [share for own in shares.values() for share in own.values()]
    summary = f"least {min(every):.3f}, greatest {max(every):.3f}\n"
    return table(["estimate / real", *bounds], rows) + summary


def _budgets(field: Path) -> Iterator[tuple[float, int]]:
    """The share of each budget that is used, and the compressions, unless the result is exact."""
    for bitrate in BITRATES:
        summary = compress(field, "--bitrate", bitrate)
        count = re.search(r"found in (\d+) compression", " ".join(summary["notes"]))
        if count:
            values = math.prod(summary["shape"])
            yield 8 * summary["bytes_written"] / values / bitrate, int(count[1])


def objectives(fields: list[Path]) -> str:
    """How much of each budget is used, and by how much each PSNR is passed."""
    rows, counts = [], []
    for field in fields:
        budgets = list(_budgets(field))
        counts += [count for _, count in budgets]
        reached = [(compress(field, "--psnr", goal)["psnr"], goal) for goal in PSNRS]
        rows.append(
            [
                field.stem,
                " ".join(f"{share:.3f} ({count})" for share, count in budgets),
                " ".join(
                    "exact" if psnr is None else f"{psnr - goal:.2f}" for psnr, goal in reached
                ),
            ]
        )
    heading = ["field", f"used of {BITRATES} bits (compressions)", f"dB over {PSNRS}"]
    return table(heading, rows) + f"compressions: mean {mean(counts):.1f}, most {max(counts)}\n"


def speed(fields: list[Path]) -> str:
    """The best time of an estimate, and its share of that of one compression at each bound."""
    rows = []
    for field in fields:
        for threads in sorted({1, os.cpu_count() or 1}):
            jobs = [partial(run, "estimate", "--threads", threads, field)]
            jobs += [
                partial(compress, field, "--threads", threads, "--rel", b) for b in TIMED_BOUNDS
            ]
            own, *others = (min(command.timed(job) for _ in range(RUNS)).wall for job in jobs)
            shares = (f"{own / other:.2f} of {other:.3f} s" for other in others)
            rows.append([field.stem, str(threads), f"{own:.3f} s", *shares])
    return table(["field", "threads", "estimate", *(f"--rel {b:.0e}" for b in TIMED_BOUNDS)], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fields", type=Path, nargs="*", help=".npy fields or folders of them")
    parser.add_argument("--speed", type=Path, nargs="+", metavar="NPY", help="large fields to time")
    parser.add_argument("--objectives", action="store_true", help="try bitrates and PSNRs too")
    arguments = parser.parse_args()
    fields = [
        field
        for place in arguments.fields
        for field in (sorted(place.glob("*.npy")) if place.is_dir() else [place])
    ]
    if not (fields or arguments.speed):
        parser.error("name some fields, or --speed")
    if fields:
        print(accuracy(fields), flush=True)
    if fields and arguments.objectives:
        print(objectives(fields), flush=True)
    if arguments.speed:
        print(speed(arguments.speed))


if __name__ == "__main__":
    main()
