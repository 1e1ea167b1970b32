"""The design's sizes, and the two frequency grids on which it works.

The bass needs long filters and the treble short ones. So the low band is solved on a fine grid, as
if sampled at 6 kHz, and the high band on a coarse one. The cost hardly grows with the rate.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.fft

from zonelock.acoustics.arrays import ComplexArray, FloatArray
from zonelock.acoustics.design.listeners.thirds import Thirds

# Seconds. Filters as long as a room's ring control its bass; longer ones only load the host.
FILTER_SECONDS = 0.256
# Seconds. Twice as much adds 0.2 dB of contrast, and lets filters sound early enough to be heard.
DELAY_SECONDS = 0.012
# Hz. The low band fades into the high one between these. Above, points tell little of each other.
_CROSSOVER = (1900.0, 2700.0)
_LOW_RATE = 6000
# Seconds that the crossover rings, either way.
_RING_SECONDS = 0.0015
# Seconds either side of the delay: the least that the high band's filters need, and the most.
_HIGH_REACH_SECONDS = (0.004, 0.009)
_HIGH_GRID_SECONDS = 0.064
# The filters' ends are left empty, so that they can be stretched to air this much slower.
SLOWEST_RATIO = 0.94
# Seconds of each response that count. Later sound is 45 dB down if the RT60 is 1 s.
_RESPONSE_SECONDS = 0.75
# Unsplit, the fine grid spans every frequency, so this many taps of each response must do.
_UNSPLIT_TAPS = 16_384
# Shares of the usual lengths, tried in turn until a design fits in memory. Each costs contrast.
_SCALES = (1.0, 0.7, 0.5, 0.35, 0.25)
# Copies of one zone's responses that its design makes, besides those of the survey.
_WORKING_COPIES = 4


@dataclass(frozen=True)
class Grid:
    """Sizes in samples at `sample_rate`.

    Attributes:
        response_taps: the responses' own length.
        scale: the share of the usual length of response that counts.
        is_lean: saves memory at no cost in contrast. The coarse grid is half as fine, and a zone's
            statistics are worked out each time that they are needed.
    """

    sample_rate: int
    filter_length: int
    delay: int
    response_taps: int
    scale: float = 1.0
    is_lean: bool = False

    def memory(self, speakers: int, points: Sequence[int]) -> int:
        """The bytes that a design takes, with so many points in each zone."""
        low, high = self.low_size // 2, self.high_size // 2 if self.is_split else 0
        # The bright zone and the mean of the dark ones, and each zone's own unless it is lean.
        zones = 2 if self.is_lean else len(points) + 1 + (len(points) > 2)
        # Then the direct sound, and one band's system with its inverse or its raw statistics.
        matrices = zones * (low + high) + high + 2 * max(low, high)
        surveyed = sum(points) * (1 if self.is_lean else 2) + _WORKING_COPIES * max(points)
        return 8 * speakers**2 * matrices + surveyed * speakers * (4 * self.taps + 8 * low)

    def economies(self) -> list["Grid"]:
        """Itself, and then grids that take less and less memory."""
        return [self, *(replace(self, scale=scale, is_lean=True) for scale in _SCALES)]

    @cached_property
    def is_split(self) -> bool:
        """Whether there is a high band. Slow rates have none, and tight filters no room for one."""
        least = self.samples(_HIGH_REACH_SECONDS[0])
        return self.sample_rate > _LOW_RATE and self.high_reach >= least

    @property
    def high_reach(self) -> int:
        room = min(self.delay, self.filter_length - self.delay) * SLOWEST_RATIO
        return min(int(room), self.samples(_HIGH_REACH_SECONDS[1]))

    @cached_property
    def taps(self) -> int:
        """How much of each response is used."""
        longest = self.samples(self.scale * _RESPONSE_SECONDS)
        return min(self.response_taps, longest if self.is_split else min(longest, _UNSPLIT_TAPS))

    @cached_property
    def size(self) -> int:
        """Of the fine grid's transform. No lag of the filters wraps around in it."""
        least = self.filter_length + max(self.taps, self.samples(FILTER_SECONDS / 2), 64)
        return 2 * scipy.fft.next_fast_len(math.ceil(least / 2), real=True)

    @cached_property
    def low_size(self) -> int:
        """The samples of the low band that span the same time as `size`."""
        if not self.is_split:
            return self.size
        half = math.ceil(self.size * _LOW_RATE / self.sample_rate / 2)
        return min(self.size, 2 * scipy.fft.next_fast_len(half, real=True))

    @cached_property
    def high_size(self) -> int:
        seconds = _HIGH_GRID_SECONDS / (2 if self.is_lean else 1)
        return 2 * scipy.fft.next_fast_len(self.samples(seconds / 2), real=True)

    @property
    def low_rate(self) -> float:
        return self.sample_rate * self.low_size / self.size

    @cached_property
    def frequencies(self) -> FloatArray:
        """Of the whole fine grid."""
        return scipy.fft.rfftfreq(self.size, 1 / self.sample_rate)

    @cached_property
    def thirds(self) -> Thirds:
        return Thirds(self.frequencies)

    @property
    def low_frequencies(self) -> FloatArray:
        return self.frequencies[: self.low_size // 2 + 1]

    @cached_property
    def high_frequencies(self) -> FloatArray:
        return scipy.fft.rfftfreq(self.high_size, 1 / self.sample_rate)

    def samples(self, seconds: float) -> int:
        return round(seconds * self.sample_rate)

    def support(self, lead: float) -> slice:
        """The low band's samples that filters may use, from `lead` seconds before the delay."""
        rate, delay = self.low_rate, self.delay / self.sample_rate
        before, after = delay, (self.filter_length - self.delay) / self.sample_rate
        if self.is_split:
            before, after = (span * SLOWEST_RATIO - _RING_SECONDS for span in (before, after))
        return slice(round((delay - min(lead, before)) * rate), round((delay + after) * rate))

    def low_share(self) -> FloatArray:
        """The low band's part at each of `frequencies`."""
        if not self.is_split:
            return np.ones_like(self.frequencies)
        return fade(self.frequencies, *_CROSSOVER)

    def delayed(self, frequencies: FloatArray) -> ComplexArray:
        return phases(frequencies, np.array(self.delay / self.sample_rate))


def fade(values: FloatArray, start: float, end: float) -> FloatArray:
    """1 up to `start`, 0 from `end`, and half a cosine between."""
    cosine: FloatArray = np.cos(np.pi * np.clip((values - start) / (end - start), 0, 1))
    return (1 + cosine) / 2


def phases(frequencies: FloatArray, seconds: FloatArray) -> ComplexArray:
    """The spectra (bins, ...) of delays (...)."""
    return np.exp(-2j * np.pi * np.multiply.outer(frequencies, seconds)).astype(np.complex64)
