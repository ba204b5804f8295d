"""Progressive error-bounded compression for scientific arrays."""

import importlib
from types import ModuleType

from ipcomp._archive import Archive, Plan, open
from ipcomp._compress import compress
from ipcomp._core import VERSION as _VERSION
from ipcomp._errors import ArchiveError, ArgumentError, Error, TargetError
from ipcomp._refinement import Refinement
from ipcomp._summary import Summary

__version__: str = _VERSION

__all__ = [
    "Archive",
    "ArchiveError",
    "ArgumentError",
    "Error",
    "Plan",
    "Refinement",
    "Summary",
    "TargetError",
    "compress",
    "open",
]


def __getattr__(name: str) -> ModuleType:
    """These modules need optional packages, so they load on first use."""
    if name in ("hdf5", "zarr"):
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
