"""IPComp as a Zarr 3 serializer, and stores that are read to a looser bound."""

from typing import Any

import zarr
from zarr.storage import StoreLike

from ipcomp._zarr_codec import Codec
from ipcomp._zarr_store import Store

__all__ = ["Codec", "Store", "open_array"]


def open_array(
    store: StoreLike,
    *,
    eb: float,
    path: str = "",
    storage_options: dict[str, Any] | None = None,
    threads: int = 1,
) -> "zarr.Array[Any]":
    """Opens an array for reading to within `eb`. It fetches only the bytes that this needs."""
    loose = Store(store, eb=eb, storage_options=storage_options, threads=threads)
    array = zarr.open_array(loose, path=path, mode="r")
    loose.check_array(array.metadata.to_dict(), path)
    return array
