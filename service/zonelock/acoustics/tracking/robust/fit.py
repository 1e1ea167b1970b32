"""Speed, delay, clock drift and signed gain of one window, by reweighted least squares."""

import math
from dataclasses import dataclass, replace

import numpy as np

from zonelock.acoustics.arrays import ComplexArray, FloatArray
from zonelock.acoustics.tracking.robust.cells import REDUNDANCY
from zonelock.acoustics.tracking.robust.colour import as_colour
from zonelock.acoustics.tracking.robust.window import (
    DELAY,
    DRIFT,
    ECHO,
    MODEL,
    RATIO,
    Guess,
    Window,
)

# A change of α for each m/s, near enough for every tolerance here.
PER_METRE_A_SECOND = 1 / 343
# No model is trusted beyond this share of its own power. With less, a few loud cells outvote the
# rest and the errors are understated; with more, clean audio tells less than it could.
_MODEL_ERROR = 2e-3
# A band counts as filtered away where the model has over this many times the power that is heard.
# Nearer 1, chance dips in the microphone's power would count too.
_FILTERED_AWAY = 2.0
# The standard error of the reflections' gain, from one window to the next. With less, a wrong
# speed that loses the reflections goes unnoticed; with more, noise moves the gain.
_ECHO_ERROR = 0.3
# Radians by which one step may turn the model's phase. Beyond about one the slope says nothing.
_LARGEST_TURN = 0.7
# Where noise alone steers a fit, these keep it finite: the largest step in α and in samples of
# delay, the largest drift, and the range of the reflections' gain.
_LARGEST_RATIO_STEP = 0.01
_LARGEST_DELAY_STEP = 8
_LARGEST_DRIFT = 1e-3
_ECHO_RANGE = (0.05, 4)
# A step is the last if it turns by under these radians and changes α by under this. With less,
# most windows take a second step for nothing; with more, the rest of the way counts as misfit.
_LAST_TURN = 0.06
_LAST_RATIO_STEP = 0.05 * PER_METRE_A_SECOND


@dataclass(frozen=True)
class Fit:
    """A guess, and how well it explains the window. Cells are (times, bins).

    Attributes:
        evidence: log-likelihood over that of a microphone that hears none of the programme.
        better: the next Gauss–Newton step.
        uncoloured: the model's cells after that step, without the colour.
        columns: the model's cells and their derivatives, with gain and colour.
        model_power, variance: the local power of the model, and of what it leaves.
        covariance: of the parameters.
        scores: (parameters, bins), the gradient of the log-likelihood.
    """

    window: Window
    guess: Guess
    gain: float
    evidence: float
    better: Guess
    is_settled: bool
    uncoloured: ComplexArray
    columns: ComplexArray
    residual: ComplexArray
    model_power: FloatArray
    variance: FloatArray
    covariance: FloatArray
    scores: FloatArray


