"""Tells a change of the room from a change of the air."""

import math
from dataclasses import replace

import numpy as np

from zonelock.acoustics.tracking.estimate import Hold
from zonelock.acoustics.tracking.robust.fit import PER_METRE_A_SECOND, Fit
from zonelock.acoustics.tracking.robust.quality import Quality
from zonelock.acoustics.tracking.robust.window import Guess, Microphone

# Under this gain, the reflections are not the measured ones. Curtains drawn leave more than this.
_LEAST_ECHO = 0.25
# The misfit that is put up with. Less holds a room for the people in it; more lets a moved
# microphone bias the speed.
_LARGEST_MISFIT = 0.2
# Many reflections pin the speed down even when people or furniture have changed some. So a reading
# with less than this standard error may have this much.
_SHARP_RATIO_ERROR = 0.03 * PER_METRE_A_SECOND
_LARGEST_MISFIT_IF_SHARP = 0.5
# The share of the pooled misfit that each window keeps. With less, noisy windows hide a lasting
# misfit; with more, it outlasts its cause.
_MEMORY = 0.7

# A microphone moved far enough to leave a misfit m, in a room whose sound arrives with an RMS
# spread of t seconds, can shift the reading by up to this many metres × √m / t. Moves of 2 to 5 cm
# gave 0.01 to 0.035. With less some get through; with more, real changes are held for longer.
_BIAS_METRES = 0.05
# A reading within this of the estimate is no change, since it would hardly change the filters.
_LEAST_CHANGE = 0.6 * PER_METRE_A_SECOND
# A move that passes for a change of α also shifts the direct sound, by about 5 × that change × the
# spread. Noise in a reading gives under 1, and warmer air shifts it the other way.
_SHIFT_OF_A_MOVE = 2.0
# A longer shift, 20 cm of air, is a change of latency; so long a move would be a plain misfit.
_LONGEST_SHIFT_SECONDS = 0.0006
# An unchanged room leaves a misfit of up to the first, from its measurement's noise and cut tail.
# Loudspeakers, which do not stretch with the air, add about the second × (α − 1)².
_MISFIT_OF_MEASURING = 0.005
_MISFIT_OF_STRETCHING = 12.0
# An equalizer leaves this share of its strength as misfit, and all of it in the windows that the
# colour takes to learn it. With less of either, another microphone passes for a moved one.
_MISFIT_OF_COLOUR = 0.3
_WINDOWS_TO_LEARN = 2
# Windows for which a doubtful change waits to be told from a move, and at most if the misfit is
# too close to call. Fewer let moves through on speech; more delay a dry room's first estimate.
_PATIENCE_WINDOWS = (4, 10)


class Pool:
    """The mean misfit of the last few windows, and its standard error."""

    def __init__(self, memory: float, least_error: float) -> None:
        """Windows clearer than `least_error` count alike, so that none outvotes the rest."""
        self._keep = np.array([memory, memory, memory**2])
        self._least_error = least_error
        self._sums = np.zeros(3)

    def add(self, quality: Quality) -> None:
        weight = 1 / (quality.misfit_error**2 + self._least_error**2)
        new = (1, min(quality.misfit, 1), weight * quality.misfit_error**2)
        self._sums = self._keep * self._sums + weight * np.array(new)

    @property
    def mean(self) -> float:
        return float(self._sums[1] / (self._sums[0] or 1))

    @property
    def error(self) -> float:
        return math.sqrt(self._sums[2]) / float(self._sums[0] or 1)


class Misfit:
    """Whether the room has plainly changed."""

    def __init__(self) -> None:
        self._pool = Pool(_MEMORY, _LARGEST_MISFIT / 4)

    def add(self, quality: Quality) -> None:
        self._pool.add(quality)

    def shows(self, fit: Fit, quality: Quality) -> bool:
        """Whether this window shows it, or the last few do and this one does not deny it."""
        pooled = self._pool.mean - self._pool.error
        least, most = (quality.misfit + sign * 2 * quality.misfit_error for sign in (-1, 1))
        is_sharp = quality.ratio_error < _SHARP_RATIO_ERROR
        largest = _LARGEST_MISFIT_IF_SHARP if is_sharp else _LARGEST_MISFIT
        return fit.better.echo < _LEAST_ECHO or max(least, min(pooled, most)) > largest


