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
from zonelock.acoustics.tracking.robust.quality import Quality, judge
from zonelock.acoustics.tracking.robust.scan import cut
from zonelock.acoustics.tracking.robust.search import (
    Budget,
    fit_any_gains,
    fit_anywhere,
    fit_nearby,
)
from zonelock.acoustics.tracking.robust.window import Guess, Microphone, Window

# The log-likelihood that a new delay needs. Unrelated sound reaches a third of it at its best delay
# and speed; more is slow to lock in noise. A locked delay has had no such choice, and needs less.
_EVIDENCE_TO_LOCK = 60.0
_EVIDENCE_TO_FOLLOW = _EVIDENCE_TO_LOCK / 4
# A new delay must also beat the locked one by this factor, or a repeat in the music takes the lock.
_ADVANTAGE_TO_MOVE = 1.2
# Frequency bins that must stand above the noise. A pure tone fills about four, and fits any speed;
# a new lock needs four tones' worth, and more would hold speech with little treble.
_BANDWIDTH_TO_LOCK = 16.0
_BANDWIDTH_TO_FOLLOW = 9.0
# A reading with a larger standard error is too noisy to move the lock to; it could wander off.
_LARGEST_RATIO_ERROR = 2.5 * PER_METRE_A_SECOND
# A misfit teaches the colour only this near the lock. Further off, the colour would learn to
# support a wrong speed; never at all, and a strong equalizer would stay a misfit.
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
# Turns that gains and speed take at most to explain a misfit. With fewer, a few loudspeakers that
# cancel each other stop half way; more are never reached.
_ROUNDS_OF_REPAIR = 5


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
        self._failed_searches = 0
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
        verdict = self._examine(window, history.trusted)
        if isinstance(verdict, Hold):
            self._failures += 1
            self._last_hold = verdict
            return verdict
        self._failures = self._failed_searches = 0
        found, quality, is_new = verdict
        hold = self._displacement.hold(found, quality, believed)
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
        if fit and not is_lost and fit.evidence < _EVIDENCE_TO_FOLLOW and self._is_faint(fit):
            return Hold.TOO_QUIET
        was_misfit = self._failures and self._last_hold is Hold.MISFIT
        is_sound = fit and not (is_lost or was_misfit or self._is_poor(fit))
        may_search = not is_sound and self._budget.spend()
        if fit is None or may_search:
            anywhere = fit_anywhere(self._searched(window), prior)
            to_beat = _ADVANTAGE_TO_MOVE * max(fit.evidence, 0) if fit else -math.inf
            if fit is None or anywhere.evidence > to_beat + _EVIDENCE_TO_LOCK:
                fit = anywhere
        if not _is_covered(fit.guess.delay, window.cells.length, trusted):
            return Hold.STARTING
        is_new = fit is not nearby
        if fit.evidence < _EVIDENCE_TO_FOLLOW:
            return _weakness(fit)
        quality = judge(fit)
        is_doubtful = fit.window is not window or self._misfit.shows(fit, quality)
        # In a lost room, every second try is enough for the loudspeakers.
        is_due = not (is_lost and self._failed_searches % 2) and len(window.gains) > 1
        if is_doubtful and is_due and (may_search or self._budget.spend()):
            fit, quality = self._repaired(fit, quality, prior)
        if is_new and fit.evidence < _EVIDENCE_TO_LOCK:
            return _weakness(fit)
        return self._accept(fit, quality, is_new)

    def _accept(
        self, fit: Fit, quality: Quality, is_new: bool
    ) -> tuple[Guess, Quality, bool] | Hold:
        if quality.bandwidth < (_BANDWIDTH_TO_LOCK if is_new else _BANDWIDTH_TO_FOLLOW):
            return Hold.NARROWBAND
        self._misfit.add(quality)
        is_misfit = self._misfit.shows(fit, quality)
        if not (is_misfit and self.lock and abs(fit.guess.ratio - self.lock.ratio) > _STRAY):
            self._colour.learn(fit.window.heard, fit.uncoloured, fit.variance)
        if is_misfit:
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

    def _searched(self, window: Window) -> Window:
        """Every second search in vain leaves out the loudest loudspeaker.

        Inverted, it can cancel all that the others' sound has in common with the model.
        """
        self._failed_searches += 1
        if self._failed_searches % 2 or np.count_nonzero(window.gains) < 2:
            return window
        sharp = np.sum(np.diff(window.played()) ** 2, axis=1)
        heard = sharp * np.sum(self._microphone.paths.taps**2, axis=1)
        return window.with_gains(window.gains * (np.arange(len(heard)) != np.argmax(heard)))

    def _repaired(self, fit: Fit, quality: Quality, prior: Guess) -> tuple[Fit, Quality]:
        """Try other gains for the loudspeakers, and keep them if they remove the misfit."""
        trial, best = fit_any_gains(fit, prior), fit.evidence
        for _ in range(_ROUNDS_OF_REPAIR):
            gains = self._speakers.propose(regress(trial))
            if gains is None:
                break
            trial = refine(evaluate(fit.window.with_gains(gains), trial.better, prior), prior, 1)
            if trial.evidence < best + _EVIDENCE_TO_LOCK:
                break
            best = trial.evidence
        trial_quality = judge(trial)
        is_better = trial.evidence > fit.evidence + _EVIDENCE_TO_LOCK
        is_sound = trial_quality.bandwidth >= _BANDWIDTH_TO_LOCK and not Misfit().shows(
            trial, trial_quality
        )
        if not (is_better and is_sound and trial_quality.misfit < quality.misfit / 2):
            return fit, quality
        self._speakers.adopt(trial.window.gains)
        self._misfit = Misfit()
        return trial, trial_quality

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
        return fit.evidence < max(_EVIDENCE_TO_LOCK, -_POOR_SHARE * float(np.log1p(-share).sum()))


def _weakness(fit: Fit) -> Hold:
    """Why a fit has too little evidence. A low tone can be well explained, yet fill few cells."""
    is_explained = power(fit.residual).sum() < power(fit.window.heard).sum() / 4
    return Hold.NARROWBAND if is_explained else Hold.UNRELATED


def _is_covered(delay: float, length: int, trusted: int) -> bool:
    """Whether what played is known for at least half of a window."""
    return trusted >= delay + length / 2
