"""The design for listeners, for each programme, and how it follows the speed."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import scipy.fft

from zonelock.acoustics.arrays import FloatArray
from zonelock.acoustics.design.bands import Bands, nominal
from zonelock.acoustics.design.listeners.arrivals import trimmed
from zonelock.acoustics.design.listeners.bounds import Judge
from zonelock.acoustics.design.listeners.curves import Miss
from zonelock.acoustics.design.listeners.grid import SLOWEST_RATIO, Grid
from zonelock.acoustics.design.listeners.region import FEWEST_POINTS
from zonelock.acoustics.design.listeners.room import Expectation, SurveyedRoom
from zonelock.acoustics.design.listeners.statistics import Mask
from zonelock.acoustics.design.listeners.targets import Target
from zonelock.acoustics.design.listeners.zone import ZoneFilters
from zonelock.acoustics.design.references import middle_unless_dead
from zonelock.acoustics.stretch import stretch
from zonelock.design.methods import Method, Outcome, Task
from zonelock.design.plan import Plan
from zonelock.design.sizes import (
    fitted_grid,
    require_fit,
    shortening_warnings,
    usual_delay,
    usual_length,
)
from zonelock.errors import InputError
from zonelock.rooms.responses import RoomResponses
from zonelock.rooms.settings import Settings
from zonelock_common.curves import Curve

# The dark zone's weight where contrast can be had. Less costs contrast, and more adds none.
_MU = 3000.0
# It suits loudspeakers that keep to their measurement within 2%. Less adds gain, not contrast.
_REGULARIZATION = 2e-4
# A seat's centre and its four corners.
_ADVISED_POINTS = 5
# m/s. The estimate itself wanders by a few hundredths, so a smaller threshold would chase noise.
_THRESHOLDS = (0.5, 0.25, 0.15, 0.1)
# dB of contrast that may be lost just before new filters are sent.
_ALLOWED_LOSS_DB = 0.3


@dataclass(frozen=True, eq=False)
class ListenersResult:
    """(P, L, J) filters.

    Attributes:
        targets: by programme.
        threshold: the largest change of speed in m/s that they bear well.
    """

    filters: FloatArray
    targets: dict[int, Target]
    threshold: float
    warnings: tuple[str, ...]


class Listeners(Method[ListenersResult]):
    """Its memo is the design at the speed of the measurement, from which other speeds follow."""

    stereo_costs_contrast = True

    def design(
        self, task: Task[ListenersResult], zones: Mapping[str, FloatArray], ratio: float
    ) -> Outcome[ListenersResult]:
        room, plan = task.room, task.plan
        grid = self.grid(plan, room)

        def afresh(responses: Mapping[str, FloatArray]) -> ListenersResult:
            expectation = SurveyedRoom(responses, grid).expectation()
            found = _design(expectation, plan, room.sound_speed)
            return replace(found, warnings=(*found.warnings, *shortening_warnings(plan, room)))

        result = first = task.memo or afresh(room.listening_zones)
        if _can_follow(grid, ratio):
            filters = _followed(first, zones, plan, grid, ratio)
        else:
            result = afresh(zones)
            filters = result.filters
        return Outcome(filters, (*result.warnings, *_too_few_points(zones)), first, first.threshold)

    def design_from(
        self, task: Task[ListenersResult], surveyed: SurveyedRoom, kept: Mapping[str, Mask]
    ) -> FloatArray:
        return _design(surveyed.expectation(kept), task.plan, task.room.sound_speed).filters

    def check_cost(self, plan: Plan, room: RoomResponses) -> None:
        require_fit(plan, room)

    def with_defaults(self, settings: Settings, room: RoomResponses, programmes: int) -> Settings:
        named, delay = settings.model_fields_set, settings.modelling_delay
        is_named = "filter_length" in named
        length = settings.filter_length if is_named else usual_length(room, programmes, delay)
        if delay is not None and delay >= length:
            raise InputError(
                f"settings: modelling_delay is {delay}, expected less than {length}, the longest "
                "filters that this room can have"
            )
        if settings.rank is not None and settings.rank != room.speakers * length:
            raise InputError(
                f"settings: rank is {settings.rank}, but optimize_for listeners always uses the "
                "full rank; set rank to null and trade contrast for fidelity with mu, or use "
                "points"
            )
        return settings.model_copy(
            update={
                "filter_length": length,
                "modelling_delay": min(usual_delay(room), length // 2) if delay is None else delay,
                "rank": None,
                "mu": settings.mu if "mu" in named else _MU,
                "regularization": (
                    settings.regularization if "regularization" in named else _REGULARIZATION
                ),
            }
        )

    def default_reference(self, room: RoomResponses) -> int | None:
        return middle_unless_dead(room.listening_zones, "bright", room.sample_rate)

    def grid(self, plan: Plan, room: RoomResponses) -> Grid:
        return fitted_grid(room, plan.filter_length, plan.modelling_delay)

    def advice(self, room: RoomResponses) -> tuple[str, ...]:
        few = _with_fewer(room.listening_zones, _ADVISED_POINTS)
        if not few:
            return ()
        return (
            f"more points would serve listeners better ({few}); five in each zone, at the centre "
            "and corners of a seat, usually add 2 dB or so of contrast",
        )


METHOD = Listeners()


def _design(expectation: Expectation, plan: Plan, speed: float) -> ListenersResult:
    gains, references = np.array(plan.speaker_gains), plan.references
    filters = np.zeros((len(references), len(gains), plan.filter_length))
    targets: dict[int, Target] = {}
    curves = [Curve(points) if points else None for points in plan.curves]
    losses, warnings = [], []
    for zone, places in plan.places().items():
        found = expectation.design(
            zone,
            [references[index] for index in places],
            [curves[index] for index in places],
            gains=gains,
            mu=plan.mu,
            regularization=plan.regularization,
        )
        filters[places] = found.filters
        targets |= zip(places, found.targets, strict=True)
        errors = np.array(_THRESHOLDS) / speed
        losses += [
            expectation.drift_loss_db(zone, q * gains[:, None], errors) for q in found.filters
        ]
        warnings += _warnings(zone, found, plan, expectation.is_sparse(zone))
        for index, misses in zip(places, found.curve_misses, strict=True):
            warnings += [_curve_warning(index, misses)] if misses else []
    borne = [
        t
        for t, loss in zip(_THRESHOLDS, np.max(losses, 0), strict=True)
        if loss <= _ALLOWED_LOSS_DB
    ]
    return ListenersResult(
        filters, targets, max(borne, default=_THRESHOLDS[-1]), tuple(dict.fromkeys(warnings))
    )


def _can_follow(grid: Grid, ratio: float) -> bool:
    """Whether filters leave the room, in time and in frequency, to be stretched by `ratio`."""
    return ratio == 1 or (grid.is_split and ratio >= SLOWEST_RATIO)


def _followed(
    result: ListenersResult,
    zones: Mapping[str, FloatArray],
    plan: Plan,
    grid: Grid,
    ratio: float,
) -> FloatArray:
    """Return (P, L, J) filters for `zones`, in which sound is `ratio` times as fast.

    Their response at f is the measured one's at f / ratio, so the same holds for the best filters:
    stretching them does what designing again would. The bands stay put, so they are levelled anew.
    """
    if ratio == 1:
        return result.filters
    filters, responses = stretch(result.filters, ratio, origin=grid.delay), trimmed(zones, grid)
    for zone, places in plan.places().items():
        played = Bands.played_by(responses[zone], grid.sample_rate)
        judge = Judge(responses.pop(zone), np.array(plan.speaker_gains), grid, played)
        for index in places:
            spectra = scipy.fft.rfft(filters[index].astype(np.float32), grid.size).T
            filters[index] = judge.finish(spectra, result.targets[index])
        del judge  # two at once would be an update's peak of memory
    return filters


def _with_fewer(zones: Mapping[str, FloatArray], points: int) -> str:
    return ", ".join(f"{name} has {len(z)}" for name, z in zones.items() if len(z) < points)


def _too_few_points(zones: Mapping[str, FloatArray]) -> list[str]:
    few = _with_fewer(zones, FEWEST_POINTS)
    if not few:
        return []
    return [
        f"there are too few points to tell the sound around them ({few}), so the filters are "
        "cautious and the listeners' contrast is unknown; five points in each zone, at the centre "
        "and corners of a seat, usually add 4 dB or so of contrast"
    ]


def _warnings(zone: str, found: ZoneFilters, plan: Plan, is_sparse: bool) -> list[str]:
    warnings = []
    if found.mu < plan.mu and not is_sparse:
        warnings.append(
            f"mu was held to {found.mu:g} for {zone}, since more would cause pre-echo, colouration "
            "or smear; for more contrast, try another reference_speaker or longer filters"
        )
    if found.excess > 0:
        warnings.append(
            f"{zone} cannot be made to sound quite like its reference loudspeaker; repair any "
            "weak loudspeakers, or choose another reference_speaker"
        )
    if found.level < 1:
        warnings.append(
            f"speaker_gains are so low that the sound is {-20 * np.log10(found.level):.0f} dB "
            "quieter than the measurement's, to keep the gain ceiling; turn the amplifiers up"
        )
    return warnings


def _curve_warning(programme: int, misses: list[Miss]) -> str:
    def described(miss: Miss) -> str:
        lowest, highest = (f"{nominal(hertz):g} Hz" for hertz in (miss.lowest, miss.highest))
        where = f"at {lowest}" if lowest == highest else f"from {lowest} to {highest}"
        fault = "loud" if miss.error_db > 0 else "quiet"
        return f"{where} (up to {abs(miss.error_db):.0f} dB too {fault})"

    return (
        f"target_curve of programme {programme} cannot be met {', '.join(map(described, misses))}; "
        "it is too steep there, or asks for more than the loudspeakers' range and the gain ceiling "
        "allow; flatten the curve, or add loudspeakers for that band"
    )
