"""A coarse search over every speed and a range of delays, for places to start a fit from."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from zonelock.acoustics.arrays import ComplexArray, FloatArray
from zonelock.acoustics.tracking.robust.cells import USABLE_BAND, power
from zonelock.acoustics.tracking.robust.paths import LEAD, Paths

# Samples of the responses that are used. Fewer leave out too much of a lively room's sound to find
# it in noise; more cost time and memory as their square, since they also need more speeds.
_LONGEST = 1024
# Delays that one transform yields, as a share of the responses' length and at least. With fewer,
# a search of every delay takes many more transforms; more cost memory.
_LAGS_SHARE = 0.5
_FEWEST_LAGS = 160
# From one speed to the next, the arrivals that tell the speed move by this many samples. With more,
# a peak can fall between two speeds; fewer cost time and memory.
_STEP_SAMPLES = 0.83
# The fewest and the most speeds: enough to tell a peak from a slope, and a bound on time.
_CANDIDATES = (9, 200)
# A bound on the spectra, which only rooms with dozens of loudspeakers reach.
SPECTRA_BYTES = 16 * 2**20
# Steps of speed, and half samples of delay, on each side of a peak that are its own slopes.
_PEAK_WIDTH = 3


@dataclass(frozen=True)
class Peak:
    ratio: float
    delay: float


class Scanner:
    """Correlates a weighted microphone signal with the modelled one at many speeds at once.

    The microphone is correlated with each loudspeaker signal first. What is left for each speed
    is then only as long as the responses, not as the frame.
    """

    def __init__(self, paths: Paths, lowest: float, highest: float) -> None:
        length = min(paths.length, _LONGEST)
        self._before = math.ceil(LEAD / lowest)
        self._after = math.ceil(length / lowest)
        span = self._before + self._after
        self._size = scipy.fft.next_fast_len(
            span + max(_FEWEST_LAGS, round(_LAGS_SHARE * span)), real=True
        )
        self._lags = self._size - span
        self._frequencies = scipy.fft.rfftfreq(self._size)
        self._frequencies = self._frequencies[self._frequencies < USABLE_BAND / 2]

        # The later the arrivals that tell the speed, the narrower the peak.
        wanted = (
            math.ceil((highest - lowest) * paths.spread(length, emphasis=2) / _STEP_SAMPLES) + 1
        )
        affordable = SPECTRA_BYTES // (8 * len(self._frequencies) * len(paths.taps))
        count = max(_CANDIDATES[0], min(wanted, affordable, _CANDIDATES[1]))
        self.ratios = np.linspace(lowest, highest, count)

        advance = np.exp(2j * np.pi * self._frequencies * self._before).astype(np.complex64)
        transfers = paths.transfers(length, self._frequencies, self.ratios)
        self._spectra = np.conjugate(transfers, out=transfers)
        self._spectra *= advance[:, None, None]
        self._path_power = power(self._spectra).mean(axis=2)

    def expected_power(self, outputs: FloatArray, frequencies: FloatArray) -> FloatArray:
        """Roughly the spectrum at the microphone, whatever the speed and delay."""
        pieces = outputs[:, outputs.shape[1] % self._size :].reshape(len(outputs), -1, self._size)
        spectra = scipy.fft.rfft(pieces * np.hanning(self._size).astype(np.float32))
        played = power(spectra[..., : len(self._frequencies)]).mean(axis=1)
        heard = np.convolve(np.sum(played.T * self._path_power, axis=1), np.ones(5), "same")
        return np.interp(frequencies, self._frequencies, heard)

    def correlate(
        self, weighted: FloatArray, outputs: FloatArray, first: int, last: int
    ) -> FloatArray:
        """Return (speeds, delays) scores, for delays from `first` to `last` in half samples.

        Args:
            weighted: the microphone's window, which ends as the (L, n) `outputs` do.
        """
        spectra = self._cross_spectra(weighted, outputs, first, last)
        summed = np.ascontiguousarray(spectra.transpose(2, 0, 1)) @ self._spectra
        # One segment at a time stays in the processor's cache.
        scores = np.empty((len(self.ratios), len(spectra), 2 * self._lags), np.float32)
        for segment in range(len(spectra)):
            scores[:, segment] = self._by_delay(summed[:, segment], self._lags)
        return scores.reshape(len(self.ratios), -1)[:, : 2 * (last - first)]

    def correlate_each(
        self, weighted: FloatArray, outputs: FloatArray, first: int, last: int
    ) -> FloatArray:
        """Return each loudspeaker's (speeds, delays) scores, over a short range of delays."""
        (spectra,) = self._cross_spectra(weighted, outputs, first, last)
        return np.array(
            [
                self._by_delay(spectrum[:, None] * self._spectra[:, speaker], last - first)
                for speaker, spectrum in enumerate(spectra)
            ]
        )

    def peaks(self, scores: FloatArray, first: int, count: int) -> list[Peak]:
        """Return the highest scores that lie apart in speed or delay. `scores` is used up."""
        found, heights = [], scores.max(axis=1)
        for _ in range(count):
            speed = int(np.argmax(heights))
            lag = int(np.argmax(scores[speed]))
            found.append(Peak(float(self.ratios[speed]), first + lag / 2))
            rows, lags = (
                slice(max(0, at - _PEAK_WIDTH), at + _PEAK_WIDTH + 1) for at in (speed, lag)
            )
            scores[rows, lags] = 0
            heights[rows] = scores[rows].max(axis=1)
        return found

    def _cross_spectra(
        self, weighted: FloatArray, outputs: FloatArray, first: int, last: int
    ) -> ComplexArray:
        """The (segments, L, frequencies) spectra of the correlations with each signal."""
        segments = math.ceil((last - first) / self._lags)
        nearest = first - self._before
        count = (segments - 1) * self._lags + self._size
        played = cut(outputs, nearest, len(weighted) + count - 1)
        size = scipy.fft.next_fast_len(played.shape[1], real=True)
        cross = scipy.fft.rfft(played, size) * scipy.fft.rfft(weighted, size).conj()
        by_lag = scipy.fft.irfft(cross, size)[:, count - 1 :: -1]
        pieces = np.stack(
            [by_lag[:, start : start + self._size] for start in self._lags * np.arange(segments)]
        )
        return scipy.fft.rfft(pieces)[..., : len(self._frequencies)]

    def _by_delay(self, spectra: ComplexArray, lags: int) -> FloatArray:
        """Turn (frequencies, speeds) into (speeds, half samples), which padding gives."""
        padded = np.zeros((len(self.ratios), self._size + 1), np.complex64)
        padded[:, : len(spectra)] = spectra.T
        return scipy.fft.irfft(padded)[:, : 2 * lags].copy()


def cut(outputs: FloatArray, age: int, length: int) -> FloatArray:
    """Return `length` samples that end `age` before the newest, with zeros where there are none.

    The result may be a view.
    """
    end = outputs.shape[1] - age
    if length <= end <= outputs.shape[1]:
        return outputs[:, end - length : end]
    piece = np.zeros((len(outputs), length), np.float32)
    first, last = max(0, end - length), min(end, outputs.shape[1])
    if first < last:
        piece[:, first - (end - length) : last - (end - length)] = outputs[:, first:last]
    return piece
