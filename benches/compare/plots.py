"""The results as figures, one panel for each field."""

from collections.abc import Iterable
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sizes import STORED_BOUNDS, Sizes

STYLES = {
    "IPComp": ("#000000", "-"),
    "IPComp, least bound": ("#999999", "-"),
    "SZ3": ("#0072b2", ".-"),
    "ZFP": ("#e69f00", ".-"),
    "SPERR": ("#009e73", ".-"),
}


def _draw(axes: Axes, name: str, points: Iterable[tuple[float, float]]) -> None:
    colour, line = STYLES[name]
    if ordered := sorted(points):
        axes.plot(*zip(*ordered, strict=True), line, color=colour, label=name, linewidth=1.2)


def _stored(axes: Axes, field: Sizes) -> None:
    for name in (name for name in STYLES if name in field.stored):
        sizes = ((bound, field.stored[name][bound].size) for bound in STORED_BOUNDS)
        _draw(axes, name, ((bound, 8 * size / field.values) for bound, size in sizes))
    axes.set(xscale="log", yscale="log", xlabel="relative bound", ylabel="bits per value stored")
    axes.invert_xaxis()


def _read(axes: Axes, field: Sizes) -> None:
    """IPComp reads from one archive, and the peers compress straight to each bound."""
    peers = {name: field.stored.get(name, {}) for name in ("SZ3", "SPERR")}
    for name, results in {"IPComp": field.read["IPComp"], **peers}.items():
        shown = ((bound, result.size) for bound, result in results.items() if bound > 1.1e-5)
        _draw(axes, name, ((bound, 8 * size / field.values) for bound, size in shown))
    axes.set(xscale="log", yscale="log", xlabel="relative bound", ylabel="bits per value read")
    axes.invert_xaxis()


def _psnr(axes: Axes, field: Sizes) -> None:
    tables = {**field.budgets, "SZ3": field.stored["SZ3"]}
    for name in (name for name in STYLES if name in tables):
        results = tables[name].values()
        points = ((8 * r.size / field.values, r.psnr(field.value_range)) for r in results)
        _draw(axes, name, (point for point in points if 0.008 < point[0] < 4.5))
    axes.set(xscale="log", xlabel="bits per value read", ylabel="PSNR (dB)")


def draw_all(all_fields: list[Sizes], folder: Path) -> None:
    for name, panel in {"stored": _stored, "read": _read, "psnr": _psnr}.items():
        fields = [field for field in all_fields if name != "stored" or "IPComp" in field.stored]
        rows = (len(fields) + 3) // 4
        figure = Figure(figsize=(13, 3 * rows), layout="constrained")
        for place, field in enumerate(fields, start=1):
            axes = figure.add_subplot(rows, 4, place, title=field.name)
            panel(axes, field)
            axes.grid(alpha=0.25)
        figure.axes[0].legend(frameon=False, fontsize="small")
        figure.savefig(folder / f"{name}.png", dpi=80)
