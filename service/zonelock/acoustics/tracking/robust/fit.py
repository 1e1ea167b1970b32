"""Speed, delay, clock drift and signed gain of one window, by reweighted least squares."""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.fft

from zonelock.acoustics.arrays import ComplexArray, FloatArray
from zonelock.acoustics.tracking.robust.cells import (
    REDUNDANCY,
    USABLE_BAND,
    Cells,
    local_power,
    power,
)
from zonelock.acoustics.tracking.robust.paths import LEAD, Paths
from zonelock.acoustics.tracking.robust.scan import Scanner, cut

# How far the delay may move before the loudspeaker signals are cut anew.
_GUARD = 96
# No model is trusted beyond this, relative to its own power and to the whole window's.
_MODEL_ERROR = 2e-3
_DYNAMIC_RANGE = 1e-6
# Interpolating the spectra smears a little of each loud moment over the quiet ones.
_SMEAR = 1e-4
_SMALL_STEP = 0.05 / 343
_BANDS = 24
_ECHO_SPREAD = 0.3
_RATIO, _DELAY, _DRIFT, _ECHO = 1, 2, 3, 4
_LEAKAGE = np.array([abs(k) ** -5.0 if abs(k) > 1 else 0 for k in range(-20, 21)])


@dataclass(frozen=True)
class Microphone:
    """What is computed once for a microphone. `delays` bounds the delay of the onset."""

    paths: Paths
    scanner: Scanner
    cells: Cells
    delays: tuple[int, int]


@dataclass(frozen=True)
class Guess:
    """The parameters of the model.

    Attributes:
        ratio: α.
        delay: of the onset, at the window's middle; it grows by `drift` each sample.
        echo: the gain of the reflections over that of the direct sound; 1 as measured.
    """

    ratio: float
    delay: float
    drift: float = 0.0
    drift_error: float = 1.5e-4
    echo: float = 1.0


@dataclass(frozen=True)
class Fit:
    """A guess, and how well it explains the window.

    Attributes:
        evidence: log-likelihood over that of a microphone that hears none of the programme.
        better: the next Gauss–Newton step.
    """

    guess: Guess
    gain: float
    evidence: float
    better: Guess
    is_settled: bool
    uncoloured: ComplexArray
    columns: ComplexArray
    residual: ComplexArray
    variance: FloatArray


@dataclass(frozen=True)
class Quality:
    """How far a fit can be believed.

    Attributes:
        ratio_error, drift_error, misfit_error: standard errors.
        bandwidth: the number of frequency bins in which the programme stands above the noise.
        misfit: the power of the room's departure from the model, over that of the reflections.
    """

    ratio_error: float
    drift_error: float
    bandwidth: float
    misfit: float
    misfit_error: float


