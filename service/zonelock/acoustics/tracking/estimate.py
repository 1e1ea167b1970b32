"""What every speed estimator takes and gives."""

from dataclasses import dataclass
from enum import Enum
from typing import Literal, Protocol

from zonelock.acoustics.arrays import FloatArray


class Hold(Enum):
    """Why a frame did not move the estimate. The value is the advice shown to the user."""

    SILENCE = "nothing is playing; tracking resumes with the programme"
    DEAD_MICROPHONE = "the microphone gives no signal; check its cable, power and channel"
    NO_MICROPHONE = (
        "the room has no observation responses; measure them with `zonelock-client remeasure`, "
        "or upload the room again with them"
    )
    CLIPPED = "the microphone is overloaded; lower its gain"
    UNRELATED = (
        "the microphone does not hear the programme; check the amplifier, the channel maps, "
        "and that the round trip is under 500 ms"
    )
    TOO_QUIET = (
        "the programme is too quiet against the noise at the microphone; this is normal in pauses"
    )
    NARROWBAND = "the audio is too narrow to tell the speed; play music, speech or noise"
    NO_REFLECTIONS = (
        "the observation responses hold no reflections, which alone tell the speed; measure "
        "longer ones, or move the microphone further from the loudspeakers"
    )
    MISFIT = (
        "the reflections differ from the measured ones; if this lasts, measure again. If only the "
        "microphone has moved, `zonelock-client remeasure` is enough"
    )
    RANGE_EDGE = "the best fit is at the edge of the search range; widen speed_min and speed_max"
    OUTLIER = "this frame disagrees with the earlier ones; the next will decide"
    DISTURBED = "playback had a dropout or was limited; if this lasts, lower the volume"
    UNKNOWN_FILTERS = "the client plays filters that this connection did not send"
    STARTING = "too little unbroken audio has arrived yet; this passes by itself"
    BUSY = "the service has more frames than it can examine; give it more cores, or fewer rooms"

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
        is_hurried: the host is behind, so an estimator may just take the audio in for later.
    """

    outputs: FloatArray
    mic: FloatArray
    follows_previous: bool = True
    known_from: int = 0
    disturbed: bool = False
    is_hurried: bool = False

    @property
    def hold(self) -> Hold | None:
        """Why no estimator can use this frame, if so."""
        if self.disturbed:
            return Hold.DISTURBED
        return Hold.UNKNOWN_FILTERS if self.known_from >= self.outputs.shape[1] else None


@dataclass(frozen=True)
class Estimate:
    """The speed in m/s after one frame. With a `hold` it is the last good one.

    Attributes:
        is_firm: sure enough to change the filters for.
    """

    speed: float
    confidence: float = 0.0
    latency: float | None = None
    hold: Hold | None = None
    is_firm: bool = False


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


SpeakerStatus = Literal["ok", "changed", "silent", "inverted", "unknown", "left_out"]


@dataclass(frozen=True)
class SpeakerHealth:
    """What the microphones hear of one loudspeaker.

    Attributes:
        gain: signed, relative to its measurement, without what all loudspeakers have in common.
            It can be applied as one of `speaker_gains`. None while the audio cannot tell.
        status: how that compares with the gain in force, which is 0 for one that is `left_out`.
    """

    gain: float | None
    status: SpeakerStatus

    @property
    def is_fault(self) -> bool:
        return self.status in ("changed", "silent", "inverted")


@dataclass(frozen=True)
class GainReading:
    """Each loudspeaker's gain, as in `SpeakerHealth`, and its standard error."""

    gains: tuple[float, ...]
    errors: tuple[float, ...]


class Estimator(Protocol):
    """Follows one stream, frame by frame."""

    @property
    def misfit(self) -> bool:
        """Whether the room has for long not matched its responses, and wants measuring again."""

    @property
    def health(self) -> tuple[SpeakerHealth, ...] | None:
        """One for each loudspeaker, or None from an estimator that does not examine them."""

    def set_gains(self, gains: tuple[float, ...]) -> None:
        """Allow from now on for loudspeakers that give `gains` times what was measured."""

    def update(self, observation: Observation) -> Estimate: ...

    def take_gain_reading(self) -> GainReading | None:
        """The gains in the firmly tracked audio since the last reading, once there is enough."""


class SpeedModel(Protocol):
    """What is computed once for a room, and shared read-only by its streams."""

    def start(self, speed: float) -> Estimator:
        """Return an estimator for a new stream, which holds at `speed` until it knows better."""