class Displacement:
    """Whether a change of speed may be a microphone that was moved by a few centimetres.

    In a dry room such a move fits almost as well as other air. What gives it away is a shift of the
    direct sound, and a small rise in misfit. A change that came with a shift is held unless the
    misfit rules a move out; a stream's first, which has no shift to go by, if the misfit shows one.
    """

    def __init__(self, microphone: Microphone) -> None:
        self._rate = microphone.sample_rate
        self._spread = microphone.paths.arrival_spread
        # The last clear fit that agreed with the estimate, and how sure its delay still is.
        self._agreed: Guess | None = None
        self._delay_error = 0.0
        self._usual = self._new_pool()
        self._since: Pool | None = None
        self._windows = 0
        self._is_moved = False

    def advance(self, samples: int) -> None:
        if agreed := self._agreed:
            self._agreed = replace(agreed, delay=agreed.delay + agreed.drift * samples)
            self._delay_error += agreed.drift_error * samples

    def interrupt(self) -> None:
        self._delay_error = math.inf

    def hold(self, found: Guess, quality: Quality, believed: float, colour: float) -> Hold | None:
        """Why a reading must wait, if so, given the `believed` α and the `colour`'s strength."""
        change, error = found.ratio - believed, quality.ratio_error
        # Once held, readings must come well back, or their noise would end the hold.
        if abs(change) + error * (4 if self._is_moved else 1) < _LEAST_CHANGE / (
            1 + self._is_moved
        ):
            self._agreed, self._delay_error = found, quality.delay_error
            self._since, self._is_moved = None, False
            self._usual.add(quality)
        elif self._since is None and abs(change) >= _LEAST_CHANGE:
            self._is_moved = self._has_shifted(found, quality)
            if self._is_moved or self._agreed is None:
                self._since, self._windows = self._new_pool(), 0
        if self._since is None:
            return None

        if self._agreed is None and self._windows <= _WINDOWS_TO_LEARN:
            self._since, self._is_moved = self._new_pool(), False
        self._since.add(quality)
        self._windows += 1
        natural = _MISFIT_OF_MEASURING + _MISFIT_OF_STRETCHING * (found.ratio - 1) ** 2
        expected = max(self._usual.mean, natural + _MISFIT_OF_COLOUR * colour)
        speed = max(abs(change) - 2 * error, _LEAST_CHANGE) / PER_METRE_A_SECOND
        needed = (speed * self._spread / self._rate / _BIAS_METRES) ** 2
        excess = (self._since.mean - expected - needed) / (self._since.error + 1e-30)
        is_unclear = not self._is_moved and excess > -1
        is_waiting = self._windows < _PATIENCE_WINDOWS[is_unclear]
        # In standard errors: a shift stands until the misfit refutes it, a misfit while it lasts.
        least = 1 if not self._is_moved else -3 if self._agreed else -1
        self._is_moved = excess > least
        if self._is_moved and not is_waiting:
            return Hold.MISFIT
        if is_waiting and excess > -3:
            return Hold.OUTLIER if self._agreed else Hold.STARTING
        return None

    def _has_shifted(self, found: Guess, quality: Quality) -> bool:
        if self._agreed is None:
            return False
        change = found.ratio - self._agreed.ratio
        shift = (found.delay - self._agreed.delay) * math.copysign(1, change)
        noise = 3 * math.hypot(quality.delay_error, self._delay_error)
        least = max(_SHIFT_OF_A_MOVE * self._spread * abs(change), noise)
        return least < shift < _LONGEST_SHIFT_SECONDS * self._rate

    @staticmethod
    def _new_pool() -> Pool:
        # The misfit of a move is a hundredth or so, which takes about ten windows of speech to see.
        return Pool(memory=0.9, least_error=0.005)
