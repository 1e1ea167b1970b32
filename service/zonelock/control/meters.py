"""Peak levels, read from the frames, so that every client has meters."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from zonelock.acoustics.arrays import FloatArray
from zonelock_common.protocol import Frame

# What silence reads, since JSON has no minus infinity.
FLOOR_DB = -120.0


@dataclass(frozen=True)
class Peaks:
    """In dB below full scale; `outputs_db` are ahead of the limiter.

    Attributes:
        limiter_db: by how much it turned the outputs down; None where the client does not say.
    """

    programmes_db: tuple[float, ...]
    outputs_db: tuple[float, ...]
    microphones_db: tuple[float, ...]
    limiter_db: float | None

    @classmethod
    def of(cls, frame: Frame, outputs: FloatArray) -> Self:
        programmes = () if frame.input is None else _peaks_db(np.atleast_2d(frame.input))
        return cls(programmes, _peaks_db(outputs), _peaks_db(frame.mic), frame.limiter_db)

    @classmethod
    def highest(cls, frames: Sequence[Self]) -> Self:
        def of_each(name: str) -> tuple[float, ...]:
            rows = [row for frame in frames if (row := getattr(frame, name))]
            return tuple(max(column) for column in zip(*rows, strict=True))

        limited = [frame.limiter_db for frame in frames if frame.limiter_db is not None]
        names = ("programmes_db", "outputs_db", "microphones_db")
        programmes, outputs, microphones = map(of_each, names)
        return cls(programmes, outputs, microphones, max(limited, default=None))


def _peaks_db(signals: FloatArray) -> tuple[float, ...]:
    peaks = np.maximum(signals.max(axis=1), -signals.min(axis=1)).astype(float)
    return tuple(np.round(20 * np.log10(np.maximum(peaks, 10 ** (FLOOR_DB / 20))), 1).tolist())
