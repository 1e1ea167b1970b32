"""All that a room's filters depend on, besides its responses and the speed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from zonelock.acoustics.design.vast import VastParameters
from zonelock.rooms.target_curves import Points

# What a message holds besides its filters.
MESSAGE_OVERHEAD_BYTES = 4096


@dataclass(frozen=True, kw_only=True)
class Plan:
    """A room's design settings, filled in and checked.

    Attributes:
        programmes: each one's zone, and its reference loudspeaker or None if one is to be chosen.
            A room that only measures has one, whose zone is "".
        curves: each programme's target curve, if it has one.
        is_default_programme: the only programme is the one that the room has by default.
    """

    optimize_for: str
    filter_length: int
    modelling_delay: int
    rank: int | None
    mu: float
    regularization: float
    programmes: tuple[tuple[str, int | None], ...]
    curves: tuple[Points | None, ...]
    speaker_gains: tuple[float, ...]
    is_default_programme: bool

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

    def stereo_places(self) -> dict[str, list[int]]:
        """As `places`, for the zones whose programmes have different reference loudspeakers."""
        return {
            zone: places
            for zone, places in self.places().items()
            if len({self.references[index] for index in places}) > 1
        }

    def with_only(self, places: Sequence[int]) -> "Plan":
        """With just the programmes at these indices."""
        programmes = tuple(self.programmes[index] for index in places)
        return replace(self, programmes=programmes, curves=tuple(self.curves[i] for i in places))

    def vast_parameters(self, reference_speaker: int) -> VastParameters:
        return VastParameters(
            filter_length=self.filter_length,
            rank=self.rank,
            mu=self.mu,
            regularization=self.regularization,
            reference_speaker=reference_speaker,
            modelling_delay=self.modelling_delay,
        )
