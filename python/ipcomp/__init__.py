"""Progressive error-bounded compression for scientific arrays.

`compress` an array, a dataset or a file once, at the tightest error bound that anyone will need;
`estimate` helps to choose it. Then `open` the archive and retrieve it to any looser bound, which
reads fewer bytes, or `derive` a formula of its fields to a bound. xarray opens archives with
`engine="ipcomp"`, and the modules `ipcomp.hdf5` and `ipcomp.zarr` put IPComp inside those formats.
"""

import importlib
from types import ModuleType

from ipcomp._archive import Archive, Plan, open
from ipcomp._compress import compress
from ipcomp._core import VERSION as _VERSION
from ipcomp._derive import Derived, derive
from ipcomp._errors import ArchiveError, ArgumentError, Error, TargetError
from ipcomp._estimate import Estimate, VariableEstimate, estimate
from ipcomp._optimize import optimize
from ipcomp._refinement import Refinement
from ipcomp._summary import Summary

__version__: str = _VERSION

__all__ = [
    "Archive",
    "ArchiveError",
    "ArgumentError",
    "Derived",
    "Error",
    "Estimate",
    "Plan",
    "Refinement",
    "Summary",
    "TargetError",
    "VariableEstimate",
    "compress",
    "derive",
    "estimate",
    "open",
    "optimize",
]


def __getattr__(name: str) -> ModuleType:
    """Imports `ipcomp.hdf5` and `ipcomp.zarr` on first use, since they need optional packages."""
    if name in ("hdf5", "zarr"):
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
