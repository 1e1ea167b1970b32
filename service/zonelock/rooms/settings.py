"""A room's settings. See docs/settings.md."""

from collections.abc import Collection, Iterable, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from zonelock.acoustics.design.vast import VastParameters
from zonelock.errors import InputError
from zonelock.rooms import limits
from zonelock.rooms.options import AS_NUMBER, AS_WORD, Index, Options, as_list
from zonelock.rooms.programmes import Programme, as_programmes, plain_zone, split_at_zones
from zonelock.rooms.responses import RoomResponses
from zonelock.rooms.target_curves import EVERY_ZONE, curves_by_zone

Rank = Annotated[int, Field(ge=1), AS_NUMBER]
FilterLength = Annotated[int, Field(ge=1, le=limits.FILTER_TAPS), AS_NUMBER]
FrameLength = Annotated[
    int, Field(ge=limits.FRAME_LENGTHS[0], le=limits.FRAME_LENGTHS[1]), AS_NUMBER
]
Weight = Annotated[float, Field(ge=0, le=1e9), AS_NUMBER]
Speed = Annotated[float, Field(ge=limits.SPEEDS[0], le=limits.SPEEDS[1]), AS_NUMBER]
SpeedChange = Annotated[float, Field(ge=0, le=1000), AS_NUMBER]
SpeedStep = Annotated[float, Field(ge=0.001, le=100), AS_NUMBER]
# A loudspeaker 40 dB louder than it was measured is a slip of the pen, such as percent.
_LARGEST_SPEAKER_GAIN = 100
SpeakerGain = Annotated[
    float, Field(ge=-_LARGEST_SPEAKER_GAIN, le=_LARGEST_SPEAKER_GAIN), AS_NUMBER
]


def _as_gains(value: object) -> object:
    return as_list(value, "[1, 1, -1, 0.5], with a factor for each loudspeaker")


def _without_shorthand(values: Mapping[str, object]) -> dict[str, object]:
    return {key: value for key, value in values.items() if key != "target_curve"}


Programmes = Annotated[tuple[Programme, ...], BeforeValidator(lambda value: as_programmes(value))]
SpeakerGains = Annotated[tuple[SpeakerGain, ...], BeforeValidator(_as_gains)]


