"""Tries to put a misfit down to loudspeakers that have changed."""

import math
from dataclasses import replace

import numpy as np

from zonelock.acoustics.tracking.robust.cells import power
from zonelock.acoustics.tracking.robust.changes import Misfit
from zonelock.acoustics.tracking.robust.fit import Fit, evaluate, refine
from zonelock.acoustics.tracking.robust.gains import regress
from zonelock.acoustics.tracking.robust.health import Speakers
from zonelock.acoustics.tracking.robust.quality import BANDWIDTH_TO_LOCK, Quality, judge
from zonelock.acoustics.tracking.robust.search import EVIDENCE_TO_LOCK, NEARBY_SAMPLES, start_at
from zonelock.acoustics.tracking.robust.window import Guess

# Turns that gains and speed take at most. With fewer, a few loudspeakers that cancel each other
# stop half way; turns that bring nothing end the repair anyway.
_ROUNDS = 5
# The share of the loudspeakers' mean power that is added to each when all their gains are free.
# With less, the scan's own errors are fitted; with more, what they cancel is not.
_RIDGE = 0.003


def repair(
    fit: Fit, quality: Quality, prior: Guess, speakers: Speakers
) -> tuple[Fit, Quality] | None:
    """Return a fit with other gains, if they remove most of the misfit and leave a sound room."""
    trial, best = _fit_any_gains(fit, prior), fit.evidence
    for _ in range(_ROUNDS):
        gains = speakers.propose(regress(trial))
        if gains is None:
            return None
        trial = refine(evaluate(fit.window.with_gains(gains), trial.better, prior), prior, 1)
        if trial.evidence < best + EVIDENCE_TO_LOCK:
            break
        best = trial.evidence
    after = judge(trial)
    is_better = (
        trial.evidence > fit.evidence + EVIDENCE_TO_LOCK and after.misfit < quality.misfit / 2
    )
    is_sound = after.bandwidth >= BANDWIDTH_TO_LOCK and not Misfit().shows(trial, after)
    return (trial, after) if is_better and is_sound else None


def _fit_any_gains(fit: Fit, prior: Guess) -> Fit:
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
    first = round(fit.guess.delay) - NEARBY_SAMPLES
    scores = scanner.correlate_each(weighted, window.outputs, first, first + 2 * NEARBY_SAMPLES)
    gains = np.tensordot(inverse, scores, 1)
    explained = np.sum(gains * scores, axis=0)
    best = gains.reshape(len(parts), -1)[:, np.argmax(explained)]
    (peak,) = scanner.peaks(explained, first, 1)
    scale = math.copysign(float(np.abs(best).max()), best @ window.gains) or 1
    return start_at(window.with_gains((best / scale).astype(np.float32)), peak, prior)
