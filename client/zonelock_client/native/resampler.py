"""The handle on resampler.c, for a pipe, whose conversion in NumPy would outweigh all the rest."""

import ctypes

import numpy as np

from zonelock_client import native
from zonelock_client.dsp.rates import Conversion, Resampler
from zonelock_client.native import structures
from zonelock_common.protocol import Samples

# Samples in each call. It only sets the size of the buffers.
_MOST_INPUT = 8192


class CompiledResampler:
    """Does what `dsp.rates.Resampler` does."""

    def __init__(self, library: ctypes.CDLL, channels: int, conversion: Conversion) -> None:
        self._library, self._conversion = library, conversion
        self._width = channels + -channels % library.lanes()
        plan = structures.ConverterPlan(structures.Conversion.of(conversion), channels, _MOST_INPUT)
        self._address = structures.create(self, library.converter_new, library.converter_free, plan)

    def __call__(self, block: Samples, *, last: bool = False) -> Samples:
        conversion, (channels, count) = self._conversion, block.shape
        ringing = conversion.table.shape[1] if last and conversion.is_needed else 0
        frames = np.zeros((count + ringing, self._width), np.float32)
        frames[:count, :channels] = block.T
        most = len(frames) * conversion.up // conversion.down + 1
        output, made = np.empty((most, self._width), np.float32), 0
        for first in range(0, len(frames), _MOST_INPUT):
            piece = frames[first : first + _MOST_INPUT]
            made += self._library.converter_run(
                self._address, piece.ctypes, len(piece), output[made:].ctypes
            )
        return output[:made, :channels].T


def fastest_resampler(channels: int, from_rate: int, to_rate: int) -> CompiledResampler | Resampler:
    if library := native.library():
        return CompiledResampler(library, channels, Conversion.between(from_rate, to_rate))
    return Resampler(channels, from_rate, to_rate)
