"""Giving a target the tone of a curve, and finding where the filters fall short of it."""

from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from zonelock.acoustics.arrays import FloatArray
from zonelock.acoustics.design.bands import band_decibels
from zonelock.acoustics.design.listeners.problem import Problem
from zonelock.acoustics.design.listeners.targets import Target
from zonelock_common.curves import Curve

# Loudness grows with this power of a band's energy. 0.3 is the usual figure; 0.5 leaves a curve
# that cuts many bands deeply less room to raise the rest.
_LOUDNESS_EXPONENT = 0.5
# dB from its top within which a curve is followed. Further down is silence.
_RANGE_DB = 60.0
# Neighbouring bands pull at each other, so later rounds correct the first.
_ROUNDS = 3
# dB off the curve that is worth a warning. The ears differ from the estimate by 1 dB more.
_MISSED_DB = 2.0
# Hz. House curves start at 20 Hz or lower out of habit, where hardly any system plays.
_LOWEST_CHECKED_HZ = 35.0
# Bass where every loudspeaker has rolled off by these dB is missed by any house curve. That is only
# worth a warning if the curve boosts it by more than usual curves do.
_IN_RANGE_DB, _BOLD_BOOST_DB = 2.0, 8.0


@dataclass(frozen=True)
class Miss:
    """Neighbouring third octaves in Hz, and the most that they are over the curve."""

    lowest: float
    highest: float
    error_db: float


class Tone:
    """The power in each third octave that has a curve's shape, and a target's loudness."""

    def __init__(self, problem: Problem, target: Target, curve: Curve) -> None:
        self._problem, thirds = problem, problem.grid.thirds
        self._is_played = thirds.within(problem.played)
        shape = curve.at(thirds.centres)
        is_boosted = shape > np.median(shape[self._is_played]) + _BOLD_BOOST_DB
        shape = 10 ** (np.clip(shape - shape[self._is_played].max(), -_RANGE_DB, _RANGE_DB) / 10)
        own, wanted = (
            np.sum(power[self._is_played] ** _LOUDNESS_EXPONENT)
            for power in (self._at_ears(target), shape)
        )
        self._levels = shape * (own / wanted) ** (1 / _LOUDNESS_EXPONENT)
        is_below = thirds.centres < thirds.centres[self._is_played][0]
        is_drawn = thirds.centres >= max(0.9 * curve.points[0][0], _LOWEST_CHECKED_HZ)
        is_in_range = problem.ranges.roll_off.min(axis=1) < _IN_RANGE_DB
        self._is_checked = self._is_played | (is_below & is_drawn & (is_in_range | is_boosted))

    def applied_to(self, target: Target) -> Target:
        """As far as the gain limits allow. Above the played bands nothing is raised further."""
        limits = self._problem.ranges.target_limits * self._problem.typical_gain
        top = np.flatnonzero(self._is_played)[-1]
        plain = heard = self._at_ears(target)
        for _ in range(_ROUNDS):
            factors = np.sqrt(self._levels / heard)
            factors[top:] = np.minimum(factors[top:], factors[top])
            target = replace(target, mix=np.clip(target.mix * factors[:, None], -limits, limits))
            heard = self._at_ears(target)
        return replace(target, tone=np.sqrt(heard / plain))

    def misses(self, filters: FloatArray) -> list[Miss]:
        problem, grid = self._problem, self._problem.grid
        heard = problem.bright.power_of(filters * problem.gains[:, None], grid)
        errors = band_decibels(grid.thirds.means(heard), self._levels)
        errors -= np.median(errors[self._is_played])
        sides = np.sign(errors) * (self._is_checked & (np.abs(errors) > _MISSED_DB))
        runs = [list(run) for side, run in groupby(range(len(sides)), sides.__getitem__) if side]
        centres = grid.thirds.centres.tolist()
        return [Miss(centres[r[0]], centres[r[-1]], float(max(errors[r], key=abs))) for r in runs]

    def _at_ears(self, target: Target) -> FloatArray:
        grid = self._problem.grid
        low, high = (target.spectra(each) for each in (grid.low_frequencies, grid.high_frequencies))
        return grid.thirds.means(self._problem.bright.power(low, high, grid))
