"""What every speed estimator takes and gives."""

from dataclasses import dataclass
from enum import Enum
from typing import Protocol

from zonelock.acoustics.arrays import FloatArray


class Hold(Enum):
    """Why a frame did not move the estimate. The value is the advice shown to the user."""

    SILENCE = "nothing is playing; tracking resumes with the programme"
    DEAD_MICROPHONE = "the microphone gives no signal; check its cable, power and channel"
    DISTURBED = "playback had a dropout or was limited; if this lasts, lower the volume"
    UNKNOWN_FILTERS = "the client plays filters that this connection did not send"
    STARTING = "too little unbroken audio has arrived yet; this passes by itself"

    @property
    def code(self) -> str:
        """A stable label for metrics and programs."""
        return self.name.lower()

    @property
    def reason(self) -> str:
        return f"{self.code}: {self.value}"


@dataclass(frozen=True)
class Observation:
    """One frame of playback.

    Attributes:
        outputs: (L, N), the loudspeaker signals.
        mic: (M_O, N), captured while they were handed to the device.
        follows_previous: False after lost frames. A stream's first frame follows silence.
        known_from: the outputs before this sample of the frame could not be rebuilt and must not
            be trusted. It is N when the filters are unknown.
        disturbed: playback departed from `outputs` somewhere in this frame.
    """

    outputs: FloatArray
    mic: FloatArray
    follows_previous: bool = True
    known_from: int = 0
    disturbed: bool = False


@dataclass(frozen=True)
class Estimate:
    """The speed in m/s after one frame. With a `hold` it is the last good one."""

    speed: float
    confidence: float = 0.0
    latency: float | None = None
    hold: Hold | None = None


@dataclass(frozen=True)
class Search:
    """What an estimator needs to know of a room.

    Attributes:
        responses: (M_O, L, K), to the observation microphones at `reference_speed`.
    """

    responses: FloatArray
    sample_rate: int
    reference_speed: float
    speed_min: float
    speed_max: float
    frame_length: int


class Estimator(Protocol):
    """Follows one stream, frame by frame."""

    @property
    def misfit(self) -> bool:
        """Whether the room has for long not matched its responses, and wants measuring again."""

    def update(self, observation: Observation) -> Estimate: ...


class SpeedModel(Protocol):
    """What is computed once for a room, and shared read-only by its streams."""

    def start(self, speed: float) -> Estimator:
        """Return an estimator for a new stream, which holds at `speed` until it knows better."""
