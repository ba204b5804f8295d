"""`compress`, which checks its arguments and hands the input to the extension."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, overload

from numpy.typing import ArrayLike, DTypeLike

from ipcomp._checks import Plans, real_number, whole_number
from ipcomp._errors import ArgumentError
from ipcomp._originals import original_of
from ipcomp._settings import common_settings
from ipcomp._summary import Summary
from ipcomp._urls import refuse_url

if TYPE_CHECKING:
    import xarray

    Data: TypeAlias = ArrayLike | xarray.Dataset | xarray.DataTree | str | os.PathLike[str]

Effort: TypeAlias = Literal["fast", "default", "max"]


@overload
def compress(
    array: "Data",
    path: None = None,
    *,
    eb: float | None = None,
    rel: float | None = None,
    pointwise: float | None = None,
    bitrate: float | None = None,
    size: int | None = None,
    psnr: float | None = None,
    bounds: Mapping[str, float | str] | str | os.PathLike[str] | None = None,
    effort: Effort = "default",
    plans: Plans = "auto",
    chunks: Sequence[int] | Mapping[str, int] | None = None,
    fill: float | Sequence[float] | None = None,
    keep: float | Sequence[float] | None = None,
    name: str | None = None,
    units: str | None = None,
    dims: Sequence[str] | None = None,
    var: str | Sequence[str] | None = None,
    skip_unsupported: bool = False,
    shape: Sequence[int] | None = None,
    dtype: DTypeLike | None = None,
    endian: Literal["little", "big"] | None = None,
    order: Literal["C", "F"] | None = None,
    offset: int | None = None,
    threads: int | None = None,
    report: Callable[[Summary], object] | None = None,
) -> bytes: ...
@overload
def compress(
    array: "Data",
    path: str | os.PathLike[str],
    *,
    eb: float | None = None,
    rel: float | None = None,
    pointwise: float | None = None,
    bitrate: float | None = None,
    size: int | None = None,
    psnr: float | None = None,
    bounds: Mapping[str, float | str] | str | os.PathLike[str] | None = None,
    effort: Effort = "default",
    plans: Plans = "auto",
    chunks: Sequence[int] | Mapping[str, int] | None = None,
    fill: float | Sequence[float] | None = None,
    keep: float | Sequence[float] | None = None,
    name: str | None = None,
    units: str | None = None,
    dims: Sequence[str] | None = None,
    var: str | Sequence[str] | None = None,
    skip_unsupported: bool = False,
    shape: Sequence[int] | None = None,
    dtype: DTypeLike | None = None,
    endian: Literal["little", "big"] | None = None,
    order: Literal["C", "F"] | None = None,
    offset: int | None = None,
    threads: int | None = None,
    report: Callable[[Summary], object] | None = None,
) -> None: ...
def compress(
    array: "Data",
    path: str | os.PathLike[str] | None = None,
    *,
    eb: float | None = None,
    rel: float | None = None,
    pointwise: float | None = None,
    bitrate: float | None = None,
    size: int | None = None,
    psnr: float | None = None,
    bounds: Mapping[str, float | str] | str | os.PathLike[str] | None = None,
    effort: Effort = "default",
    plans: Plans = "auto",
    chunks: Sequence[int] | Mapping[str, int] | None = None,
    fill: float | Sequence[float] | None = None,
    keep: float | Sequence[float] | None = None,
    name: str | None = None,
    units: str | None = None,
    dims: Sequence[str] | None = None,
    var: str | Sequence[str] | None = None,
    skip_unsupported: bool = False,
    shape: Sequence[int] | None = None,
    dtype: DTypeLike | None = None,
    endian: Literal["little", "big"] | None = None,
    order: Literal["C", "F"] | None = None,
    offset: int | None = None,
    threads: int | None = None,
    report: Callable[[Summary], object] | None = None,
) -> bytes | None:
    """Compress a numeric array, a dataset or a file to the file `path`, or without one to bytes.

    The file appears whole or not at all, and replaces any that is there but an array file.

    Args:
        array: A NumPy, masked, Dask or xarray array. Masked points are stored as NaN, or
            among integers as the first `fill`. A packed DataArray is unpacked. A Dask array is
            compressed by its scheduler's workers, which must all see `path`'s folder.
            An xarray Dataset or DataTree is kept whole, and each bound is for each variable.
            A string or a path names a file, which is read as the command line reads it:
            netCDF, HDF5, .npy, Fortran records or raw numbers.
        path: The archive to write. With None, the archive is returned as bytes.
        eb: The tightest absolute error bound that anyone will need. Zero is lossless.
        rel: The bound as a fraction of the range of the valid values, instead of `eb`.
        pointwise: The bound as a fraction of each value's own magnitude, instead of `eb`.
        bitrate: Instead of a bound, find the one at which the archive takes at most this many bits
            per value, and at least 95% of them. The `Summary` has the bound. Not for Dask arrays.
        size: The same, for this many bytes.
        psnr: The same, for a PSNR of at least this many decibels and at most 1 more. In a dataset,
            each variable of data meets it.
        bounds: A dataset's variables with bounds of their own: numbers, "rel:R" or "pointwise:R",
            by name or shell pattern. Or the path of a bounds file; `eb` then defaults to 0.
        effort: "fast", "default" or "max": how much time to spend on making the archive smaller.
        plans: The bounds that partial reads are made cheap for. "auto" spreads them over all
            bounds. "none" compresses more quickly, and `optimize` can add them later. Or name those
            that readers will ask for, as numbers, "rel:R" or "pointwise:R".
        chunks: The shape of a chunk, the unit of region reads. A mapping such as `{"time": 1}`
            gives the length along some dimensions, for every variable that has them, and leaves
            the others to the library. There, -1 stands for the whole dimension.
        fill: Values that stand for missing data. They come back exactly.
        keep: Values that are data, but come back exactly at every bound.
        name: The variable's name. Like `fill`, `units` and `dims`, it defaults to a DataArray's.
        units: The variable's units.
        dims: One name per axis.
        var: Only these variables of a dataset or a file, with their coordinates. A name may be a
            shell pattern.
        skip_unsupported: Leave out what an archive cannot keep of a file, instead of refusing it.
        shape: The shape of a file's array, where the file does not tell it.
        dtype: The NumPy type of a file's values, where the file does not tell it.
        endian: The byte order of a raw file. The default is that of `dtype`, or else "little".
        order: Whether a raw file's last axis ("C", the default) or first ("F") varies fastest.
        offset: The length of a header to skip. The rest of the file is taken as raw numbers.
        threads: The most threads to use. The default is all cores, or one per task with Dask.
        report: Called with a `Summary` once the archive is complete.

    Returns:
        The archive, or None if it went to `path`.

    Raises:
        ArgumentError: If an argument makes no sense, or the input cannot be compressed as it is.
        OSError: If a file cannot be read or written.
        TargetError: If `size` or `bitrate` is too small for any archive.
        TypeError: If an argument has the wrong type, or the values are not numbers.
    """
    kinds = {"eb": eb, "rel": rel, "pointwise": pointwise}
    kinds |= {"bitrate": bitrate, "size": size, "psnr": psnr}
    given = [(kind, _number(kind, value)) for kind, value in kinds.items() if value is not None]
    if not given and isinstance(bounds, str | os.PathLike):
        given = [("eb", 0.0)]
    if len(given) != 1:
        raise ArgumentError(
            "give one error bound: eb (absolute), rel (a fraction of the range) "
            "or pointwise (a fraction of each value); or one of bitrate, size and psnr to find it"
        )
    destination = None if path is None else checked_destination(path)
    if report is not None and not callable(report):
        raise TypeError(f"report must be a function that takes a Summary, not {report!r}")
    common = common_settings(
        bound=given[0],
        bounds=bounds,
        effort=effort,
        plans=plans,
        chunks=chunks,
        fill=fill,
        keep=keep,
        threads=threads,
    )
    layout = {"shape": shape, "dtype": dtype, "endian": endian, "order": order, "offset": offset}
    original = original_of(
        array,
        common,
        layout,
        var=var,
        skip_unsupported=skip_unsupported,
        name=name,
        units=units,
        dims=dims,
    )
    archive, summary = original.compress(destination)
    if report is not None:
        report(summary)
    return archive


def _number(kind: str, value: Any) -> float:
    """Checks the value of the argument `kind`, which is a bound or an objective."""
    return whole_number(kind, value, least=0) if kind == "size" else real_number(kind, value)


def checked_destination(path: str | os.PathLike[str]) -> str:
    """The absolute path of the archive to write, if `path` can be a regular local file."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(
            f"path must be a path, not {type(path).__name__}; leave it out to get bytes to write"
        )
    given = os.fsdecode(path)
    refuse_url(given, "an archive is written to a local file; name one, and upload that")
    if not os.path.basename(given) or (os.path.exists(given) and not os.path.isfile(given)):
        raise ArgumentError(f"{given!r} is a folder or a device; name a regular file")
    # Workers need not share this process's working directory.
    return os.path.realpath(given)
