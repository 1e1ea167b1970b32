"""Carries a separate microphone's samples over to the loudspeakers' clock."""

import numpy as np

from zonelock_client.dsp.fifo import Fifo
from zonelock_common.protocol import Samples

_MARGIN_SECONDS = 0.05


class ClockBridge:
    """Lets the delay drift freely, which the service follows, and resets it when it runs out.

    At 100 ppm that is one disturbed frame in about eight minutes.
    """

    def __init__(self, channels: int, sample_rate: int, block_size: int) -> None:
        self._channels = channels
        self._fifo = Fifo(channels)
        self._target = 2 * block_size + round(_MARGIN_SECONDS * sample_rate)
        self._is_filling = True

    def put(self, samples: Samples) -> None:
        if len(self._fifo) <= 4 * self._target:
            self._fifo.put(samples)

    def take(self, count: int) -> tuple[Samples, bool]:
        """Return `count` samples, and whether they fail to follow on from the last."""
        level = len(self._fifo)
        if level < (self._target if self._is_filling else count):
            self._is_filling = True
            return np.zeros((self._channels, count), np.float32), True
        has_slipped = self._is_filling or level > 2 * self._target
        if has_slipped:
            self._fifo.take(level - self._target)
        self._is_filling = False
        return self._fifo.take(count), has_slipped
