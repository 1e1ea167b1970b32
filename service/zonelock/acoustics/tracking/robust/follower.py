"""Finds and keeps one microphone's delay, and says what each window tells of the speed."""

import math
from dataclasses import dataclass, replace

import numpy as np

from zonelock.acoustics.arrays import FloatArray
from zonelock.acoustics.tracking.estimate import Hold
from zonelock.acoustics.tracking.history import History, is_flat, is_silent
from zonelock.acoustics.tracking.robust.cells import local_power
from zonelock.acoustics.tracking.robust.colour import Colour
from zonelock.acoustics.tracking.robust.fit import Fit, Guess, Microphone, Quality, Window
from zonelock.acoustics.tracking.robust.scan import Peak, cut

# Log-likelihoods. Unrelated sound reaches about a third of the first.
_EVIDENCE_TO_LOCK = 60.0
_EVIDENCE_TO_FOLLOW = 15.0
_EVIDENCE_TO_LEAP = 8.0
# Frequency bins. A pure tone fills about four.
_BANDWIDTH_TO_LOCK = 16.0
_BANDWIDTH_TO_FOLLOW = 9.0
_LEAST_ECHO = 0.25
_LARGEST_MISFIT = 0.2
# Many reflections pin the speed down even when people or furniture have changed some.
_LARGEST_MISFIT_IF_SHARP = 0.5
_SHARP_RATIO_ERROR = 0.03 / 343
_MISFIT_MEMORY = 0.7
_LARGEST_RATIO_ERROR = 2.5 / 343
_STRAY = 1 / 343
_NEARBY = 24
_LONGEST_PAUSE_WINDOWS = 12
_WINDOWS_TO_CONFIRM = 3
_DRIFT_WANDER = 2e-6


@dataclass(frozen=True)
class Reading:
    """What one window says: α, its standard error, and whether the delay was only just found."""

    ratio: float
    error: float
    is_first: bool


