"""Filters as convolver.c wants them."""

import numpy as np

from zonelock_client.native import structures
from zonelock_common.protocol import Samples

# Taps in a partition of the head and of the tail, as in convolver.c. For 12,288 taps these make
# 18 partitions, where uniform ones make 48; a tail of 512 makes 26, and one of 2048 makes 20.
_SHORT, _LONG = 256, 1024
_CACHE_LINE = 64


class Kernel:
    """(P, L, J) filters, transformed outside the audio callback."""

    def __init__(self, filters: Samples, serial: int, lanes: int) -> None:
        self._spectra = (
            _transform(filters[..., : 2 * _LONG], _SHORT, lanes),
            _transform(filters[..., 2 * _LONG :], _LONG, lanes),
        )
        parts = (structures.Part(part.ctypes.data, part.shape[2]) for part in self._spectra)
        self.structure = structures.Kernel(*parts, len(filters), serial)


def _transform(filters: Samples, size: int, lanes: int) -> Samples:
    """Return (vector, bin, partition, programme, real or imaginary, lane), scaled for the FFT."""
    programmes, speakers, taps = filters.shape
    vectors, partitions = -(-speakers // lanes), -(-taps // size)
    whole = np.zeros((programmes, vectors * lanes, partitions * size), np.float32)
    whole[:, :speakers, :taps] = filters
    pieces = whole.reshape(programmes, vectors, lanes, partitions, size)
    spectra = np.fft.rfft(pieces, 2 * size, norm="forward").transpose(1, 4, 3, 0, 2)
    # A vector that lies across two cache lines takes twice as long to load.
    memory = np.empty(2 * spectra.size + _CACHE_LINE, np.float32)
    first = -memory.ctypes.data % _CACHE_LINE // memory.itemsize
    laid_out = memory[first : first + 2 * spectra.size].reshape(*spectra.shape[:-1], 2, lanes)
    laid_out[..., 0, :], laid_out[..., 1, :] = spectra.real, spectra.imag
    return laid_out
