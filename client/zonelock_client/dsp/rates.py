"""Conversion between the device's sample rate and the room's."""

import numpy as np
import soxr

from zonelock_client.dsp.fifo import Fifo
from zonelock_common.protocol import Samples

# The share of the lower Nyquist frequency that soxr passes.
PASSBAND = 0.91


class Resampler:
    """Converts a stream of (channels, n) blocks. What comes out varies in length."""

    def __init__(self, channels: int, from_rate: float, to_rate: float) -> None:
        is_needed = from_rate != to_rate and channels > 0
        self._stream = soxr.ResampleStream(from_rate, to_rate, channels) if is_needed else None

    def __call__(self, block: Samples, *, last: bool = False) -> Samples:
        if self._stream is None:
            return block
        columns = np.ascontiguousarray(block.T, np.float32)
        converted: Samples = self._stream.resample_chunk(columns, last).T
        return converted


class ReturnPath:
    """Converts back to the device's rate, in blocks of just the size that the device wants."""

    def __init__(self, channels: int, room_rate: int, device_rate: int, block_size: int) -> None:
        self._resampler = Resampler(channels, room_rate, device_rate)
        self._fifo = Fifo(channels)
        reserve = _reserve(room_rate, device_rate, block_size)
        self._fifo.put(np.zeros((channels, reserve), np.float32))

    def __call__(self, block: Samples, wanted: int) -> tuple[Samples, bool]:
        """Return `wanted` samples, and whether some were missing."""
        self._fifo.put(self._resampler(block))
        is_short = len(self._fifo) < wanted
        return self._fifo.take(wanted), is_short


def _reserve(room_rate: int, device_rate: int, block_size: int) -> int:
    """soxr delivers in bursts. A dry run shows how much silence must go first to bridge them."""
    down, up = Resampler(1, device_rate, room_rate), Resampler(1, room_rate, device_rate)
    silence = np.zeros((1, block_size), np.float32)
    delivered = np.array(
        [up(down(silence)).shape[1] for _ in range(20 * device_rate // block_size + 1)]
    )
    return int(np.cumsum(block_size - delivered).max() + delivered.max() // 2)
