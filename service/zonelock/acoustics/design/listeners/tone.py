"""Keeping a programme as loud as its reference loudspeaker in every band, within a gain limit."""

import numpy as np
import scipy.fft

from zonelock.acoustics.arrays import ComplexArray, FloatArray
from zonelock.acoustics.design.bands import Bands
from zonelock.acoustics.design.listeners.grid import Grid
from zonelock.acoustics.design.metrics import GAIN_CEILING_DB

# dB. Stretching to another speed and rounding must not carry a filter over the ceiling.
MOST_GAIN_DB = GAIN_CEILING_DB - 0.5
# dB of boost that is left where the loudspeakers roll off, and a boost would only move their cones.
_ROLLED_OFF_GAIN_DB = 3.0
# dB under their usual level at which loudspeakers count as rolling off.
_ROLLING_OFF_DB = 6.0
_LOWEST_HZ = 20.0
# A third octave holds two bins from this bin up.
_FIRST_BIN = 10
_EQUALIZING_ROUNDS = 4


class Thirds:
    """Third octaves across the first `bins` of the fine grid, and smooth curves through them."""

    def __init__(self, grid: Grid, bins: int) -> None:
        self._grid, frequencies = grid, grid.frequencies[:bins]
        lowest = max(min(_LOWEST_HZ, frequencies[-1] / 4), frequencies[_FIRST_BIN])
        self._bands = Bands(float(lowest), float(frequencies[-1]) / 1.13)
        self.centres = self._bands.centres
        self._starts = np.append(0, np.searchsorted(frequencies, self._bands.edges[1:-1]))
        self._logarithms = np.log(np.maximum(frequencies, frequencies[1]))

    def means(self, power: FloatArray) -> FloatArray:
        """Of (bins,) values. The outer bands reach to the grid's ends."""
        sums = np.add.reduceat(power.astype(float), self._starts)
        means: FloatArray = sums / np.diff(self._starts, append=len(power))
        return np.maximum(means, max(1e-14 * means.max(), 1e-60))

    def peaks(self, spectra: ComplexArray) -> FloatArray:
        """The largest magnitude of (bins, L) spectra."""
        peaks: FloatArray = np.maximum.reduceat(np.abs(spectra).max(axis=1), self._starts)
        return np.maximum(peaks.astype(float), 1e-20)

    def curve(self, factors: FloatArray) -> FloatArray:
        """(bins,), linear in decibels and octaves between the bands' factors."""
        curve = np.exp(np.interp(self._logarithms, np.log(self.centres), np.log(factors)))
        return curve.astype(np.float32)

    def gain_limits(self, levels: FloatArray, played: Bands) -> FloatArray:
        """The largest magnitude allowed in each band, given the loudspeakers' power in it."""
        is_played = (self.centres > played.edges[0]) & (self.centres < played.edges[-1])
        usual = np.median(levels[is_played] if is_played.any() else levels)
        shortfall = np.maximum(10 * np.log10(usual / levels) - _ROLLING_OFF_DB, 0)
        limits: FloatArray = 10 ** (np.maximum(MOST_GAIN_DB - shortfall, _ROLLED_OFF_GAIN_DB) / 20)
        return limits


def equalized(
    spectra: ComplexArray, heard: FloatArray, wanted: FloatArray, limits: FloatArray, thirds: Thirds
) -> ComplexArray:
    """Give (bins, L) filters one more filter in common, which makes the power `heard` as `wanted`.

    Being common it keeps the contrast at each frequency, and being of minimum phase it adds no
    pre-echo. `wanted` and `limits` are by band; the limits come first.
    """
    factors, largest = np.ones(len(wanted)), np.abs(spectra).max(axis=1, keepdims=True)
    for turn in range(2 * _EQUALIZING_ROUNDS):
        curve = thirds.curve(factors)
        rise = np.sqrt(wanted / thirds.means(heard * curve**2)) if turn < _EQUALIZING_ROUNDS else 1
        factors *= np.minimum(
            np.clip(rise, 0.25, 4), limits / thirds.peaks(largest * curve[:, None])
        )
    cepstrum = scipy.fft.irfft(np.log(thirds.curve(factors)))
    middle = len(cepstrum) // 2
    cepstrum[1:middle] *= 2
    cepstrum[middle + 1 :] = 0
    result: ComplexArray = spectra * np.exp(scipy.fft.rfft(cepstrum))[:, None]
    return result
