"""The memory that the service needs to take in a zip of arrays, judged before it is read.

In a container, or on a host with no swap, memory that is not there raises no error. The kernel
kills the process, and with it every room.
"""

import zipfile
from pathlib import Path

from zonelock.errors import OutOfMemoryError
from zonelock.rooms import limits
from zonelock_common.memory import CURE

# Responses are held as they were read, as the workers share them, and packed for the store. The
# fourth is for the buffers in between.
_COPIES = 4
# 16-bit samples grow this much as they are read.
_MOST_GROWTH = 4


def surely_fits(path: Path, available: int | None) -> bool:
    return available is None or _MOST_GROWTH * _COPIES * _unpacked_bytes(path) <= available


def require_space_for(path: Path, available: int | None) -> None:
    unpacked = _unpacked_bytes(path)
    # A file above the stated limit is refused for that, on any host.
    if unpacked <= limits.UNPACKED_BYTES:
        require_copies("this upload", unpacked, available)


def require_copies(what: str, size: int, available: int | None) -> None:
    """`size` is that of the responses, in bytes."""
    needed = _COPIES * size
    if available is not None and needed > available:
        raise OutOfMemoryError(
            f"{what} needs {needed / limits.MEBIBYTE:.0f} MiB of memory for a moment, but the "
            f"host has {available / limits.MEBIBYTE:.0f} MiB to spare; delete a room, {CURE}"
        )


def _unpacked_bytes(path: Path) -> int:
    try:
        with zipfile.ZipFile(path) as archive:
            return sum(member.file_size for member in archive.infolist())
    except Exception:  # its reader will say what is wrong with it
        return 0
