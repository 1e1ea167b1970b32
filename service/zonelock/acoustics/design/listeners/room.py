"""A whole room's design for listeners, and what its statistics predict."""

from collections.abc import Mapping, Sequence

import numpy as np
import scipy.fft

from zonelock.acoustics.arrays import FloatArray
from zonelock.acoustics.design.bands import Bands, band_decibels
from zonelock.acoustics.design.listeners.arrivals import trimmed
from zonelock.acoustics.design.listeners.gradients import powers
from zonelock.acoustics.design.listeners.grid import Grid
from zonelock.acoustics.design.listeners.region import FEWEST_POINTS
from zonelock.acoustics.design.listeners.solver import Problem
from zonelock.acoustics.design.listeners.statistics import Mask, Statistics, Survey
from zonelock.acoustics.design.listeners.zone import ZoneDesigner, ZoneFilters
from zonelock.acoustics.design.toeplitz import Checkpoint
from zonelock.acoustics.design.vast import require_audible
from zonelock.errors import DesignError


class SurveyedRoom:
    """The zones' (M, L, K) responses, ready to design from with all points or with some."""

    def __init__(self, zones: Mapping[str, FloatArray], grid: Grid, checkpoint: Checkpoint) -> None:
        self.grid, self._checkpoint = grid, checkpoint
        self.surveys = {
            name: Survey(responses, grid, checkpoint)
            for name, responses in trimmed(zones, grid).items()
        }

    def expectation(self, kept: Mapping[str, Mask] | None = None) -> "Expectation":
        """From each zone's `kept` points; by default from all."""
        everything = {name: np.ones(len(s.responses), bool) for name, s in self.surveys.items()}
        return Expectation(self, kept or everything, self._checkpoint)


class Expectation:
    """What some of the points let us expect at the ears in every zone."""

    def __init__(
        self, room: SurveyedRoom, kept: Mapping[str, Mask], checkpoint: Checkpoint
    ) -> None:
        self._grid, self._surveys = room.grid, room.surveys
        self._kept, self._checkpoint = kept, checkpoint
        self._statistics = {
            name: survey.statistics(kept[name], checkpoint) for name, survey in room.surveys.items()
        }

    def design(
        self,
        zone: str,
        references: Sequence[int],
        *,
        gains: FloatArray,
        mu: float,
        regularization: float,
    ) -> ZoneFilters:
        """Filters for the programmes of one zone, which are to be quiet in all the others."""
        survey, kept = self._surveys[zone], self._kept[zone]
        responses = survey.responses[kept]
        if not responses.any():
            raise DesignError(
                f"{zone} is silent beside the other zones, or far later than they are; measure "
                "all zones with one gain and one time zero"
            )
        for reference in references:
            require_audible(reference, np.einsum("mlk,mlk->l", responses, responses, dtype=float))
        problem = Problem(
            grid=self._grid,
            bright=self._statistics[zone],
            dark=self._others(zone),
            points=survey.spectra[:, kept],
            gains=gains,
            played=self._played(zone),
            regularization=regularization,
        )
        designer = ZoneDesigner(problem, responses, survey.arrivals[kept], self._checkpoint)
        return designer.design(list(references), mu)

    def is_sparse(self, zone: str) -> bool:
        return int(self._kept[zone].sum()) < FEWEST_POINTS

    def contrast_db(self, zone: str, drive: FloatArray) -> float:
        """The mean over the bands for (L, J) filters, times the loudspeakers' gains."""
        loud, quiet = (
            self._power(s, drive, zone) for s in (self._statistics[zone], self._others(zone))
        )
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
        spectra = scipy.fft.rfft(drive.astype(np.float32), grid.size).T
        low = powers(statistics.low, np.ascontiguousarray(spectra[: len(statistics.low)]))
        power = np.pad(low.astype(float), (0, len(spectra) - len(low)))
        if grid.is_split:
            # Wrapping the filters around samples their spectra on the coarse grid exactly.
            padded = np.pad(drive, ((0, 0), (0, -drive.shape[1] % grid.high_size)))
            wrapped = padded.reshape(len(drive), -1, grid.high_size).sum(axis=1, dtype=np.float32)
            high = powers(statistics.high, np.ascontiguousarray(scipy.fft.rfft(wrapped).T))
            share = grid.low_share()
            power = power * share + np.interp(grid.frequencies, grid.high_frequencies, high) * (
                1 - share
            )
        return self._played(zone).means(power, grid.size, grid.sample_rate)

    def _played(self, zone: str) -> Bands:
        return self._surveys[zone].played

    def _others(self, zone: str) -> Statistics:
        first, *rest = (each for name, each in self._statistics.items() if name != zone)
        total = first.added_to(None, 1 / (1 + len(rest)))
        for part in rest:
            total = part.added_to(total, 1 / (1 + len(rest)))
        return total
