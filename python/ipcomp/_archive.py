"""`open`, and the archive that it returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NoReturn, Self

import numpy as np

from ipcomp import _core
from ipcomp._arrays import Values, dtype_of, read
from ipcomp._checks import text, thread_count
from ipcomp._errors import ArgumentError
from ipcomp._file_objects import blaming_forks
from ipcomp._lazy import LazyArray
from ipcomp._opening import open_origin
from ipcomp._refinement import Refinement
from ipcomp._request import Box, Minimize, Region, Target
from ipcomp._sources import Origin, Source, origin_of

if TYPE_CHECKING:
    import dask.array


def open(
    source: Source,
    *,
    var: str | None = None,
    storage_options: Mapping[str, Any] | None = None,
    threads: int | None = None,
) -> "Archive":
    """Open an archive from a path, a URL, bytes or a seekable binary file, reading its index only.

    A file object stays the caller's to close, and nothing else may move it during a read.

    Args:
        var: The variable of a dataset. The default is its only gridded one.
        storage_options: What fsspec needs for the URL.
        threads: Limits the threads of each read; the default is all cores.
    """
    variable = None if var is None else text("var", var)
    return Archive(origin_of(source, storage_options), thread_count(threads), variable)


@dataclass(frozen=True, kw_only=True)
class Plan:
    """What a retrieval would guarantee and cost."""

    error_bound: float
    """The absolute error that no value would exceed."""
    pointwise_bound: float | None = None
    """The same as a fraction of each value, if the archive was compressed with such a bound."""
    size: int
    """The bytes that it takes, with the index."""


class Archive:
    """An archive open for reading, from any number of threads. `ipcomp.open` makes one."""

    __module__ = "ipcomp"

    def __init__(self, origin: Origin, threads: int | None, variable: str | None = None) -> None:
        self._held: tuple[Origin, _core.Archive] | None = (origin, open_origin(origin, variable))
        self._variable = variable
        self._threads = threads

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis."""
        return tuple(self._archive.shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of retrieved values: the original's, in this machine's byte order."""
        return dtype_of(self._archive)

    @property
    def error_bound(self) -> float:
        """The tightest absolute bound that the archive can meet."""
        return self._archive.error_bound

    @property
    def pointwise_bound(self) -> float | None:
        """The same as a fraction of each value, if the archive was compressed with such a bound."""
        return self._archive.pointwise_bound

    @property
    def value_range(self) -> tuple[float, float] | None:
        """The least and greatest valid value of the original, unless all are missing."""
        return self._archive.value_range

    @property
    def chunks(self) -> tuple[int, ...]:
        """The shape of a chunk. Those at the far edges may be smaller."""
        return tuple(self._archive.chunks)

    @property
    def fills(self) -> tuple[float, ...]:
        """The values, declared or detected, that stand for missing data."""
        return tuple(self._archive.fills)

    @property
    def kept(self) -> tuple[float, ...]:
        """The values that are data, but exact at every fidelity."""
        return tuple(self._archive.kept)

    @property
    def name(self) -> str | None:
        """The variable's name."""
        return self._archive.name

    @property
    def units(self) -> str | None:
        """The variable's units."""
        return self._archive.units

    @property
    def dims(self) -> tuple[str, ...] | None:
        """One name per axis."""
        return tuple(self._archive.dims) or None

    @property
    def bytes_read(self) -> int:
        """The bytes that this process has taken from the source since `open`, with the index."""
        return self._archive.bytes_read

    def retrieve(
        self,
        *,
        eb: float | None = None,
        rel: float | None = None,
        pointwise: float | None = None,
        bitrate: float | None = None,
        size: int | None = None,
        minimize: Minimize = "bound",
        region: Region = None,
    ) -> Values:
        """Read the array to meet one target, or with none as exactly as the archive allows.

        Args:
            eb: Read the fewest bytes that guarantee this absolute error.
            rel: The same, for a fraction of the range of the valid values.
            pointwise: The same, for a fraction of each value, if it was compressed so.
            bitrate: Get the least error for this many bits per retrieved value, with the index.
            size: Get the least error for this many bytes, with the index.
            minimize: The error that a budget makes least: the guaranteed "bound", or "rmse".
            region: Integers and slices, as in `numpy.s_[0:64, ::4, 100]`.
        """
        target = Target.of(eb, rel, bitrate, size, pointwise=pointwise, minimize=minimize)
        origin, archive = self._open()
        with blaming_forks(origin):
            return read(archive, target, Box.of(region, self.shape), self._threads)

    def plan(
        self,
        *,
        eb: float | None = None,
        rel: float | None = None,
        pointwise: float | None = None,
        bitrate: float | None = None,
        size: int | None = None,
        minimize: Minimize = "bound",
        region: Region = None,
    ) -> Plan:
        """Tell what `retrieve` would guarantee and read for these arguments. It reads nothing."""
        target = Target.of(eb, rel, bitrate, size, pointwise=pointwise, minimize=minimize)
        box = Box.of(region, self.shape)
        error_bound, pointwise_bound, planned = self._archive.plan(target, box.spans, self._threads)
        return Plan(error_bound=error_bound, pointwise_bound=pointwise_bound, size=planned)

    def refinement(self, *, region: Region = None) -> Refinement:
        """Start a reconstruction that improves step by step. It reads nothing yet."""
        return Refinement(*self._open(), Box.of(region, self.shape), self._threads)

    def to_dask(
        self,
        *,
        eb: float | None = None,
        rel: float | None = None,
        pointwise: float | None = None,
        minimize: Minimize = "bound",
    ) -> "dask.array.Array":
        """The array at a bound, as a Dask array in which each task reads one chunk."""
        try:
            import dask.array
            import dask.base
        except ImportError as error:
            raise ImportError('to_dask needs Dask; install "ipcomp[dask]"') from error
        lazy = LazyArray(
            *self._open(),
            Target.of(eb, rel, pointwise=pointwise, minimize=minimize),
            self._threads,
            self._variable,
        )
        array: dask.array.Array = dask.array.from_array(
            lazy,
            chunks=self.chunks,
            name=f"ipcomp-{dask.base.tokenize(lazy)}",
            fancy=False,
            meta=np.empty((0,) * lazy.ndim, lazy.dtype),
        )
        return array

    def close(self) -> None:
        """Let go of the source. Refinements and Dask arrays made from the archive keep working."""
        self._held = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> NoReturn:
        raise TypeError("an open archive cannot be pickled; send its path, or use to_dask")

    def __repr__(self) -> str:
        if self._held is None:
            return "<ipcomp.Archive, closed>"
        return f"<ipcomp.Archive {self.shape} {self.dtype}, error_bound={self.error_bound:g}>"

    def _open(self) -> tuple[Origin, _core.Archive]:
        held = self._held
        if held is None:
            raise ArgumentError("the archive is closed; open it again")
        return held

    @property
    def _archive(self) -> _core.Archive:
        return self._open()[1]
