"""Filters that have been checked, and may reach the loudspeakers."""

from dataclasses import dataclass

import numpy as np

from zonelock_common.errors import UnsafeFiltersError
from zonelock_common.protocol import MAX_FILTER_TAPS, MAX_PROGRAMMES, Samples


@dataclass(frozen=True)
class RoomFormat:
    sample_rate: int
    speakers: int
    microphones: int


@dataclass(frozen=True, eq=False)
class SafeFilters:
    """`programmes` is (P, L, J)."""

    room: RoomFormat
    speed: float
    programmes: Samples

    @property
    def coefficients(self) -> Samples:
        """The first programme's, (L, J)."""
        first: Samples = self.programmes[0]
        return first


def check_filters(
    room: RoomFormat, speed: float, coefficients: Samples, max_gain_db: float
) -> SafeFilters:
    """Accept (P, L, J) filters, or one programme's (L, J).

    Raises:
        UnsafeFiltersError: wrong shape, not finite, or above the gain ceiling at some frequency.
    """
    programmes = coefficients[None] if coefficients.ndim == 2 else coefficients
    if (
        programmes.ndim != 3
        or not programmes.size
        or len(programmes) > MAX_PROGRAMMES
        or programmes.shape[1] != room.speakers
        or programmes.shape[2] > MAX_FILTER_TAPS
    ):
        raise UnsafeFiltersError(
            f"filters refused: their shape is {list(coefficients.shape)}, expected {room.speakers} "
            f"loudspeakers by 1 to {MAX_FILTER_TAPS} taps, for 1 to {MAX_PROGRAMMES} programmes"
        )
    if not np.isfinite(programmes).all():
        raise UnsafeFiltersError("filters refused: they hold NaN or infinity")
    ceiling = 10 ** (max_gain_db / 20)
    for index, filters in enumerate(programmes):
        # Between frequencies twice as dense as its taps, a filter rises by √2 at most (Ehlich
        # and Zeller's bound). That clears most, at an eighth of the work.
        doubtful = [row for row in filters if _peak(row, 2) * 2**0.5 > ceiling]
        peak = max((_peak(row, 16) for row in doubtful), default=0)
        if peak > ceiling:
            whose = f"those of programme {index}" if len(programmes) > 1 else "they"
            raise UnsafeFiltersError(
                f"filters refused: {whose} boost by {20 * np.log10(peak):.1f} dB, above "
                f"max_gain_db ({max_gain_db:g}); raise the room's regularization"
            )
    return SafeFilters(room, speed, programmes)


def _peak(taps: Samples, density: int) -> float:
    size = density << (len(taps) - 1).bit_length()
    return float(np.abs(np.fft.rfft(taps.astype(float), size)).max())
