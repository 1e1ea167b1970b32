"""The design for listeners, for each programme, and how it follows the speed."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scipy.fft

from zonelock.acoustics.arrays import FloatArray
from zonelock.acoustics.design.bands import Bands
from zonelock.acoustics.design.listeners.arrivals import trimmed
from zonelock.acoustics.design.listeners.bounds import Aim, Judge
from zonelock.acoustics.design.listeners.grid import DELAY_SECONDS, SLOWEST_RATIO, Grid
from zonelock.acoustics.design.listeners.region import FEWEST_POINTS
from zonelock.acoustics.design.listeners.room import Expectation
from zonelock.acoustics.design.listeners.zone import ZoneFilters
from zonelock.acoustics.stretch import stretch
from zonelock.control.designer.plan import Plan
from zonelock.rooms.responses import RoomResponses

# m/s. The estimate itself wanders by a few hundredths, so a smaller threshold would chase noise.
_THRESHOLDS = (0.5, 0.25, 0.15, 0.1)
# dB of contrast that may be lost just before new filters are sent.
_ALLOWED_LOSS_DB = 0.3


@dataclass(frozen=True, eq=False)
class ListenersResult:
    """(P, L, J) filters.

    Attributes:
        aims: by programme.
        threshold: the largest change of speed in m/s that they bear well.
    """

    filters: FloatArray
    aims: dict[int, Aim]
    threshold: float
    warnings: tuple[str, ...]


def design_for_listeners(expectation: Expectation, plan: Plan, speed: float) -> ListenersResult:
    gains, references = np.array(plan.speaker_gains), plan.references
    filters = np.zeros((len(references), len(gains), plan.filter_length))
    aims: dict[int, Aim] = {}
    losses, warnings = [], []
    for zone, places in plan.places().items():
        found = expectation.design(
            zone,
            [references[index] for index in places],
            gains=gains,
            mu=plan.mu,
            regularization=plan.regularization,
        )
        filters[places] = found.filters
        aims |= zip(places, found.aims, strict=True)
        errors = np.array(_THRESHOLDS) / speed
        losses += [
            expectation.drift_loss_db(zone, q * gains[:, None], errors) for q in found.filters
        ]
        warnings += _warnings(zone, found, plan, expectation.is_sparse(zone))
    borne = [
        t
        for t, loss in zip(_THRESHOLDS, np.max(losses, 0), strict=True)
        if loss <= _ALLOWED_LOSS_DB
    ]
    return ListenersResult(
        filters, aims, max(borne, default=_THRESHOLDS[-1]), tuple(dict.fromkeys(warnings))
    )


def can_follow(grid: Grid, ratio: float) -> bool:
    """Whether filters leave the room, in time and in frequency, to be stretched by `ratio`."""
    return ratio == 1 or (grid.is_split and ratio >= SLOWEST_RATIO)


def followed(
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
        judge = Judge(responses[zone], np.array(plan.speaker_gains), grid, played)
        for index in places:
            spectra = scipy.fft.rfft(filters[index].astype(np.float32), grid.size).T
            filters[index] = judge.finish(spectra, result.aims[index])
    return filters


def too_few_points(zones: Mapping[str, FloatArray]) -> list[str]:
    few = [f"{name} has {len(z)}" for name, z in zones.items() if len(z) < FEWEST_POINTS]
    if not few:
        return []
    return [
        f"there are too few points to tell the sound around them ({', '.join(few)}), so the "
        "filters are cautious and the listeners' contrast is unknown; five points a zone, at a "
        "seat's centre and corners, typically bring 6 dB more or better"
    ]


def survey_grid(plan: Plan, room: RoomResponses) -> Grid:
    """A grid on which either design's filters can be heard, and that is split if it can be."""
    rate = room.sample_rate
    length = max(plan.filter_length, round(2 * DELAY_SECONDS * rate), 2)
    return Grid(rate, length, length // 2, room.taps)


def _warnings(zone: str, found: ZoneFilters, plan: Plan, is_sparse: bool) -> list[str]:
    warnings = []
    if found.mu < plan.mu and not is_sparse:
        warnings.append(
            f"mu was held to {found.mu:g} for {zone}, since more would bring pre-echo or colour; "
            "for more contrast, try another reference_speaker or longer filters"
        )
    if found.excess > 0:
        warnings.append(
            f"{zone} cannot be made to sound quite like its reference loudspeaker; mend the weak "
            "loudspeakers, or choose another reference_speaker"
        )
    if found.level < 1:
        warnings.append(
            f"speaker_gains are so low that the sound is {-20 * np.log10(found.level):.0f} dB "
            "quieter than the measurement's, to keep the gain ceiling; turn the amplifiers up"
        )
    return warnings
