"""Opens archives, and keeps those that tasks share so that a process reads each index once."""

import os
import threading

from ipcomp import _core
from ipcomp._file_objects import blaming_forks
from ipcomp._sources import Origin

_MOST_KEPT = 16

# By path, least recently used first: the file's state, and the archive opened in that state.
_kept: dict[str, tuple[tuple[int, ...], _core.Archive]] = {}
_lock = threading.Lock()


def open_origin(origin: Origin) -> _core.Archive:
    if isinstance(origin, str):
        return _core.Archive.from_path(origin)
    if isinstance(origin, bytes):
        return _core.Archive.from_bytes(origin)
    with blaming_forks(origin):
        return _core.Archive.from_reader(origin)


def open_shared(path: str, digest: int) -> _core.Archive:
    """The archive now at `path`. A kept one serves if it has `digest` and the file is unchanged."""
    status = os.stat(path)
    state = (status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    with _lock:
        kept = _kept.pop(path, None)
        if kept is None or kept[0] != state or kept[1].digest != digest:
            kept = (state, open_origin(path))
        _kept[path] = kept
        if len(_kept) > _MOST_KEPT:
            del _kept[next(iter(_kept))]
        return kept[1]


def _renew_lock() -> None:
    """A forked child has none of the threads that may hold the lock."""
    global _lock
    _lock = threading.Lock()


os.register_at_fork(after_in_child=_renew_lock)
