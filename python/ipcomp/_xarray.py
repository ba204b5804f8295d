"""The xarray backend, which xarray finds through the package's entry point."""

import os
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from ipcomp import _core
from ipcomp._checks import thread_count
from ipcomp._lazy import LazyArray
from ipcomp._opening import open_origin
from ipcomp._request import Minimize, Target
from ipcomp._sources import origin_of

_MAGIC = b"\x89IPC"


class Backend(BackendEntrypoint):
    description = "Open IPComp archives (.ipc) at a chosen error bound"

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        mask_and_scale: Any = True,
        decode_times: Any = True,
        decode_timedelta: Any = None,
        decode_coords: Any = True,
        concat_characters: Any = True,
        use_cftime: Any = None,
        eb: float | None = None,
        rel: float | None = None,
        pointwise: float | None = None,
        minimize: Minimize = "bound",
        threads: int | None = None,
    ) -> xr.Dataset:
        origin = origin_of(_expanded(filename_or_obj))
        archive = open_origin(origin)
        target = Target.of(eb, rel, pointwise=pointwise, minimize=minimize)
        lazy = LazyArray(origin, archive, target, thread_count(threads))
        name, dims = _last_part(archive.name or "") or "data", _dims(archive)
        dropped = [drop_variables] if isinstance(drop_variables, str) else drop_variables or []
        variable = xr.Variable(
            dims,
            indexing.LazilyIndexedArray(_Array(lazy)),
            attrs=_core.in_standard_mode(_attributes, archive, lazy.dtype),
            encoding={"preferred_chunks": dict(zip(dims, archive.chunks, strict=True))},
        )
        dataset = xr.decode_cf(
            xr.Dataset({name: variable}),
            drop_variables=[name if each == archive.name else each for each in dropped],
            mask_and_scale=mask_and_scale,
            decode_times=decode_times,
            decode_timedelta=decode_timedelta,
            decode_coords=decode_coords,
            concat_characters=concat_characters,
            use_cftime=use_cftime,
        )
        for decoded in dataset.variables.values():
            # All fills are NaN by now, and xarray can write NaN as only one of them.
            if "missing_value" in decoded.encoding:
                decoded.encoding["_FillValue"] = decoded.encoding.pop("missing_value")[0]
        dataset.set_close(lazy.close)
        return dataset

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        """Goes by the magic number. A missing .ipc file counts too, for the sake of the message."""
        source = _expanded(filename_or_obj)
        try:
            origin = origin_of(source)
            if isinstance(origin, bytes):
                return origin.startswith(_MAGIC)
            if isinstance(origin, str):
                if not os.path.isfile(origin):
                    return origin.endswith(".ipc")
                with open(origin, "rb") as file:
                    return file.read(len(_MAGIC)) == _MAGIC
            return origin.starts_with(_MAGIC)
        except PermissionError:
            raise
        except (OSError, TypeError, ValueError):
            return False


class _Array(BackendArray):
    def __init__(self, lazy: LazyArray) -> None:
        self.shape = lazy.shape
        self.dtype = lazy.dtype
        self._lazy = lazy

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._lazy.__getitem__)


def _expanded(source: Any) -> Any:
    """xarray's own backends take "~" for the home folder."""
    return os.path.expanduser(source) if isinstance(source, str) else source


def _last_part(label: str) -> str:
    """netCDF allows no slash in a name. What is no path, such as "u (m/s)", stays as it is."""
    return label.rpartition("/")[2] if re.fullmatch(r"[^()\[\]]*/[^/]+", label) else label


def _dims(archive: _core.Archive) -> list[str]:
    """xarray needs a name of its own for each axis, which HDF5 does not."""
    labels = [_last_part(label) for label in archive.dims or [""] * len(archive.shape)]
    dims: list[str] = []
    for axis, label in enumerate(labels):
        dim = label
        while not dim or dim in dims or (dim != label and dim in labels):
            dim = f"{dim or 'dim'}_{axis}"
        dims.append(dim)
    return dims


def _attributes(archive: _core.Archive, dtype: np.dtype[Any]) -> dict[str, Any]:
    attributes: dict[str, Any] = {}
    if archive.units is not None:
        attributes["units"] = archive.units
    # The greatest 64-bit integers round up, past their type.
    most = np.iinfo(dtype).max if dtype.kind in "iu" else np.inf
    fills = np.array([min(fill, most) for fill in archive.fills], dtype)
    # In the CF conventions, only missing_value may be a list.
    if len(fills) == 1:
        attributes["_FillValue"] = fills[0]
    elif len(fills) > 1:
        attributes["missing_value"] = fills
    return attributes
