"""The recent past of a stream, and simple checks on its signals."""

import numpy as np

from zonelock.acoustics.arrays import FloatArray
from zonelock.acoustics.tracking.estimate import Observation

# -120 dB of full scale, under the noise of any converter.
_SILENT_PEAK = 1e-6
# A microphone's scale is unknown, so only a signal that does not move at all counts as dead.
_FLAT_RANGE = 1e-14


def is_silent(signals: FloatArray) -> bool:
    return bool(max(signals.max(), -signals.min()) < _SILENT_PEAK)


def is_flat(signals: FloatArray) -> bool:
    """Whether every signal is zeros or a constant."""
    return bool(np.ptp(signals, axis=-1).max() < _FLAT_RANGE)


def is_clipped(signal: FloatArray) -> bool:
    """Whether samples pile up at the extremes, at whatever level."""
    top, bottom = signal.max(), signal.min()
    distance = np.minimum(top - signal, signal - bottom) / (top - bottom or 1)
    piled = np.count_nonzero(distance < 1e-6)
    just_under = np.count_nonzero(distance < 0.01) - piled
    # A test tone or a coarsely quantized signal also repeats its extremes, but has few values.
    return bool(
        piled > max(6, 0.005 * len(signal), int(just_under)) and len(np.unique(signal)) > 64
    )


def shift_in(buffer: FloatArray, frame: FloatArray) -> None:
    """Append a frame at the end of a buffer, dropping its oldest samples."""
    kept = buffer.shape[-1] - frame.shape[-1]
    if kept > 0:
        buffer[..., :kept] = buffer[..., -kept:]
    buffer[..., max(kept, 0) :] = frame[..., max(-kept, 0) :]


class History:
    """The newest loudspeaker samples.

    Attributes:
        trusted: how many of the newest are what really played.
    """

    def __init__(self, speakers: int, length: int) -> None:
        # With room to grow into, the past is moved only once in several frames.
        self._buffer = np.zeros((speakers, 2 * length), np.float32)
        self._length = self._end = self.trusted = length

    @property
    def samples(self) -> FloatArray:
        """(L, length), oldest first; valid until the next `push`."""
        return self._buffer[:, self._end - self._length : self._end]

    def push(self, observation: Observation) -> None:
        frame_length = observation.outputs.shape[1]
        if not observation.follows_previous:
            self.samples[:] = 0
            self.trusted = 0
        self._append(observation.outputs[:, -self._length :])
        if observation.disturbed:
            self.trusted = 0
        elif observation.known_from:
            self.trusted = frame_length - observation.known_from
        else:
            self.trusted = min(self.trusted + frame_length, self._length)

    def _append(self, outputs: FloatArray) -> None:
        count = outputs.shape[1]
        if self._end + count > self._buffer.shape[1]:
            for row, kept in zip(self._buffer, self.samples, strict=True):
                row[: self._length] = kept
            self._end = self._length
        self._buffer[:, self._end : self._end + count] = outputs
        self._end += count
