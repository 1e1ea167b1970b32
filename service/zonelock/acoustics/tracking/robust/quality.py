"""How far a fit can be believed."""

import math
from dataclasses import dataclass

import numpy as np

from zonelock.acoustics.arrays import FloatArray
from zonelock.acoustics.tracking.robust.cells import REDUNDANCY, power
from zonelock.acoustics.tracking.robust.fit import Fit
from zonelock.acoustics.tracking.robust.window import DELAY, DRIFT, ECHO, MODEL, RATIO

# Frequency bins that must stand above the noise. A pure tone fills about four, and fits any speed;
# a new lock needs four tones' worth, and more would hold speech with little treble.
BANDWIDTH_TO_LOCK = 16.0
BANDWIDTH_TO_FOLLOW = 9.0
# Bands between which the readings' scatter is taken. Fewer make that scatter itself unsure; more
# are too narrow for their model errors to be independent.
_BANDS = 24
# The power that a tone leaks into the bins 2 to 20 away from it, a little above a Hann window's.
# Without it, a clean tone's skirts would count as bandwidth.
_LEAKAGE_REACH = 20
_LEAKAGE = np.array(
    [abs(k) ** -5.0 if abs(k) > 1 else 0 for k in range(-_LEAKAGE_REACH, _LEAKAGE_REACH + 1)]
)


@dataclass(frozen=True)
class Quality:
    """Standard errors, and two measures of a window.

    Attributes:
        bandwidth: the number of frequency bins in which the programme stands above the noise.
        misfit: the power of the room's departure from the model, over that of the reflections.
    """

    ratio_error: float
    delay_error: float
    drift_error: float
    bandwidth: float
    misfit: float
    misfit_error: float


def judge(fit: Fit) -> Quality:
    # Model errors are alike within a band, so the scatter between bands may say more.
    by_bin = fit.covariance[RATIO] @ fit.scores
    by_band = np.add.reduceat(by_bin, np.arange(_BANDS) * len(by_bin) // _BANDS)
    unfinished = 0 if fit.is_settled else fit.better.ratio - fit.guess.ratio
    ratio_variance = max(fit.covariance[RATIO, RATIO], float(by_band @ by_band), unfinished**2)

    model_power = power(fit.columns[MODEL])
    clear = np.mean(model_power / fit.variance, axis=0)
    spectrum = model_power.mean(axis=0) + 1e-30
    leakage = np.convolve(spectrum, _LEAKAGE)[_LEAKAGE_REACH:-_LEAKAGE_REACH] / spectrum
    bandwidth = float(np.sum(clear / (clear * (1 + leakage) + 1)))
    delay_error, drift_error = (math.sqrt(abs(fit.covariance[at, at])) for at in (DELAY, DRIFT))
    return Quality(
        math.sqrt(ratio_variance), delay_error, drift_error, bandwidth, *_misfit(fit, model_power)
    )


def _misfit(fit: Fit, model_power: FloatArray) -> tuple[float, float]:
    """The power of the residual that follows the programme, over that of the reflections.

    Noise leaves a different residual at each moment. A changed room leaves the same filtering of
    the programme, so the product of the filters seen at different moments tells the two apart.
    """
    model, late_power = fit.columns[MODEL], power(fit.columns[ECHO])
    late_share = late_power.mean(axis=0) / (model_power.mean(axis=0) + 1e-30)
    weights = 1 / (fit.variance + late_share * model_power)
    filtering = fit.residual * model.conj() * weights
    signal = model_power * weights
    worth = 1 / (signal.sum(axis=0, dtype=float) + 1e-30)

    def across_moments(first: np.ndarray, second: np.ndarray) -> float:
        # Neighbouring cells overlap, and so share their noise.
        products = np.cumsum(first, axis=0)[:-2] * second[2:].conj()
        return float(products.real.sum(axis=0) @ worth)

    scale = across_moments(signal, late_power * weights) + 1e-30
    noise = power(filtering).sum(axis=0) * worth
    error = math.sqrt(REDUNDANCY / 4 * (noise @ noise))
    return across_moments(filtering, filtering) / scale, error / scale
