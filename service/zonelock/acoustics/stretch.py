"""Band-limited SICER: impulse responses at another speed of sound."""

import math
from collections.abc import Callable

import numpy as np

from zonelock.acoustics.arrays import FloatArray
from zonelock.errors import InputError

_LOW_PASS_REACH = 50
# Longer responses get a tapered sinc, so that the cost grows linearly with their length.
_EXACT_TAPS = 1024
_TAPERED_REACH = 96
_BLOCK = 64


def stretch(
    responses: FloatArray, ratio: float, *, taps: int | None = None, origin: int = 0
) -> FloatArray:
    """Return impulse responses as they would be with sound `ratio` times as fast.

    This is the paper's α·S·h. Where α > 1 it follows a 101-tap Hamming low-pass at 1/α, as in the
    authors' code, because the sinc matrix S alone would alias.

    Args:
        responses: (..., K), measured at the reference speed. Single precision stays single.
        ratio: α, new speed over reference speed, 0.5 to 2; above 1, arrivals come earlier.
        taps: length of the result; K by default.
        origin: the tap that stays where it is.
    """
    if not 0.5 <= ratio <= 2:
        raise InputError(f"ratio is {ratio:g}, expected 0.5 to 2: new speed over reference speed")
    responses = np.asarray(responses)
    responses = responses if responses.dtype == np.float32 else responses.astype(float, copy=False)
    length = responses.shape[-1]
    taps = length if taps is None else taps
    rows = responses.reshape(-1, length)
    if ratio == 1:
        result = np.pad(rows[:, :taps], ((0, 0), (0, max(0, taps - length))))
    else:
        if ratio > 1:
            rows = _low_pass(rows, 1 / ratio)
        result = _interpolate(rows, ratio, taps, origin)
    return result.reshape(*responses.shape[:-1], taps)


def _low_pass(rows: FloatArray, cutoff: float) -> FloatArray:
    offsets = np.arange(-_LOW_PASS_REACH, _LOW_PASS_REACH + 1)
    kernel = np.sinc(cutoff * offsets) * np.hamming(len(offsets))
    table = np.pad(kernel / kernel.sum(), _BLOCK)

    def weights(times: FloatArray, samples: FloatArray) -> FloatArray:
        picked: FloatArray = table[(times - samples[:, None]).astype(int) + len(table) // 2]
        return picked

    return _banded(rows, np.arange(float(rows.shape[1])), _LOW_PASS_REACH, weights)


def _interpolate(rows: FloatArray, ratio: float, taps: int, origin: int) -> FloatArray:
    is_exact = rows.shape[1] <= _EXACT_TAPS

    def weights(times: FloatArray, samples: FloatArray) -> FloatArray:
        # sin π(t − k) = (−1)^k sin πt, which saves a sine for every element.
        whole = np.round(times)
        fraction = np.where(times == whole, 1e-30, times - whole)
        offsets = (whole - samples[:, None]) + fraction
        sines = ratio / np.pi * np.sin(np.pi * fraction) * (1 - 2 * (whole % 2))
        sinc: FloatArray = (1 - 2 * (samples[:, None] % 2)) * sines / offsets
        if not is_exact:
            sinc *= np.maximum(1 - (offsets / _TAPERED_REACH) ** 2, 0) ** 2
        return sinc

    reach = 2 * (taps + _EXACT_TAPS) if is_exact else _TAPERED_REACH
    return _banded(rows, origin + ratio * (np.arange(taps) - origin), reach, weights)


def _banded(
    rows: FloatArray,
    times: FloatArray,
    reach: int,
    weights: Callable[[FloatArray, FloatArray], FloatArray],
) -> FloatArray:
    """For each time, sum the samples within `reach` of it, times their (samples, times) weights."""
    result = np.zeros((len(rows), len(times)), rows.dtype)
    block = _BLOCK if reach <= _TAPERED_REACH else 4 * _BLOCK
    for begin in range(0, len(times), block):
        part = times[begin : begin + block]
        first = max(0, math.ceil(part[0] - reach))
        last = min(rows.shape[1], math.floor(part[-1] + reach) + 1)
        if first < last:
            matrix = weights(part, np.arange(float(first), last)).astype(rows.dtype, copy=False)
            np.matmul(rows[:, first:last], matrix, out=result[:, begin : begin + block])
    return result
