"""Makes the most of a limit on address space, as `ulimit -v` and some batch systems set."""

import ctypes
import resource

_M_ARENA_MAX = -8


def economize() -> None:
    """Under a limit, has new threads share the heaps that exist.

    glibc reserves 64 MB of addresses for a thread's heap. Once it cannot, it spends a page on every
    allocation, so that memory runs out in some small one, which is an abort and no MemoryError.
    """
    if resource.getrlimit(resource.RLIMIT_AS)[0] == resource.RLIM_INFINITY:
        return
    library = ctypes.CDLL(None)
    if hasattr(library, "gnu_get_libc_version"):
        library.mallopt(_M_ARENA_MAX, 1)
