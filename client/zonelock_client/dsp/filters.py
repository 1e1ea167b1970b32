"""Filters that have been checked, and may reach the loudspeakers."""

from dataclasses import dataclass

import numpy as np

from zonelock_client.dsp.convolver import Kernel
from zonelock_common.errors import UnsafeFiltersError
from zonelock_common.protocol import MAX_FILTER_TAPS, Samples


@dataclass(frozen=True)
class RoomFormat:
    sample_rate: int
    speakers: int
    microphones: int


@dataclass(frozen=True, eq=False)
class SafeFilters:
    room: RoomFormat
    speed: float
    coefficients: Samples
    kernel: Kernel


def check_filters(
    room: RoomFormat, speed: float, coefficients: Samples, max_gain_db: float
) -> SafeFilters:
    """Make filters ready to play.

    Raises:
        UnsafeFiltersError: wrong shape, not finite, or above the gain ceiling at some frequency.
    """
    shape = coefficients.shape
    if (
        len(shape) != 2
        or shape[0] != room.speakers
        or not 1 <= shape[1] <= MAX_FILTER_TAPS
        or not shape[0]
    ):
        raise UnsafeFiltersError(
            f"filters refused: their shape is {list(shape)}, expected {room.speakers} "
            f"loudspeakers by 1 to {MAX_FILTER_TAPS} taps"
        )
    if not np.isfinite(coefficients).all():
        raise UnsafeFiltersError("filters refused: they hold NaN or infinity")
    size = 16 * 2 ** shape[1].bit_length()
    peak = max(np.abs(np.fft.rfft(row.astype(float), size)).max() for row in coefficients)
    if peak > 10 ** (max_gain_db / 20):
        raise UnsafeFiltersError(
            f"filters refused: they boost by {20 * np.log10(peak):.1f} dB, above max_gain_db "
            f"({max_gain_db:g}); raise the room's regularization"
        )
    return SafeFilters(room, speed, coefficients, Kernel(coefficients))