def evaluate(window: Window, guess: Guess, prior: Guess, previous: Fit | None = None) -> Fit:
    """Evaluate a guess, with the weights that the `previous` step left."""
    plain = window.columns(guess)
    model = plain[MODEL] * window.colour
    model_power = window.cells.local_power(model)
    if previous:
        gain, variance = previous.gain, previous.variance
    else:
        # The microphone's power alone would favour bands that a filter has emptied.
        level = window.heard_power.mean() / (model_power.mean() + 1e-30)
        variance = window.heard_power + level * model_power
        gain = _gain(window, model, variance)
    heard, modelled = window.heard_power.mean(axis=0), gain**2 * model_power.mean(axis=0)
    passed = np.minimum(_FILTERED_AWAY * heard / (modelled + 1e-30), 1)
    gain = _gain(window, model * passed, variance)
    model_power *= (gain * passed) ** 2
    columns = plain * (gain * passed * window.colour)
    residual = window.heard - columns[MODEL]
    variance = window.cells.local_power(residual) + _MODEL_ERROR * model_power + window.floor
    evidence = (window.log_heard - float(np.log(variance).sum(dtype=float))) / REDUNDANCY

    products, information, scores = _normal_equations(columns, residual, variance)
    information[DRIFT, DRIFT] += prior.drift_error**-2
    information[ECHO, ECHO] += _ECHO_ERROR**-2
    score = scores.sum(axis=1)
    score[DRIFT] += (prior.drift - guess.drift) / prior.drift_error**2
    score[ECHO] += (prior.echo - guess.echo) / _ECHO_ERROR**2
    covariance = invert(information)
    step = covariance @ score
    turn = math.sqrt(max(step[1:] @ products[1:, 1:] @ step[1:], 0) / (products[0, 0] + 1e-30))
    step *= min(1, _LARGEST_TURN / (turn + 1e-30))
    # Speed and delay trade against each other, so a small turn alone can hide a long way to go.
    is_small = turn < _LAST_TURN and abs(step[RATIO]) < _LAST_RATIO_STEP
    moved = (gain * np.array([1, *step[1:]])).astype(np.complex64)
    return Fit(
        window=window,
        guess=guess,
        gain=gain,
        evidence=evidence,
        better=_stepped(guess, step),
        is_settled=is_small or float(step[1:] @ products[1:, 1:] @ step[1:]) < 1,
        uncoloured=(moved @ plain.reshape(len(plain), -1)).reshape(model.shape),
        columns=columns,
        residual=residual,
        model_power=model_power,
        variance=variance,
        covariance=covariance,
        scores=scores,
    )


def refine(fit: Fit, prior: Guess, steps: int) -> Fit:
    """Take up to `steps` more steps."""
    for _ in range(steps):
        if fit.is_settled:
            break
        fit = evaluate(fit.window, fit.better, prior, fit)
    return fit


def whitening(variance: FloatArray) -> FloatArray:
    """The factors that make sums of products of cells into Fisher information."""
    factors: FloatArray = np.sqrt(np.float32(2 / REDUNDANCY) / variance)
    return factors


def invert(information: FloatArray) -> FloatArray:
    """The covariance, even of parameters with very different units, or that nothing tells."""
    scale = 1 / np.sqrt(np.abs(np.diag(information)) + 1e-30)
    outer = np.outer(scale, scale)
    covariance: FloatArray = np.linalg.inv(information * outer + 1e-7 * np.eye(len(scale))) * outer
    return covariance


def _normal_equations(
    columns: ComplexArray, residual: ComplexArray, variance: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the columns' products, the information in them, and the scores by bin.

    The last two leave out whatever a change of colour could explain as well.
    """
    white = np.concatenate([columns, residual[None]])
    white *= whitening(variance)
    by_bin = np.ascontiguousarray(white.transpose(2, 0, 1), complex)
    sums = (by_bin.conj() @ by_bin.mT).transpose(1, 2, 0)
    products, overlaps = sums[:-1, :-1].real.sum(axis=2), sums[MODEL]
    colours = as_colour(overlaps)
    information = products - (overlaps[:-1].conj() @ colours[:-1].T).real
    scores = sums[:-1, -1] - overlaps[:-1].conj() * colours[-1]
    return products, information, scores.real


def _gain(window: Window, model: ComplexArray, variance: FloatArray) -> float:
    weighted = model * (1 / variance)
    return float(np.vdot(weighted, window.heard).real) / (
        float(np.vdot(weighted, model).real) + 1e-30
    )


def _stepped(guess: Guess, step: FloatArray) -> Guess:
    def within(value: float, bound: float) -> float:
        return min(max(float(value), -bound), bound)

    return replace(
        guess,
        ratio=guess.ratio + within(step[RATIO], _LARGEST_RATIO_STEP),
        delay=guess.delay + within(step[DELAY], _LARGEST_DELAY_STEP),
        drift=within(guess.drift + step[DRIFT], _LARGEST_DRIFT),
        echo=min(max(guess.echo + float(step[ECHO]), _ECHO_RANGE[0]), _ECHO_RANGE[1]),
    )
