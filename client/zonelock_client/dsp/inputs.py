"""What the engine needs to know of each programme."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from zonelock_client.dsp.feed import Feed
from zonelock_common.protocol import Samples

# Times full scale. Float programmes overshoot by a few dB, which the limiter deals with. One
# sample far beyond that would ring at full scale for the filters' whole length.
LOUDEST_INPUT = 8.0


class Source(Protocol):
    """A programme that does not come from the audio device. It fills `feed` on its own thread."""

    @property
    def feed(self) -> Feed: ...

    @property
    def has_ended(self) -> bool:
        """Whether all that it will ever have has been taken."""

    @property
    def failure(self) -> Exception | None: ...

    def start(self, sample_rate: int) -> None:
        """Begin, or go on, at the room's rate."""


@dataclass(frozen=True)
class Input:
    """One programme. Without a source, it is the device's line of the same index.

    Attributes:
        row: of the source's feed, which several programmes may share.
    """

    source: Source | None = None
    volume_db: float = 0.0
    row: int = 0


def without_garbage(samples: Samples) -> Samples:
    """Return the samples, with silence in place of those that cannot be audio."""
    return np.where(np.abs(samples) <= LOUDEST_INPUT, samples, 0)
