"""Archives at URLs. The extension reads http and https itself, and fsspec reads the rest."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ipcomp._errors import ArchiveError

_URL = re.compile(r"([a-z][a-z0-9_+]*::)*[a-z][a-z0-9+]+://", re.IGNORECASE)


@dataclass(frozen=True)
class HttpUrl:
    # It may hold credentials.
    url: str = field(repr=False)


class FsspecReader:
    """Serves ranges of an object to the extension's threads, with no block cache in between."""

    is_remote = True

    def __init__(self, url: str, options: Mapping[str, Any]) -> None:
        try:
            import fsspec  # type: ignore[import-untyped]
        except ImportError as error:
            raise ImportError("this kind of URL needs fsspec; install that") from error
        self._system, self._path = fsspec.core.url_to_fs(url, **options)

    def size(self) -> int:
        return int(self._system.size(self._path))

    def read_at(self, offset: int, length: int) -> bytes:
        data = self._system.cat_file(self._path, start=offset, end=offset + length)
        if len(data) != length:
            raise ArchiveError(
                "the object has changed since it was opened, or its server ignores ranges; "
                "open it again, or download it"
            )
        return bytes(data)


def is_url(text: str) -> bool:
    return _URL.match(text) is not None and not os.path.exists(text)


def origin_of_url(url: str, options: Mapping[str, Any] | None) -> HttpUrl | FsspecReader:
    if not options and url.lower().startswith(("http://", "https://")):
        return HttpUrl(url)
    return FsspecReader(url, options or {})
