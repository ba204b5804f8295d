"""Incremental refinement."""

import threading

from ipcomp import _core
from ipcomp._arrays import Values, allocate, bytes_of, oriented
from ipcomp._file_objects import blaming_forks
from ipcomp._request import Box, Minimize, Target
from ipcomp._sources import Origin


class Refinement:
    """A reconstruction that improves step by step, reading each block once.

    `Archive.refinement` makes one.
    """

    __module__ = "ipcomp"

    def __init__(
        self, origin: Origin, archive: _core.Archive, box: Box, threads: int | None
    ) -> None:
        self._origin = origin
        self._archive = archive
        self._box = box
        self._refiner = archive.refiner(box.spans, threads)
        self._bytes_read = archive.index_bytes
        self._lock = threading.Lock()

    @property
    def error_bound(self) -> float:
        """The absolute error that no value exceeds. It is infinite before the first step."""
        return self._refiner.error_bound

    @property
    def pointwise_bound(self) -> float | None:
        """The same as a fraction of each value, if the archive was compressed with such a bound."""
        return self._refiner.pointwise_bound

    @property
    def bytes_read(self) -> int:
        """The bytes of the index, and all that the archive read during the steps so far."""
        return self._bytes_read

    def refine(
        self,
        *,
        eb: float | None = None,
        rel: float | None = None,
        pointwise: float | None = None,
        bitrate: float | None = None,
        size: int | None = None,
        minimize: Minimize = "bound",
    ) -> Values:
        """Improve the values to meet a target, as in `Archive.retrieve`, and return a copy.

        A budget covers all steps together. A target that is met already reads nothing.
        """
        target = Target.of(eb, rel, bitrate, size, pointwise=pointwise, minimize=minimize)
        out = allocate(self._archive, self._box)
        with self._lock, blaming_forks(self._origin):
            before = self._archive.bytes_read
            try:
                self._refiner.refine_into(bytes_of(out), target)
            finally:
                self._bytes_read += self._archive.bytes_read - before
        return oriented(out, self._box)
