"""What the callback played and heard, on its way to the service."""

import itertools
from dataclasses import dataclass

import numpy as np

from zonelock_client.dsp.filters import RoomFormat, SafeFilters
from zonelock_client.dsp.ring import Ring
from zonelock_common.protocol import Samples

# How long the reader may stay away before samples are lost.
_KEPT_SECONDS = 4.0


@dataclass(frozen=True)
class Played:
    """A stretch of audio at the room's rate, in which no fade begins after the first sample.

    Attributes:
        position: of its first sample, counted by `tap`.
        input: (P, n), the programmes as they went into the filters.
        mic: (M, n).
        disturbed: (n,), 1 where the microphones did not hear just what the filters gave.
        limiter_gain: (n,), the lowest in each sample's block.
        filters: what plays; during a fade, the new ones.
        fade: the length of a fade to `filters` that begins at its first sample.
    """

    tap: "Tap"
    position: int
    input: Samples
    mic: Samples
    disturbed: Samples
    limiter_gain: Samples
    filters: SafeFilters
    fade: int | None


class Tap:
    """One thread at a time may call its methods.

    Attributes:
        ring: its rows are the programmes, the microphones, the serial number of the filters,
            whether the block was disturbed, and the limiter's gain.
        lag: samples by which the daemon itself makes the microphones late. They are taken off, so
            that the service has only the device's round trip to search for.
    """

    def __init__(self, room: RoomFormat, programmes: int, fade: int, lag: int, block: int) -> None:
        """`block` is the most samples that the callback writes at once."""
        self.room, self.lag = room, lag
        self._programmes, self._fade, self._block = programmes, fade, block
        capacity = round(_KEPT_SECONDS * room.sample_rate) + lag + 2 * block
        self.ring = Ring(programmes + room.microphones + 3, capacity)
        self._filters: dict[int, SafeFilters] = {}
        self._position = 0
        # Of the last sample drained: 0 before the first, and None after a gap.
        self._serial: int | None = 0

    def announce(self, serial: int, filters: SafeFilters) -> None:
        self._filters[serial] = filters

    def skip(self) -> None:
        """Drop what has not been drained."""
        if (end := self.ring.written - self.lag) > self._position:
            self._position, self._serial = end, None

    def drain(self) -> list[Played]:
        start, count = self._position, self.ring.written - self.lag - self._position
        if count <= 0:
            return []
        rows = self.ring.read(start, count + self.lag)
        if self.ring.written + self._block - start > self.ring.capacity:
            self.skip()  # the callback has come round, and written over some of it
            return []
        self._position += count
        inputs, mic = rows[: self._programmes], rows[self._programmes : -3, self.lag :]
        serials, gains = rows[-3, :count], rows[-1]
        disturbed = np.maximum(rows[-2, :count], rows[-2, self.lag :])
        switches = (np.flatnonzero(serials[1:] != serials[:-1]) + 1).tolist()
        pieces = []
        for first, end in itertools.pairwise([0, *switches, count]):
            serial, span = int(serials[first]), slice(first, end)
            fade = None if self._serial in (serial, None) else self._fade if self._serial else 0
            signals = inputs[:, span], mic[:, span], disturbed[span], gains[span]
            pieces.append(Played(self, start + first, *signals, self._filters[serial], fade))
            self._serial = serial
        for spent in [key for key in list(self._filters) if key < serials[-1]]:
            del self._filters[spent]
        return pieces
