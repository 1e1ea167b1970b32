"""The smooth frequency response by which a microphone differs from the model."""

from functools import cache

import numpy as np

from zonelock.acoustics.arrays import ComplexArray, FloatArray

# The colour's finest detail: a half-width of this share of the frequency, within these numbers of
# bins. Any narrower, and reflections pass for colour; any wider, and resonances are not learnt.
_WIDTH_SHARE = 1 / 3
_WIDTH_BINS = (3, 14)
# The share of its evidence that the colour keeps from one window to the next. With less it
# follows the noise; with more it lags behind the loudspeakers' share of a step in speed.
_MEMORY = 0.85
# How far the colour may be from what was learnt, as a complex gain. With less, the loudspeakers'
# own phase passes for the air's where there is little treble; with more, readings grow noisy.
_UNCERTAINTY = 0.1


class Colour:
    """Learns equalizers, anti-alias filters, and loudspeaker responses that did not stretch.

    Attributes:
        response: a complex gain for each bin of the cells.
        strength: the mean power of its departure from flat, where it is known.
    """

    def __init__(self, bins: int) -> None:
        self._sums = np.zeros((bins, 3), np.float32)
        self.response: ComplexArray = np.ones(bins, np.complex64)
        self.strength = 0.0

    def learn(self, heard: ComplexArray, model: ComplexArray, variance: FloatArray) -> None:
        """Take in one window's (times, bins) cells; `model` is without the colour."""
        weighted = model.conj() / variance
        cross, own = np.sum(heard * weighted, axis=0), np.sum(model * weighted, axis=0)
        new = _smoothing(len(own)) @ np.stack([cross.real, cross.imag, own.real], axis=1)
        self._sums = _MEMORY * self._sums + new
        real, imaginary, weight = self._sums.T
        pull_to_flat = _UNCERTAINTY**-2
        response = (real + 1j * imaginary + pull_to_flat) / (weight + pull_to_flat)
        # A phase that grows with frequency is a delay. Left in, it would creep away with the lock.
        bins = np.arange(len(weight))
        known = weight / (weight + pull_to_flat)
        lever = bins * known
        slope = lever @ response.imag / (lever @ (bins * abs(response)) + 1e-30)
        self.response = (response * np.exp(-1j * slope * bins)).astype(np.complex64)
        self.strength = float(known @ np.abs(self.response - 1) ** 2 / (known.sum() + 1e-30))


def as_colour(overlaps: ComplexArray) -> ComplexArray:
    """Return the (n, bins) changes of colour that would best pass for each of n signals.

    Args:
        overlaps: (n, bins), the weighted products of the model with each signal, over a window.
            The first signal is the model itself.
    """
    hats = _hats(overlaps.shape[1])
    information = (hats * overlaps[0].real) @ hats.T + np.eye(len(hats)) / _UNCERTAINTY**2
    changes: ComplexArray = np.linalg.solve(information, hats @ overlaps.T).T @ hats
    return changes


def _width(bins: FloatArray | float) -> FloatArray:
    width: FloatArray = np.clip(bins * _WIDTH_SHARE, *_WIDTH_BINS)
    return width


@cache
def _smoothing(bins: int) -> FloatArray:
    index = np.arange(bins, dtype=np.float32)
    triangles: FloatArray = np.maximum(
        1 - np.abs(index - index[:, None]) / _width(index)[:, None], 0
    )
    return triangles


@cache
def _hats(bins: int) -> FloatArray:
    """(knots, bins) triangles, which add up to any curve with no more detail than the colour."""
    knots = [0.0]
    while knots[-1] < bins - 1:
        knots.append(knots[-1] + float(_width(knots[-1])))
    return np.array([np.interp(np.arange(bins), knots, peak) for peak in np.eye(len(knots))])