class Follower:
    def __init__(self, microphone: Microphone) -> None:
        self._microphone = microphone
        self.lock: Guess | None = None
        self._gain = 0.0
        self._unheard = 0
        self._confirmations = 0
        self._colour = Colour(len(microphone.cells.frequencies))
        self._misfit = np.zeros(3)

    def advance(self, samples: int) -> None:
        """Let time pass, in which the clocks drift."""
        if self.lock:
            self.lock = replace(self.lock, delay=self.lock.delay + self.lock.drift * samples)

    def doubt(self) -> None:
        """Search every delay again, as after a dropout."""
        self._confirmations = 0

    def read(self, mic: FloatArray, history: History, fault: Hold | None) -> Reading | Hold:
        """Examine the microphone's newest window, given any fault seen in its raw samples."""
        if hold := self._screen(mic, history, fault):
            return hold
        window = Window(self._microphone, mic, history.samples, self._colour.response)
        prior = self.lock or Guess(1, 0)

        fit = nearby = self._fit_nearby(window, self.lock) if self.lock else None
        if fit is None or self._confirmations < _WINDOWS_TO_CONFIRM or self._is_poor(fit, window):
            anywhere = self._fit_anywhere(window, prior)
            if fit is None or anywhere.evidence > 1.2 * max(fit.evidence, 0) + _EVIDENCE_TO_LOCK:
                fit = anywhere
        if history.trusted < fit.guess.delay + len(mic) / 2:
            return Hold.STARTING
        is_new = fit is not nearby
        if fit.evidence < (_EVIDENCE_TO_LOCK if is_new else _EVIDENCE_TO_FOLLOW):
            self._unheard += 1
            is_pause = self._unheard <= _LONGEST_PAUSE_WINDOWS
            is_faint = is_pause and nearby and self._is_faint(nearby, window)
            return Hold.TOO_QUIET if is_faint else Hold.UNRELATED
        self._unheard = 0
        return self._accept(window, fit, prior, is_new)

    def _accept(self, window: Window, fit: Fit, prior: Guess, is_new: bool) -> Reading | Hold:
        quality = window.judge(fit, prior)
        if quality.bandwidth < (_BANDWIDTH_TO_LOCK if is_new else _BANDWIDTH_TO_FOLLOW):
            return Hold.NARROWBAND
        is_misfit = self._is_misfit(fit, quality)
        # A misfit may be only colour that is still to be learnt, unless the fit has strayed.
        if not (is_misfit and self.lock and abs(fit.guess.ratio - self.lock.ratio) > _STRAY):
            self._colour.learn(window.heard, fit.uncoloured, fit.variance)
        if is_misfit:
            self.doubt()
            return Hold.MISFIT
        if quality.ratio_error > _LARGEST_RATIO_ERROR:
            return Hold.TOO_QUIET
        self.lock = replace(fit.better, drift_error=math.hypot(quality.drift_error, _DRIFT_WANDER))
        self._gain = fit.gain * window.level
        self._confirmations = 1 if is_new else self._confirmations + 1
        return Reading(fit.better.ratio, quality.ratio_error, is_new)

    def _screen(self, mic: FloatArray, history: History, fault: Hold | None) -> Hold | None:
        if not self._microphone.paths.has_reflections:
            return Hold.NO_REFLECTIONS
        first, last = self._microphone.delays
        if self.lock and self._confirmations:
            first = last = round(self.lock.delay)
        if is_silent(cut(history.samples, first, len(mic) + last - first)):
            return Hold.SILENCE
        if fault is Hold.DEAD_MICROPHONE or is_flat(mic):
            # Until the round trip has passed, the microphone has had nothing to hear.
            is_early = is_silent(cut(history.samples, last, len(mic)))
            return Hold.STARTING if is_early else Hold.DEAD_MICROPHONE
        return fault

    def _is_misfit(self, fit: Fit, quality: Quality) -> bool:
        """Whether this window, or the last few together, show that the room has changed."""
        # Clear windows all count alike, or one from before the change would outvote the rest.
        weight = 1 / (quality.misfit_error**2 + 0.05**2)
        self._misfit *= (_MISFIT_MEMORY, _MISFIT_MEMORY, _MISFIT_MEMORY**2)
        self._misfit += (
            weight,
            weight * min(quality.misfit, 0.7),
            (weight * quality.misfit_error) ** 2,
        )
        total, misfit, variance = self._misfit
        pooled = (misfit - math.sqrt(variance)) / total
        least, most = (quality.misfit + sign * 2 * quality.misfit_error for sign in (-1, 1))
        is_sharp = quality.ratio_error < _SHARP_RATIO_ERROR
        largest = _LARGEST_MISFIT_IF_SHARP if is_sharp else _LARGEST_MISFIT
        return fit.better.echo < _LEAST_ECHO or max(least, min(pooled, most)) > largest

    def _expected_power(self, fit: Fit, window: Window) -> FloatArray:
        """The programme's power in the cells, at the gain of the earlier windows."""
        scale = self._gain / window.level / (fit.gain or 1)
        return local_power(fit.columns[0]) * np.float32(min(scale**2, 1e20))

    def _is_faint(self, fit: Fit, window: Window) -> bool:
        return float(np.median(self._expected_power(fit, window) / window.heard_power)) < 0.1

    def _is_poor(self, fit: Fit, window: Window) -> bool:
        """Whether the fit explains much less than a programme this loud should."""
        share = np.minimum(self._expected_power(fit, window) / window.heard_power, 0.7)
        return fit.evidence < max(_EVIDENCE_TO_LOCK, -0.25 * float(np.log1p(-share).sum()))

    def _fit_nearby(self, window: Window, lock: Guess) -> Fit:
        """Refine the last fit, and try any other speed that scores higher near its delay."""
        scanner = self._microphone.scanner
        fit = window.fit(lock, lock)
        weights = 1 / (window.heard_power + self._expected_power(fit, window))
        weighted = self._microphone.cells.synthesize(
            window.heard * weights * self._colour.response.conj()
        )
        first = round(lock.delay) - _NEARBY
        scores = scanner.correlate(weighted, window.outputs, first, first + 2 * _NEARBY)
        (peak,) = scanner.peaks(scores * math.copysign(1, self._gain), first, 1)
        step = scanner.ratios[1] - scanner.ratios[0]
        if abs(peak.ratio - lock.ratio) > step or abs(peak.delay - lock.delay) > 1:
            fit = window.refine(fit, lock, 1)
            other = window.refine(_start(window, peak, lock), lock, 1)
            if other.evidence > fit.evidence + _EVIDENCE_TO_LEAP:
                fit = other
        return window.refine(fit, lock, 8)

    def _fit_anywhere(self, window: Window, prior: Guess) -> Fit:
        microphone = self._microphone
        first, last = microphone.delays
        expected = microphone.scanner.expected_power(window.outputs, microphone.cells.frequencies)
        weights = (window.heard_power * (expected / expected.mean() + 1e-3)) ** -0.5
        weighted = microphone.cells.synthesize(window.heard * weights)
        scores = np.abs(microphone.scanner.correlate(weighted, window.outputs, first, last))
        # A loud passage scores high at any delay, so divide by the level that played.
        sharp = np.sum(
            np.diff(cut(window.outputs, first, len(weighted) + last - first)) ** 2, axis=0
        )
        energy = np.cumsum(sharp[::-1], dtype=float)
        played = energy[len(weighted) - 1 :] - energy[: last - first]
        scores /= np.sqrt(np.repeat(played + 0.05 * played.max() + 1e-30, 2)).astype(np.float32)
        fits = [
            window.refine(_start(window, peak, prior), prior, 2)
            for peak in microphone.scanner.peaks(scores, first, 4)
        ]
        return window.refine(max(fits, key=lambda fit: fit.evidence), prior, 15)


def _start(window: Window, peak: Peak, prior: Guess) -> Fit:
    return window.fit(replace(prior, ratio=peak.ratio, delay=peak.delay), prior)
