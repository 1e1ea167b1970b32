"""A whole room's design for listeners, and what its statistics predict."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from zonelock.acoustics.arrays import FloatArray
from zonelock.acoustics.design.bands import Bands, band_decibels
from zonelock.acoustics.design.listeners.arrivals import trimmed
from zonelock.acoustics.design.listeners.bounds import Judge
from zonelock.acoustics.design.listeners.grid import Grid
from zonelock.acoustics.design.listeners.problem import Problem
from zonelock.acoustics.design.listeners.region import FEWEST_POINTS
from zonelock.acoustics.design.listeners.statistics import Mask, Statistics
from zonelock.acoustics.design.listeners.survey import Survey
from zonelock.acoustics.design.listeners.zone import ZoneDesigner, ZoneFilters
from zonelock.acoustics.design.vast import require_audible
from zonelock.errors import DesignError
from zonelock_common.curves import Curve


class SurveyedRoom:
    """The zones' (M, L, K) responses, ready to design from with all points or with some."""

    def __init__(self, zones: Mapping[str, FloatArray], grid: Grid) -> None:
        self.grid = grid
        self.surveys = {
            name: Survey(responses, grid) for name, responses in trimmed(zones, grid).items()
        }

    def expectation(self, kept: Mapping[str, Mask] | None = None) -> "Expectation":
        """From each zone's `kept` points; by default from all."""
        everything = {name: np.ones(len(s.responses), bool) for name, s in self.surveys.items()}
        return Expectation(self, kept or everything)


class Expectation:
    """What some of the points let us expect at the ears in every zone."""

    def __init__(self, room: SurveyedRoom, kept: Mapping[str, Mask]) -> None:
        self._grid, self._surveys = room.grid, room.surveys
        self._kept = kept
        self._held: dict[str, Statistics] = {}
        self._dark: dict[str, Statistics] = {}

    def design(
        self,
        zone: str,
        references: Sequence[int],
        curves: Sequence[Curve | None],
        *,
        gains: FloatArray,
        mu: float,
        regularization: float,
    ) -> ZoneFilters:
        """Filters for the programmes of one zone, which are to be quiet in all the others."""
        survey, kept = self._surveys[zone].as_bright(), self._kept[zone]
        is_usual = survey is self._surveys[zone]
        responses = survey.responses[kept]
        if not responses.any():
            raise DesignError(
                f"{zone} is silent beside the other zones, or far later than they are; measure "
                "all zones with one gain and one time zero"
            )
        for reference in references:
            require_audible(reference, np.einsum("mlk,mlk->l", responses, responses, dtype=float))
        dark = self._others(zone)
        bright = self._own(zone) if is_usual else survey.statistics(kept)
        judge = Judge(responses, gains, self._grid, self._played(zone))
        problem = Problem(
            grid=self._grid,
            bright=bright,
            direct=survey.direct(kept),
            dark=dark,
            points=survey.spectra[:, kept],
            virtual_ears=survey.virtual_ears(kept),
            arrivals=survey.arrivals[kept],
            gains=gains,
            played=self._played(zone),
            ranges=judge.ranges,
            regularization=regularization,
            is_trial=not kept.all(),
        )
        found = ZoneDesigner(problem, judge, references, curves).design(mu)
        if is_usual:
            return found
        # Updates level the filters at the points as they were measured, which must change nothing.
        judge = Judge(self._surveys[zone].responses[kept], gains, self._grid, self._played(zone))
        return replace(found, targets=list(map(judge.as_loud_as, found.filters, found.targets)))

    def is_sparse(self, zone: str) -> bool:
        return int(self._kept[zone].sum()) < FEWEST_POINTS

    def contrast_db(self, zone: str, drive: FloatArray) -> float:
        """The mean over the bands for (L, J) filters, times the loudspeakers' gains."""
        quiet = self._power(self._others(zone), drive, zone)
        loud = self._power(self._own(zone), drive, zone)
        return float(band_decibels(loud, quiet).mean())

    def drift_loss_db(self, zone: str, drive: FloatArray, errors: FloatArray) -> FloatArray:
        """The contrast that is lost if the speed is off by each of these shares of itself."""
        grid, dark = self._grid, self._others(zone)
        # A small stretch adds the filters' derivative to them: −2πj·f·(t − delay) times each tap.
        ramped = drive * (np.arange(drive.shape[1]) - grid.delay) / grid.sample_rate
        leak, added = self._power(dark, drive, zone), self._power(dark, ramped, zone)
        added *= (2 * np.pi * self._played(zone).centres) ** 2
        return np.array([band_decibels(leak + added * e**2, leak).mean() for e in errors])

    def _power(self, statistics: Statistics, drive: FloatArray, zone: str) -> FloatArray:
        """In each of the bands that are played in `zone`."""
        grid = self._grid
        power = statistics.power_of(drive, grid)
        return self._played(zone).means(power, grid.size, grid.sample_rate)

    def _played(self, zone: str) -> Bands:
        return self._surveys[zone].played

    def _own(self, zone: str) -> Statistics:
        if zone in self._held:
            return self._held[zone]
        statistics = self._surveys[zone].statistics(self._kept[zone])
        if not self._grid.is_lean:
            self._held[zone] = statistics
        return statistics

    def _others(self, zone: str) -> Statistics:
        """Their mean, which is held for one zone at a time."""
        if zone not in self._dark:
            self._dark.clear()
            first, *rest = (name for name in self._surveys if name != zone)
            total = self._own(first).added_to(None, 1 / (1 + len(rest)))
            for name in rest:
                total = self._own(name).added_to(total, 1 / (1 + len(rest)))
            self._dark[zone] = total
        return self._dark[zone]
