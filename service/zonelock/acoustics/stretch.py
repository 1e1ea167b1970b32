"""Band-limited SICER: impulse responses at another speed of sound."""

import math

import numpy as np

from zonelock.acoustics.arrays import FloatArray
from zonelock.errors import InputError

# The 101-tap Hamming low-pass of SICER's authors, evaluated between samples.
_HALF_WIDTH = 50
_BLOCK = 64


def stretch(
    responses: FloatArray, ratio: float, *, origin: float = 0.0, taps: int | None = None
) -> FloatArray:
    """Return impulse responses as they would be with sound `ratio` times as fast.

    This is the paper's α·S·h, with the low-pass at 1/α that keeps it from aliasing folded into the
    sinc. That makes S banded, so the cost is linear in the length.

    Args:
        responses: (..., K), measured at the reference speed.
        ratio: α, new speed over reference speed, 0.5 to 2; above 1, arrivals come earlier.
        origin: the sample that stays in place.
        taps: length of the result; K by default.
    """
    if not 0.5 <= ratio <= 2:
        raise InputError(f"ratio is {ratio:g}, expected 0.5 to 2: new speed over reference speed")
    responses = np.asarray(responses)
    length = responses.shape[-1]
    taps = length if taps is None else taps
    dtype = np.float32 if responses.dtype == np.float32 else np.float64
    rows = responses.reshape(-1, length).astype(dtype, copy=False)
    result = np.zeros((len(rows), taps), dtype)
    cutoff = min(1.0, 1 / ratio)
    for begin in range(0, taps, _BLOCK):
        end = min(begin + _BLOCK, taps)
        times = origin + ratio * (np.arange(begin, end) - origin)
        first = max(0, math.ceil(times[0] - _HALF_WIDTH))
        last = min(length, math.floor(times[-1] + _HALF_WIDTH) + 1)
        if first < last:
            kernel = ratio * _low_pass(times - np.arange(first, last)[:, None], cutoff)
            np.matmul(rows[:, first:last], kernel.astype(dtype), out=result[:, begin:end])
    return result.reshape(*responses.shape[:-1], taps)


def _low_pass(offsets: FloatArray, cutoff: float) -> FloatArray:
    window = 0.54 + 0.46 * np.cos(offsets * (np.pi / _HALF_WIDTH))
    window[np.abs(offsets) > _HALF_WIDTH] = 0
    kernel: FloatArray = cutoff * np.sinc(cutoff * offsets) * window
    return kernel
