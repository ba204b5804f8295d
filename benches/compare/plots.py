"""The results as figures, one panel for each field."""

from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from peers import Result
from sizes import BOUNDS, CURVE_BOUNDS, Sizes

COLOURS = {"IPComp": "#000000", "SZ3": "#0072b2", "ZFP": "#e69f00", "SPERR": "#009e73"}
CURVES = ["IPComp", "SZ3-M", "SZ3-R", "ZFP-R", "SPERR-R"]


def _draw(axes: Axes, name: str, x: list[float], y: list[float]) -> None:
    style = ":" if name.endswith("-M") else "-"
    axes.plot(x, y, style, color=COLOURS[name.split("-")[0]], label=name, linewidth=1.3)


def _stored(axes: Axes, field: Sizes) -> None:
    for name in (name for name in COLOURS if name in field.stored):
        _draw(axes, name, BOUNDS, [8 * result.size / field.values for result in field.stored[name]])
    axes.set(xscale="log", yscale="log", xlabel="relative bound", ylabel="bits per value stored")
    axes.invert_xaxis()


def _read(axes: Axes, field: Sizes) -> None:
    for name in (name for name in CURVES if name in field.offers):
        bounds = [float(bound) * (1 + 1e-9) for bound in CURVE_BOUNDS]
        _draw(axes, name, bounds, [8 * field.read(name, bound) / field.values for bound in bounds])
    axes.set(xscale="log", yscale="log", xlabel="relative bound", ylabel="bits per value read")
    axes.invert_xaxis()


def _against_bitrate(axes: Axes, field: Sizes, quality: Callable[[Result], float]) -> None:
    """A peer gives the best of its fidelities that fits the budget."""
    for name in (name for name in CURVES if name in field.offers):
        results = field.by_bitrate if name == "IPComp" else field.offers[name]
        points = [(8 * result.size / field.values, quality(result)) for result in results]
        if name != "IPComp":
            points = [(x, y) for a, b in pairwise(points) for x, y in (a, (b[0], a[1]))]
        _draw(axes, name, [x for x, _ in points], [y for _, y in points])
    axes.set(xscale="log", xlim=(0.05, 16), xlabel="bits per value read")


def _error(axes: Axes, field: Sizes) -> None:
    _against_bitrate(axes, field, lambda result: result.max_error / field.value_range)
    axes.set(yscale="log", ylabel="largest error over range")


def _psnr(axes: Axes, field: Sizes) -> None:
    def psnr(result: Result) -> float:
        return float(20 * np.log10(field.value_range / max(result.rmse, 1e-300)))

    _against_bitrate(axes, field, psnr)
    axes.set(ylabel="PSNR (dB)")


def draw_all(fields: list[Sizes], folder: Path) -> None:
    panels = {"stored": _stored, "read": _read, "error": _error, "psnr": _psnr}
    rows = (len(fields) + 4) // 4
    for name, panel in panels.items():
        figure = Figure(figsize=(13, 3 * rows), layout="constrained")
        for place, field in enumerate(fields, start=1):
            axes = figure.add_subplot(rows, 4, place, title=field.name)
            panel(axes, field)
            axes.grid(alpha=0.25)
        key = figure.add_subplot(rows, 4, len(fields) + 1)
        key.axis("off")
        key.legend(*figure.axes[0].get_legend_handles_labels(), loc="center", frameon=False)
        figure.savefig(folder / f"{name}.png", dpi=80)