class Window:
    """A microphone's newest samples, and the loudspeaker signals that end with them."""

    def __init__(
        self, microphone: Microphone, mic: FloatArray, outputs: FloatArray, colour: ComplexArray
    ) -> None:
        paths, cells = microphone.paths, microphone.cells
        self._paths, self._cells, self._colour = paths, cells, colour
        self.outputs = outputs
        self.level = float(np.std(mic))
        self.heard = cells.analyse((mic - mic.mean()) / self.level)
        self._floor = _DYNAMIC_RANGE * float(power(self.heard).mean()) + 1e-12
        self.heard_power = local_power(self.heard) + self._floor
        self._log_heard = float(np.log(self.heard_power).sum(dtype=float))
        self._tail = math.ceil(paths.length / microphone.scanner.ratios[0]) + _GUARD
        self._length = self._tail + cells.length + LEAD + _GUARD
        self._size = scipy.fft.next_fast_len(self._length, real=True)
        frequencies = scipy.fft.rfftfreq(self._size)
        self._frequencies = frequencies[frequencies < (USABLE_BAND + 0.08) / 2]
        self._angles = (2 * np.pi * self._frequencies).astype(np.float32)
        edge = np.clip((self._frequencies[-1] - self._frequencies) / 0.035, 0, 1)
        self._roll_off = (np.sin(edge * np.pi / 2) ** 2).astype(np.float32)
        self._clock = np.arange(cells.length, dtype=np.float32) - cells.length / 2
        self._spectra: dict[int, ComplexArray] = {}

    def fit(self, guess: Guess, prior: Guess, previous: Fit | None = None) -> Fit:
        """Evaluate a guess, with the weights that the `previous` step left."""
        plain = self._columns(guess)
        model = plain[0] * self._colour
        model_power = local_power(model)
        if previous:
            gain, variance = previous.gain, previous.variance
        else:
            # The microphone's power alone would favour bands that a filter has emptied.
            level = self.heard_power.mean() / (model_power.mean() + 1e-30)
            variance = self.heard_power + level * model_power
            gain = self._gain(model, variance)
        # Where far less is heard than the model says, something has filtered the band away.
        heard, modelled = self.heard_power.mean(axis=0), gain**2 * model_power.mean(axis=0)
        passed = np.minimum(2 * heard / (modelled + 1e-30), 1)
        model_power *= passed**2
        columns = plain * (self._colour * passed)
        model = columns[0]
        gain = self._gain(model, variance)
        residual = self.heard - gain * model
        variance = local_power(residual) + (_MODEL_ERROR * gain**2) * model_power + self._floor
        evidence = (self._log_heard - float(np.log(variance).sum(dtype=float))) / REDUNDANCY
        variance += (_SMEAR * gain**2) * model_power.mean(axis=0)

        columns *= gain
        information = _information(columns, variance, prior)
        score = _scores(columns, residual, variance).sum(axis=1)
        score[_DRIFT] += (prior.drift - guess.drift) / prior.drift_error**2
        score[_ECHO] += (prior.echo - guess.echo) / _ECHO_SPREAD**2
        step = _covariance(information) @ score
        # Beyond about a radian the linearization says nothing.
        turn = math.sqrt(
            max(step[1:] @ information[1:, 1:] @ step[1:], 0) / (information[0, 0] + 1e-30)
        )
        step *= min(1, 0.7 / (turn + 1e-30))
        better = replace(
            guess,
            ratio=guess.ratio + float(np.clip(step[_RATIO], -0.01, 0.01)),
            delay=guess.delay + float(np.clip(step[_DELAY], -8, 8)),
            drift=float(np.clip(guess.drift + step[_DRIFT], -1e-3, 1e-3)),
            echo=float(np.clip(guess.echo + step[_ECHO], 0.05, 4)),
        )
        # Speed and delay trade against each other, so a small turn alone can hide a long way to go.
        is_small = turn < 0.03 and abs(step[_RATIO]) < _SMALL_STEP
        is_settled = is_small or float(step @ information @ step) < 1
        return Fit(
            guess, gain, evidence, better, is_settled, gain * plain[0], columns, residual, variance
        )

    def refine(self, fit: Fit, prior: Guess, steps: int) -> Fit:
        for _ in range(steps):
            if fit.is_settled:
                break
            fit = self.fit(fit.better, prior, fit)
        return fit

    def judge(self, fit: Fit, prior: Guess) -> Quality:
        covariance = _covariance(_information(fit.columns, fit.variance, prior))
        # Model errors are alike within a band, so the scatter between bands may say more.
        by_bin = covariance[_RATIO] @ _scores(fit.columns, fit.residual, fit.variance)
        by_band = np.add.reduceat(by_bin, np.linspace(0, len(by_bin), _BANDS, False).astype(int))
        # A fit that is still creeping along may have many such steps to go.
        unfinished = 0 if fit.is_settled else 10 * (fit.better.ratio - fit.guess.ratio)
        ratio_error = math.sqrt(
            max(covariance[_RATIO, _RATIO], float(by_band @ by_band), unfinished**2)
        )

        model_power = power(fit.columns[0])
        clear = np.mean(model_power / fit.variance, axis=0)
        spectrum = model_power.mean(axis=0) + 1e-30
        leakage = np.convolve(spectrum, _LEAKAGE)[20:-20] / spectrum
        bandwidth = float(np.sum(clear / (clear * (1 + leakage) + 1)))

        misfit, misfit_error = _misfit(fit)
        return Quality(
            ratio_error=ratio_error,
            drift_error=math.sqrt(covariance[_DRIFT, _DRIFT]),
            bandwidth=bandwidth,
            misfit=misfit,
            misfit_error=misfit_error,
        )

    def _gain(self, model: ComplexArray, variance: FloatArray) -> float:
        weighted = model / variance
        return float(np.vdot(weighted, self.heard).real) / (
            float(np.vdot(weighted, model).real) + 1e-30
        )

    def _columns(self, guess: Guess) -> ComplexArray:
        """The model's cells, then their derivatives by ratio, delay, drift and echo."""
        anchor = next((at for at in self._spectra if abs(at - guess.delay) < _GUARD / 2), None)
        if anchor is None:
            anchor = round(guess.delay)
            played = cut(self.outputs, anchor - LEAD - _GUARD, self._length)
            spectra = scipy.fft.rfft(played, self._size)[:, : len(self._frequencies)]
            self._spectra[anchor] = np.ascontiguousarray((spectra * self._roll_off).T.conj())[
                :, None
            ]
        (early, late), by_ratio = self._paths.play(
            self._spectra[anchor], self._frequencies, guess.ratio
        )
        model = early + guess.echo * late
        spectra = np.stack(
            [
                model,
                by_ratio[0] + guess.echo * by_ratio[1],
                -1j * self._angles * model,
                -(self._angles**2) * model,
                late,
            ]
        )
        phase = self._angles * np.float32(anchor - guess.delay)
        spectra *= np.cos(phase) + 1j * np.sin(phase)
        signals = scipy.fft.irfft(spectra, self._size)[:, self._tail :][:, : self._cells.length]
        # A drifting clock is a delay that grows through the window: a short Taylor series.
        slip = np.float32(guess.drift) * self._clock
        signal, _, by_delay, curvature, _ = signals
        signal += slip * (by_delay + slip / 2 * curvature)
        by_delay += slip * curvature
        signals[_DRIFT] = self._clock * by_delay
        return self._cells.analyse(signals)


