"""Time-frequency cells, in which noise and programme are weighed against each other."""

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import as_strided

from zonelock.acoustics.arrays import ComplexArray, FloatArray

# The share of the band below half the rate that is used. Resamplers, anti-alias filters and
# stretching all spoil what lies above; any less throws away the treble, which tells most.
USABLE_BAND = 0.86
# Cells for each independent one. Not tuned: it follows from Hann windows that overlap by half.
REDUNDANCY = 2.2
# Slices that fit end to end in a window. With fewer, a syllable of a second talker spoils much
# of the window; with more, the bins grow too wide to tell the partials of a note apart.
_SLICES = 8
# Neighbours in time and in frequency whose power is averaged. With fewer, a cell that is quiet by
# chance gets a great weight; with more, noise in one cell discounts the clean ones around it.
_NEIGHBOURS = (3, 5)
# A Hann window spreads a converter's offset and rumble over the bins below this one.
_LOWEST_BIN = 2


class Cells:
    """A short-time Fourier transform of windows of one length.

    Attributes:
        frequencies: of the bins, in cycles per sample.
    """

    def __init__(self, length: int) -> None:
        self.length = length
        self._size = 2 ** round(np.log2(length / _SLICES))
        count = round(2 * length / self._size) - 1
        self._hop = (length - self._size) // (count - 1)
        self._first = length - self._size - self._hop * (count - 1)
        self._taper = np.hanning(self._size + 2)[1:-1].astype(np.float32)
        self._bins = slice(_LOWEST_BIN, round(USABLE_BAND * self._size / 2))
        self.frequencies = scipy.fft.rfftfreq(self._size)[self._bins]
        self._over_time = _averaging(count, _NEIGHBOURS[0])
        self._over_frequency = np.full(_NEIGHBOURS[1], 1 / _NEIGHBOURS[1], np.float32)

    def analyse(self, signals: FloatArray) -> ComplexArray:
        """Turn (..., length) signals into (..., times, bins) cells."""
        *outer, step = signals.strides
        shape = (*signals.shape[:-1], len(self._over_time), self._size)
        slices = as_strided(signals[..., self._first :], shape, (*outer, self._hop * step, step))
        return scipy.fft.rfft(slices * self._taper)[..., self._bins]

    def synthesize(self, cells: ComplexArray) -> FloatArray:
        """The adjoint of `analyse`, up to a constant."""
        spectra = np.zeros((len(cells), self._size // 2 + 1), np.complex64)
        spectra[:, self._bins] = cells
        signal = np.zeros(self.length, np.float32)
        for index, piece in enumerate(scipy.fft.irfft(spectra) * self._taper):
            start = self._first + index * self._hop
            signal[start : start + self._size] += piece
        return signal

    def local_power(self, cells: ComplexArray) -> FloatArray:
        """The power of (times, bins) cells, averaged with their neighbours'."""
        reach = _NEIGHBOURS[1] // 2
        by_time = self._over_time @ power(cells)
        # With their ends mirrored, the rows can be smoothed as one.
        rows = np.concatenate(
            [by_time[:, reach - 1 :: -1], by_time, by_time[:, : -reach - 1 : -1]], 1
        )
        smooth = np.convolve(rows.ravel(), self._over_frequency, "same").reshape(rows.shape)
        return smooth[:, reach:-reach]


def power(cells: ComplexArray) -> FloatArray:
    squares: FloatArray = cells.real**2 + cells.imag**2
    return squares


def _averaging(count: int, neighbours: int) -> FloatArray:
    """A moving average as a matrix, which at these sizes is several times quicker."""
    index = np.arange(count)
    is_near = np.abs(index - index[:, None]) <= neighbours // 2
    matrix: FloatArray = (is_near / is_near.sum(axis=1, keepdims=True)).astype(np.float32)
    return matrix
