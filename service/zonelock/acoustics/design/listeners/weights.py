"""What the low band's cost weighs in each third octave, and how that follows each pass's result."""

import numpy as np

from zonelock.acoustics.arrays import ComplexArray, FloatArray
from zonelock.acoustics.design.listeners.gradients import System
from zonelock.acoustics.design.listeners.problem import Problem
from zonelock.acoustics.design.listeners.thirds import Thirds

# The dark zone's weight in the first pass. Most rooms are about as clear as their reference then.
_FIRST_MU = 400.0
# After that it is this times the band's contrast. More only bends the response.
_MU_PER_CONTRAST = 4.0
# dB of clarity that the passes aim to lose at the points.
_AIMED_LOSS_DB = 0.25
# The late sound's share moves this much for each dB of clarity to spare, and for each dB missing.
# Late sound builds up from pass to pass, so a quicker rise overshoots.
_RISE, _FALL = 0.06, 0.15
# The range of that share. Below it the passes oscillate, and above it the filters ring the room.
_LEAST_LATE, _MOST_LATE = -0.5, 0.6
# Where the least share still smears, the dark zone's weight falls by a decade for this much more.
_FALL_PER_DECADE = 0.4
# Share of the gain limit that a restrained band aims at, so that one rise is mostly enough.
_HEADROOM = 0.85
# A smaller regularization is lost in the statistics' own floor, so a rise would do nothing.
_LEAST_RESTRAINT = 1e-4
# A weight that changes by a smaller factor than this is not worth a new system.
_WORTH_CHANGING = 1.6


class Weights:
    """The weights of the dark zone, of the filters' energy and of the late sound."""

    def __init__(
        self, problem: Problem, thirds: Thirds, most_mu: FloatArray, keeps_late_sound: bool
    ) -> None:
        self._problem, self._thirds, self._most_mu = problem, thirds, most_mu
        self._most_late = _MOST_LATE if keeps_late_sound else 0.0
        bands = len(thirds.centres)
        self._limits = problem.ranges.gain_limits[:bands]
        self._mu, self._spare = np.minimum(most_mu, _FIRST_MU), np.zeros(bands)
        least = max(problem.regularization, 1e-12)
        self._regularization = least * problem.ranges.reluctance[:bands]
        self._system: System | None = None

    @property
    def late_share(self) -> FloatArray:
        """(bins,): how much of its late sound a pass asks for again. Under 0 it cancels some."""
        return self._thirds.line(np.maximum(self._spare, _LEAST_LATE))

    def system(self) -> System:
        if self._system is None:
            problem, curve = self._problem, self._thirds.curve
            loading = problem.loading(problem.bright.level + problem.dark.level)
            loading = loading * curve(self._regularization)
            matrices = problem.system(
                problem.bright.low, problem.dark.low, curve(self._mu), loading
            )
            self._system = System(matrices)
        return self._system

    def follow_clarity(self, octaves: FloatArray, lost_db: FloatArray) -> None:
        if len(octaves):
            spare = np.interp(
                np.log(self._thirds.centres), np.log(octaves), _AIMED_LOSS_DB - lost_db
            )
            steps = np.where(spare > 0, _RISE, _FALL) * np.maximum(spare, -4)
            self._spare = np.minimum(self._spare + steps, self._most_late)

    def follow_contrast(self, contrast: FloatArray) -> None:
        mu = np.minimum(_MU_PER_CONTRAST * contrast, self._most_mu)
        mu *= 10 ** (np.minimum(self._spare - _LEAST_LATE, 0) / _FALL_PER_DECADE)
        mu = np.minimum(np.maximum(mu, 1), self._most_mu)
        if np.abs(np.log(mu / self._mu)).max() > np.log(_WORTH_CHANGING):
            self._mu, self._system = mu, None

    def restrain(self, solutions: list[ComplexArray]) -> None:
        """Regularize a loudspeaker more in the bands where its filters boost too much."""
        used = np.max([self._thirds.peaks(each) for each in solutions], axis=0) / self._limits
        if np.any(used > 1):
            # The gain falls with about the fourth root of the regularization.
            rise = np.clip(used / _HEADROOM, 1, 4) ** 4
            least = np.where(rise > 1, _LEAST_RESTRAINT, 0)
            self._regularization = np.minimum(np.maximum(self._regularization, least) * rise, 1e9)
            self._system = None
