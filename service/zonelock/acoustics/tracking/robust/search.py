"""Fits that start from a scan, and the budget that rations the costly ones."""

import math
from dataclasses import replace

import numpy as np

from zonelock.acoustics.arrays import FloatArray
from zonelock.acoustics.tracking.robust.cells import power
from zonelock.acoustics.tracking.robust.fit import Fit, evaluate, refine
from zonelock.acoustics.tracking.robust.scan import Peak, cut
from zonelock.acoustics.tracking.robust.window import Guess, Window

# Samples either side of the locked delay that are scanned. Fewer lose the lock on the few samples
# that a resampler slips; more than the scan's fewest lags cost another transform for every speed.
_NEARBY_SAMPLES = 24
# The log-likelihood by which another speed must beat the locked one. With less, noise makes the
# lock hop between a narrow programme's peaks; with more, a real step is missed in a quiet passage.
_EVIDENCE_TO_LEAP = 8.0
# Peaks that a search of every delay tries. Music that repeats itself hides the true one among the
# first few; each costs three evaluations.
_PEAKS_TRIED = 4
# Gauss–Newton steps that tell a true start from a false one, and that then finish a fit. With
# fewer, speech with little treble stops half way along its ridge; more only prolong hopeless fits.
_STEPS_TO_COMPARE = 2
_STEPS_TO_FINISH = 10
# Bands with under this share of the programme's mean power are not raised any further. With less,
# the noise in empty bands drowns the peak; with more, the bass does.
_WHITENING_FLOOR = 1e-3
# The same for moments, as a share of the loudest.
_LEVEL_FLOOR = 0.05
# The share of the loudspeakers' mean power that is added to each when all their gains are free.
# With less, the scan's own errors are fitted; with more, what they cancel is not.
_RIDGE = 0.003

# Searches that may come in a row: enough to find a lock on speech that begins with a pause.
_SEARCHES_IN_HAND = 6
# Windows that earn one more. At 1.5 s, a room that was put right has three tries within 5 s; any
# fewer, and a lost room costs several times what a sound one does.
_WINDOWS_FOR_A_SEARCH = 6


class Budget:
    """Rations searches, each of which costs as much as twenty ordinary windows."""

    def __init__(self) -> None:
        self._windows = _SEARCHES_IN_HAND * _WINDOWS_FOR_A_SEARCH

    @property
    def searches(self) -> int:
        return self._windows // _WINDOWS_FOR_A_SEARCH

    @property
    def is_full(self) -> bool:
        return self.searches == _SEARCHES_IN_HAND

    def earn(self) -> None:
        """Let one window pass."""
        self._windows = min(self._windows + 1, _SEARCHES_IN_HAND * _WINDOWS_FOR_A_SEARCH)

    def spend(self) -> bool:
        """Take one search, if there is one."""
        if not self.searches:
            return False
        self._windows -= _WINDOWS_FOR_A_SEARCH
        return True


def fit_nearby(fit: Fit, lock: Guess, expected_power: FloatArray, sign: float) -> Fit:
    """Finish a fit that began at the lock, or that of a speed which scores higher near its delay.

    Args:
        expected_power: of the programme, in each cell.
        sign: of the microphone's gain.
    """
    window = fit.window
    scanner = window.microphone.scanner
    weights = window.colour.conj() / (window.heard_power + expected_power)
    weighted = window.cells.synthesize(window.heard * weights)
    first = round(lock.delay) - _NEARBY_SAMPLES
    scores = scanner.correlate(weighted, window.played(), first, first + 2 * _NEARBY_SAMPLES)
    (peak,) = scanner.peaks(scores * math.copysign(1, sign), first, 1)
    step = scanner.ratios[1] - scanner.ratios[0]
    if abs(peak.ratio - fit.guess.ratio) > step or abs(peak.delay - fit.guess.delay) > 1:
        other = refine(_start(window, peak, lock), lock, 1)
        if other.evidence > fit.evidence + _EVIDENCE_TO_LEAP:
            fit = other
    return finish(fit, lock)


def fit_anywhere(window: Window, prior: Guess) -> Fit:
    """The best fit at any speed and delay."""
    scanner, played = window.microphone.scanner, window.played()
    first, last = window.microphone.delays
    expected = scanner.expected_power(played, window.cells.frequencies)
    spectrum = expected / (expected.mean() + 1e-300) + _WHITENING_FLOOR
    weighted = window.cells.synthesize(window.heard / np.sqrt(window.heard_power * spectrum))
    scores = scanner.correlate(weighted, played, first, last)
    np.abs(scores, out=scores)
    # A loud passage scores high at any delay, so divide by the level that played.
    sharp = np.sum(np.diff(cut(played, first, len(weighted) + last - first)) ** 2, axis=0)
    energy = np.cumsum(sharp[::-1], dtype=float)
    level = energy[len(weighted) - 1 :] - energy[: last - first]
    scores /= np.sqrt(np.repeat(level + _LEVEL_FLOOR * level.max() + 1e-30, 2)).astype(np.float32)
    fits = [
        refine(_start(window, peak, prior), prior, _STEPS_TO_COMPARE)
        for peak in scanner.peaks(scores, first, _PEAKS_TRIED)
    ]
    return finish(max(fits, key=lambda fit: fit.evidence), prior)


def fit_any_gains(fit: Fit, prior: Guess) -> Fit:
    """Start a fit near this one's delay, at whatever speed and gains of the loudspeakers suit best.

    Loudspeakers largely cancel each other, so with one inverted the model may fit best at a wrong
    speed, where no gains can mend it.
    """
    window = fit.window
    scanner, parts = window.microphone.scanner, window.parts(replace(prior, delay=fit.guess.delay))
    mean_power = power(parts).mean(axis=0)
    weights = 1 / (window.heard_power + mean_power * window.heard_power.mean() / mean_power.mean())
    rows = (parts * np.sqrt(weights)).reshape(len(parts), -1).view(np.float32).astype(float)
    products = rows @ rows.T
    inverse = np.linalg.inv(products + _RIDGE * np.diag(products).mean() * np.eye(len(parts)))
    weighted = window.cells.synthesize(window.heard * weights)
    first = round(fit.guess.delay) - _NEARBY_SAMPLES
    scores = scanner.correlate_each(weighted, window.outputs, first, first + 2 * _NEARBY_SAMPLES)
    gains = np.tensordot(inverse, scores, 1)
    explained = np.sum(gains * scores, axis=0)
    best = gains.reshape(len(parts), -1)[:, np.argmax(explained)]
    (peak,) = scanner.peaks(explained, first, 1)
    scale = math.copysign(float(np.abs(best).max()), best @ window.gains) or 1
    return _start(window.with_gains((best / scale).astype(np.float32)), peak, prior)


def finish(fit: Fit, prior: Guess) -> Fit:
    return refine(fit, prior, _STEPS_TO_FINISH)


def _start(window: Window, peak: Peak, prior: Guess) -> Fit:
    return evaluate(window, replace(prior, ratio=peak.ratio, delay=peak.delay), prior)
