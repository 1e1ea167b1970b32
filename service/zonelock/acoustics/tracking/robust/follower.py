"""Finds and keeps one microphone's delay, and says what each window tells of the speed."""

import math
from dataclasses import dataclass, replace

import numpy as np

from zonelock.acoustics.arrays import FloatArray
from zonelock.acoustics.tracking.estimate import Hold
from zonelock.acoustics.tracking.history import History, is_flat, is_silent
from zonelock.acoustics.tracking.robust.cells import power
from zonelock.acoustics.tracking.robust.changes import Displacement, Misfit
from zonelock.acoustics.tracking.robust.colour import Colour
from zonelock.acoustics.tracking.robust.fit import PER_METRE_A_SECOND, Fit, evaluate, refine
from zonelock.acoustics.tracking.robust.gains import regress
from zonelock.acoustics.tracking.robust.health import Speakers
from zonelock.acoustics.tracking.robust.quality import (
    BANDWIDTH_TO_FOLLOW,
    BANDWIDTH_TO_LOCK,
    Quality,
    judge,
)
from zonelock.acoustics.tracking.robust.repair import repair
from zonelock.acoustics.tracking.robust.scan import cut
from zonelock.acoustics.tracking.robust.search import (
    EVIDENCE_TO_FOLLOW,
    EVIDENCE_TO_LOCK,
    Budget,
    beats,
    fit_anywhere,
    fit_nearby,
)
from zonelock.acoustics.tracking.robust.window import Guess, Microphone, Window

# A programme is itself narrow if under this share of its power lies beyond so many bins. With
# more, an unplugged amplifier would be put down to speech's strong bass.
_BEYOND_NARROW = 0.01
# A reading with a larger standard error is too noisy to move the lock to; it could wander off.
_LARGEST_RATIO_ERROR = 2.5 * PER_METRE_A_SECOND
# A lock this far from the estimate is scanned around in every window, in case it has strayed. Less
# would scan for noise; more lets a wrong lock last until the routine scan.
_STRAY = 1 * PER_METRE_A_SECOND
# Windows, 3 s, without a reading that are still a pause. Fewer call a breath in speech a fault,
# and rest through its first words; more are slow to report one.
_LONGEST_PAUSE_WINDOWS = 12
# How far the clocks' drift may change in a window. Less cannot follow a resampler that steers
# itself; more lets noise into the drift.
_DRIFT_WANDER = 2e-6
# The programme is faint if it has under this share of the microphone's power in most cells.
_FAINT_SHARE = 0.1
# A fit is poor with under this share of the evidence that a programme this loud would give, no
# cell being counted as clearer than the second share. With more, a second talker sets off searches.
_POOR_SHARE = 0.25
_CLEAREST_SHARE = 0.7
# A jump in speed that the fit cannot follow costs the reflections more than this share of their
# gain, and sets off a scan. With less, noise does; with more, small jumps wait for the routine one.
_ECHO_LOSS = 0.1
# Windows between routine scans, which free a fit that is stuck beside the true speed. Each costs
# as much as a window.
_WINDOWS_FOR_A_SCAN = 32


@dataclass(frozen=True)
class Reading:
    """What one window says: α, its standard error, and whether the delay was only just found."""

    ratio: float
    error: float
    is_first: bool


