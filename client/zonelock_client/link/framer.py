"""Cuts what was played into one connection's frames."""

import math
import weakref

import numpy as np

from zonelock_client.dsp.filters import RoomFormat, SafeFilters
from zonelock_client.dsp.tap import Played
from zonelock_common.protocol import MAX_SWITCHES, Frame, Switch

_LOWEST_GAIN = 1e-10  # keeps its logarithm finite


class Framer:
    """Gathers blocks of any size into frames of one length.

    Attributes:
        ids: the id that this connection gave to each set of filters.
    """

    def __init__(self, room: RoomFormat, frame_length: int, programmes: int | None = None) -> None:
        """`programmes` is the room's count of them, and None in protocol 1."""
        self.ids: weakref.WeakKeyDictionary[SafeFilters, int] = weakref.WeakKeyDictionary()
        self._room, self._length = room, frame_length
        self._programmes, self._inputs = programmes, programmes or 1
        # The inputs, the microphones, whether they were disturbed, and the limiter's gain.
        self._signals = np.empty((self._inputs + room.microphones + 2, frame_length), np.float32)
        self._start = self._filled = 0
        self._last: Played | None = None
        self._filter: int | None = None
        self._switches: list[Switch] = []

    @property
    def missing(self) -> int:
        """The samples still needed for the next frame."""
        return self._length - self._filled

    def add(self, played: Played) -> list[Frame]:
        """Return the frames that this block completes."""
        if played.tap.room != self._room:
            return []
        self._skip_lost_samples(played)
        self._last = played
        key = self.ids.get(played.filters)
        if played.fade is not None:
            self._switches.append(Switch(self._start + self._filled, key, played.fade))
        inputs = played.input[: self._inputs]
        silent = np.zeros((self._inputs - len(inputs), inputs.shape[1]), np.float32)
        frames = []
        rest = np.vstack([inputs, silent, played.mic, played.disturbed, played.limiter_gain])
        while rest.shape[1]:
            if self._filled == 0:
                self._filter = key
            count = min(rest.shape[1], self.missing)
            self._signals[:, self._filled : self._filled + count] = rest[:, :count]
            self._filled += count
            rest = rest[:, count:]
            if self._filled == self._length:
                frames.append(self._finish())
        return frames

    def _skip_lost_samples(self, played: Played) -> None:
        if self._last is None:
            return
        lost = played.position - self._last.position - len(self._last.disturbed)
        if played.tap is not self._last.tap:
            lost = self._length  # a reopened device has lost an unknown stretch
        if lost:
            self._start += self._filled + lost
            self._filled, self._switches = 0, []

    def _finish(self) -> Frame:
        signals = self._signals.copy()
        frame = Frame(
            start=self._start,
            mic=signals[self._inputs : -2],
            input=signals[: self._inputs] if self._programmes else signals[0],
            filter=self._filter,
            switches=tuple(self._switches[-MAX_SWITCHES:]),
            disturbed=bool(signals[-2].any()) or len(self._switches) > MAX_SWITCHES,
            limiter_db=20 * math.log10(1 / max(signals[-1].min(), _LOWEST_GAIN)),
        )
        self._start += self._length
        self._filled, self._switches = 0, []
        return frame
