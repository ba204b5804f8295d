"""Where an archive's bytes are: a path, memory or a file object."""

import io
import os
import threading
from typing import Any, Protocol, TypeAlias

from ipcomp._errors import ArchiveError


class SeekableFile(Protocol):
    """The part of a binary file object that reading an archive takes."""

    def read(self, size: int, /) -> bytes: ...
    def seek(self, offset: int, whence: int, /) -> object: ...
    def tell(self) -> int: ...


Source: TypeAlias = str | os.PathLike[str] | bytes | bytearray | memoryview | SeekableFile


class RangeReader:
    """Serves ranges of a file object to the extension's threads, one at a time."""

    def __init__(self, file: SeekableFile) -> None:
        self._file = file
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return RangeReader, (self._file,)

    def size(self) -> int:
        with self._lock:
            self._file.seek(0, os.SEEK_END)
            return self._file.tell()

    def read_at(self, offset: int, length: int) -> bytes:
        pieces, end = [], offset + length
        with self._lock:
            self._file.seek(offset, os.SEEK_SET)
            while offset < end:
                piece = self._file.read(end - offset)
                if not isinstance(piece, bytes | bytearray | memoryview):
                    raise TypeError(
                        f"the file object's read gave {type(piece).__name__}, not bytes; "
                        'open it blocking, in mode "rb"'
                    )
                if not piece:
                    raise ArchiveError(
                        f"the file object ends at byte {offset}, sooner than when it was opened; "
                        "open it again"
                    )
                pieces.append(piece)
                offset += len(piece)
        return b"".join(pieces)


# A source in the form that the extension opens and that another process can be sent.
Origin: TypeAlias = str | bytes | RangeReader


def origin_of(source: Any) -> Origin:
    if isinstance(source, bytes | bytearray | memoryview):
        return bytes(source)
    if isinstance(source, io.TextIOBase):
        raise TypeError('the file object is in text mode; open it in mode "rb"')
    # First, since some file objects also pose as paths.
    if all(hasattr(source, method) for method in ("read", "seek", "tell")):
        return RangeReader(source)
    if isinstance(source, str | os.PathLike):
        # Not abspath, which would shorten "link/.." to another folder.
        path = os.fsdecode(source)
        return path if os.path.isabs(path) else os.path.join(os.getcwd(), path)
    raise TypeError(
        f"an archive opens from a path, bytes or a seekable binary file object, "
        f"not {type(source).__name__}"
    )
