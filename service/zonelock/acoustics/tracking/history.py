"""The recent past of a stream, and simple checks on its signals."""

import numpy as np

from zonelock.acoustics.arrays import FloatArray
from zonelock.acoustics.tracking.estimate import Observation

# -120 dB of full scale, under the noise of any converter.
_SILENT_PEAK = 1e-6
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
