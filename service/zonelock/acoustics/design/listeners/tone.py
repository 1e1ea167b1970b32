"""Keeping a programme as loud as its reference loudspeaker in every band, within a gain limit."""

import numpy as np
import scipy.fft

from zonelock.acoustics.arrays import ComplexArray, FloatArray
from zonelock.acoustics.design.bands import Bands
from zonelock.acoustics.design.listeners.grid import Grid
from zonelock.acoustics.design.metrics import GAIN_CEILING_DB

# dB. A filter's peak is found on a grid, and may lie a little higher between its bins.
MOST_GAIN_DB = GAIN_CEILING_DB - 0.5
# dB of boost that is left where the loudspeakers roll off, and a boost would only move their cones.
_ROLLED_OFF_GAIN_DB = 3.0
# dB under their usual level at which loudspeakers count as rolling off.
_ROLLING_OFF_DB = 6.0
_LOWEST_HZ = 20.0
# A third octave holds two bins from this bin up.
_FIRST_BIN = 10
_EQUALIZING_ROUNDS = 4
# Contrast is cheaply had by not playing the notes that leak most. So no stretch of about a semitone
# (this share of its frequency, or these Hz) may lie more than these dB off the reference.
_NOTE_WIDTH, _LEAST_NOTE_HZ = 0.05, 8.0
_MOST_RIPPLE_DB = 5.0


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
        means[:] = np.maximum(means, max(1e-14 * means.max(), 1e-60))
        return means

    def peaks(self, spectra: ComplexArray) -> FloatArray:
        """The largest magnitude of (bins, L) spectra."""
        largest = np.maximum(np.abs(spectra).max(axis=1).astype(float), 1e-20)
        peaks: FloatArray = np.maximum.reduceat(largest, self._starts)
        return peaks

    def curve(self, factors: FloatArray) -> FloatArray:
        """(bins,), linear in decibels and octaves between the bands' factors."""
        logarithms = np.interp(self._logarithms, np.log(self.centres), np.log(factors))
        curve: FloatArray = np.exp(logarithms)
        return curve.astype(np.float32)

    def levelling(self, heard: FloatArray, wanted: FloatArray) -> FloatArray:
        """(bins,) factors that make the power `heard` as `wanted` by band, and nearly by note."""
        by_band, by_note, ripple = (
            self.means(wanted),
            self._by_note(wanted),
            10 ** (_MOST_RIPPLE_DB / 10),
        )
        factors = np.ones_like(heard)
        for turn in range(_EQUALIZING_ROUNDS):
            if turn > 0:
                levels = self._by_note(heard * factors**2) / by_note
                factors *= np.sqrt(np.clip(levels, 1 / ripple, ripple) / levels)
            factors *= self.curve(np.sqrt(by_band / self.means(heard * factors**2)))
            factors = np.clip(factors, 1e-6, 1e9)
        return factors.astype(np.float32)

    def _by_note(self, power: FloatArray) -> FloatArray:
        """A running mean, taken twice so that its weights are a triangle."""
        bins = np.arange(len(power) + 1)
        reach = np.maximum(_LEAST_NOTE_HZ / self._grid.frequencies[1], _NOTE_WIDTH * bins[:-1]) / 2
        lower, upper = (np.clip(bins[:-1] + 0.5 + side * reach, 0, len(power)) for side in (-1, 1))
        for _ in range(2):
            sums = np.append(0, np.cumsum(power))
            power = (np.interp(upper, bins, sums) - np.interp(lower, bins, sums)) / (upper - lower)
        floored: FloatArray = np.maximum(power, max(1e-12 * power.max(), 1e-60))
        return floored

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
