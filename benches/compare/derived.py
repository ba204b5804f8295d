"""Prints the table of docs/derive.md: derived.py FIELD.npy

FIELD.npy is a cube. It is `u`, and with its axes rotated it is also `v` and `w`. For each formula,
`ipcomp derive` is compared with an oracle that has the originals: the loosest bound, common to all
inputs, at which the formula of the retrieved values has no error above the same limit.

For a pointwise formula it also finds the loosest common bound that could guarantee the limit. At
any looser one, two sets of originals that both fit what was read give results too far apart.
"""

import itertools
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from command import Time, build, run, timed

Values = NDArray[Any]
Formula = Callable[..., Values]

# The limits on the result's error, as fractions of its true range.
LIMITS = [1e-1, 1e-2, 1e-3, 1e-4]
# The oracle's bounds, as fractions of the inputs' range, from the loosest down.
BOUNDS = 2.0 ** -np.arange(1, 26, 0.125)
REPEATS = 5


def laplacian(u: Values) -> Values:
    return np.sum([np.gradient(np.gradient(u, axis=axis), axis=axis) for axis in range(3)], axis=0)  # type: ignore[no-any-return]


# Each formula, its inputs, and the same in NumPy.
FORMULAS: list[tuple[str, str, Formula]] = [
    ("u^2", "u", lambda u: u**2),
    ("exp(u)", "u", np.exp),
    ("log(u + 2)", "u", lambda u: np.log(u + 2)),
    ("(u + 2)^1.4", "u", lambda u: (u + 2) ** 1.4),
    ("u * v", "uv", lambda u, v: u * v),
    ("sqrt(u^2 + v^2 + w^2)", "uvw", lambda u, v, w: np.sqrt(u**2 + v**2 + w**2)),
    ("hypot(u, v) / sqrt(20 + w)", "uvw", lambda u, v, w: np.hypot(u, v) / np.sqrt(20 + w)),
    ("(u - v) / (u + v + 5)", "uv", lambda u, v: (u - v) / (u + v + 5)),
    ("diff(v, 0) - diff(u, 1)", "uv", lambda u, v: np.gradient(v, axis=0) - np.gradient(u, axis=1)),
    (" + ".join(f"diff(diff(u, {axis}), {axis})" for axis in range(3)), "u", laplacian),
]


def retrieve(folder: Path, names: str, bound: float) -> list[dict[str, Any]]:
    """Retrieves each input to NAME.npy, and returns the reports."""
    files = [(folder / f"{name}.ipc", folder / f"{name}.npy") for name in names]
    return [run(build(), "retrieve", "--rel", bound, *pair) for pair in files]


def bytes_at(folder: Path, names: str, bound: float) -> int:
    return sum(report["bytes_read"] for report in retrieve(folder, names, bound))


def actual_error(formula: Formula, truth: Values, read: list[Values], _: list[float]) -> float:
    return float(np.abs(formula(*read) - truth).max())


def possible_error(
    formula: Formula, extremes: tuple[float, float], read: list[Values], bounds: list[float]
) -> float:
    """Half of the most by which results differ, for originals at the ends of their intervals."""
    ends = [
        [np.clip(values + shift, *extremes) for shift in (-bound, bound)]
        for values, bound in zip(read, bounds, strict=True)
    ]
    results = [formula(*corner) for corner in itertools.product(*ends)]
    return float(np.ptp(results, axis=0).max() / 2)


def loosest_bounds(
    folder: Path, names: str, error: Callable[[list[Values], list[float]], float], span: float
) -> list[float]:
    """For each of LIMITS, the loosest of BOUNDS at which `error` is within that share of `span`.

    `error` takes the retrieved inputs and the bounds that they meet.
    """
    found: list[float] = []
    place = 0
    while len(found) < len(LIMITS):
        bounds = [report["error_bound"] for report in retrieve(folder, names, BOUNDS[place])]
        read = [np.load(folder / f"{name}.npy") for name in names]
        excess = error(read, bounds) / (LIMITS[len(found)] * span)
        if excess <= 1:
            found.append(BOUNDS[place])
        else:
            # An error that is four times too large does not vanish with a bound half as large.
            place += 8 if excess > 4 else 1
    return found


def cpu_seconds(times: list[Time]) -> float:
    return min(time.user + time.system for time in times)


def compare(
    folder: Path, text: str, names: str, truth: Values, limit: float, bound: float, sure: float
) -> str:
    """A cell of the table, after checking the result against its bound.

    `bound` is the oracle's, and `sure` the loosest with a guarantee, or 0 if that is not known.
    """
    added = [part for name in names[1:] for part in ("--with", f"{name}={folder / name}.ipc")]
    formula, out = text.replace("u", "x"), folder / "derived.npy"
    arguments = ["derive", "--eb", limit * np.ptp(truth), *added, formula, folder / "u.ipc", out]
    report = run(build(), *arguments)
    if not np.abs(np.load(out) - truth).max() <= report["error_bound"] <= limit * np.ptp(truth):
        raise SystemExit(f"{text} breaks its bound")
    ours, theirs = [], []
    for _ in range(REPEATS):
        ours.append(timed(lambda: run(build(), *arguments)))
        theirs.append(timed(lambda: retrieve(folder, names, bound)))
    least = bytes_at(folder, names, bound)
    with_guarantee = f" ({bytes_at(folder, names, sure) / least:.2f})" if sure else ""
    time_ratio = cpu_seconds(ours) / cpu_seconds(theirs)
    return f"{report['bytes_read'] / least:.2f}{with_guarantee}; {time_ratio:.1f}"


def main(path: str) -> None:
    u = np.load(path).astype(np.float64)
    originals = {"u": u, "v": u.transpose(1, 2, 0).copy(), "w": u.transpose(2, 0, 1).copy()}
    print("| formula | " + " | ".join(f"{limit:.0e}".replace("-0", "-") for limit in LIMITS) + " |")
    print("|---" * (len(LIMITS) + 1) + "|")
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        for name, values in originals.items():
            np.save(folder / f"{name}.npy", values)
            run(build(), "compress", "--rel", 1e-9, folder / f"{name}.npy", folder / f"{name}.ipc")
        for text, names, formula in FORMULAS:
            truth = formula(*(originals[name] for name in names))
            search = partial(loosest_bounds, folder, names, span=np.ptp(truth))
            oracle = search(partial(actual_error, formula, truth))
            sure = [0.0] * len(LIMITS)
            if "diff" not in text:
                sure = search(partial(possible_error, formula, (u.min(), u.max())))
            columns = zip(LIMITS, oracle, sure, strict=True)
            cells = [compare(folder, text, names, truth, *column) for column in columns]
            print(f"| `{text}` | " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
