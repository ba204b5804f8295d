"""Progressive error-bounded compression for scientific arrays."""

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
