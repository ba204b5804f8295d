"""Where an archive's bytes are: a path, memory or a file object."""

import io
import os
from typing import Any, TypeAlias

from ipcomp._file_objects import RangeReader, SeekableFile, reader_of

Source: TypeAlias = str | os.PathLike[str] | bytes | bytearray | memoryview | SeekableFile

# A source in the form that the extension opens and that another process can be sent.
Origin: TypeAlias = str | bytes | RangeReader


def origin_of(source: Any) -> Origin:
    if isinstance(source, bytes | bytearray | memoryview):
        return bytes(source)
    if isinstance(source, io.TextIOBase):
        raise TypeError('the file object is in text mode; open it in mode "rb"')
    # First, since some file objects also pose as paths.
    if all(hasattr(source, method) for method in ("read", "seek", "tell")):
        return reader_of(source)
    if isinstance(source, str | os.PathLike):
        # Not abspath, which would shorten "link/.." to another folder.
        path = os.fsdecode(source)
        return path if os.path.isabs(path) else os.path.join(os.getcwd(), path)
    raise TypeError(
        f"an archive opens from a path, bytes or a seekable binary file object, "
        f"not {type(source).__name__}"
    )
