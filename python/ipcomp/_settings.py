"""Everything about a compression but the values."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    """The extension reads these fields by name. It is small, and travels with each Dask task."""

    shape: tuple[int, ...]
    is_double: bool
    is_big_endian: bool
    is_fortran: bool
    bound: float
    is_relative: bool
    effort: str
    chunks: tuple[int, ...] | None
    fills: tuple[float, ...]
    valid_range: tuple[float, float] | None
    name: str | None
    units: str | None
    dims: tuple[str, ...]
    threads: int | None
