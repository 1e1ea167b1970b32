"""What files and pipes share: a thread that turns their audio into a row for each programme."""

import logging
import threading
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from zonelock_client.dsp.feed import Feed
from zonelock_client.dsp.inputs import LOUDEST_INPUT, without_garbage
from zonelock_common.memory import CURE, is_out_of_memory, shortage
from zonelock_common.protocol import Samples

log = logging.getLogger(__name__)

# The channels that one programme mixes down; None for all.
Pick = tuple[int, ...] | None
# Times full scale: decoders overshoot by up to this much.
_HARMLESS_PEAK = 1.5
# Float samples past that are spikes if they are this many times most of those around them.
# Music's crest is lower.
_SPIKE_RATIO = 10.0
# Where more than this share of a chunk is no audio, the rest of it is none either.
_MOST_GARBAGE = 0.05
_CLOSING_SECONDS = 2.0


class Converter(Protocol):
    def __call__(self, block: Samples, *, last: bool = False) -> Samples: ...


class Reader(ABC):
    """A source that reads ahead on its own thread, so that the audio callback need not wait.

    Args:
        name: what the log calls it.
        picks: for each row of the feed.
        block_size: the most samples that the callback takes at once, until an engine tells.
    """

    def __init__(self, name: str, picks: Sequence[Pick], block_size: int) -> None:
        self.name = name
        self.feed = Feed(len(picks), block_size)
        self.failure: Exception | None = None
        self._picks = tuple(picks)
        self._rate = 0
        self._converter: Converter | None = None
        self._rates = (0, 0)
        self._weights = np.zeros((len(picks), 0), np.float32)
        self._thread = threading.Thread(target=self._run, name="programme", daemon=True)
        self._closing = threading.Event()
        self._is_read = self._has_met_garbage = False

    @property
    def has_ended(self) -> bool:
        return self._is_read and not len(self.feed)

    def start(self, sample_rate: int) -> None:
        """Begin, or go on, at the room's rate."""
        earlier, self._rate = self._rate, sample_rate
        if not earlier:
            self._thread.start()
        elif earlier != sample_rate:
            self.feed.keep_newest(0)  # it would play at the wrong pitch

    def close(self) -> None:
        """Stop reading. A converter that outlives the interpreter is reported as a leak."""
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join(_CLOSING_SECONDS)
        self._converter = None

    @abstractmethod
    def _read(self) -> None:
        """Call `_put` until the end, or until `_closing` is set."""

    @abstractmethod
    def _make_converter(self, rows: int, from_rate: int, to_rate: int) -> Converter: ...

    @property
    def _backlog(self) -> float:
        """Seconds that wait to be played."""
        return len(self.feed) / self._rate

    @property
    def _block_seconds(self) -> float:
        return self.feed.block / self._rate

    @property
    def _most_backlog(self) -> float:
        return 0.75 * self.feed.ring.capacity / self._rate

    def _run(self) -> None:
        try:
            self._read()
            self._finish()
        except Exception as error:  # the daemon reports it, and plays the other programmes on
            is_short = is_out_of_memory(error)
            self.failure = MemoryError(f"{shortage(error)}; {CURE}") if is_short else error
        finally:
            self.feed.flush()
            self._is_read = True

    def _put(self, samples: Samples, sample_rate: int) -> None:
        """Take (channels, n) samples at any rate."""
        if len(samples) != self._weights.shape[1]:
            self._weights = self._weigh(len(samples))
        rows = self._weights @ self._clean(samples)
        if self._rates != (sample_rate, self._rate):
            if self._rates[1] == self._rate:
                self._finish()
            self._rates, self._converter = (sample_rate, self._rate), None
        if self._converter is None and sample_rate != self._rates[1]:
            self._converter = self._make_converter(len(rows), *self._rates)
        self._deliver(self._converter(rows) if self._converter else rows)

    def _deliver(self, rows: Samples, *, last: bool = False) -> None:
        """Pass on samples at the room's rate. After the `last`, none may be held back."""
        self.feed.put(rows)

    def _finish(self) -> None:
        """Let all that has been put be played, to its last sample."""
        if not self._closing.is_set():
            none = np.zeros((len(self._picks), 0), np.float32)
            self._deliver(self._converter(none, last=True) if self._converter else none, last=True)
        self._converter = None
        self.feed.flush()

    def _weigh(self, channels: int) -> Samples:
        weights = np.zeros((len(self._picks), channels), np.float32)
        for row, pick in zip(weights, self._picks, strict=True):
            if pick is None and channels > 1:
                log.info(
                    "the %d channels of %s are folded to mono; for stereo, give two programmes "
                    "a channel each",
                    channels,
                    self.name,
                )
            if pick is None or channels == 1:
                row[:] = 1 / channels
            elif max(pick) < channels:
                row[list(pick)] = 1 / len(pick)
            else:
                log.error(
                    "%s; that programme is silent", missing_channel(self.name, pick, channels)
                )
        return weights

    def _clean(self, samples: Samples) -> Samples:
        """Silence what cannot be audio, before mixing and resampling spread it."""
        if np.abs(samples).max(initial=0) <= _HARMLESS_PEAK:
            return samples
        sizes = np.abs(without_garbage(samples))
        limit = np.clip(_SPIKE_RATIO * np.quantile(sizes, 0.9), _HARMLESS_PEAK, LOUDEST_INPUT)
        is_sound = np.abs(samples) <= limit
        if is_sound.all():
            return samples
        if not self._has_met_garbage:
            self._has_met_garbage = True
            log.warning("%s has samples far beyond full scale, which are silenced", self.name)
        if np.count_nonzero(~is_sound) > max(len(samples), _MOST_GARBAGE * samples.size):
            return np.zeros_like(samples)
        return np.where(is_sound, samples, 0)


def missing_channel(name: str, pick: tuple[int, ...], channels: int) -> str:
    return f"channel {max(pick)} is wanted, but {name} has {channels} channels, counted from 0"
