"""What the CF attributes of a DataArray say of its numbers: packing, fills and a valid range."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ipcomp import _core
from ipcomp._errors import ArgumentError
from ipcomp._summary import log

_FILLS = ("_FillValue", "missing_value")
_KEYS = (
    *_FILLS,
    *("scale_factor", "add_offset", "_Unsigned", "valid_range", "valid_min", "valid_max"),
)
_NEUTRAL = (1.0, 0.0)
# Multiples of it stand for the fills that data could unpack to.
_NETCDF_FILL = 9.969209968386869e36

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
    stored_range: _Range = None
    valid_range: _Range = None
    """The least and greatest valid number, as stored and in physical units."""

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
        floats = self._physical(stored)
        self._keep_apart(stored, floats)
        is_data = ~np.isin(stored, np.array([marker for marker, _ in self.markers], self.stored))
        if stored.dtype.kind != "f" and stored.dtype.itemsize == 8:
            _check_exact(stored[is_data])
        for marker, fill in self.markers:
            if abs(fill) >= _NETCDF_FILL and math.isfinite(fill) and fill in floats[is_data]:
                raise ArgumentError(
                    f"the array holds {fill:g} as data, which is needed to mark its missing "
                    "values; unpack it first, with xarray.decode_cf"
                )
            floats[stored == marker] = fill
        if np.ma.is_masked(values):
            floats[np.ma.getmaskarray(values)] = np.nan
        return floats

    def _physical(self, stored: Any) -> NDArray[Any]:
        """Rounds after each operation in the result's type, as netCDF4 for Python does."""
        with np.errstate(all="ignore"):
            floats = np.array(stored, self.unpacked)
            if self.factors != _NEUTRAL:
                scale, offset = np.array(self.factors, self.unpacked)
                floats *= scale
                floats += offset
        return floats

    def _is_ambiguous(self, marker: Any) -> bool:
        """Whether another number unpacks to the same. If any does, a neighbour does."""
        number = marker.item()
        if self.stored.kind == "f":
            neighbours = _beside(marker)
        elif abs(number) < 2**53:
            neighbours = np.array([number - 1, number + 1])
        else:
            neighbours = _beside(np.float64(number))
        fill = self._physical(marker)
        is_shared = float(number) != number or fill in self._physical(neighbours)
        return bool(np.isfinite(fill) and is_shared)

    def _markers_in(self, attrs: _Attributes) -> tuple[tuple[Any, float], ...]:
        fills: dict[Any, float] = {}
        stand_in = 0.0
        for number in (number for key in _FILLS for number in _numbers(attrs, key)):
            marker = _as_stored(number, self.stored)
            if marker is None or marker in fills:
                continue
            if self._is_ambiguous(marker):
                stand_in += _NETCDF_FILL
                fills[marker] = float(self.unpacked.type(stand_in))
            else:
                fills[marker] = float(self._physical(marker))
        return tuple(fills.items())

    def _limits(self, attrs: _Attributes, key: str, count: int) -> list[float]:
        """An attribute's limits as stored numbers, or none if it cannot be trusted."""
        numbers = _numbers(attrs, key)
        limits = [_as_stored(number, self.stored) for number in numbers]
        is_rounded = self.stored.kind == "f" and not np.array_equal(limits, numbers)
        if len(numbers) != count or None in limits or is_rounded or self._are_physical(numbers):
            if key in attrs:
                log.warning("%s is ignored, as it does not fit the stored numbers", key)
            return []
        return [float(limit) for limit in limits]

    def _are_physical(self, limits: NDArray[Any]) -> bool:
        """Some producers give limits for packed integers as floats among the unpacked values."""
        if self.factors == _NEUTRAL or self.stored.kind == "f" or limits.dtype.kind != "f":
            return False
        span = 2.0 ** (8 * self.stored.itemsize)
        middle = span / 2 if self.stored.kind == "u" else 0
        # Limits are often rounded outwards, so twice the span counts.
        least, greatest = sorted(self._physical([middle - span, middle + span]))
        return bool(((least <= limits) & (limits <= greatest)).all())

    def _with_range_in(self, attrs: _Attributes) -> "Packing":
        least, greatest = self._limits(attrs, "valid_range", 2) or (
            *(self._limits(attrs, "valid_min", 1) or [-math.inf]),
            *(self._limits(attrs, "valid_max", 1) or [math.inf]),
        )
        if not least <= greatest or (least, greatest) == (-math.inf, math.inf):
            return self
        ends = np.array([least, greatest])
        ends = np.where(
            np.isinf(ends), -ends if self.factors[0] < 0 else ends, self._physical(ends)
        )
        low, high = sorted(ends.tolist())
        return replace(self, stored_range=(least, greatest), valid_range=(low, high))

    def _keep_apart(self, stored: NDArray[Any], floats: NDArray[Any]) -> None:
        """Moves invalid numbers out of the range if they have unpacked to one of its ends."""
        if self.stored_range is None or self.valid_range is None:
            return
        low, high = np.array(self.valid_range, self.unpacked)
        outside = [_beside(low)[0], _beside(high)[1]][:: -1 if self.factors[0] < 0 else 1]
        is_inside = (low <= floats) & (floats <= high)
        floats[is_inside & (stored < self.stored_range[0])] = outside[0]
        floats[is_inside & (stored > self.stored_range[1])] = outside[1]


def _declared(dtype: np.dtype[Any], attrs: _Attributes, encoding: _Attributes) -> Packing:
    packing = _scaling(dtype, attrs)
    packing = replace(packing, markers=packing._markers_in(attrs))
    if packing.changes_values or np.dtype(encoding.get("dtype", "O")).kind not in "iuf":
        return packing._with_range_in(attrs)
    # xarray leaves the range as the file has it, even once it has unpacked the values.
    original = replace(_scaling(np.dtype(encoding["dtype"]), encoding), unpacked=dtype)
    return replace(packing, valid_range=original._with_range_in(attrs).valid_range)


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


def _as_stored(number: Any, stored: np.dtype[Any]) -> Any:
    """An attribute's number as the array would hold it, if it can. A float is rounded."""
    if stored.kind == "f":
        with np.errstate(over="ignore"):
            return stored.type(number)
    value, span = number.item(), 2 ** (8 * stored.itemsize)
    if value % 1 != 0:
        return None
    # Under _Unsigned, attributes are written either way.
    value = int(value) + (span if stored.kind == "u" and -span // 2 <= value < 0 else 0)
    return stored.type(value) if np.iinfo(stored).min <= value <= np.iinfo(stored).max else None


def _check_exact(integers: NDArray[Any]) -> None:
    floats = integers.astype("f8")
    with np.errstate(invalid="ignore"):
        is_inexact = (floats.astype(integers.dtype) != integers) | (
            floats >= np.iinfo(integers.dtype).max
        )
    if is_inexact.any():
        raise ArgumentError(
            f"the array holds the integer {integers[is_inexact][0]}, which float64 cannot hold "
            "exactly; store it with a lossless compressor"
        )


def _beside(value: Any) -> NDArray[Any]:
    """The next lower and the next higher float of the same type."""
    with np.errstate(all="ignore"):
        return np.asarray(np.nextafter(value, np.array([-np.inf, np.inf], value.dtype)))
