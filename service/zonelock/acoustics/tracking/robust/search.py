"""Fits that start from a scan, and the budget that rations the costly ones."""

import math
from dataclasses import replace

import numpy as np

from zonelock.acoustics.arrays import FloatArray
from zonelock.acoustics.tracking.robust.fit import Fit, evaluate, refine
from zonelock.acoustics.tracking.robust.scan import Peak
from zonelock.acoustics.tracking.robust.window import Guess, Window

# The log-likelihood that a new delay needs. Unrelated sound reaches a third of it at its best delay
# and speed; more is slow to lock in noise. A locked delay has had no such choice, and needs less.
EVIDENCE_TO_LOCK = 60.0
EVIDENCE_TO_FOLLOW = EVIDENCE_TO_LOCK / 4
# Samples either side of the locked delay that are scanned. Fewer lose the lock on the few samples
# that a resampler slips; more than the scan's fewest lags cost another transform for every speed.
NEARBY_SAMPLES = 24
# The log-likelihood by which another speed must beat the locked one. With less, noise makes the
# lock hop between a narrow programme's peaks; with more, a real step is missed in a quiet passage.
_EVIDENCE_TO_LEAP = 8.0
# Another speed or delay must also have this many times the locked one's evidence. With less, a
# repeat in the music or the reverberation in a pause takes the lock; more keeps a wrong one.
_ADVANTAGE_TO_MOVE = 1.2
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
    first = round(lock.delay) - NEARBY_SAMPLES
    scores = scanner.correlate(weighted, window.played(), first, first + 2 * NEARBY_SAMPLES)
    (peak,) = scanner.peaks(scores * math.copysign(1, sign), first, 1)
    step = scanner.ratios[1] - scanner.ratios[0]
    if abs(peak.ratio - fit.guess.ratio) > step or abs(peak.delay - fit.guess.delay) > 1:
        other = refine(start_at(window, peak, lock), lock, 1)
        if beats(other, fit, _EVIDENCE_TO_LEAP):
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
    fits = [
        refine(start_at(window, peak, prior), prior, _STEPS_TO_COMPARE)
        for peak in scanner.peaks(scores, first, _PEAKS_TRIED)
    ]
    return finish(max(fits, key=lambda fit: fit.evidence), prior)


def beats(other: Fit, locked: Fit, margin: float) -> bool:
    return other.evidence > _ADVANTAGE_TO_MOVE * max(locked.evidence, 0) + margin


def finish(fit: Fit, prior: Guess) -> Fit:
    return refine(fit, prior, _STEPS_TO_FINISH)


def start_at(window: Window, peak: Peak, prior: Guess) -> Fit:
    return evaluate(window, replace(prior, ratio=peak.ratio, delay=peak.delay), prior)
