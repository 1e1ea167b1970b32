"""Plays sweeps and records them, in one stream that stays open so that the latency stays put."""

import time
from collections.abc import Callable

import numpy as np

from zonelock_client.devices import Block, Stream
from zonelock_client.measure.sweep import Sweep, speaker_order
from zonelock_common.errors import MeasurementError
from zonelock_common.protocol import Samples

_SETTLE_SECONDS = 0.5


class DropoutError(MeasurementError):
    """Samples were lost; the same take may well succeed."""


class Recorder:
    """Silent between takes.

    Attributes:
        dropouts: so far. Takes with the same count share one latency.
    """

    def __init__(self, stream: Stream, sweep: Sweep, speakers: int, microphones: int) -> None:
        self._stream, self._period, self._speakers = stream, sweep.period, speakers
        self._order = speaker_order(speakers)
        self._signal = np.pad(sweep.signal(), (0, sweep.period - sweep.length))
        self._recording = np.zeros((microphones, len(self._order) * sweep.period), np.float32)
        self._position = 0
        self._is_recording = False
        self._quiet_samples = 0
        self.dropouts = 0
        stream.start(self._exchange)

    def record(self, on_sweep: Callable[[int], None]) -> Samples:
        """Return the (M, n) recording of one sweep from each loudspeaker in turn."""
        deadline = time.monotonic() + 10
        self._quiet_samples = 0
        while self._quiet_samples < _SETTLE_SECONDS * self._stream.sample_rate:
            self._pause()
            if time.monotonic() > deadline:
                raise DropoutError("the audio device keeps dropping out; raise block_size")
        dropouts, announced = self.dropouts, -1
        self._position, self._is_recording = 0, True
        try:
            while self._is_recording and self.dropouts == dropouts:
                while announced < min(self._position // self._period, len(self._order) - 1):
                    announced += 1
                    on_sweep(self._order[announced])
                self._pause()
        finally:
            self._is_recording = False
        if self.dropouts != dropouts:
            raise DropoutError("the audio device dropped out; if this goes on, raise block_size")
        return self._recording.copy()

    def _pause(self) -> None:
        time.sleep(0.01)
        self._stream.check()

    def _exchange(self, block: Block) -> Samples:
        length = block.mic.shape[1]
        output = np.zeros((self._speakers, length), np.float32)
        self.dropouts += block.dropout
        self._quiet_samples = 0 if block.dropout else self._quiet_samples + length
        if self._is_recording:
            count = min(length, self._recording.shape[1] - self._position)
            turns, offsets = np.divmod(self._position + np.arange(count), self._period)
            output[np.take(self._order, turns), np.arange(count)] = self._signal[offsets]
            self._recording[:, self._position : self._position + count] = block.mic[:, :count]
            self._position += count
            self._is_recording &= self._position < self._recording.shape[1]
        return output
