"""What a file holds, listed before any large array is read."""

import math
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from zonelock.errors import InputError
from zonelock.rooms import limits

_MOST_LISTED = 60
_MOST_MEMBERS = 50_000
# Samples kept on each side of a response that is delayed by a fraction of one.
_RINGING = 256


@dataclass(frozen=True)
class Variable:
    """An array.

    Attributes:
        load: None unless it holds real numbers.
        axes: set where the format fixes them.
    """

    shape: tuple[int, ...]
    kind: str
    load: Callable[[], NDArray[Any]] | None = None
    axes: str | None = None

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @classmethod
    def of(cls, array: NDArray[Any], axes: str | None = None) -> "Variable":
        is_real = array.dtype.kind in "fiu"
        return cls(array.shape, array.dtype.name, (lambda: array) if is_real else None, axes)


@dataclass
class Contents:
    """A file's variables, by name.

    Attributes:
        sample_rate: set where the format itself carries it.
    """

    variables: dict[str, Variable] = field(default_factory=dict)
    sample_rate: float | None = None
    warnings: list[str] = field(default_factory=list)

    def listing(self) -> list[str]:
        lines = [
            f"{name[:100]} {variable.shape} {variable.kind}"
            for name, variable in list(self.variables.items())[:_MOST_LISTED]
        ]
        unlisted = len(self.variables) - len(lines)
        return lines + [f"and {unlisted} more"] * (unlisted > 0)

    def refusal(self, problem: str) -> InputError:
        return InputError(f"{problem}. The file holds: {'; '.join(self.listing()) or 'nothing'}")


def require_unpacked(size: int) -> None:
    limits.require_memory(
        "the file, unpacked,", size, limits.UNPACKED_BYTES, "save fewer or shorter responses"
    )


def checked_members(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """List an archive's files, having made sure that unpacking them is safe."""
    members = [member for member in archive.infolist() if not member.is_dir()]
    limits.require_at_most("the number of files", len(members), _MOST_MEMBERS, "pack fewer")
    require_unpacked(sum(member.file_size for member in members))
    for member in members:
        # Only for these two does zipfile stop unpacking at the declared size.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{member.filename} is not packed with deflate; zip it again plainly")
        if member.flag_bits & 1:
            raise InputError(f"{member.filename} is encrypted; zip it again without a password")
    return members


def place(responses: list[NDArray[Any]], starts: list[float]) -> NDArray[np.float64]:
    """Lay responses on one time axis, each from its own, perhaps fractional, start sample.

    What lies before sample 0 is cut off.
    """
    taps = max(
        math.ceil(start - 1e-3) + len(row) for row, start in zip(responses, starts, strict=True)
    )
    limits.require_at_most("the number of taps", taps, 4 * limits.RESPONSE_TAPS, "export less")
    require_unpacked(8 * taps * len(responses))
    placed = np.zeros((len(responses), max(taps, 1)))
    for target, row, start in zip(placed, responses, starts, strict=True):
        whole = round(start)
        if abs(start - whole) > 1e-3:
            row = _delayed(row, start - whole)
            whole -= _RINGING
        kept = row[max(0, -whole) :][: max(0, taps - max(0, whole))]
        target[max(0, whole) :][: len(kept)] = kept
    return placed


def _delayed(row: NDArray[Any], fraction: float) -> NDArray[np.float64]:
    padded = np.pad(row.astype(float), _RINGING)
    turn = np.exp(-2j * np.pi * np.fft.rfftfreq(len(padded)) * fraction)
    return np.fft.irfft(np.fft.rfft(padded) * turn, len(padded))
