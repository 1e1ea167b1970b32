"""Has glibc give freed memory back to the system. With any other C library this does nothing.

Left alone it keeps, for each thread, the most that the thread ever used. After one upload that is
more than a playing room needs.
"""

import ctypes
import platform

_GLIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
# Bytes. Filters and uploads are larger. Frames are smaller, and would each pay for new pages.
_LARGE_BLOCK = 2**19


def use_one_heap() -> None:
    """For all threads that are still to start, and in the processes that are forked from this."""
    if _GLIBC:
        _GLIBC.mallopt(_M_ARENA_MAX, 1)


def keep_no_large_blocks() -> None:
    """For the service's own process. In a worker, every frame and design has large ones."""
    if _GLIBC:
        _GLIBC.mallopt(_M_MMAP_THRESHOLD, _LARGE_BLOCK)
        _GLIBC.mallopt(_M_TRIM_THRESHOLD, 4 * _LARGE_BLOCK)


def give_back() -> None:
    """After work that needed far more than is usual."""
    if _GLIBC:
        _GLIBC.malloc_trim(0)
