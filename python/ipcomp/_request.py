"""What a reader asks for: a fidelity, and a part of the array."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from types import EllipsisType
from typing import SupportsIndex, TypeAlias

import numpy as np

from ipcomp._checks import real_number, whole_number
from ipcomp._errors import ArgumentError

_Index: TypeAlias = SupportsIndex | slice | EllipsisType
Region: TypeAlias = _Index | tuple[_Index, ...] | None


@dataclass(frozen=True)
class Target:
    """At most one field is set. With none, it asks for all that the archive holds."""

    eb: float | None
    rel: float | None
    bitrate: float | None
    size: int | None

    @classmethod
    def of(
        cls,
        eb: float | None,
        rel: float | None,
        bitrate: float | None = None,
        size: int | None = None,
    ) -> "Target":
        fields = {"eb": eb, "rel": rel, "bitrate": bitrate, "size": size}
        given = [name for name, value in fields.items() if value is not None]
        if len(given) > 1:
            raise ArgumentError(f"{' and '.join(given)} exclude each other; give one")
        return cls(
            None if eb is None else real_number("eb", eb),
            None if rel is None else real_number("rel", rel),
            None if bitrate is None else real_number("bitrate", bitrate),
            None if size is None else whole_number("size", size, least=0),
        )


@dataclass(frozen=True)
class Box:
    """A start and a stop on each axis, and the result's shape, where integers drop their axes."""

    spans: tuple[tuple[int, int], ...]
    shape: tuple[int, ...]

    @classmethod
    def of(cls, region: Region, shape: Sequence[int]) -> "Box":
        spans, kept = [], []
        for axis, (index, length) in enumerate(zip(_per_axis(region, shape), shape, strict=True)):
            if isinstance(index, slice):
                start, stop, step = index.indices(length)
                if step != 1:
                    raise ArgumentError(
                        f"the region has a step on axis {axis}; retrieve without it, then slice"
                    )
                kept.append(stop - start)
            else:
                start = _position(index, axis, length)
                stop = start + 1
            if start >= stop:
                raise ArgumentError(f"the region is empty on axis {axis}, of length {length}")
            spans.append((start, stop))
        return cls(tuple(spans), tuple(kept))


def _per_axis(region: Region, shape: Sequence[int]) -> list[_Index]:
    indices = [] if region is None else list(region) if isinstance(region, tuple) else [region]
    gaps = [place for place, index in enumerate(indices) if index is Ellipsis]
    if len(gaps) > 1:
        raise ArgumentError("the region has more than one ellipsis; keep one")
    given = len(indices) - len(gaps)
    if given > len(shape):
        raise ArgumentError(f"the region has {given} axes; the array's shape is {tuple(shape)}")
    gap = gaps[0] if gaps else len(indices)
    indices[gap : gap + 1] = [slice(None)] * (len(shape) - given)
    return indices


def _position(index: object, axis: int, length: int) -> int:
    # To NumPy a bool is a mask, not a position.
    is_array = isinstance(index, np.ndarray) and index.ndim > 0
    if is_array or isinstance(index, bool | np.bool_) or not isinstance(index, SupportsIndex):
        raise TypeError(
            f"a region takes integers and slices, as in numpy.s_[0:64, :, 100], not {index!r}"
        )
    position = operator.index(index)
    if not -length <= position < length:
        raise ArgumentError(f"index {position} is outside axis {axis}, of length {length}")
    return position % length
