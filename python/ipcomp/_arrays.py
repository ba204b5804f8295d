"""NumPy arrays on their way to and from the extension, which takes flat bytes."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ipcomp import _core
from ipcomp._address_space import economize
from ipcomp._request import Box, Target

Floats: TypeAlias = NDArray[np.floating[Any]]


def check_dtype(dtype: np.dtype[Any]) -> None:
    if dtype.kind != "f" or dtype.itemsize not in (4, 8):
        remedy = (
            "compress the real and imaginary parts apart"
            if dtype.kind == "c"
            else "convert it with astype"
        )
        raise TypeError(f"IPComp takes float32 and float64 arrays, not {dtype}; {remedy}")


def unmasked(array: NDArray[Any]) -> NDArray[Any]:
    """Masked points become NaN, which no valid value can be taken for."""
    return np.asarray(np.ma.filled(array, np.nan))


def is_fortran(array: NDArray[Any]) -> bool:
    """Whether `numpy.save` would keep Fortran order."""
    return array.flags.f_contiguous and not array.flags.c_contiguous


def bytes_of(contiguous: NDArray[Any]) -> NDArray[np.uint8]:
    """A view of the array's memory."""
    return contiguous.ravel(order="K").view(np.uint8)


def dtype_of(archive: _core.Archive) -> np.dtype[np.floating[Any]]:
    return np.dtype(f"f{archive.item_size}")


def allocate(archive: _core.Archive, box: Box) -> Floats:
    economize()
    return np.empty(box.shape, dtype_of(archive), order="F" if archive.is_fortran else "C")


def oriented(values: Floats, box: Box) -> Floats:
    """The extension reads forwards only."""
    return np.flip(values, box.flipped) if box.flipped else values


def read(archive: _core.Archive, target: Target, box: Box, threads: int | None) -> Floats:
    out = allocate(archive, box)
    archive.read_into(bytes_of(out), target, box.spans, threads)
    return oriented(out, box)
