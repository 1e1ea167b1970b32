"""A room's design settings, filled in and checked against the room without reading its data."""

import unicodedata
from dataclasses import dataclass, replace

from zonelock.acoustics.design.listeners.grid import DELAY_SECONDS, FILTER_SECONDS, Grid
from zonelock.acoustics.design.span import LANCZOS_STEPS
from zonelock.acoustics.design.vast import VastParameters
from zonelock.errors import InputError
from zonelock.rooms import limits
from zonelock.rooms.responses import RoomResponses
from zonelock.rooms.settings import Settings
from zonelock_common.protocol import MAX_MESSAGE_BYTES

# The dark zone's weight where contrast can be had. Less costs contrast, and more adds none.
_LISTENERS_MU = 3000.0
# It suits loudspeakers that keep to their measurement within 2%. Less adds gain, not contrast.
_LISTENERS_REGULARIZATION = 2e-4
# Stacks of L × L matrices that the design for listeners holds at once, besides the zones' own.
_WORKING_MATRICES = 6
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

    def grid(self, room: RoomResponses) -> Grid:
        return Grid(room.sample_rate, self.filter_length, self.modelling_delay, room.taps)

    @property
    def references(self) -> tuple[int, ...]:
        """Each programme's reference loudspeaker, once `with_references` has filled them in."""
        return tuple(reference or 0 for _, reference in self.programmes)

    def with_references(self, references: tuple[int, ...]) -> "Plan":
        zones = (zone for zone, _ in self.programmes)
        return replace(self, programmes=tuple(zip(zones, references, strict=True)))

    def places(self) -> dict[str, list[int]]:
        """For each zone that has programmes, their indices."""
        zones = [zone for zone, _ in self.programmes]
        return {zone: [i for i, each in enumerate(zones) if each == zone] for zone in zones}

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
    is_for_listeners = settings.optimize_for == "listeners" and bool(room.listening_zones)
    if is_for_listeners:
        settings = _chosen_for_listeners(settings, room, len(programmes))
    filled = settings.vast_parameters(room)
    plan = Plan(
        optimize_for="listeners" if is_for_listeners else "points",
        filter_length=filled.filter_length,
        modelling_delay=filled.modelling_delay,
        rank=filled.rank,
        mu=filled.mu,
        regularization=filled.regularization,
        programmes=programmes,
        speaker_gains=gains,
        is_as_released=settings.programmes is None and room.bright is not None,
    )
    if room.listening_zones:
        _check_cost(plan, room)
    return plan


def _chosen_for_listeners(settings: Settings, room: RoomResponses, programmes: int) -> Settings:
    named, rate = settings.model_fields_set, room.sample_rate
    delay = settings.modelling_delay
    usual_delay = max(1, round(DELAY_SECONDS * rate))
    if "filter_length" in named:
        length = settings.filter_length
    else:
        fitting = (MAX_MESSAGE_BYTES - _MESSAGE_OVERHEAD_BYTES) // (4 * programmes * room.speakers)
        length = round(FILTER_SECONDS * rate) + max(0, (delay or 0) - usual_delay)
        length = min(length, limits.FILTER_TAPS, fitting)
    if delay is not None and delay >= length:
        raise InputError(
            f"settings: modelling_delay is {delay}, expected less than {length}, the longest "
            "filters that this room can have"
        )
    if settings.rank is not None and settings.rank != room.speakers * length:
        raise InputError(
            f"settings: rank is {settings.rank}, but optimize_for listeners always uses the full "
            "rank; set rank to null and trade contrast for fidelity with mu, or use points"
        )
    return settings.model_copy(
        update={
            "filter_length": length,
            "modelling_delay": min(usual_delay, length // 2) if delay is None else delay,
            "rank": None,
            "mu": settings.mu if "mu" in named else _LISTENERS_MU,
            "regularization": (
                settings.regularization if "regularization" in named else _LISTENERS_REGULARIZATION
            ),
        }
    )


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
        alike = [zone for zone in zones if _plain(zone) == _plain(programme.zone)]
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


def overruled(settings: Settings) -> list[str]:
    """No refusal: a client may send a room's settings back with reference_speaker alone changed."""
    own = settings.programmes[0].reference_speaker if settings.programmes else None
    if own is None or settings.reference_speaker in (None, own):
        return []
    return [
        f"reference_speaker {settings.reference_speaker} is used in place of the first "
        f"programme's own, {own}; set reference_speaker to null to use that"
    ]


def _plain(name: str) -> str:
    """A name as any keyboard would type it: macOS writes "ü" as two characters."""
    return unicodedata.normalize("NFC", name).strip().casefold()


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


def _check_cost(plan: Plan, room: RoomResponses) -> None:
    speakers, taps = len(plan.speaker_gains), plan.filter_length
    cure = "lower filter_length, or use fewer loudspeakers"
    zones = len(room.listening_zones)
    if plan.optimize_for == "listeners":
        grid = plan.grid(room)
        bins = grid.low_size // 2 + (grid.high_size if grid.is_split else 0)
        needed = 8 * (zones + _WORKING_MATRICES) * bins * speakers**2
        if not grid.is_split:
            cure = f"leave modelling_delay and filter_length to be chosen, or {cure}"
    else:
        operations, most = 3 * speakers**3 * taps**2, limits.DESIGN_OPERATIONS
        limits.require_at_most("a design's cost, 3·L³·J²,", operations, most, cure)
        vectors = (22 + zones) * speakers + (2 * LANCZOS_STEPS if plan.rank else 0)
        needed = 8 * vectors * speakers * taps
    limits.require_memory("a design", needed, limits.DESIGN_BYTES, cure)
    message = 4 * len(plan.programmes) * speakers * taps + _MESSAGE_OVERHEAD_BYTES
    cure = "lower filter_length, or use fewer programmes"
    limits.require_memory("all programmes' filters", message, MAX_MESSAGE_BYTES, cure)
