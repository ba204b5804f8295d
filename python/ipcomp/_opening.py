"""Opens archives, and keeps those that tasks share so that a process reads each index once."""

import os
import threading
from collections.abc import Callable
from typing import Any, TypeVar

from ipcomp import _core
from ipcomp._file_objects import blaming_forks
from ipcomp._sources import Origin

_MOST_KEPT = 16
_Opened = TypeVar("_Opened", bound=_core.Archive | _core.Dataset)

# By path and digest, least recently used first: the file's state, and what was opened then.
_kept: dict[tuple[str, int], tuple[tuple[int, ...], Any]] = {}
_lock = threading.Lock()


def open_origin(origin: Origin, variable: str | None = None) -> _core.Archive:
    with blaming_forks(origin):
        return _core.Archive.open(origin, variable)


def open_either(origin: Origin) -> _core.Dataset | _core.Archive:
    with blaming_forks(origin):
        return _core.Dataset.open(origin)


def open_shared(path: str, digest: int, opener: Callable[[str], _Opened]) -> _Opened:
    """The archive now at `path`. A kept one serves if it has `digest` and the file is unchanged."""
    status = os.stat(path)
    state = (status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    with _lock:
        kept = _kept.pop((path, digest), None)
        opened: _Opened = kept[1] if kept is not None and kept[0] == state else opener(path)
        if opened.digest == digest:
            _kept[path, digest] = (state, opened)
        if len(_kept) > _MOST_KEPT:
            del _kept[next(iter(_kept))]
        return opened


def _renew_lock() -> None:
    """A forked child has none of the threads that may hold the lock."""
    global _lock
    _lock = threading.Lock()


os.register_at_fork(after_in_child=_renew_lock)