class Settings(Options):
    """How a room's filters are designed and its speed is tracked.

    The defaults are those of `points`. `listeners` chooses for the room whatever is not `named`.
    """

    label: ClassVar[str] = "settings"

    optimize_for: Annotated[Literal["points", "listeners"], AS_WORD] = Field(
        "points",
        title="Optimize for",
        description="'listeners' optimizes the space around the measured points, and chooses the "
        "other settings for you. 'points' optimizes the measured points only",
    )
    programmes: Programmes | None = Field(
        None,
        title="Programmes",
        description="The zone of each programme, as ZONE or ZONE:REFERENCE_SPEAKER. "
        "By default one programme plays in the first zone",
    )
    speaker_gains: SpeakerGains | None = Field(
        None,
        title="Loudspeaker gains",
        description="Each loudspeaker's gain relative to its measurement, which the filters "
        "compensate for. 1 is unchanged, -1 is inverted, and 0 leaves the loudspeaker out",
    )
    follow_gains: Annotated[bool, AS_WORD] = Field(
        False,
        title="Follow loudspeaker drift",
        description="The filters make up for each loudspeaker's slow drift of up to 3 dB, "
        "as loudspeaker health measures it",
    )
    filter_length: FilterLength = Field(
        500, title="Filter length", description="Number of taps in each filter"
    )
    rank: Rank | None = Field(
        None,
        title="Rank",
        description="Number of eigenvectors used when optimizing for points. "
        "The default is full rank: loudspeakers times filter length",
    )
    mu: Weight = Field(
        1.0,
        title="Dark zone weight",
        description="Weight of the dark zone. A higher value gives more contrast and less fidelity",
    )
    regularization: Weight = Field(
        0.001,
        title="Regularization",
        description="Limits the gain of the filters. It is a penalty on their energy, "
        "relative to the energy of the impulse responses",
    )
    reference_speaker: Index | None = Field(
        None,
        title="Reference loudspeaker",
        description="The loudspeaker that the first programme should seem to come from, numbered "
        "from 0. The default is usually the middle one",
    )
    modelling_delay: Index | None = Field(
        None,
        title="Delay",
        description="Latency that the filters add, in samples. "
        "The default is half the filter length for 'points', and at most 12 ms for 'listeners'",
    )
    threshold: SpeedChange = Field(
        0.5,
        title="Update threshold",
        description="The filters are updated when the speed of sound changes by this many m/s",
    )
    speed_min: Speed = Field(
        326.0,
        title="Minimum speed of sound",
        description="Lowest speed of sound that tracking searches, in m/s",
    )
    speed_max: Speed = Field(
        360.0,
        title="Maximum speed of sound",
        description="Highest speed of sound that tracking searches, in m/s",
    )
    frame_length: FrameLength | None = Field(
        None,
        title="Frame length",
        description="Samples of audio sent for each speed estimate. The default is 250 ms of audio",
    )
    estimator: Annotated[Literal["robust", "grid", "adaptive"], AS_WORD] = Field(
        "robust",
        title="Estimator",
        description="How the speed of sound is estimated. Use robust with real microphones. "
        "The grid and adaptive estimators need an ideal microphone",
    )
    grid_step: SpeedStep = Field(
        0.25,
        title="Grid step",
        description="Search step in m/s of the grid estimator, and of adaptive's first frame",
    )
    adaptive_width: SpeedStep = Field(
        3.0,
        title="Adaptive width",
        description="How far the adaptive estimator searches on each side of its last estimate, "
        "in m/s",
    )
    adaptive_step: SpeedStep = Field(
        0.1, title="Adaptive step", description="Search step of the adaptive estimator, in m/s"
    )

    @model_validator(mode="before")
    @classmethod
    def _null_names_nothing(cls, values: Any) -> Any:
        if not isinstance(values, Mapping):
            return values
        known = cls.model_fields
        return {
            key: value for key, value in values.items() if value is not None or key not in known
        }

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.speed_min >= self.speed_max:
            raise ValueError(
                f"speed_min is {self.speed_min:g}, expected under speed_max ({self.speed_max:g})"
            )
        is_length_known = self.optimize_for == "points" or "filter_length" in self.model_fields_set
        if is_length_known and (self.modelling_delay or 0) >= self.filter_length:
            raise ValueError(
                f"modelling_delay is {self.modelling_delay}, expected less than filter_length "
                f"({self.filter_length})"
            )
        return self

    @property
    def named(self) -> dict[str, Any]:
        """What the user gave, as JSON values."""
        return self.model_dump(mode="json", exclude_unset=True, exclude_none=True)

    @classmethod
    def for_zones(cls, values: Mapping[str, object], zones: Collection[str]) -> "Settings":
        """As `parse`, with the shorthands that depend on the room's zones."""
        values = split_at_zones(values, zones)
        if cls.checked(values).programmes:
            values = {**values, "programmes": as_programmes(values["programmes"], (), zones)}
        return cls.checked(values)._with_curves(values, zones)

    @classmethod
    def checked(cls, values: Mapping[str, object]) -> "Settings":
        """As `for_zones` before the zones are known: `target_curve` is checked, and left out."""
        curves_by_zone(values.get("target_curve"))
        return cls.parse(_without_shorthand(values))

    def changed(self, changes: Mapping[str, object], zones: Collection[str] = ()) -> "Settings":
        """Return these settings with some replaced. None leaves one to its default again.

        Args:
            zones: the room's, which `target_curve` and the text of `programmes` need.
        """
        values, given = (
            self.model_dump(mode="json"),
            _without_shorthand(split_at_zones(changes, zones)),
        )
        programmes = Settings.parse({"programmes": given.get("programmes")}).programmes
        if programmes:
            given["programmes"] = as_programmes(given["programmes"], self.programmes or (), zones)
        # The first programme's reference can be named in two places, and the later word holds.
        is_named_inside = programmes and programmes[0].reference_speaker is not None
        if given.get("reference_speaker") is not None and values["programmes"]:
            values["programmes"][0]["reference_speaker"] = None
        elif is_named_inside and "reference_speaker" not in given:
            values["reference_speaker"] = None
        settings = self._with_named(values | given, self.model_fields_set | set(given))
        return settings._with_curves(changes, zones)

    def _with_curves(self, changes: Mapping[str, object], zones: Iterable[str]) -> "Settings":
        if "target_curve" not in changes:
            return self
        curves = curves_by_zone(changes["target_curve"])
        if self.programmes is None and not any(curves.values()):
            return self
        default = tuple(Programme(zone=zone) for zone in zones)[:1]
        programmes = self.programmes or default
        if not programmes:
            raise InputError(
                "settings: target_curve needs zones, but this room only measures the speed; "
                "leave it out, or upload the zones' responses"
            )
        playing = {plain_zone(programme.zone): programme.zone for programme in programmes}
        for zone in curves.keys() - {EVERY_ZONE}:
            if plain_zone(zone) not in playing:
                raise InputError(
                    f"settings: target_curve is for {zone[:200]!r}, where no programme plays; "
                    f"use {', '.join(playing.values())}, or add that zone to programmes"
                )
        curves = {plain_zone(zone): curve for zone, curve in curves.items()}

        def with_curve(programme: Programme) -> Programme:
            usual = curves.get(EVERY_ZONE, programme.target_curve)
            curve = curves.get(plain_zone(programme.zone), usual)
            return programme.model_copy(update={"target_curve": curve})

        changed = tuple(map(with_curve, programmes))
        if changed == default != programmes:
            # An entry that only held a curve goes with it, or the reference would be chosen anew.
            return self.changed({"programmes": None})
        return self.model_copy(update={"programmes": changed})

    def stored(self) -> dict[str, Any]:
        """Every value, so that a room keeps its sound if defaults change, and which were named."""
        # Releases refuse a setting that they do not know, so this one is left out while it is off.
        unused = set() if self.follow_gains else {"follow_gains"}
        values = self.model_dump(mode="json", exclude=unused)
        return values | {"named": sorted(self.model_fields_set)}

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> "Settings":
        """Read what `stored` gave, or the bare values of a version 1 data directory."""
        values = dict(stored)
        named = values.pop("named", None)
        if named is None:
            named = [key for key, value in values.items() if value != _VERSION_1_DEFAULTS.get(key)]
        values.setdefault("follow_gains", False)
        if not isinstance(named, list) or not all(isinstance(key, str) for key in named):
            raise InputError("settings: named is damaged, expected a list of settings")
        return cls._with_named(values, set(named))

    @classmethod
    def _with_named(cls, values: dict[str, Any], named: set[str]) -> "Settings":
        defaults = {key: field.default for key, field in cls.model_fields.items()}
        usual = {key for key in defaults.keys() - named if values.get(key) == defaults[key]}
        settings = cls.parse({key: value for key, value in values.items() if key not in usual})
        settings.model_fields_set.intersection_update(named)
        return settings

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
            room.middle_speaker if self.reference_speaker is None else self.reference_speaker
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


# The defaults of a version 1 data directory, where they were not null. They never change.
_VERSION_1_DEFAULTS = {
    "filter_length": 500,
    "mu": 1.0,
    "regularization": 0.001,
    "threshold": 0.5,
    "speed_min": 326.0,
    "speed_max": 360.0,
    "estimator": "robust",
    "grid_step": 0.25,
    "adaptive_width": 3.0,
    "adaptive_step": 0.1,
}
