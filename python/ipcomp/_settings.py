"""The checked arguments of `compress`. The extension reads the fields of these classes by name."""

import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ipcomp._arrays import check_dtype
from ipcomp._checks import (
    Plans,
    listed,
    named_bounds,
    plans_text,
    real_number,
    text,
    thread_count,
    whole_number,
)
from ipcomp._errors import ArgumentError

# The arguments that leave the bound to the library.
OBJECTIVES = ("bitrate", "size", "psnr")


@dataclass(frozen=True, kw_only=True)
class CommonSettings:
    """The options that every kind of input takes."""

    bound: tuple[str, float]
    """The argument that gave the bound ("eb", "rel", "pointwise" or an objective), and its size."""
    bounds: list[tuple[str, tuple[str, float]]]
    """The name, and the kind and size of the bound, of each variable that has its own."""
    bounds_file: str | None
    """Instead of `bounds`: the path of a file that lists them."""
    effort: str
    plans: str
    chunks: tuple[int, ...] | None
    chunk_sides: tuple[tuple[str, int], ...]
    """Instead of `chunks`: the length of a chunk along some dimensions, by name."""
    fills: tuple[float, ...]
    """The values that the caller gave as `fill`."""
    has_fill: bool
    """Whether the caller gave `fill`, if only as an empty list."""
    keep: tuple[float, ...]
    threads: int | None


@dataclass(frozen=True, kw_only=True)
class ArraySettings(CommonSettings):
    """All about an array's compression but its values. It travels with each Dask task."""

    shape: tuple[int, ...]
    dtype: str
    is_big_endian: bool
    is_fortran: bool
    declared_fills: tuple[float, ...]
    """The values that a DataArray's attributes declare as missing."""
    default_fills: tuple[float, ...]
    """netCDF's own fills for a DataArray's type, which an archive lists only if they occur."""
    valid_range: tuple[float, float] | None
    name: str | None
    units: str | None
    dims: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class DatasetSettings(CommonSettings):
    """The options for compressing a dataset or a file."""

    variables: tuple[str, ...]
    skips_unsupported: bool


@dataclass(frozen=True, kw_only=True)
class LayoutHints:
    """What the caller says of how a file holds its array. None leaves that to be inferred."""

    shape: tuple[int, ...] | None
    dtype: str | None
    is_big_endian: bool | None
    is_fortran: bool | None
    offset: int | None


def common_settings(
    *,
    bound: tuple[str, float] = ("eb", 0.0),
    bounds: Any = None,
    effort: Any,
    plans: Plans = "auto",
    chunks: Any = None,
    fill: Any,
    keep: Any,
    threads: Any,
) -> CommonSettings:
    """Checks the arguments that every kind of input takes."""
    chunk_shape, chunk_sides = _chunks(chunks)
    is_file = isinstance(bounds, str | os.PathLike)
    return CommonSettings(
        bound=bound,
        bounds=[] if is_file else list(named_bounds(bounds).items()),
        # Dask's workers need not share this process's working directory.
        bounds_file=os.path.abspath(bounds) if is_file else None,
        effort=text("effort", effort),
        plans=plans_text(plans),
        chunks=chunk_shape,
        chunk_sides=chunk_sides,
        fills=tuple(real_number("fill", value) for value in listed(fill)),
        has_fill=fill is not None,
        keep=tuple(real_number("keep", value) for value in listed(keep)),
        threads=thread_count(threads),
    )


def layout_hints(shape: Any, dtype: Any, endian: Any, order: Any, offset: Any) -> LayoutHints:
    """Checks the arguments that say how a file holds its array."""
    if endian not in (None, "little", "big"):
        raise ArgumentError(f'endian must be "little" or "big", not {endian!r}')
    if order not in (None, "C", "F"):
        raise ArgumentError(f'order must be "C" or "F", not {order!r}')
    if dtype is not None:
        dtype = np.dtype(dtype)
        check_dtype(dtype)
        if dtype.str.startswith(">"):
            if endian == "little":
                raise ArgumentError(f"dtype {dtype} is big-endian; drop endian")
            endian = "big"
    return LayoutHints(
        shape=None if shape is None else _lengths("shape", shape),
        dtype=None if dtype is None else dtype.name,
        is_big_endian=None if endian is None else endian == "big",
        is_fortran=None if order is None else order == "F",
        offset=None if offset is None else whole_number("offset", offset, least=0),
    )


def _lengths(name: str, lengths: Any) -> tuple[int, ...]:
    """Checks the argument `name`, which gives a positive length for each axis."""
    if not isinstance(lengths, Sequence | np.ndarray) or isinstance(lengths, str):
        raise TypeError(f"{name} must give one length per axis, as in (64, 64), not {lengths!r}")
    subject = "a chunk's length" if name == "chunks" else "an axis's length"
    return tuple(whole_number(subject, length, least=1) for length in lengths)


def _chunks(chunks: Any) -> tuple[tuple[int, ...] | None, tuple[tuple[str, int], ...]]:
    """Checks the argument `chunks`. Returns its shape, or else its lengths by dimension."""
    if not isinstance(chunks, Mapping):
        return None if chunks is None else _lengths("chunks", chunks), ()
    names = [text("a name in chunks", name) for name in chunks]
    # As in xarray, -1 is the whole dimension. The library shortens a side to its axis.
    sides = [sys.maxsize if np.array_equal(side, -1) else side for side in chunks.values()]
    return None, tuple(zip(names, _lengths("chunks", sides), strict=True))