def _misfit(fit: Fit) -> tuple[float, float]:
    """The power of the residual that follows the programme, over that of the reflections.

    Noise leaves a different residual at each moment. A changed room leaves the same filtering of
    the programme, so the product of the filters seen at different moments tells the two apart.
    """
    model = fit.columns[0].astype(complex)
    model_power, late_power = power(model), power(fit.columns[_ECHO])
    late_share = late_power.mean(axis=0) / (model_power.mean(axis=0) + 1e-30)
    weights = 1 / (fit.variance + late_share * model_power)
    filtering = fit.residual * model.conj() * weights
    signal = model_power * weights
    worth = 1 / (signal.sum(axis=0) + 1e-30)

    def across_moments(first: np.ndarray, second: np.ndarray) -> float:
        # Neighbouring cells overlap, and so share their noise.
        products = np.cumsum(first, axis=0)[:-2] * second[2:].conj()
        return float(products.real.sum(axis=0) @ worth)

    scale = across_moments(signal, late_power * weights) + 1e-30
    noise = power(filtering).sum(axis=0) * worth
    return across_moments(filtering, filtering) / scale, math.sqrt(
        REDUNDANCY / 4 * (noise @ noise)
    ) / scale


def _information(columns: ComplexArray, variance: FloatArray, prior: Guess) -> FloatArray:
    """The Fisher information of complex Gaussian cells, and of the priors."""
    scaled = columns * np.sqrt(np.float32(2 / REDUNDANCY) / variance)
    rows = scaled.reshape(len(columns), -1).view(np.float32).astype(float)
    information: FloatArray = rows @ rows.T
    information[_DRIFT, _DRIFT] += prior.drift_error**-2
    information[_ECHO, _ECHO] += _ECHO_SPREAD**-2
    return information


def _scores(columns: ComplexArray, residual: ComplexArray, variance: FloatArray) -> FloatArray:
    """The gradient of the log-likelihood, by parameter and frequency bin."""
    pulls: FloatArray = (columns * (residual.conj() / variance)).real.sum(axis=1, dtype=float)
    return pulls * (2 / REDUNDANCY)


def _covariance(information: FloatArray) -> FloatArray:
    scale = 1 / np.sqrt(np.diag(information) + 1e-30)
    outer = np.outer(scale, scale)
    covariance: FloatArray = np.linalg.inv(information * outer + 1e-7 * np.eye(len(scale))) * outer
    return covariance
