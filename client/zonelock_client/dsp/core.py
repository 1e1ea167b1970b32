"""Everything that happens in the audio callback, in NumPy. native/engine.c does the same."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from zonelock_client.dsp.convolver import Convolver, Kernel
from zonelock_client.dsp.feed import Feed
from zonelock_client.dsp.filters import RoomFormat
from zonelock_client.dsp.inputs import LOUDEST_INPUT, Input, without_garbage
from zonelock_client.dsp.limiter import Limiter
from zonelock_client.dsp.rates import Conversion, Resampler
from zonelock_client.dsp.ring import Ring
from zonelock_common.protocol import Samples

# Places in `Wiring.status`, in the order of `Status` in native/engine.c.
DROPOUTS, LIMITED_BLOCKS, OLDEST_SERIAL = range(3)


@dataclass(frozen=True, kw_only=True, eq=False)
class Wiring:
    """What a core is made of, and the memory that it shares with other threads.

    Attributes:
        fade: samples of the room's rate, from one set of filters to the next.
        ramp: the same, from one gain to the next.
        tap: the core writes what it played here; see `Tap`.
        wanted_gains: for each programme; the core only reads them.
        status: only the core writes it.
    """

    room: RoomFormat
    inputs: tuple[Input, ...]
    device_rate: int
    block_size: int
    fade: int
    ramp: int
    to_room: Conversion
    to_device: Conversion
    tap: Ring
    first_gains: tuple[float, ...]
    wanted_gains: NDArray[np.float32]
    status: NDArray[np.int64] = field(default_factory=lambda: np.zeros(3, np.int64))

    @property
    def feeds(self) -> list[Feed]:
        return list(dict.fromkeys(each.source.feed for each in self.inputs if each.source))


class _Ramp:
    """A gain that takes the same time over every change."""

    def __init__(self, gain: float, length: int) -> None:
        self._from = self._to = self._now = gain
        self._done = self._length = length

    def towards(self, wanted: float, count: int) -> Samples | float:
        if wanted != self._to:
            self._from, self._to, self._done = self._now, wanted, 0
        if self._done >= self._length:
            return self._to
        share = np.minimum((self._done + np.arange(1, count + 1)) / self._length, 1)
        gains: Samples = (1 - share) * self._from + share * self._to
        self._now, self._done = float(gains[-1]), self._done + count
        return gains


class NumpyCore:
    def __init__(self, wiring: Wiring) -> None:
        self.wiring, self._feeds = wiring, wiring.feeds
        programmes, speakers = len(wiring.inputs), wiring.room.speakers
        rate, device_rate = wiring.room.sample_rate, wiring.device_rate
        self._to_room = Resampler(programmes + wiring.room.microphones, device_rate, rate)
        self._convolver = Convolver(speakers, programmes)
        self._to_device = Resampler(speakers, rate, device_rate)
        self._limiter = Limiter(speakers, device_rate)
        self._ramps = [_Ramp(gain, wiring.ramp) for gain in wiring.first_gains]
        self._wanted: tuple[int, Kernel] | None = None
        self._serial = 0
        self._is_disturbed, self._lowest_gain = False, 1.0

    def offer(self, filters: Samples, serial: int) -> None:
        """Fade to these (P, L, J) filters as soon as no other fade is under way."""
        self._wanted = serial, Kernel(filters)

    def process(self, captured: Samples, dropout: bool) -> Samples:
        """Turn each programme's line and the microphones, (P + M, n), into (L, n) output."""
        count, programmes = captured.shape[1], len(self._ramps)
        is_audio = np.abs(captured).max(axis=1, keepdims=True, initial=0) <= LOUDEST_INPUT
        self._is_disturbed |= dropout or not is_audio.all()
        captured = self._to_room(np.where(is_audio, captured, 0))
        outputs = self._to_device(self._play(captured[:programmes]), count)
        outputs, is_limited = self._limiter.process(outputs)
        self.wiring.status[DROPOUTS] += dropout
        self.wiring.status[LIMITED_BLOCKS] += is_limited
        self._lowest_gain = min(self._lowest_gain, self._limiter.lowest_gain)
        self._is_disturbed |= is_limited
        if captured.shape[1]:
            notes = np.empty((3, captured.shape[1]), np.float32)
            notes.T[:] = self._serial, self._is_disturbed, self._lowest_gain
            self.wiring.tap.write(np.concatenate([captured, notes]))
            # The microphone hears the limiter later.
            self._is_disturbed, self._lowest_gain = is_limited, 1.0
        return outputs

    def _play(self, signals: Samples) -> Samples:
        """Turn the lines into the programmes, in place, and return them filtered."""
        if count := signals.shape[1]:
            taken = {feed: without_garbage(feed.take(count)) for feed in self._feeds}
            for index, each in enumerate(self.wiring.inputs):
                signal = taken[each.source.feed][each.row] if each.source else signals[index]
                wanted = float(self.wiring.wanted_gains[index])
                signals[index] = signal * self._ramps[index].towards(wanted, count)
            if self._wanted and self._wanted[0] != self._serial and not self._convolver.is_fading:
                fade = self.wiring.fade if self._serial else 0
                self._serial, kernel = self._wanted
                self._convolver.switch(kernel, fade)
        return self._convolver.process(signals)
