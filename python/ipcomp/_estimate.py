"""`estimate`, which foretells the size of an archive at each power of ten."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from numpy.typing import DTypeLike

from ipcomp._checks import real_number
from ipcomp._compress import Effort, checked_destination
from ipcomp._errors import ArgumentError
from ipcomp._originals import original_of
from ipcomp._settings import common_settings

if TYPE_CHECKING:
    from ipcomp._compress import Data


@dataclass(frozen=True, kw_only=True)
class VariableEstimate:
    """What one variable is, and the bytes to expect of it."""

    __module__ = "ipcomp"

    role: str
    """What it is for: "coordinate", "time", "mesh", "cell measure", "flag", "mask" or "data"."""
    is_exact: bool
    """Whether it is kept exact unless `bounds` names it."""
    units: str | None
    """Its units, if the input states them."""
    range: tuple[float, float] | None
    """Its least and greatest valid value, found from all values. Text has none."""
    original_size: int
    """The bytes of its values as the input stores them, uncompressed."""
    sizes: Mapping[float, int] = field(hash=False)
    """The bytes to expect for each `rel` from 1e-1 to 1e-9, and for 0, which is lossless."""
    noise_bound: float | None
    """The absolute bound below which each halving costs about a bit per value, if there is one.

    It tells where compression stops gaining, and nothing of whether those bits matter.
    """


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """The sizes to expect of the archives of some inputs. `estimate` returns one."""

    __module__ = "ipcomp"

    sizes: Mapping[float, int] = field(hash=False)
    """The bytes of all archives for each `rel` from 1e-1 to 1e-9, and for 0, which is lossless."""
    variables: Mapping[str, VariableEstimate] = field(hash=False)
    """Each variable by name, over all inputs that have it. An array without a name is "x"."""


def estimate(
    *inputs: "Data",
    rel: float | None = None,
    write_bounds: str | os.PathLike[str] | None = None,
    effort: Effort = "default",
    fill: float | Sequence[float] | None = None,
    keep: float | Sequence[float] | None = None,
    var: str | Sequence[str] | None = None,
    shape: Sequence[int] | None = None,
    dtype: DTypeLike | None = None,
    endian: Literal["little", "big"] | None = None,
    order: Literal["C", "F"] | None = None,
    offset: int | None = None,
    threads: int | None = None,
) -> Estimate:
    """Estimate from samples what `compress` would write at each power of ten.

    Args:
        inputs: One or more arrays, datasets or files, as `compress` takes them, but no Dask array.
            Variables of the same name are counted together.
        rel: With `write_bounds`, the fraction of each variable's range that becomes its bound.
        write_bounds: A bounds file to write for the `bounds` of `compress`. It gives each variable
            of data one absolute bound for all inputs. It replaces no other kind of file.
        effort: "fast", "default" or "max", as for `compress`.
        fill: Values that stand for missing data.
        keep: Values that are data, but come back exactly at every bound.
        var: Only these variables of datasets or files, by name or shell pattern.
        shape: The shape of a file's array, where the file does not tell it.
        dtype: The NumPy type of a file's values, where the file does not tell it.
        endian: The byte order of a raw file. The default is that of `dtype`, or else "little".
        order: Whether a raw file's last axis ("C", the default) or first ("F") varies fastest.
        offset: The length of a header to skip. The rest of the file is taken as raw numbers.
        threads: The most threads to use. The default is all cores.

    Returns:
        The sizes in all, and each variable's role, range, units, sizes and noise bound.

    Raises:
        ArgumentError: If an argument makes no sense, or an input cannot be compressed as it is.
        OSError: If a file cannot be read or written.
        TypeError: If an argument has the wrong type, or the values are not numbers.
    """
    if not inputs:
        raise ArgumentError("give at least one array, dataset or file")
    if (rel is None) != (write_bounds is None):
        raise ArgumentError("rel and write_bounds go together; give both or neither")
    fraction = 0.0 if rel is None else real_number("rel", rel)
    destination = None if write_bounds is None else _checked_bounds_path(write_bounds)
    common = common_settings(effort=effort, fill=fill, keep=keep, threads=threads)
    layout = {"shape": shape, "dtype": dtype, "endian": endian, "order": order, "offset": offset}
    total, *others = (original_of(each, common, layout, var=var).estimate() for each in inputs)
    for other in others:
        total.merge(other)
    if destination is not None:
        destination.write_text(total.bounds_file(fraction), encoding="utf-8")
    variables = {
        name: VariableEstimate(sizes=dict(fields.pop("sizes")), **fields)
        for name, fields in total.variables()
    }
    return Estimate(sizes=dict(total.sizes()), variables=variables)


def _checked_bounds_path(path: str | os.PathLike[str]) -> Path:
    """The path of the bounds file to write, unless another kind of file would be lost there."""
    destination = Path(checked_destination(path))
    if destination.exists():
        with destination.open("rb") as file:
            start = file.read(1 << 16)
        if start and b"[bounds]" not in start:
            raise ArgumentError(f"{str(path)!r} exists, and is no bounds file; name another")
    return destination
