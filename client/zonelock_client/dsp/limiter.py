"""A look-ahead limiter with one gain for all channels, so that the zones hold while it works."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from zonelock_common.protocol import Samples

CEILING = 0.98
LOOK_AHEAD = 64
_RELEASE_SECONDS = 0.3


class Limiter:
    """Delays by `LOOK_AHEAD` samples, and keeps every sample within `CEILING`.

    Attributes:
        lowest_gain: in the last block.
    """

    def __init__(self, channels: int, sample_rate: int) -> None:
        self._delayed = np.zeros((channels, LOOK_AHEAD), np.float32)
        self._gains = np.ones(2 * LOOK_AHEAD)
        self._release = 1 / (_RELEASE_SECONDS * sample_rate)
        self.lowest_gain = 1.0

    def process(self, block: Samples) -> tuple[Samples, bool]:
        """Return the (channels, n) output, and whether it was turned down."""
        length, self.lowest_gain = block.shape[1], 1.0
        joined = np.concatenate([self._delayed, block], axis=1)
        output, self._delayed = joined[:, :length], joined[:, length:]
        if length == 0 or (self._gains.min() == 1 and np.abs(block).max() <= CEILING):
            return output, False

        np.nan_to_num(joined, copy=False, posinf=0, neginf=0)
        allowed = CEILING / np.maximum(
            np.abs(joined[:, LOOK_AHEAD:]).max(axis=0), CEILING, dtype=float
        )
        recovery = self._release * np.arange(1, length + 1)
        released = np.minimum.accumulate(np.minimum(allowed - recovery, self._gains[-1])) + recovery
        gains = np.concatenate([self._gains, np.where(released > 1 - 1e-9, 1, released)])
        self._gains = gains[length:]
        # Each gain in the average already allows for the sample that it is applied to.
        held = sliding_window_view(gains, LOOK_AHEAD + 1).min(axis=1)
        smooth = sliding_window_view(held, LOOK_AHEAD + 1).mean(axis=1)
        self.lowest_gain = float(smooth.min())
        return np.clip(output * smooth, -CEILING, CEILING).astype(np.float32), True
