"""A room's design settings, filled in and checked against the room without reading its data."""

from dataclasses import dataclass

from zonelock.acoustics.design.span import LANCZOS_STEPS
from zonelock.acoustics.design.vast import VastParameters
from zonelock.errors import InputError
from zonelock.rooms import limits
from zonelock.rooms.responses import RoomResponses
from zonelock.rooms.settings import Settings
from zonelock_common.protocol import MAX_MESSAGE_BYTES

# What a message holds besides its filters.
_MESSAGE_OVERHEAD_BYTES = 4096


@dataclass(frozen=True, kw_only=True)
class Plan:
    """All that a room's filters depend on, besides its responses and the speed.

    Attributes:
        programmes: each one's zone, and its reference loudspeaker or None if one is to be chosen.
            A room that only measures has one, whose zone is "".
        is_as_released: whether the only programme is the unnamed one of a bright and a dark zone.
    """

    optimize_for: str
    filter_length: int
    modelling_delay: int
    rank: int | None
    mu: float
    regularization: float
    programmes: tuple[tuple[str, int | None], ...]
    speaker_gains: tuple[float, ...]
    is_as_released: bool

    def vast_parameters(self, reference_speaker: int) -> VastParameters:
        return VastParameters(
            filter_length=self.filter_length,
            rank=self.rank,
            mu=self.mu,
            regularization=self.regularization,
            reference_speaker=reference_speaker,
            modelling_delay=self.modelling_delay,
        )


def make_plan(room: RoomResponses, settings: Settings) -> Plan:
    """Raises an InputError for a setting that this room cannot honour."""
    programmes, gains = _programmes(room, settings), _gains(room, settings)
    paper = settings.vast_parameters(room)
    plan = Plan(
        optimize_for=settings.optimize_for,
        filter_length=paper.filter_length,
        modelling_delay=paper.modelling_delay,
        rank=paper.rank,
        mu=paper.mu,
        regularization=paper.regularization,
        programmes=programmes,
        speaker_gains=gains,
        is_as_released=settings.programmes is None and room.bright is not None,
    )
    if room.listening_zones:
        _check_cost(plan)
    return plan


def _programmes(room: RoomResponses, settings: Settings) -> tuple[tuple[str, int | None], ...]:
    zones, first = list(room.listening_zones), settings.reference_speaker
    if first is not None and first >= room.speakers:
        raise InputError(
            f"settings: reference_speaker is {first}, expected 0 to {room.speakers - 1}"
        )
    if settings.programmes is None:
        return ((zones[0] if zones else "", first),)
    if not zones:
        raise InputError(
            "settings: programmes needs zones, but this room only measures the speed; "
            "leave it out, or upload the zones' responses"
        )
    found = []
    for index, programme in enumerate(settings.programmes):
        alike = [zone for zone in zones if zone.casefold() == programme.zone.strip().casefold()]
        if programme.zone not in zones and len(alike) != 1:
            raise InputError(
                f"settings: programmes.{index}.zone is {programme.zone!r}, which is no zone of "
                f"this room; use {', '.join(zones)}"
            )
        reference = programme.reference_speaker
        if reference is not None and reference >= room.speakers:
            raise InputError(
                f"settings: programmes.{index}.reference_speaker is {reference}, "
                f"expected 0 to {room.speakers - 1}"
            )
        zone = programme.zone if programme.zone in zones else alike[0]
        found.append((zone, first if index == 0 and first is not None else reference))
    return tuple(found)


def _gains(room: RoomResponses, settings: Settings) -> tuple[float, ...]:
    gains = settings.speaker_gains or (1.0,) * room.speakers
    if len(gains) != room.speakers:
        raise InputError(
            f"settings: speaker_gains has {len(gains)} factors, expected {room.speakers}, "
            "one for each loudspeaker"
        )
    if not any(gains):
        raise InputError("settings: speaker_gains leaves every loudspeaker out; keep at least one")
    return gains


def _check_cost(plan: Plan) -> None:
    speakers, taps = len(plan.speaker_gains), plan.filter_length
    cure = "lower filter_length, or use fewer loudspeakers"
    operations = 3 * speakers**3 * taps**2
    limits.require_at_most("a design's cost, 3·L³·J²,", operations, limits.DESIGN_OPERATIONS, cure)
    vectors = 24 * speakers + (2 * LANCZOS_STEPS if plan.rank else 0)
    limits.require_memory("a design", 8 * vectors * speakers * taps, limits.DESIGN_BYTES, cure)
    message = 4 * len(plan.programmes) * speakers * taps + _MESSAGE_OVERHEAD_BYTES
    cure = "lower filter_length, or use fewer programmes"
    limits.require_memory("all programmes' filters", message, MAX_MESSAGE_BYTES, cure)
