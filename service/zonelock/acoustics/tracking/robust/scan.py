"""A coarse search over every speed and a range of delays, for places to start a fit from."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from zonelock.acoustics.arrays import FloatArray
from zonelock.acoustics.tracking.robust.cells import USABLE_BAND, power
from zonelock.acoustics.tracking.robust.paths import LEAD, Paths

_LONGEST = 1536
_FEWEST_LAGS = 160
_CANDIDATES = (9, 200)
SPECTRA_BYTES = 32 * 2**20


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
        self._size = scipy.fft.next_fast_len(span + _FEWEST_LAGS, real=True)
        self._lags = self._size - span
        self._frequencies = scipy.fft.rfftfreq(self._size)
        self._frequencies = self._frequencies[self._frequencies < USABLE_BAND / 2]

        # The later the arrivals that tell the speed, the narrower the peak.
        wanted = math.ceil((highest - lowest) * 1.2 * paths.spread(length, emphasis=2)) + 1
        affordable = SPECTRA_BYTES // (8 * len(self._frequencies) * len(paths.taps))
        count = max(_CANDIDATES[0], min(wanted, affordable, _CANDIDATES[1]))
        self.ratios = np.linspace(lowest, highest, count)

        advance = np.exp(2j * np.pi * self._frequencies * self._before).astype(np.complex64)
        transfers = paths.transfers(length, self._frequencies, self.ratios)
        self._spectra = transfers.conj() * advance[:, None, None]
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
        spectra = scipy.fft.rfft(pieces)[..., : len(self._frequencies)]
        summed = np.ascontiguousarray(spectra.transpose(2, 0, 1)) @ self._spectra
        scores = scipy.fft.irfft(summed.transpose(2, 1, 0), 2 * self._size)[..., : 2 * self._lags]
        return scores.reshape(len(self.ratios), -1)[:, : 2 * (last - first)]

    def peaks(self, scores: FloatArray, first: int, count: int) -> list[Peak]:
        """Return the highest scores that lie apart in speed or delay. `scores` is used up."""
        found = []
        for _ in range(count):
            speed, lag = (int(i) for i in np.unravel_index(np.argmax(scores), scores.shape))
            found.append(Peak(float(self.ratios[speed]), first + lag / 2))
            scores[max(0, speed - 3) : speed + 4, max(0, lag - 3) : lag + 4] = 0
        return found


def cut(outputs: FloatArray, age: int, length: int) -> FloatArray:
    """Return `length` samples that end `age` before the newest, with zeros where there are none."""
    end = outputs.shape[1] - age
    piece = np.zeros((len(outputs), length), np.float32)
    first, last = max(0, end - length), min(end, outputs.shape[1])
    if first < last:
        piece[:, first - (end - length) : last - (end - length)] = outputs[:, first:last]
    return piece
