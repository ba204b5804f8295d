"""What the CF attributes of a DataArray say of its numbers: packing, fills and a valid range."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ipcomp import _core
from ipcomp._errors import ArgumentError

_FILLS = ("_FillValue", "missing_value")
_KEYS = (
    *_FILLS,
    *("scale_factor", "add_offset", "_Unsigned", "valid_range", "valid_min", "valid_max"),
)
_NEUTRAL = (1.0, 0.0)

_Attributes: TypeAlias = Mapping[Any, Any]
_Range: TypeAlias = tuple[float, float] | None


@dataclass(frozen=True)
class Packing:
    """From stored numbers to floats in physical units, with the command line's arithmetic."""

    stored: np.dtype[Any]
    unpacked: np.dtype[Any]
    factors: tuple[float, float] = _NEUTRAL
    """Scale and offset."""
    markers: tuple[tuple[Any, float], ...] = ()
    """Each fill as it is stored, and what stands for it after unpacking."""
    valid_range: _Range = None
    """In physical units."""

    @staticmethod
    def of(dtype: np.dtype[Any], attrs: _Attributes, encoding: _Attributes) -> "Packing":
        """`encoding` tells how xarray has unpacked the values already, if it has."""
        is_real = dtype.kind in "iu" or (dtype.kind == "f" and dtype.itemsize in (4, 8))
        if not is_real or not any(key in attrs for key in _KEYS):
            return Packing(dtype, dtype)
        return _core.in_standard_mode(_declared, dtype, attrs, encoding)

    @property
    def changes_values(self) -> bool:
        return self.factors != _NEUTRAL or self.stored.kind != self.unpacked.kind

    @property
    def fills(self) -> list[float]:
        return [fill for _, fill in self.markers]

    def unpack(self, values: Any) -> Any:
        if hasattr(values, "map_blocks"):
            return values.map_blocks(self.unpack, meta=np.empty((0,) * values.ndim, self.unpacked))
        return _core.in_standard_mode(self._unpack, np.asanyarray(values))

    def _unpack(self, values: NDArray[Any]) -> NDArray[Any]:
        stored = np.asarray(values)
        if stored.dtype.kind == "i" and self.stored.kind == "u":
            stored = stored.view(stored.dtype.str.replace("i", "u"))
        if stored.dtype.kind != "f" and stored.dtype.itemsize == 8:
            self._check_exact(stored)
        floats = self._physical(stored)
        for marker, fill in self.markers:
            floats[stored == marker] = fill
        if np.ma.is_masked(values):
            floats[np.ma.getmaskarray(values)] = np.nan
        return floats

    def _physical(self, stored: Any) -> NDArray[Any]:
        """Rounds after each operation in the result's type, as netCDF4 for Python does."""
        floats = np.array(stored, self.unpacked)
        if self.factors != _NEUTRAL:
            scale, offset = np.array(self.factors, self.unpacked)
            with np.errstate(all="ignore"):
                floats *= scale
                floats += offset
        return floats

    def _check_exact(self, integers: NDArray[Any]) -> None:
        with np.errstate(invalid="ignore"):
            inexact = integers[integers.astype("f8").astype(integers.dtype) != integers]
        inexact = inexact[~np.isin(inexact, np.array([m for m, _ in self.markers], self.stored))]
        if inexact.size:
            raise ArgumentError(
                f"the array holds the integer {inexact[0]}, which float64 cannot hold exactly; "
                "store it with a lossless compressor"
            )

    def _fill_for(self, marker: Any, markers: list[Any]) -> float:
        """Its unpacked value, unless rounding gives a valid number the same."""
        fill = float(self._physical(marker))
        if self.factors == _NEUTRAL:
            return fill
        # Unpacking keeps the order, so only the nearest valid numbers can collide.
        for direction in (-1, 1):
            near = marker
            while near is not None and near in markers and math.isfinite(near):
                near = _next(near, direction)
            if near is not None and self._physical(near) == fill:
                return math.nan
        return fill

    def _range_in(self, attrs: _Attributes) -> _Range:
        ends = list(_numbers(attrs, "valid_range"))
        if len(ends) != 2:
            ends = [
                next(iter(_numbers(attrs, key)), np.float64(absent))
                for key, absent in [("valid_min", -math.inf), ("valid_max", math.inf)]
            ]
        if np.isinf(ends).all():
            return None
        # Some packed files give the range in physical units, which shows in its type.
        is_physical = self.stored.kind != "f" and all(end.dtype.kind == "f" for end in ends)
        least, greatest = (
            float(end if is_physical else _unsigned(end, self.stored)) for end in ends
        )
        if not least <= greatest:
            return None
        if is_physical:
            return least, greatest
        with np.errstate(over="ignore"):
            least, greatest = sorted(self._physical([least, greatest]).tolist())
        return least, greatest


