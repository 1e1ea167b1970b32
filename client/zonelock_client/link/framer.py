"""Cuts what was played into one connection's frames."""

import weakref

import numpy as np

from zonelock_client.dsp.engine import Played
from zonelock_client.dsp.filters import RoomFormat, SafeFilters
from zonelock_common.protocol import MAX_SWITCHES, Frame, Switch


class Framer:
    """Gathers blocks of any size into frames of one length.

    Attributes:
        ids: the id that this connection gave to each set of filters.
    """

    def __init__(self, room: RoomFormat, frame_length: int) -> None:
        self.ids: weakref.WeakKeyDictionary[SafeFilters, int] = weakref.WeakKeyDictionary()
        self._room, self._length = room, frame_length
        self._signals = np.empty((1 + room.microphones, frame_length), np.float32)
        self._start = self._filled = 0
        self._last: Played | None = None
        self._filter: int | None = None
        self._switches: list[Switch] = []
        self._is_disturbed = False

    def add(self, played: Played) -> list[Frame]:
        """Return the frames that this block completes."""
        if played.engine.room != self._room:
            return []
        self._skip_lost_samples(played)
        self._last = played
        key = self.ids.get(played.filters)
        if played.fade is not None:
            self._switches.append(Switch(self._start + self._filled, key, played.fade))
        frames, rest = [], np.concatenate([played.input[None], played.mic])
        while rest.shape[1]:
            if self._filled == 0:
                self._filter = key
            count = min(rest.shape[1], self._length - self._filled)
            self._signals[:, self._filled : self._filled + count] = rest[:, :count]
            self._filled += count
            self._is_disturbed |= played.disturbed
            rest = rest[:, count:]
            if self._filled == self._length:
                frames.append(self._finish())
        return frames

    def _skip_lost_samples(self, played: Played) -> None:
        if self._last is None:
            return
        lost = played.position - self._last.position - len(self._last.input)
        if played.engine is not self._last.engine:
            lost = self._length  # a reopened device has lost an unknown stretch
        if lost:
            self._start += self._filled + lost
            self._filled, self._switches = 0, []

    def _finish(self) -> Frame:
        signals = self._signals.copy()
        frame = Frame(
            start=self._start,
            mic=signals[1:],
            input=signals[0],
            filter=self._filter,
            switches=tuple(self._switches[-MAX_SWITCHES:]),
            disturbed=self._is_disturbed or len(self._switches) > MAX_SWITCHES,
        )
        self._start += self._length
        self._filled, self._switches, self._is_disturbed = 0, [], False
        return frame
