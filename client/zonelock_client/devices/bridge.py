"""Carries a separate microphone's samples over to the loudspeakers' clock."""

import math

import numpy as np

from zonelock_client.dsp.rates import Conversion, Resampler
from zonelock_client.dsp.ring import TAKEN, Ring
from zonelock_common.protocol import Samples

# How far the clocks may drift apart, either way. The service searches this much beyond 500 ms.
_MARGIN_SECONDS = 0.05
# The microphone's blocks add to the delay, so they stay this short whatever the loudspeakers' are.
_LONGEST_BLOCK_SECONDS = 0.02
# No clock drifts through the margin this soon. A bridge that runs dry within it is being fed in
# bursts, by a driver with long periods of its own, and widens its margin up to the second figure.
_SETTLED_SECONDS, _WIDEST_MARGIN_SECONDS = 2.0, 0.3


class ClockBridge:
    """Lets the delay drift freely, which the service follows, and resets it when it runs out.

    At 100 ppm that is one disturbed frame in about eight minutes. native/port.c does the same.

    Attributes:
        microphone_block: samples for each of the microphone's callbacks, at its own rate.
        delay: the seconds that the bridge adds, apart from its margin.
        target: the samples that wait after a reset, at the loudspeakers' rate.
    """

    def __init__(
        self, channels: int, sample_rate: int, block_size: int, microphone_rate: int | None = None
    ) -> None:
        self.microphone_rate = rate = microphone_rate or sample_rate
        seconds = min(block_size / sample_rate, _LONGEST_BLOCK_SECONDS)
        self.microphone_block = math.ceil(seconds * rate)
        self.conversion = Conversion.between(rate, sample_rate)
        self.delay = seconds + self.conversion.delay
        blocks = block_size + math.ceil(seconds * sample_rate)
        self.growth = round(_MARGIN_SECONDS * sample_rate)
        self.target = blocks + self.growth
        self.largest_target = blocks + round(_WIDEST_MARGIN_SECONDS * sample_rate)
        self.settled = round(_SETTLED_SECONDS * sample_rate)
        self.ring = Ring(channels, 4 * self.largest_target)
        self._resample = Resampler(channels, rate, sample_rate)
        self._block_size = block_size
        self._is_flowing, self._flowed = False, 0

    def put(self, samples: Samples) -> None:
        self.ring.write(self._resample(samples))

    def take(self, count: int) -> tuple[Samples, bool]:
        """Return `count` samples, and whether they fail to follow on from the last."""
        written, position = self.ring.written, int(self.ring.counters[TAKEN])
        level = written - position
        if level < (count if self._is_flowing else self.target):
            if self._is_flowing and self._flowed < self.settled:
                self.target = min(self.target + self.growth, self.largest_target)
            self._is_flowing = False
            return np.zeros((len(self.ring.samples), count), np.float32), True
        has_slipped = not self._is_flowing or level > 2 * self.target - self._block_size
        if has_slipped:
            position = written - self.target
        self.ring.counters[TAKEN] = position + count
        self._is_flowing, self._flowed = True, 0 if has_slipped else self._flowed + count
        return self.ring.read(position, count), has_slipped
