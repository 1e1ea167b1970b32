"""One zone's programmes: the boldest design that keeps the bounds."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from zonelock.acoustics.arrays import ComplexArray, FloatArray
from zonelock.acoustics.design.listeners.bounds import Judge, Verdict, under_ceiling
from zonelock.acoustics.design.listeners.curves import Miss, Tone
from zonelock.acoustics.design.listeners.high_band import HighBand
from zonelock.acoustics.design.listeners.low_band import Boldness, solve_low_band
from zonelock.acoustics.design.listeners.problem import Problem
from zonelock.acoustics.design.listeners.region import FEWEST_POINTS
from zonelock.acoustics.design.listeners.targets import (
    WEAK_GAIN,
    Target,
    sound_speakers,
    stand_in,
    targets_for,
)
from zonelock_common.curves import Curve

# Tried in turn. The first lead is the default delay's; a longer delay is tried whole before it.
_LADDER = (
    Boldness(0.012, math.inf, is_free=True, keeps_late_sound=True),
    Boldness(0.007, math.inf, is_free=True),
    Boldness(0.004, 100),
    Boldness(0.004, 10),
    Boldness(0.002, 1),
)
# With one or two points nothing shows how the level varies across the seat, so beams stay wide.
_LADDER_FOR_FEW = (Boldness(0.007, 30), *_LADDER[3:])
# Shares of the played range above which the treble aims at the direct sound alone. Each step down
# costs some 0.3 dB of contrast, and lifts the first sound 3 dB over the echoes.
_DIRECT_SHARES = (0.4, 0.2, 0.1)
# dB. Between the points the first sound is up to 4 dB weaker against the echoes than at them.
_CLEARANCE_DB = 6.0
# dB past a bound that is not worth a step down the ladder, if no step keeps all the bounds.
_NEARLY_AS_GOOD = 1.0


@dataclass(frozen=True, eq=False)
class ZoneFilters:
    """(P, L, J) filters, and the sound that each programme is to have at the points.

    Attributes:
        mu: the largest weight of the dark zone that kept the bounds.
        level: at which the reference is imitated; under 1 if most loudspeakers are weak.
        excess: as in `Verdict`.
        curve_misses: for each programme.
    """

    filters: FloatArray
    targets: list[Target]
    mu: float
    level: float
    excess: float
    curve_misses: list[list[Miss]]


class ZoneDesigner:
    """For programmes with these reference loudspeakers and target curves."""

    def __init__(
        self,
        problem: Problem,
        judge: Judge,
        references: Sequence[int],
        curves: Sequence[Curve | None],
    ) -> None:
        self._problem, self._judge = problem, judge
        self._level = min(1.0, problem.typical_gain / WEAK_GAIN)
        plain = targets_for(problem, references, self._level)
        self._tones = [
            Tone(problem, target, curve) if curve else None
            for target, curve in zip(plain, curves, strict=True)
        ]
        self._targets = [
            tone.applied_to(target) if tone else target
            for target, tone in zip(plain, self._tones, strict=True)
        ]

    def design(self, mu: float) -> ZoneFilters:
        tried = []
        for attempt in self._attempts(mu):
            if attempt.excess == 0:
                return attempt
            tried.append(attempt)
        least = min(attempt.excess for attempt in tried)
        return next(attempt for attempt in tried if attempt.excess <= least + _NEARLY_AS_GOOD)

    def _attempts(self, mu: float) -> Iterator[ZoneFilters]:
        problem, grid = self._problem, self._problem.grid
        is_sparse = len(problem.arrivals) < FEWEST_POINTS
        ladder = _LADDER_FOR_FEW if is_sparse else _LADDER
        if not is_sparse and grid.delay > grid.samples(1.5 * ladder[0].lead):
            ladder = (replace(ladder[0], lead=math.inf), *ladder)
        for step in ladder if mu > 0 else ():
            weight = min(mu, step.most_mu)
            lows, trims = solve_low_band(problem, self._targets, replace(step, most_mu=weight))
            targets = list(map(self._trimmed, self._targets, trims))
            filters, verdicts = self._joined(lows, targets, weight, step.is_free)
            if np.isfinite(filters).all():
                yield self._result(filters, targets, weight, verdicts)
        alone = np.stack([self._alone(target) for target in self._targets])
        yield self._result(
            alone, self._targets, 0, list(map(self._judge.verdict, alone, self._targets))
        )

    def _joined(
        self, lows: list[ComplexArray], targets: list[Target], mu: float, is_free: bool
    ) -> tuple[FloatArray, list[Verdict]]:
        problem, is_split = self._problem, self._problem.grid.is_split
        high = HighBand(problem, self._targets, mu, is_free) if is_split else None
        share = problem.grid.low_share().astype(np.float32)[:, None]
        for direct_share in _DIRECT_SHARES:
            spectra = lows
            if high:
                highs = high.solve(direct_share * problem.played.edges[-1])
                spectra = [each * (1 - share) for each in highs]
                for whole, low in zip(spectra, lows, strict=True):
                    whole[: len(low)] += low * share[: len(low)]
            filters = np.stack(list(map(self._judge.finish, spectra, targets)))
            verdicts = list(map(self._judge.verdict, filters, targets))
            if not high or min(verdict.clearance_db for verdict in verdicts) >= _CLEARANCE_DB:
                break
        return filters, verdicts

    def _trimmed(self, target: Target, low_trim: FloatArray) -> Target:
        grid = self._problem.grid
        trim = np.pad(low_trim, (0, len(target.centres) - len(low_trim)), "edge")
        return replace(target, trim=trim ** grid.thirds.averages(grid.low_share()))

    def _alone(self, target: Target) -> FloatArray:
        """No zones at all, which keeps every bound if the reference loudspeaker is sound."""
        problem, grid = self._problem, self._problem.grid
        if np.ptp(target.mix, axis=0).any():
            drive = target.spectra(grid.frequencies) * grid.delayed(grid.frequencies)[:, None]
            gains = np.where(sound_speakers(problem, self._level), problem.gains, np.inf)
            return self._judge.finish(drive / gains.astype(np.float32), target)
        speaker = stand_in(problem, target.reference, self._level)
        filters = np.zeros((len(problem.gains), grid.filter_length))
        filters[speaker, grid.delay] = self._level / problem.gains[speaker]
        return under_ceiling(filters)

    def _result(
        self, filters: FloatArray, targets: list[Target], mu: float, verdicts: list[Verdict]
    ) -> ZoneFilters:
        misses = [
            tone.misses(programme) if tone else []
            for programme, tone in zip(filters, self._tones, strict=True)
        ]
        excess = max(verdict.excess for verdict in verdicts)
        return ZoneFilters(filters, targets, mu, self._level, excess, misses)
