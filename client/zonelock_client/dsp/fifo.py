"""Samples on their way from one thread to another, without locks."""

from collections import deque

import numpy as np

from zonelock_common.protocol import Samples


class Fifo:
    """(channels, n) samples, for one thread that puts and one that takes."""

    def __init__(self, channels: int) -> None:
        self._channels = channels
        self._chunks: deque[Samples] = deque()
        self._put = self._taken = 0

    def __len__(self) -> int:
        return self._put - self._taken

    def put(self, samples: Samples) -> None:
        if samples.shape[1]:
            self._chunks.append(samples)
            self._put += samples.shape[1]

    def take(self, count: int) -> Samples:
        """Return the oldest `count` samples, followed by zeros if there are too few."""
        samples = np.zeros((self._channels, count), np.float32)
        done, available = 0, min(count, len(self))
        while done < available:
            chunk = self._chunks.popleft()
            used = min(chunk.shape[1], available - done)
            samples[:, done : done + used] = chunk[:, :used]
            if used < chunk.shape[1]:
                self._chunks.appendleft(chunk[:, used:])
            done += used
        self._taken += done
        return samples
