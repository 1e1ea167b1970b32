"""The smooth frequency response by which a microphone differs from the model."""

import numpy as np

from zonelock.acoustics.arrays import ComplexArray, FloatArray

# Half-widths in bins. Any narrower, and reflections could pass for colour.
_WIDTHS = (3, 14)
_MEMORY = 0.85
_PULL_TO_FLAT = 100.0


class Colour:
    """Learns equalizers, anti-alias filters, and loudspeaker responses that did not stretch.

    Attributes:
        response: a complex gain for each bin of the cells.
    """

    def __init__(self, bins: int) -> None:
        index = np.arange(bins)
        widths = np.clip(index / 3, *_WIDTHS)[:, None]
        self._smoothing = np.maximum(1 - np.abs(index - index[:, None]) / widths, 0)
        self._sums = np.zeros((bins, 3))
        self.response: ComplexArray = np.ones(bins, np.complex64)

    def learn(self, heard: ComplexArray, model: ComplexArray, variance: FloatArray) -> None:
        """Take in one window's (times, bins) cells; `model` is without the colour."""
        weighted = model.conj() / variance
        cross, own = np.sum(heard * weighted, axis=0), np.sum(model * weighted, axis=0)
        new = self._smoothing @ np.stack([cross.real, cross.imag, own.real], axis=1)
        self._sums = _MEMORY * self._sums + new
        real, imaginary, weight = self._sums.T
        response = (real + 1j * imaginary + _PULL_TO_FLAT) / (weight + _PULL_TO_FLAT)
        self.response = response.astype(np.complex64)
