"""The filters in force, thinned for plotting."""

import asyncio

import numpy as np
import scipy.fft

from zonelock.acoustics.arrays import FloatArray
from zonelock.errors import InputError
from zonelock.runtime.live import LiveRoom
from zonelock.runtime.schemas import Shapes

# Points of each curve: about one for every two pixels of a chart.
_POINTS = 240
# Hz at which the plot starts: below any loudspeaker.
_LOWEST_FREQUENCY = 20.0
# dB for what is silent, since JSON has no minus infinity.
_FLOOR_DB = -120.0


async def shapes_in_force(live: LiveRoom, programme: int) -> Shapes:
    design = (await live.filters_for(None)).design
    if programme >= len(design.programmes):
        raise InputError(f"programme is {programme}, expected 0 to {len(design.programmes) - 1}")
    return await asyncio.to_thread(shapes_of, design.programmes[programme], design.sample_rate)


def shapes_of(filters: FloatArray, sample_rate: int) -> Shapes:
    """`filters` are (L, J)."""
    taps = filters.shape[1]
    size = scipy.fft.next_fast_len(max(8 * taps, sample_rate // 4), real=True)
    lowest = max(1, round(_LOWEST_FREQUENCY * size / sample_rate))
    bins = np.unique(np.geomspace(lowest, size // 2, _POINTS).astype(int))
    starts = np.arange(0, taps, -(-taps // _POINTS))
    return Shapes(
        frequencies=np.round(bins * sample_rate / size, 1).tolist(),
        gain_db=[_highest_db(scipy.fft.rfft(row, size), bins) for row in filters],
        times_ms=np.round(1000 * starts / sample_rate, 3).tolist(),
        envelope_db=[_highest_db(row, starts) for row in filters],
    )


def _highest_db(values: FloatArray, starts: np.ndarray) -> list[float]:
    peaks = np.maximum(np.maximum.reduceat(np.abs(values), starts), 10 ** (_FLOOR_DB / 20))
    return list(np.round(20 * np.log10(peaks), 1))
