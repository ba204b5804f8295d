"""Turns the indices that NumPy, Dask and xarray use into boxes for the extension to read."""

import abc
import itertools
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ipcomp._arrays import Values
from ipcomp._request import Box, span_of

_Indices: TypeAlias = NDArray[np.intp]


class Indexable(abc.ABC):
    """The base of the lazy arrays. It turns any index into boxes, which a subclass reads."""

    def __init__(
        self, shape: tuple[int, ...], dtype: np.dtype[Any], chunks: tuple[int, ...]
    ) -> None:
        self.shape = shape
        self.ndim = len(shape)
        self.dtype = dtype
        self._chunks = chunks

    def __getitem__(self, key: tuple[Any, ...]) -> Values:
        """Reads the values at `key`.

        Each axis takes an integer, a slice or an array of indices, independently of the others.
        """
        key += (slice(None),) * (self.ndim - len(key))
        picks: list[range | _Indices] = []
        spans, shape, flipped = [], list[int](), []
        for index, length in zip(key, self.shape, strict=True):
            if isinstance(index, slice):
                pick = range(length)[index]
                if pick.step < 0:
                    flipped.append(len(shape))
                shape.append(len(pick))
                picks.append(pick)
                if pick:
                    spans.append(span_of(pick))
            elif isinstance(index, int) or np.ndim(index) == 0:
                position = range(length)[index]
                picks.append(range(position, position + 1))
                spans.append((position, position + 1, 1))
            else:
                picks.append(_positions(index, length))
                shape.append(len(picks[-1]))
        if 0 in shape:
            return np.empty(shape, self.dtype)
        if len(spans) == self.ndim:
            return self._read(Box(tuple(spans), tuple(shape), tuple(flipped)))
        return np.flip(self._read_listed(picks).reshape(shape), tuple(flipped))

    def points(self, indices: tuple[Any, ...]) -> Values:
        """Reads single points, and only the chunks that hold them.

        There is an array of `indices` for each axis. They are broadcast together, as in NumPy.
        """
        arrays = np.broadcast_arrays(*map(_positions, indices, self.shape))
        places = np.stack([array.ravel() for array in arrays])
        out = np.empty(places.shape[1], self.dtype)
        sides = np.array(self._chunks)
        chunks = np.ravel_multi_index(
            tuple(places // sides[:, None]), -(-np.array(self.shape) // sides)
        )
        order = np.argsort(chunks, kind="stable")
        for group in np.split(order, _changes(chunks[order])) if out.size else ():
            inside = places[:, group]
            first, last = inside.min(axis=1), inside.max(axis=1)
            spans = [(int(start), int(end) + 1, 1) for start, end in zip(first, last, strict=True)]
            out[group] = self._read_spans(spans)[tuple(inside - first[:, None])]
        return out.reshape(arrays[0].shape)

    def _read_listed(self, picks: list[range | _Indices]) -> Values:
        """Reads every combination of `picks`, of which some are lists. Ranges come out rising."""
        rising = [pick if isinstance(pick, range) else np.unique(pick) for pick in picks]
        out = np.empty([len(pick) for pick in rising], self.dtype)
        for runs in itertools.product(*map(_runs, rising, self._chunks)):
            values = self._read_spans([run.span for run in runs])
            for axis, run in enumerate(runs):
                if run.offsets is not None:
                    values = values.take(run.offsets, axis)
            out[tuple(run.places for run in runs)] = values
        for axis, (pick, read) in enumerate(zip(picks, rising, strict=True)):
            if not isinstance(pick, range) and not np.array_equal(pick, read):
                out = out.take(np.searchsorted(read, pick), axis)
        return out

    def _read_spans(self, spans: list[tuple[int, int, int]]) -> Values:
        return self._read(Box(tuple(spans), tuple(len(range(*span)) for span in spans)))

    @abc.abstractmethod
    def _read(self, box: Box) -> Values: ...


class _Run(NamedTuple):
    """Indices of one axis that are read together."""

    span: tuple[int, int, int]
    offsets: _Indices | None  # The positions of the wanted indices within the span, unless all are.
    places: slice  # Their positions in the result.


def _positions(index: Any, length: int) -> _Indices:
    """An array of indices into an axis of this `length`, none of them negative."""
    positions = np.asarray(index, np.intp)
    if ((positions < -length) | (positions >= length)).any():
        raise IndexError(f"an index is outside an axis of length {length}")
    return positions % length


def _changes(numbers: _Indices) -> list[int]:
    """The places at which a number differs from the one before."""
    return [int(place) + 1 for place in np.flatnonzero(np.diff(numbers))]


def _runs(picked: range | _Indices, side: int) -> list[_Run]:
    """Groups rising indices by chunks of this `side`, so that other chunks stay unread."""
    if isinstance(picked, range):
        return [_Run(span_of(picked), None, slice(None))]
    runs = []
    for start, end in itertools.pairwise([0, *_changes(picked // side), len(picked)]):
        first, last = int(picked[start]), int(picked[end - 1])
        offsets = None if last - first == end - 1 - start else picked[start:end] - first
        runs.append(_Run((first, last + 1, 1), offsets, slice(start, end)))
    return runs
