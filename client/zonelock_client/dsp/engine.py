"""Everything that happens in the audio callback."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from zonelock_client.devices import Block
from zonelock_client.dsp.convolver import Convolver
from zonelock_client.dsp.filters import RoomFormat, SafeFilters
from zonelock_client.dsp.limiter import Limiter
from zonelock_client.dsp.rates import Resampler, ReturnPath
from zonelock_client.sources.programmes import Programme
from zonelock_common.protocol import Samples

_RAMP_SECONDS = 0.25
# Beyond this the input is garbage, and one such sample would ring for the filters' whole length.
_LOUDEST_INPUT = 100.0


@dataclass(frozen=True)
class Played:
    """One callback's worth of audio at the room's rate, on its way to the service.

    Attributes:
        position: of its first sample, counted by `engine`.
        filters: what plays at its first sample; during a fade, the new ones.
        fade: the length of a fade to `filters` that begins at its first sample.
    """

    engine: "Engine"
    position: int
    input: Samples
    mic: Samples
    filters: SafeFilters
    fade: int | None
    disturbed: bool


@dataclass(frozen=True, kw_only=True)
class Mix:
    volume_db: float = 0.0
    fade_seconds: float = 0.05


class Engine:
    """Other threads only set `wanted` and `is_stopping`, read the counters, and empty `played`."""

    def __init__(
        self,
        filters: SafeFilters,
        *,
        device_rate: int,
        block_size: int,
        programme: Programme | None,
        mix: Mix,
        played: deque[Played],
    ) -> None:
        self.room: RoomFormat = filters.room
        self.wanted = filters
        self.is_stopping = False
        self.dropouts = self.limited_blocks = 0
        self._playing: SafeFilters | None = None
        self._programme, self._played = programme, played
        rate, speakers = self.room.sample_rate, self.room.speakers
        self._to_room = Resampler(1 + self.room.microphones, device_rate, rate)
        self._convolver = Convolver(speakers)
        self._to_device = (
            ReturnPath(speakers, rate, device_rate, block_size) if rate != device_rate else None
        )
        self._limiter = Limiter(speakers, device_rate)
        self._volume = 10 ** (mix.volume_db / 20)
        self._fade = round(mix.fade_seconds * rate)
        self._ramp = 0.0
        self._position = self._silent_samples = 0
        self._is_disturbed = False

    @property
    def has_faded_out(self) -> bool:
        """Whether the fade, and what the filters and buffers held, have all been played."""
        tail: float = self.wanted.coefficients.shape[1] + _RAMP_SECONDS * self.room.sample_rate
        return self._silent_samples >= tail

    def process(self, block: Block) -> Samples:
        captured = np.concatenate([block.line[None], block.mic])
        if not np.abs(captured).max() <= _LOUDEST_INPUT:
            captured[:] = 0
            self._is_disturbed = True
        captured = self._to_room(captured)
        outputs = self._play(captured[0], captured[1:], block.dropout)
        is_short = False
        if self._to_device:
            outputs, is_short = self._to_device(outputs, len(block.line))
        outputs, is_limited = self._limiter.process(outputs)
        self.dropouts += block.dropout or is_short
        self.limited_blocks += is_limited
        self._is_disturbed |= is_short or is_limited
        return outputs

    def _play(self, line: Samples, mic: Samples, dropout: bool) -> Samples:
        self._is_disturbed |= dropout
        count = len(line)
        if count == 0:
            return np.zeros((self.room.speakers, 0), np.float32)
        if self._programme:
            line = np.clip(self._programme.take(count), -_LOUDEST_INPUT, _LOUDEST_INPUT)
        signal = line * self._gain(count)
        fade = None
        if self._playing is None or (
            self.wanted is not self._playing and not self._convolver.is_fading
        ):
            fade = 0 if self._playing is None else self._fade
            self._playing = self.wanted
            self._convolver.switch(self._playing.kernel, fade)
        self._played.append(
            Played(self, self._position, signal, mic, self._playing, fade, self._is_disturbed)
        )
        self._position += count
        self._is_disturbed = False
        return self._convolver.process(signal)

    def _gain(self, count: int) -> Samples | float:
        """The volume, ramped up at the start and down at the end."""
        if self._ramp == 1 and not self.is_stopping:
            return self._volume
        step = (-1 if self.is_stopping else 1) / (_RAMP_SECONDS * self.room.sample_rate)
        ramp = np.clip(self._ramp + step * np.arange(1, count + 1), 0, 1)
        self._ramp = float(ramp[-1])
        self._silent_samples += int(np.count_nonzero(ramp == 0))
        gains: Samples = (self._volume * ramp).astype(np.float32)
        return gains
