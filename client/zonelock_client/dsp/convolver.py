"""Programmes through their filters to the loudspeakers, in blocks of any size, with no delay."""

import numpy as np

from zonelock_common.protocol import MAX_FILTER_TAPS, Samples

_PARTITION = 256
_PARTITIONS = MAX_FILTER_TAPS // _PARTITION


class Kernel:
    """(P, L, J) or (L, J) filters, transformed outside the audio callback."""

    def __init__(self, coefficients: Samples) -> None:
        speakers, taps = coefficients.shape[-2:]
        filters = coefficients.astype(np.float32).reshape(-1, speakers, taps)
        padded = np.pad(filters, ((0, 0), (0, 0), (0, -taps % _PARTITION)))
        partitions = padded.reshape(len(filters), speakers, -1, _PARTITION).transpose(2, 0, 1, 3)
        self.spectra = np.ascontiguousarray(np.fft.rfft(partitions, 2 * _PARTITION))


class Convolver:
    """Uniformly partitioned overlap-save. It is silent until it is given filters.

    Old and new filters share one input history, so a cross-fade mixes two finished signals.
    """

    def __init__(self, speakers: int, programmes: int = 1) -> None:
        self._speakers = speakers
        self._window = np.zeros((programmes, 2 * _PARTITION), np.float32)
        self._filled = 0
        # Newest first from `_newest`; stored twice so that the history is always one slice.
        self._history = np.zeros((2 * _PARTITIONS, programmes, 1, _PARTITION + 1), np.complex64)
        self._newest = 0
        self._kernel: Kernel | None = None
        self._fading_out: Kernel | None = None
        self._fade = self._faded = 0

    @property
    def is_fading(self) -> bool:
        return self._faded < self._fade

    def switch(self, kernel: Kernel, fade: int) -> None:
        """Fade linearly to new filters from the next sample. The last fade must have ended."""
        self._fading_out, self._kernel = self._kernel, kernel
        self._fade, self._faded = fade, 0

    def process(self, block: Samples) -> Samples:
        """Turn (P, n) or (n,) input into (L, n) output."""
        length = block.shape[-1]
        if 0 < length <= _PARTITION - self._filled:
            return self._step(block)
        output = np.empty((self._speakers, length), np.float32)
        done = 0
        while done < length:
            count = min(length - done, _PARTITION - self._filled)
            output[:, done : done + count] = self._step(block[..., done : done + count])
            done += count
        return output

    def _step(self, piece: Samples) -> Samples:
        count = piece.shape[-1]
        span = slice(_PARTITION + self._filled, _PARTITION + self._filled + count)
        self._window[:, span] = piece
        self._history[self._newest :: _PARTITIONS, :, 0] = np.fft.rfft(self._window)
        output = self._filter(self._kernel)[:, span]
        if self.is_fading:
            steps = np.arange(self._faded + 1, self._faded + count + 1, dtype=np.float32)
            old = self._filter(self._fading_out)[:, span]
            output = old + np.minimum(steps / self._fade, 1) * (output - old)
            self._faded += count
        self._filled += count
        if self._filled == _PARTITION:
            self._window[:, :_PARTITION] = self._window[:, _PARTITION:]
            self._window[:, _PARTITION:] = 0
            self._filled = 0
            self._newest = (self._newest - 1) % _PARTITIONS
        return output

    def _filter(self, kernel: Kernel | None) -> Samples:
        if kernel is None:
            return np.zeros((self._speakers, 2 * _PARTITION), np.float32)
        partitions, programmes = kernel.spectra.shape[:2]
        history = self._history[self._newest : self._newest + partitions, :programmes]
        return np.fft.irfft((kernel.spectra * history).sum(axis=(0, 1)))
