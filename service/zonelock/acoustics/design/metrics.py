"""Acoustic contrast (AC), normalized signal distortion power (nSDP) and filter gain, in dB."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.fft

from zonelock.acoustics.arrays import FloatArray

# A filter that boosts any frequency by more can damage loudspeakers.
GAIN_CEILING_DB = 12.0
# Keeps a perfect or a silent result finite, as JSON needs.
_EXTREME_DB = 200.0
_BANDS_PER_OCTAVE = 6
_LOWEST_BAND_HZ = 20.0


def decibels(power: float, reference: float) -> float:
    """10·log10(power / reference), within ±200 dB."""
    tiny = np.finfo(float).tiny
    level = 10 * (math.log10(max(power, tiny)) - math.log10(max(reference, tiny)))
    return min(max(level, -_EXTREME_DB), _EXTREME_DB)


def contrast_db(bright: FloatArray, dark: FloatArray) -> float:
    """AC of (M_B, n) and (M_D, n) pressures: the ratio of their mean squares."""
    return decibels(float(np.mean(bright**2)), float(np.mean(dark**2)))


def distortion_db(bright: FloatArray, desired: FloatArray) -> float:
    """nSDP of (M_B, n) pressures: ‖d − p‖² / ‖d‖²."""
    return decibels(float(np.sum((desired - bright) ** 2)), float(np.sum(desired**2)))


def peak_gain_db(filters: FloatArray) -> float:
    """The largest gain of any of the (L, J) filters at any frequency."""
    size = scipy.fft.next_fast_len(8 * filters.shape[1], real=True)
    # Two at a time are as fast as all at once, and need far less memory.
    pairs = (filters[first : first + 2] for first in range(0, len(filters), 2))
    peaks = [np.abs(scipy.fft.rfft(pair, size)).max() for pair in pairs]
    return decibels(float(np.max(peaks) ** 2), 1)


def pressure(responses: FloatArray, signals: FloatArray) -> FloatArray:
    """Return (M, n + K − 1) pressures for (M, L, K) responses and (L, n) loudspeaker signals."""
    length = responses.shape[2] + signals.shape[1] - 1
    size = scipy.fft.next_fast_len(length, real=True)
    spectra = scipy.fft.rfft(signals, size)
    summed = [np.sum(scipy.fft.rfft(paths, size) * spectra, axis=0) for paths in responses]
    return scipy.fft.irfft(np.array(summed), size)[:, :length]


@dataclass(frozen=True)
class Performance:
    """What filters do to a white input, overall and in sixth-octave bands.

    Attributes:
        level_db: of pink noise in the bright zone, over the reference loudspeaker alone.
    """

    contrast_db: float
    distortion_db: float
    frequencies: list[float]
    band_contrast_db: list[float]
    band_distortion_db: list[float]
    level_db: float = 0.0


def predict(
    bright: FloatArray,
    dark: FloatArray | Sequence[FloatArray],
    filters: FloatArray,
    *,
    reference_speaker: int,
    modelling_delay: int,
    sample_rate: int,
) -> Performance:
    """Play a unit impulse through (L, J) filters into the zones' (M, L, K) responses."""
    size = scipy.fft.next_fast_len(bright.shape[2] + filters.shape[1] - 1, real=True)
    frequencies = scipy.fft.rfftfreq(size, 1 / sample_rate)
    spectra = scipy.fft.rfft(filters, size)
    delay = np.exp(-2j * np.pi * frequencies / sample_rate * modelling_delay)
    powers = np.zeros((4, len(frequencies)))
    bright_power, dark_power, error_power, desired_power = powers
    for paths in bright:
        transfer = scipy.fft.rfft(paths, size)
        heard, desired = np.sum(transfer * spectra, axis=0), transfer[reference_speaker] * delay
        bright_power += np.abs(heard) ** 2 / len(bright)
        error_power += np.abs(desired - heard) ** 2
        desired_power += np.abs(desired) ** 2
    for paths in dark:
        dark_power += np.abs(np.sum(scipy.fft.rfft(paths, size) * spectra, axis=0)) ** 2 / len(dark)
    # Parseval: every bin but DC and Nyquist stands for two.
    powers[:, 1 : (size + 1) // 2] *= 2
    total = powers.sum(axis=1)

    audible = frequencies >= min(_LOWEST_BAND_HZ, sample_rate / 100)
    bands = np.floor(_BANDS_PER_OCTAVE * np.log2(frequencies[audible]))
    _, starts, widths = np.unique(bands, return_index=True, return_counts=True)
    by_band = np.add.reduceat(powers[:, audible], starts, axis=1).T
    centres = np.add.reduceat(frequencies[audible], starts) / widths
    pink = (powers[:, audible] / frequencies[audible]).sum(axis=1)
    return Performance(
        contrast_db=decibels(total[0], total[1]),
        distortion_db=decibels(total[2], total[3]),
        frequencies=[float(centre) for centre in centres],
        band_contrast_db=[decibels(band[0], band[1]) for band in by_band],
        band_distortion_db=[decibels(band[2], band[3]) for band in by_band],
        level_db=decibels(pink[0] * len(bright), pink[3]),
    )
