"""Filters as convolver.c wants them."""

import numpy as np

from zonelock_client.native import structures
from zonelock_client.native.structures import LANES
from zonelock_common.protocol import Samples

# Taps in a partition of the head and of the tail, as in convolver.c. For 12,288 taps these make
# 18 partitions, where uniform ones make 48; a tail of 512 makes 26, and one of 2048 makes 20.
_SHORT, _LONG = 256, 1024


class Kernel:
    """(P, L, J) filters, transformed outside the audio callback."""

    def __init__(self, filters: Samples, serial: int) -> None:
        self._spectra = (
            _transform(filters[..., : 2 * _LONG], _SHORT),
            _transform(filters[..., 2 * _LONG :], _LONG),
        )
        parts = (structures.Part(part.ctypes.data, part.shape[1]) for part in self._spectra)
        self.structure = structures.Kernel(*parts, len(filters), serial)


def _transform(filters: Samples, size: int) -> Samples:
    """Return (vector, partition, programme, bin, real or imaginary, lane), scaled for the FFT."""
    programmes, speakers, taps = filters.shape
    vectors, partitions = -(-speakers // LANES), -(-taps // size)
    whole = np.zeros((programmes, vectors * LANES, partitions * size), np.float32)
    whole[:, :speakers, :taps] = filters
    pieces = whole.reshape(programmes, vectors, LANES, partitions, size)
    spectra = np.fft.rfft(pieces, 2 * size, norm="forward").view(np.float32)
    return np.ascontiguousarray(spectra.transpose(1, 3, 0, 4, 2))
