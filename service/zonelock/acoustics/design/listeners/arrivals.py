"""When each response's direct sound arrives, and the responses without needless delay."""

from collections.abc import Mapping

import numpy as np
import scipy.fft

from zonelock.acoustics.arrays import FloatArray
from zonelock.acoustics.design.listeners.grid import Grid, fade

# Seconds kept before the first arrival, for the ringing of converters and crossovers.
BEFORE_SECONDS = 0.02
# Sound crosses a seat in less than these seconds. A point that hears every loudspeaker later by
# more was measured with another latency, as happens when a USB microphone is started anew.
_CROSSING_SECONDS = 0.0012
# That delay must also be this many times its scatter over the loudspeakers, as bass is vague.
_SURE_DELAY = 6
# Share of a response's peak that its direct sound reaches, though an echo may be stronger.
_DIRECT_SHARE = 0.4
# A peak is placed to one such step of a sample, from these samples either side.
_STEPS, _REACH = 16, 16


def trimmed(zones: Mapping[str, FloatArray], grid: Grid) -> dict[str, FloatArray]:
    """The part of the responses that counts, at a scale that single precision holds."""
    peaks = [np.maximum(z.max(axis=(0, 1)), -z.min(axis=(0, 1))) for z in zones.values()]
    envelope = np.max(peaks, axis=0)
    peak = envelope.max() or 1.0
    start = max(0, int(np.argmax(envelope >= peak / 10)) - grid.samples(BEFORE_SECONDS))
    window: FloatArray = np.ones(min(grid.taps, len(envelope) - start))
    if len(envelope) - start > 1.3 * grid.taps:
        window = fade(np.arange(float(grid.taps)), 0.8 * grid.taps, grid.taps)
    scale = (window / peak).astype(np.float32)
    return {
        name: np.multiply(zone[..., start : start + len(scale)], scale, dtype=np.float32)
        for name, zone in zones.items()
    }


def in_step(responses: FloatArray, grid: Grid) -> tuple[FloatArray, FloatArray]:
    """Return (M, L, K) responses that share one latency, and their (M, L) arrivals in samples.

    A delay of one point changes nothing of what is heard there, but would pass for distance.
    """
    arrivals = np.array([_arrivals(paths) for paths in responses])
    lags = arrivals - arrivals[0]
    delays = np.median(lags, axis=1)
    scatter = np.median(np.abs(lags - delays[:, None]), axis=1).max()
    if np.ptp(delays) <= max(2 * _CROSSING_SECONDS * grid.sample_rate, _SURE_DELAY * (scatter + 1)):
        return responses, arrivals
    shifts, shifted = np.round(delays - delays.min()).astype(int), np.zeros_like(responses)
    for point, shift in enumerate(shifts):
        shifted[point, :, : responses.shape[2] - shift] = responses[point, :, shift:]
    return shifted, np.maximum(arrivals - shifts[:, None], 0)


def _arrivals(paths: FloatArray) -> FloatArray:
    """The first strong peak of each of (L, K) responses, to a fraction of a sample."""
    magnitudes = np.abs(paths)
    rises = np.argmax(magnitudes >= magnitudes.max(axis=1, keepdims=True) * _DIRECT_SHARE, axis=1)
    padded = np.pad(paths, ((0, 0), (_REACH, _REACH)))
    around = np.take_along_axis(padded, rises[:, None] + np.arange(2 * _REACH), axis=1)
    fine = np.abs(scipy.fft.irfft(scipy.fft.rfft(around), around.shape[1] * _STEPS))
    near = fine[:, (_REACH - 1) * _STEPS : (_REACH + 3) * _STEPS]
    arrivals: FloatArray = np.maximum(rises - 1 + near.argmax(axis=1) / _STEPS, 0)
    return arrivals
