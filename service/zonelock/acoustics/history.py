"""The recent past of a stream, and simple checks on its signals."""

import numpy as np
from numpy.typing import NDArray

from zonelock.acoustics.arrays import FloatArray
from zonelock.acoustics.estimate import Observation

# -120 dB of full scale, under the noise of any converter.
_SILENT_PEAK = 1e-6


def is_silent(signals: FloatArray) -> bool:
    return bool(max(signals.max(), -signals.min()) < _SILENT_PEAK)


def is_flat(mic: FloatArray) -> NDArray[np.bool_]:
    """Which of the (M, N) microphones give zeros or a constant."""
    flat: NDArray[np.bool_] = np.ptp(mic, axis=1) == 0
    return flat


def shift_in(buffer: FloatArray, frame: FloatArray) -> None:
    """Append a frame at the end of a buffer, dropping its oldest samples."""
    kept = buffer.shape[-1] - frame.shape[-1]
    if kept > 0:
        buffer[..., :kept] = buffer[..., -kept:]
    buffer[..., max(kept, 0) :] = frame[..., max(-kept, 0) :]


class History:
    """The newest loudspeaker samples.

    Attributes:
        samples: (L, length), oldest first.
        trusted: how many of the newest are what really played.
    """

    def __init__(self, speakers: int, length: int) -> None:
        self.samples = np.zeros((speakers, length), np.float32)
        self.trusted = length

    def push(self, observation: Observation) -> None:
        frame_length = observation.outputs.shape[1]
        if not observation.follows_previous:
            self.samples[:] = 0
            self.trusted = 0
        shift_in(self.samples, observation.outputs)
        if observation.disturbed:
            self.trusted = 0
        elif observation.known_from:
            self.trusted = frame_length - observation.known_from
        else:
            self.trusted = min(self.trusted + frame_length, self.samples.shape[1])