def _declared(dtype: np.dtype[Any], attrs: _Attributes, encoding: _Attributes) -> Packing:
    packing = _scaling(dtype, attrs)
    declared = [number for key in _FILLS for number in _numbers(attrs, key)]
    markers = [m for number in declared if (m := _as_stored(number, packing.stored)) is not None]
    # xarray leaves the range as the file has it, even once it has unpacked the values.
    original = packing
    if not packing.changes_values and np.dtype(encoding.get("dtype", "O")).kind in "iuf":
        original = replace(_scaling(np.dtype(encoding["dtype"]), encoding), unpacked=dtype)
    return replace(
        packing,
        markers=tuple((marker, packing._fill_for(marker, markers)) for marker in markers),
        valid_range=original._range_in(attrs),
    )


def _scaling(dtype: np.dtype[Any], attrs: _Attributes) -> Packing:
    is_unsigned = dtype.kind == "i" and _text(attrs.get("_Unsigned")).lower() == "true"
    is_double = dtype.itemsize > (4 if dtype.kind == "f" else 2)
    factors = []
    for key, neutral in zip(("scale_factor", "add_offset"), _NEUTRAL, strict=True):
        numbers = _numbers(attrs, key) if key in attrs else np.array([neutral])
        if len(numbers) != 1 or not np.isfinite(numbers[0]):
            raise ArgumentError(f"the {key} is not one finite number; correct the attribute")
        is_double |= numbers.dtype.str[1:] != "f4" and numbers[0] != neutral
        factors.append(float(numbers[0]))
    return Packing(
        np.dtype(f"{'u' if is_unsigned else dtype.kind}{dtype.itemsize}"),
        np.dtype("f8" if is_double else "f4"),
        (factors[0], factors[1]),
    )


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _numbers(attrs: _Attributes, key: str) -> NDArray[Any]:
    value: Any = attrs.get(key)
    if isinstance(value, str | bytes):
        try:
            value = float(value)
        except ValueError:
            value = None
    numbers = np.ravel(value)
    return numbers if numbers.dtype.kind in "iuf" else np.empty(0)


def _unsigned(number: Any, stored: np.dtype[Any]) -> Any:
    """Under _Unsigned, attributes are still written signed."""
    value, span = number.item(), 2 ** (8 * stored.itemsize)
    return value + span if stored.kind == "u" and -span // 2 <= value < 0 else value


def _as_stored(number: Any, stored: np.dtype[Any]) -> Any:
    """A fill as the array would hold it, if it can."""
    if stored.kind == "f":
        with np.errstate(over="ignore"):
            return stored.type(number)
    value, limits = _unsigned(number, stored), np.iinfo(stored)
    return stored.type(value) if limits.min <= value <= limits.max and value % 1 == 0 else None


def _next(number: Any, direction: int) -> Any:
    """The neighbour of a stored number, if its type has one."""
    if number.dtype.kind == "f":
        with np.errstate(all="ignore"):
            return np.nextafter(number, number.dtype.type(direction * math.inf))
    value, limits = int(number) + direction, np.iinfo(number.dtype)
    return number.dtype.type(value) if limits.min <= value <= limits.max else None
