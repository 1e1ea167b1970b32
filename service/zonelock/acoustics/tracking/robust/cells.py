"""Time-frequency cells, in which noise and programme are weighed against each other."""

import numpy as np
import scipy.fft
import scipy.ndimage
from numpy.lib.stride_tricks import sliding_window_view

from zonelock.acoustics.arrays import ComplexArray, FloatArray

# Resamplers, anti-alias filters and stretching all spoil the top of the band.
USABLE_BAND = 0.86
# Overlapping Hann windows make this many cells for each independent one.
REDUNDANCY = 2.2
_SMOOTHING = (3, 5)
_LOWEST_BIN = 2


class Cells:
    """A short-time Fourier transform of windows of one length."""

    def __init__(self, length: int) -> None:
        self.length = length
        self._size = 2 ** round(np.log2(length / 8))
        count = round(2 * length / self._size) - 1
        self._hop = (length - self._size) // (count - 1)
        self._first = length - self._size - self._hop * (count - 1)
        self._taper = np.hanning(self._size + 2)[1:-1].astype(np.float32)
        self._bins = slice(_LOWEST_BIN, round(USABLE_BAND * self._size / 2))
        self.frequencies = scipy.fft.rfftfreq(self._size)[self._bins]

    def analyse(self, signals: FloatArray) -> ComplexArray:
        """Turn (..., length) signals into (..., times, bins) cells."""
        slices = sliding_window_view(signals[..., self._first :], self._size, axis=-1)
        return scipy.fft.rfft(slices[..., :: self._hop, :] * self._taper)[..., self._bins]

    def synthesize(self, cells: ComplexArray) -> FloatArray:
        """The adjoint of `analyse`, up to a constant."""
        spectra = np.zeros((len(cells), self._size // 2 + 1), np.complex64)
        spectra[:, self._bins] = cells
        signal = np.zeros(self.length, np.float32)
        for index, piece in enumerate(scipy.fft.irfft(spectra) * self._taper):
            start = self._first + index * self._hop
            signal[start : start + self._size] += piece
        return signal


def power(cells: ComplexArray) -> FloatArray:
    squares: FloatArray = cells.real**2 + cells.imag**2
    return squares


def local_power(cells: ComplexArray) -> FloatArray:
    """The power of (times, bins) cells, averaged with their neighbours'."""
    smooth: FloatArray = scipy.ndimage.uniform_filter(power(cells), _SMOOTHING)
    return np.maximum(smooth, 0)
