"""The kinds of input that `compress` and `estimate` take, each with its way into the extension."""

import dataclasses
import os
import sys
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from ipcomp import _core
from ipcomp._address_space import economize
from ipcomp._arrays import bytes_of, check_dtype, is_fortran, unmasked
from ipcomp._checks import listed, text
from ipcomp._errors import ArgumentError
from ipcomp._packing import Packing
from ipcomp._settings import (
    OBJECTIVES,
    ArraySettings,
    CommonSettings,
    DatasetSettings,
    LayoutHints,
    layout_hints,
)
from ipcomp._summary import Summary, log, summarize, summarize_original
from ipcomp._urls import refuse_url

# The archive, unless it went to a file, and the summary.
_Outcome: TypeAlias = tuple[bytes | None, Summary]


class _File:
    """A file, which is read as the command line reads it."""

    def __init__(self, path: Any, layout: LayoutHints, settings: DatasetSettings) -> None:
        self.source, self.layout, self.settings = os.fsdecode(path), layout, settings
        refuse_url(self.source, "only a local file can be compressed; download it first")

    def compress(self, destination: str | None) -> _Outcome:
        source = self.source
        if destination == os.path.realpath(source):
            raise ArgumentError(
                f"the archive would replace its input, {source!r}; give another path"
            )
        archive, findings = _core.compress_file(self.settings, source, self.layout, destination)
        extension = os.path.splitext(source)[1]
        if extension and destination is not None and destination.endswith(extension):
            log.warning(
                "%r is named like its input, but is an IPComp archive; rename it to end in .ipc",
                destination,
            )
        return archive, summarize_original(findings)

    def estimate(self) -> _core.Estimate:
        return _core.estimate_file(self.settings, self.source, self.layout)


class _Dataset:
    """An xarray Dataset or DataTree."""

    def __init__(self, data: Any, settings: DatasetSettings) -> None:
        # Imported here, since xarray is optional.
        from ipcomp._encoding import Encoded

        self.encoded, self.settings = Encoded(data), settings

    def compress(self, destination: str | None) -> _Outcome:
        schema = self.encoded.schema
        archive, findings = _core.compress_dataset(self.settings, schema, self.encoded, destination)
        return archive, summarize_original(findings)

    def estimate(self) -> _core.Estimate:
        return _core.estimate_dataset(self.settings, self.encoded.schema, self.encoded)


class _Array:
    """A NumPy array, which is worked on in this process."""

    def __init__(self, values: Any, settings: ArraySettings) -> None:
        self.job = _core.Job(settings)
        values = unmasked(values, settings.fills)
        self.flat = bytes_of(np.asarray(values, order="F" if settings.is_fortran else "C"))

    def compress(self, destination: str | None) -> _Outcome:
        if destination is not None:
            return None, summarize(self.job.to_file(self.flat, destination))
        archive, fields = self.job.to_bytes(self.flat)
        return archive, summarize(fields)

    def estimate(self) -> _core.Estimate:
        return self.job.estimate(self.flat)


class _LazyArray:
    """A Dask array, which is compressed on its scheduler's workers."""

    def __init__(self, values: Any, settings: ArraySettings) -> None:
        self.values, self.settings = values, settings

    def compress(self, destination: str | None) -> _Outcome:
        if destination is None:
            raise ArgumentError("a Dask array is compressed to a file; give a path, or compute it")
        if (kind := self.settings.bound[0]) in OBJECTIVES:
            raise ArgumentError(
                f"{kind} would compute a Dask array several times; compute it first, or find the "
                "bound on a part of it and give that as eb"
            )
        # Imported here, since Dask is optional.
        from ipcomp._distributed import compress_on_workers

        return None, summarize(compress_on_workers(self.values, self.settings, destination))

    def estimate(self) -> _core.Estimate:
        raise ArgumentError("a Dask array cannot be estimated; compute it, or a typical part of it")


def original_of(
    data: Any,
    common: CommonSettings,
    layout: Mapping[str, Any],
    *,
    var: str | Sequence[str] | None = None,
    skip_unsupported: bool = False,
    name: str | None = None,
    units: str | None = None,
    dims: Sequence[str] | None = None,
) -> _File | _Dataset | _Array | _LazyArray:
    """Recognizes the kind of `data`, and checks the arguments that only some kinds take."""
    economize()
    is_file = isinstance(data, str | os.PathLike)
    if not is_file:
        _refuse("the input is no file", **layout)
    if not (is_file or any(_is_instance(data, "xarray", kind) for kind in ("Dataset", "DataTree"))):
        _refuse("the input is one array, and has no variables", var=var)
        return _array_of(data, common, name, units, dims)
    own = "a file is stored with its own" if is_file else "a dataset has its own"
    _refuse(f"{own} names, units and dims", name=name, units=units, dims=dims)
    settings = DatasetSettings(
        **vars(common),
        variables=tuple(text("a name in var", each) for each in listed(var)),
        skips_unsupported=bool(skip_unsupported),
    )
    return _File(data, layout_hints(**layout), settings) if is_file else _Dataset(data, settings)


def _array_of(
    values: Any,
    common: CommonSettings,
    name: str | None,
    units: str | None,
    dims: Sequence[str] | None,
) -> _Array | _LazyArray:
    """Unpacks a DataArray, whose labels are the defaults, and describes the values."""
    packing = Packing()
    if _is_instance(values, "xarray", "DataArray"):
        attrs = values.attrs
        if name is None and values.name is not None:
            name = str(values.name)
        if units is None and "units" in attrs:
            units = str(attrs["units"])
        if dims is None:
            dims = [str(dim) for dim in values.dims]
        packing = Packing.of(str(name or "array"), values.dtype, attrs, values.encoding)
        for warning in packing.warnings:
            log.warning("%s", warning)
        values = packing.unpack(values.data)
        if common.has_fill and packing.packed is None:
            packing = Packing(valid_range=packing.valid_range)
    is_lazy = _is_instance(values, "dask.array", "Array")
    if not is_lazy:
        values = np.asanyarray(values)
    check_dtype(values.dtype)
    if np.isnan(values.shape).any():
        raise ArgumentError("the Dask array's shape is unknown; call compute_chunk_sizes first")
    if is_lazy and common.threads is None:
        common = dataclasses.replace(common, threads=1)
    settings = ArraySettings(
        **vars(common),
        shape=values.shape,
        dtype=values.dtype.name,
        is_big_endian=values.dtype.str.startswith(">"),
        is_fortran=not is_lazy and is_fortran(values),
        declared_fills=packing.declared_fills,
        default_fills=packing.default_fills,
        valid_range=packing.valid_range,
        name=None if name is None else text("name", name),
        units=None if units is None else text("units", units),
        dims=tuple(text("a dimension's name", dim) for dim in listed(dims)),
    )
    return (_LazyArray if is_lazy else _Array)(values, settings)


def _is_instance(value: object, module: str, kind: str) -> bool:
    """Whether `value` is a `module.kind`. An optional module that is not loaded is not imported."""
    return isinstance(value, getattr(sys.modules.get(module), kind, ()))


def _refuse(why: str, **arguments: object) -> None:
    """Raises ArgumentError, for the reason `why`, if any of `arguments` is not None."""
    if given := [name for name, value in arguments.items() if value is not None]:
        raise ArgumentError(f"{why}; drop {' and '.join(given)}")
