"""A room's settings. See docs/settings.md."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from zonelock.acoustics.design.vast import VastParameters
from zonelock.errors import InputError
from zonelock.rooms import limits
from zonelock.rooms.options import AS_NUMBER, AS_WORD, Index, Options
from zonelock.rooms.responses import RoomResponses

Rank = Annotated[int, Field(ge=1), AS_NUMBER]
FilterLength = Annotated[int, Field(ge=1, le=limits.FILTER_TAPS), AS_NUMBER]
FrameLength = Annotated[
    int, Field(ge=limits.FRAME_LENGTHS[0], le=limits.FRAME_LENGTHS[1]), AS_NUMBER
]
Weight = Annotated[float, Field(ge=0, le=1e9), AS_NUMBER]
Speed = Annotated[float, Field(ge=limits.SPEEDS[0], le=limits.SPEEDS[1]), AS_NUMBER]
SpeedChange = Annotated[float, Field(ge=0, le=1000), AS_NUMBER]
SpeedStep = Annotated[float, Field(ge=0.001, le=100), AS_NUMBER]


class Settings(Options):
    """How a room's filters are designed and its speed is tracked."""

    label: ClassVar[str] = "settings"

    filter_length: FilterLength = Field(500, description="J, taps of each filter")
    rank: Rank | None = Field(None, description="V; by default the full rank, L·J")
    mu: Weight = Field(1.0, description="Weight of the dark zone")
    regularization: Weight = Field(0.001, description="Times mean(diag(R_B + R_D)), added to R_D")
    reference_speaker: Index | None = Field(None, description="By default the middle one")
    modelling_delay: Index | None = Field(None, description="Samples; by default J // 2")
    threshold: SpeedChange = Field(0.5, description="Change in m/s that sends new filters")
    speed_min: Speed = Field(326.0, description="Slowest speed searched, m/s")
    speed_max: Speed = Field(360.0, description="Fastest speed searched, m/s")
    frame_length: FrameLength | None = Field(None, description="N, samples; by default 250 ms")
    estimator: Annotated[Literal["robust", "grid", "adaptive"], AS_WORD] = Field(
        "robust", description="grid and adaptive are the paper's, for ideal microphones"
    )
    grid_step: SpeedStep = Field(0.25, description="m/s, for grid and adaptive")
    adaptive_width: SpeedStep = Field(3.0, description="m/s either way, for adaptive")
    adaptive_step: SpeedStep = Field(0.1, description="m/s, for adaptive")

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.speed_min >= self.speed_max:
            raise ValueError(
                f"speed_min is {self.speed_min:g}, expected under speed_max ({self.speed_max:g})"
            )
        if self.modelling_delay is not None and self.modelling_delay >= self.filter_length:
            raise ValueError(
                f"modelling_delay is {self.modelling_delay}, expected less than filter_length "
                f"({self.filter_length})"
            )
        return self

    def changed(self, changes: dict[str, object]) -> "Settings":
        """Return these settings with some replaced."""
        return Settings.parse(self.model_dump(exclude_unset=True) | changes)

    def frame_length_for(self, room: RoomResponses) -> int:
        return self.frame_length or room.sample_rate // 4

    def vast_parameters(self, room: RoomResponses) -> VastParameters:
        """Fill in the defaults that depend on the room, and check the rest against it."""
        speakers, taps = room.speakers, self.filter_length
        if self.rank is not None and self.rank > speakers * taps:
            raise InputError(
                f"settings: rank is {self.rank}, expected at most {speakers * taps} "
                f"({speakers} loudspeakers × filter_length {taps}), or null for full rank"
            )
        reference = (
            (speakers - 1) // 2 if self.reference_speaker is None else self.reference_speaker
        )
        if reference >= speakers:
            raise InputError(
                f"settings: reference_speaker is {reference}, expected 0 to {speakers - 1}"
            )
        return VastParameters(
            filter_length=taps,
            rank=self.rank,
            mu=self.mu,
            regularization=self.regularization,
            reference_speaker=reference,
            modelling_delay=taps // 2 if self.modelling_delay is None else self.modelling_delay,
        )

    def resolved(self, room: RoomResponses) -> "Settings":
        """Return the settings as they act in this room."""
        parameters = self.vast_parameters(room)
        return self.model_copy(
            update={
                "reference_speaker": parameters.reference_speaker,
                "modelling_delay": parameters.modelling_delay,
                "frame_length": self.frame_length_for(room),
            }
        )
