"""Lowers a stream's rate by a whole factor, as one matrix product.

soxr takes four times as long over many channels, and hands over its output in bursts of up to
seconds, which would part a disturbed frame's samples from its flag.
"""

from functools import cache

import numpy as np

from zonelock.acoustics.arrays import FloatArray

# Samples at the lower rate that the filter spans, and its Kaiser window's shape. Together they keep
# what folds into the usable band 70 dB down; a longer filter costs time in proportion.
_SPAN = 32
_KAISER_BETA = 7.0


class Decimator:
    """Delays all channels alike, by half the filter's span."""

    def __init__(self, channels: int, factor: int) -> None:
        self._block = _SPAN * factor
        self._weights = _weights(factor)
        self._rest = np.zeros((channels, 0), np.float32)
        self._owed = np.zeros((channels, 1, _SPAN), np.float32)

    def lower(self, *groups: FloatArray) -> FloatArray:
        """Take n more samples of all channels, in groups, and return the outputs they complete."""
        signals = np.concatenate(groups, dtype=np.float32)
        if self._rest.size:
            signals = np.concatenate([self._rest, signals], axis=1)
        channels, blocks = len(signals), signals.shape[1] // self._block
        whole, self._rest = np.hsplit(signals, [blocks * self._block])
        # Each block sounds in its own outputs, and rings on into the next block's.
        own, later = np.split(whole.reshape(channels, blocks, self._block) @ self._weights, 2, 2)
        owed = np.concatenate([self._owed, later], axis=1)
        self._rest, self._owed = self._rest.copy(), owed[:, -1:].copy()
        lowered: FloatArray = (own + owed[:, :-1]).reshape(channels, blocks * _SPAN)
        return lowered


@cache
def _weights(factor: int) -> FloatArray:
    """(a block's samples, two blocks' outputs)."""
    length = _SPAN * factor + 1
    taps = np.sinc((np.arange(length) - length // 2) / factor) * np.kaiser(length, _KAISER_BETA)
    lags = factor * np.arange(2 * _SPAN) - np.arange(length - 1)[:, None]
    weights = np.where((lags >= 0) & (lags < length), taps[lags % length] / taps.sum(), 0)
    return weights.astype(np.float32)
