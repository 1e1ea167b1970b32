"""Readings of the loudspeakers' gains, each from a few seconds of windows that tracked firmly."""

from collections.abc import Sequence

from zonelock.acoustics.arrays import FloatArray
from zonelock.acoustics.tracking.estimate import GainReading
from zonelock.acoustics.tracking.robust.gains import Testimony, solve

# Firm windows in a reading, 5 s of sound, and the testimonies among them. With fewer, the pauses
# of speech leave loudspeakers untold; with more, a drift takes over 30 s to follow.
_WINDOWS = 20
_TESTIMONIES = 3


class Tally:
    """No window counts in two readings, so that one reading can confirm another."""

    def __init__(self) -> None:
        self._testimonies: list[Testimony] = []
        self._windows = 0

    def add(self, testimonies: Sequence[Testimony]) -> None:
        """Count one firm window, with whatever was examined in it."""
        self._windows += 1
        # Only the newest are kept, should nobody come for the reading.
        self._testimonies = [*self._testimonies, *testimonies][-_WINDOWS:]

    def take(self, expected: FloatArray) -> GainReading | None:
        if self._windows < _WINDOWS or len(self._testimonies) < _TESTIMONIES:
            return None
        found = solve(self._testimonies, expected)
        self._testimonies, self._windows = [], 0
        if found is None:
            return None
        return GainReading(tuple(found.values.tolist()), tuple(found.own_errors.tolist()))
