"""One zone's programmes: the boldest design that keeps the bounds."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from zonelock.acoustics.arrays import ComplexArray, FloatArray
from zonelock.acoustics.design.listeners.bounds import Aim, Judge, Verdict, under_ceiling
from zonelock.acoustics.design.listeners.region import FEWEST_POINTS
from zonelock.acoustics.design.listeners.solver import HighBand, LowBand, Problem, Target
from zonelock.acoustics.design.toeplitz import Checkpoint


@dataclass(frozen=True)
class _Boldness:
    """Seconds that filters may sound before the delay, the most weight, and `LowBand.solve`'s."""

    lead: float
    most_mu: float
    sharpenings: int


# Tried in turn. The first lead is the default delay's; a longer delay is tried whole before it.
_LADDER = (
    _Boldness(0.012, math.inf, 4),
    _Boldness(0.007, math.inf, 2),
    _Boldness(0.004, 100, 0),
    _Boldness(0.004, 10, 0),
    _Boldness(0.002, 1, 0),
)
# With one or two points nothing shows how the level varies across the seat, so beams stay wide.
_LADDER_FOR_FEW = (_Boldness(0.007, 30, 0), *_LADDER[3:])
# Sharpening draws a zone's programmes away from their references, which are what makes them stereo.
_STEREO_SHARPENINGS = 1
# Shares of the played range above which the treble aims at the direct sound alone. Each step down
# costs some 0.3 dB of contrast, and lifts the first sound 3 dB over the echoes.
_DIRECT_SHARES = (0.4, 0.2, 0.1)
# dB. Between the points the first sound is up to 4 dB weaker against the echoes than at them.
_CLEARANCE_DB = 6.0
# dB past a bound that is not worth a step down the ladder, if no step keeps all the bounds.
_NEARLY_AS_GOOD = 1.0
# A loudspeaker that gives less than this cannot be made up for within the gain ceiling.
_WEAK_GAIN = 0.5
# Share of a stand-in in the target of a weak reference. It only counts where the others cannot
# imitate the reference at all.
_STAND_IN_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class ZoneFilters:
    """(P, L, J) filters, and what each programme aims at.

    Attributes:
        mu: the largest weight of the dark zone that kept the bounds.
        level: at which the reference is imitated; under 1 if most loudspeakers are weak.
        excess: as in `Verdict`.
    """

    filters: FloatArray
    aims: list[Aim]
    mu: float
    level: float
    excess: float


class ZoneDesigner:
    """For a zone's (M, L, K) responses, with (M, L) arrivals in seconds."""

    def __init__(
        self, problem: Problem, responses: FloatArray, arrivals: FloatArray, checkpoint: Checkpoint
    ) -> None:
        self._problem, self._checkpoint = problem, checkpoint
        self._arrivals, self._is_sparse = (
            np.median(arrivals, axis=0),
            len(responses) < FEWEST_POINTS,
        )
        self._judge = Judge(responses, problem.gains, problem.grid, problem.played)
        self._level = min(1.0, problem.typical_gain / _WEAK_GAIN)

    def design(self, references: list[int], mu: float) -> ZoneFilters:
        tried = []
        for attempt in self._attempts(references, mu):
            if attempt.excess == 0:
                return attempt
            tried.append(attempt)
        least = min(attempt.excess for attempt in tried)
        return next(attempt for attempt in tried if attempt.excess <= least + _NEARLY_AS_GOOD)

    def _attempts(self, references: list[int], mu: float) -> Iterator[ZoneFilters]:
        problem, grid = self._problem, self._problem.grid
        targets = [self._target(reference) for reference in references]
        ladder = _LADDER_FOR_FEW if self._is_sparse else _LADDER
        if not self._is_sparse and grid.delay > grid.samples(1.5 * ladder[0].lead):
            ladder = (_Boldness(math.inf, math.inf, ladder[0].sharpenings), *ladder)
        most_sharpenings = (
            _STEREO_SHARPENINGS if len(set(references)) > 1 else _LADDER[0].sharpenings
        )
        for step in ladder if mu > 0 else ():
            weight = min(mu, step.most_mu)
            sharpenings = min(step.sharpenings, most_sharpenings)
            band = LowBand(problem, targets, weight, self._checkpoint)
            lows = band.solve(step.lead, sharpenings)
            aims = [self._aim(references[i], band.trim(low, i)) for i, low in enumerate(lows)]
            del band
            high = HighBand(problem, weight) if grid.is_split else None
            found = [
                self._joined(low, high, target, aim, sharpenings)
                for low, target, aim in zip(lows, targets, aims, strict=True)
            ]
            filters = np.stack([programme for programme, _ in found])
            if np.isfinite(filters).all():
                excess = max(verdict.excess for _, verdict in found)
                yield ZoneFilters(filters, aims, weight, self._level, excess)
        alone = [self._alone(reference) for reference in references]
        aims = [self._aim(reference, np.ones(1)) for reference in references]
        excess = max(verdict.excess for verdict in map(self._judge.verdict, alone, aims))
        yield ZoneFilters(np.stack(alone), aims, 0, self._level, excess)

    def _joined(
        self, low: ComplexArray, high: HighBand | None, target: Target, aim: Aim, sharpenings: int
    ) -> tuple[FloatArray, Verdict]:
        share = self._problem.grid.low_share().astype(np.float32)[:, None]
        for direct_share in _DIRECT_SHARES:
            self._checkpoint()
            spectra = low
            if high:
                direct_from = direct_share * self._problem.played.edges[-1]
                spectra = high.solve(target, direct_from, sharpenings) * (1 - share)
                spectra[: len(low)] += low * share[: len(low)]
            filters = self._judge.finish(spectra, aim)
            verdict = self._judge.verdict(filters, aim)
            if not high or verdict.clearance_db >= _CLEARANCE_DB:
                break
        return filters, verdict

    def _aim(self, reference: int, low_trim: FloatArray) -> Aim:
        share = self._problem.grid.low_share()
        trim = np.pad(low_trim, (0, len(share) - len(low_trim)), "edge") ** share
        return Aim(reference, (self._level * trim).astype(np.float32))

    def _target(self, reference: int) -> Target:
        factors, speaker = np.zeros(len(self._arrivals)), self._stand_in(reference)
        factors[speaker] = _STAND_IN_SHARE * self._level
        factors[reference] = self._level
        return Target(factors, self._arrivals[reference] - self._arrivals)

    def _stand_in(self, reference: int) -> int:
        """The reference if it is sound; else the loudspeaker that gives most like it."""
        problem = self._problem
        if abs(problem.gains[reference]) >= _WEAK_GAIN * self._level:
            return reference
        own, other = (np.einsum("fll->fl", z.low).real for z in (problem.bright, problem.dark))
        own, other = (np.log(np.maximum(power, 1e-6 * own.max())) for power in (own, other))
        weights = 1 / np.maximum(problem.grid.low_frequencies, problem.played.lowest)
        scores = weights @ (2 * own - other) / weights.sum()
        is_sound = np.abs(problem.gains) >= _WEAK_GAIN * self._level
        return int(np.where(is_sound, scores, -np.inf).argmax())

    def _alone(self, reference: int) -> FloatArray:
        """No zones at all, which keeps every bound if the reference loudspeaker is sound."""
        problem, speaker = self._problem, self._stand_in(reference)
        filters = np.zeros((len(problem.gains), problem.grid.filter_length))
        filters[speaker, problem.grid.delay] = self._level / problem.gains[speaker]
        return under_ceiling(filters)