class Follower:
    """One microphone of a stream.

    Attributes:
        lock: the last fit that was believed, kept up with the clocks' drift.
    """

    def __init__(self, microphone: Microphone, speakers: Speakers) -> None:
        self._microphone, self._speakers = microphone, speakers
        self.lock: Guess | None = None
        self._gain = 0.0
        self._colour = Colour(len(microphone.cells.frequencies))
        self._misfit = Misfit()
        self._displacement = Displacement(microphone)
        self._budget = Budget()
        self._unscanned = 0
        self._failures = 0
        self._searches = 0
        self._last_hold = Hold.STARTING
        self._loudness = 0.0

    def advance(self, samples: int) -> None:
        """Let time pass, in which the clocks drift."""
        if self.lock:
            self.lock = replace(self.lock, delay=self.lock.delay + self.lock.drift * samples)
        self._displacement.advance(samples)

    def interrupt(self) -> None:
        """Expect the delay to have slipped, as it may in a dropout."""
        self._unscanned = _WINDOWS_FOR_A_SCAN
        self._displacement.interrupt()

    def read(
        self, mic: FloatArray, history: History, fault: Hold | None, believed: float
    ) -> Reading | Hold:
        """Examine the microphone's newest window.

        Args:
            fault: any that was seen in its raw samples.
            believed: the α of the present estimate.
        """
        self._budget.earn()
        if hold := self._screen(mic, history, fault):
            return hold
        if self._rests(mic):
            return self._last_hold
        # After a gap, only a first try is made before every delay can be seen. More would keep a
        # slow host behind, and so bring on the next gap.
        is_covered = _is_covered(self._microphone.delays[1], len(mic), history.trusted)
        if not (self.lock or is_covered or self._budget.is_full):
            return Hold.STARTING
        window = Window(
            self._microphone, mic, history.samples, self._colour.response, self._speakers.gains
        )
        if self.lock and abs(self.lock.ratio - believed) > _STRAY:
            self._unscanned = _WINDOWS_FOR_A_SCAN
        verdict = self._examine(window, history.trusted)
        if isinstance(verdict, Hold):
            self._failures += 1
            self._last_hold = verdict
            return verdict
        self._failures = 0
        found, quality, is_new = verdict
        hold = self._displacement.hold(found, quality, believed, self._colour.strength)
        return hold or Reading(found.ratio, quality.ratio_error, is_new)

    def _screen(self, mic: FloatArray, history: History, fault: Hold | None) -> Hold | None:
        if not self._microphone.paths.has_reflections:
            return Hold.NO_REFLECTIONS
        first, last = self._microphone.delays
        if self.lock and not self._failures:
            first = last = round(self.lock.delay)
        if is_silent(cut(history.samples, first, len(mic) + last - first)):
            return Hold.SILENCE
        if fault is Hold.DEAD_MICROPHONE or is_flat(mic):
            # Until the round trip has passed, the microphone has had nothing to hear.
            is_early = is_silent(cut(history.samples, last, len(mic)))
            return Hold.STARTING if is_early else Hold.DEAD_MICROPHONE
        if self.lock and not _is_covered(self.lock.delay, len(mic), history.trusted):
            return fault or Hold.STARTING
        return fault

    def _rests(self, mic: FloatArray) -> bool:
        """A lost microphone is examined only when it can be searched, and if possible when loud."""
        loudness = float(np.var(np.diff(mic)))
        is_loud = loudness > self._loudness / 2
        self._loudness += (loudness - self._loudness) / _LONGEST_PAUSE_WINDOWS
        if self.lock and self._failures <= _LONGEST_PAUSE_WINDOWS:
            return False
        return self._budget.searches < (1 if is_loud else 2)

    def _examine(self, window: Window, trusted: int) -> tuple[Guess, Quality, bool] | Hold:
        """Return the new lock, its quality, and whether its delay is a new one."""
        lock = self.lock
        prior, is_lost = lock or Guess(1, 0), self._failures > _LONGEST_PAUSE_WINDOWS
        fit = nearby = self._follow(window, lock) if lock else None
        if fit and not is_lost and fit.evidence < EVIDENCE_TO_FOLLOW and self._is_faint(fit):
            return Hold.TOO_QUIET
        was_misfit = self._failures and self._last_hold is Hold.MISFIT
        is_sound = fit and not (is_lost or was_misfit or self._is_poor(fit))
        may_search = not is_sound and self._budget.spend()
        if fit is None or may_search:
            anywhere = fit_anywhere(window, prior)
            self._searches += 1
            if fit is None or beats(anywhere, fit, EVIDENCE_TO_LOCK):
                fit = anywhere
        if not _is_covered(fit.guess.delay, window.cells.length, trusted):
            return Hold.STARTING
        is_new = fit is not nearby
        if fit.evidence < EVIDENCE_TO_FOLLOW:
            return _weakness(fit)
        quality = judge(fit)
        # In a lost room, every second try is enough for the loudspeakers.
        is_due = len(window.gains) > 1 and not (is_lost and self._searches % 2)
        is_suspect = is_due and self._misfit.shows(fit, quality)
        if is_suspect and (may_search or self._budget.spend()):
            fit, quality = self._repaired(fit, quality, prior)
        if is_new and fit.evidence < EVIDENCE_TO_LOCK:
            return _weakness(fit)
        return self._accept(fit, quality, is_new)

    def _accept(
        self, fit: Fit, quality: Quality, is_new: bool
    ) -> tuple[Guess, Quality, bool] | Hold:
        if quality.bandwidth < (BANDWIDTH_TO_LOCK if is_new else BANDWIDTH_TO_FOLLOW):
            return Hold.NARROWBAND
        self._misfit.add(quality)
        # A misfit may be only colour that is still to be learnt.
        self._colour.learn(fit.window.heard, fit.uncoloured, fit.variance)
        if self._misfit.shows(fit, quality):
            return Hold.MISFIT
        if quality.ratio_error > _LARGEST_RATIO_ERROR:
            return Hold.TOO_QUIET
        self.lock = replace(fit.better, drift_error=math.hypot(quality.drift_error, _DRIFT_WANDER))
        self._gain = fit.gain * fit.window.level
        if self._speakers.wants_testimony():
            self._speakers.take(regress(fit, quality))
        return self.lock, quality, is_new

    def _follow(self, window: Window, lock: Guess) -> Fit:
        """Fit from the lock, and scan around it if anything looks amiss."""
        fit = refine(evaluate(window, lock, lock), lock, 2)
        self._unscanned += 1
        is_calm = fit.is_settled and fit.better.echo > (1 - _ECHO_LOSS) * lock.echo
        is_due = self._failures or self._unscanned >= _WINDOWS_FOR_A_SCAN
        if is_calm and not is_due and not self._is_poor(fit):
            return fit
        self._unscanned = 0
        return fit_nearby(fit, lock, self._expected_power(fit), self._gain)

    def _repaired(self, fit: Fit, quality: Quality, prior: Guess) -> tuple[Fit, Quality]:
        repaired = repair(fit, quality, prior, self._speakers)
        if repaired:
            self._speakers.adopt(repaired[0].window.gains)
            self._misfit = Misfit()
        return repaired or (fit, quality)

    def _expected_power(self, fit: Fit) -> FloatArray:
        """The programme's power in the cells, at the gain of the earlier windows."""
        scale = self._gain / fit.window.level / (fit.gain or 1)
        return fit.model_power * np.float32(min(scale**2, 1e20))

    def _is_faint(self, fit: Fit) -> bool:
        return float(np.median(self._expected_power(fit) / fit.window.heard_power)) < _FAINT_SHARE

    def _is_poor(self, fit: Fit) -> bool:
        """Whether the fit explains much less than a programme this loud should."""
        if fit.evidence > -_POOR_SHARE * math.log1p(-_CLEAREST_SHARE) * fit.variance.size:
            return False
        share = np.minimum(self._expected_power(fit) / fit.window.heard_power, _CLEAREST_SHARE)
        return fit.evidence < max(EVIDENCE_TO_LOCK, -_POOR_SHARE * float(np.log1p(-share).sum()))


def _weakness(fit: Fit) -> Hold:
    """Why a fit has too little evidence: tones and bass fill too few cells to give more."""
    by_bin = np.sort(power(fit.uncoloured).sum(axis=0))
    is_narrow = by_bin[: -round(BANDWIDTH_TO_FOLLOW)].sum() < _BEYOND_NARROW * by_bin.sum()
    return Hold.NARROWBAND if is_narrow else Hold.UNRELATED


def _is_covered(delay: float, length: int, trusted: int) -> bool:
    """Whether what played is known for at least half of a window."""
    return trusted >= delay + length / 2
