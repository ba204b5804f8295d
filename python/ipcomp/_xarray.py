"""The xarray backend, which xarray finds through the package's entry point."""

import os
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
from ipcomp._request import Target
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
        threads: int | None = None,
    ) -> xr.Dataset:
        origin = origin_of(_expanded(filename_or_obj))
        archive = open_origin(origin)
        lazy = LazyArray(origin, archive, Target.of(eb, rel), thread_count(threads))
        dims = archive.dims or [f"dim_{axis}" for axis in range(lazy.ndim)]
        variable = xr.Variable(
            dims,
            indexing.LazilyIndexedArray(_Array(lazy)),
            attrs=_attributes(archive, lazy.dtype),
            encoding={"preferred_chunks": dict(zip(dims, archive.chunks, strict=True))},
        )
        dataset = xr.decode_cf(
            xr.Dataset({archive.name or "data": variable}),
            drop_variables=drop_variables,
            mask_and_scale=mask_and_scale,
            decode_times=decode_times,
            decode_timedelta=decode_timedelta,
            decode_coords=decode_coords,
            concat_characters=concat_characters,
            use_cftime=use_cftime,
        )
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
            # Other backends look at the file object next.
            position = source.tell()
            try:
                return origin.read_at(0, len(_MAGIC)) == _MAGIC
            finally:
                source.seek(position, os.SEEK_SET)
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


def _attributes(archive: _core.Archive, dtype: np.dtype[Any]) -> dict[str, Any]:
    attributes: dict[str, Any] = {}
    if archive.units is not None:
        attributes["units"] = archive.units
    fills = np.array(archive.fills, dtype)
    # In the CF conventions, only missing_value may be a list.
    if len(fills) == 1:
        attributes["_FillValue"] = fills[0]
    elif len(fills) > 1:
        attributes["missing_value"] = fills
    return attributes
