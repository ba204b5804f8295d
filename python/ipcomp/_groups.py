"""Opens the groups of a dataset archive as xarray opens those of a netCDF file."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import AbstractDataStore, BackendArray, StoreBackendEntrypoint
from xarray.core import indexing

from ipcomp import _core, _schema
from ipcomp._dataset import Handle, LazyVariable
from ipcomp._encoding import with_one_fill
from ipcomp._errors import ArgumentError
from ipcomp._indexing import Indexable
from ipcomp._request import Target
from ipcomp._sources import Origin

# Gathering a single point takes about as long, and as much memory, as this many values of a box.
_COST_OF_A_POINT = 8


class Array(BackendArray):
    """A lazy array of ours, in the form that xarray's backends use."""

    def __init__(self, lazy: Indexable) -> None:
        self.shape = lazy.shape
        self.dtype = lazy.dtype
        self._lazy = lazy

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        if not isinstance(key, indexing.VectorizedIndexer):
            return self._lazy[key.tuple]
        if _are_scattered(key.tuple):
            return self._lazy.points(key.tuple)
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._lazy.__getitem__)


def _are_scattered(indices: tuple[Any, ...]) -> bool:
    """Whether the points at `indices` are few among all combinations of their coordinates."""
    if not all(isinstance(index, np.ndarray) for index in indices):
        return False
    count = math.prod(np.broadcast_shapes(*(index.shape for index in indices)))
    return math.prod(len(np.unique(index)) for index in indices) > _COST_OF_A_POINT * count


class Groups:
    """The groups of a dataset archive, to be opened with one target and any own `bounds`."""

    def __init__(
        self,
        origin: Origin,
        dataset: _core.Dataset,
        target: Target,
        own_targets: Mapping[str, Target],
        threads: int | None,
        decoded_memory: int | None,
    ) -> None:
        self._handle = Handle(origin, dataset, decoded_memory)
        self._dataset = dataset
        groups, self._dimensions, self._variables = dataset.schema
        self._roles = dataset.roles
        self.attributes = dict(groups)
        # By group: the place and path of each variable. One with aliases has several paths.
        self._members: dict[str, list[tuple[int, str]]] = {path: [] for path in self.attributes}
        for path, place in dataset.names:
            self._members[_schema.split(path)[0]].append((place, path))
        self._target = target
        rules, targets = dataset.match_rules(list(own_targets)), list(own_targets.values())
        self._own_targets = {place: targets[rule] for place, rule in rules}
        self._threads = threads

    def rename_invented_dimensions(self, variable: str, names: Iterable[str]) -> None:
        """Gives the axes of `variable` these `names`, where plain HDF5 left them as phony_dim_N."""
        places = self._variables[self._dataset.find(variable)][2]
        for place, name in zip(places, names, strict=False):
            path, length, is_unlimited = self._dimensions[place]
            if _schema.split(path)[1].startswith("phony_dim_"):
                self._dimensions[place] = (name, length, is_unlimited)

    def check(self, group: str) -> str:
        """The path of `group` without outer slashes. It raises ArgumentError if there is none."""
        path = group.strip("/")
        if path not in self.attributes:
            known = ", ".join(f"/{each}" for each in self.attributes)
            raise ArgumentError(f"the archive has no group {group!r}; give one of {known}")
        return path

    def open(self, group: str, decoding: dict[str, Any], *, inherits: bool = False) -> xr.Dataset:
        """Opens one group, with xarray's `decoding` options.

        If it `inherits`, it also gets the coordinates of its dimensions from the groups around it.
        """
        dropped = decoding["drop_variables"]
        dropped = {dropped} if isinstance(dropped, str) else set(dropped or ())
        members = self._members[group]
        used = {dim for place, _ in members for dim in self._variables[place][2]}
        if inherits:
            paths = {self._dimensions[dim][0] for dim in used}
            outer = [(at, path) for at, (path, *_) in enumerate(self._variables) if path in paths]
            members = sorted({*members, *outer})
        members = [
            (at, path) for at, path in members if not {path, _schema.split(path)[1]} & dropped
        ]
        wanted = [
            (place, self._own_targets.get(place, self._target), place in self._own_targets)
            for place, _ in members
        ]
        variables = {}
        described = self._dataset.describe(wanted)
        for (_, path), each, (attributes, chunks) in zip(members, wanted, described, strict=True):
            _, kind, axes, declared = self._variables[each[0]]
            dims = [_schema.split(self._dimensions[axis][0])[1] for axis in axes]
            shape = tuple(self._dimensions[axis][1] for axis in axes)
            sides = tuple(chunks[: len(shape)]) if chunks else shape
            lazy = LazyVariable(self._handle, each, kind, shape, sides, self._threads)
            encoding: dict[str, Any] = {"dtype": str if kind == "string" else lazy.dtype}
            encoding["ipcomp_role"] = self._roles[each[0]]
            if chunks:
                encoding["preferred_chunks"] = dict(zip(dims, sides, strict=True))
            attrs = _core.in_standard_mode(_schema.to_attrs, declared + attributes)
            data = indexing.LazilyIndexedArray(Array(lazy))
            variables[_schema.split(path)[1]] = xr.Variable(dims, data, attrs, encoding)
        unlimited = {
            _schema.split(self._dimensions[dim][0])[1] for dim in used if self._dimensions[dim][2]
        }
        store = _Store(variables, _schema.to_attrs(self.attributes[group]), self._handle)
        dataset = StoreBackendEntrypoint().open_dataset(store, **decoding)
        for variable in dataset.variables.values():
            variable.encoding = with_one_fill(variable.encoding)
        dataset.encoding["unlimited_dims"] = unlimited & set(dataset.dims)
        return dataset


class _Store(AbstractDataStore):
    """Variables and attributes in the form from which xarray decodes a netCDF file."""

    def __init__(
        self, variables: dict[str, xr.Variable], attrs: dict[str, Any], handle: Handle
    ) -> None:
        self._variables = variables
        self._attrs = attrs
        self._handle = handle

    def get_variables(self) -> dict[str, xr.Variable]:
        return self._variables

    def get_attrs(self) -> dict[str, Any]:
        return self._attrs

    def close(self) -> None:
        self._handle.close()
