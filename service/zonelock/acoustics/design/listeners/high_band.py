"""The high band's short filters. The statistics are smooth there, so each bin is solved alone."""

import numpy as np
import scipy.fft

from zonelock.acoustics.arrays import ComplexArray, FloatArray
from zonelock.acoustics.design.listeners import stereo
from zonelock.acoustics.design.listeners.gradients import invert, powers, times
from zonelock.acoustics.design.listeners.grid import fade
from zonelock.acoustics.design.listeners.problem import Problem
from zonelock.acoustics.design.listeners.targets import Target
from zonelock.acoustics.design.listeners.thirds import Thirds

# There is little contrast to be had in the treble, so more weight only bends the response.
_MOST_MU = 300.0
# Steps of the power method towards the greatest contrast. More add under 0.1 dB.
_SHARPENINGS = 4
# The largest magnitude before the filters are equalized; it keeps one bin from swamping the rest.
_MOST_GAIN = 8


class HighBand:
    """For all of a zone's programmes. `is_free` lets them depart from their targets' direction."""

    def __init__(self, problem: Problem, targets: list[Target], mu: float, is_free: bool) -> None:
        self._problem, bright, dark = problem, problem.bright.high, problem.dark.high
        grid, frequencies = problem.grid, problem.grid.high_frequencies
        self._is_stereo = stereo.is_stereo(targets)
        mu = min(mu, stereo.MOST_TREBLE_MU if self._is_stereo else _MOST_MU)
        is_free = is_free and not self._is_stereo
        self._gains, self._rounds = problem.gains.astype(np.float32), 1 + is_free * _SHARPENINGS
        self._targets = [target.spectra(frequencies) for target in targets]
        level = sum(np.einsum("fll->f", zone).real for zone in (bright, dark)) / len(problem.gains)
        nearest = np.abs(frequencies[:, None] - grid.thirds.centres).argmin(axis=1)
        loading = (
            problem.regularization * problem.loading(level) * problem.ranges.reluctance[nearest]
        )
        weights = np.full(len(level), mu)
        self._inverses = invert(problem.system(bright, dark, weights, loading))

    def solve(self, direct_from: float) -> list[ComplexArray]:
        """(bins, L) on the fine grid. Above `direct_from` Hz the direct sound alone is rewarded."""
        frequencies = self._problem.grid.high_frequencies
        # The direct sound is a tenth of all, or less, so the rest must fade far to count less.
        late = (fade(frequencies, direct_from / 1.3, direct_from * 1.3) ** 2).astype(np.float32)
        found = np.stack([self._filters(target, late[:, None]) for target in self._targets], axis=2)
        if self._is_stereo:
            drives, wanted = found * self._gains[:, None], np.stack(self._targets, axis=2)
            found = found @ stereo.remix(
                drives, wanted, self._problem.bright.high, Thirds(frequencies)
            )
        return [self._on_fine_grid(filters) for filters in np.moveaxis(found, 2, 0)]

    def _filters(self, drive: ComplexArray, late: FloatArray) -> ComplexArray:
        bright, tiny = self._problem.bright, np.float32(1e-30)
        wanted = powers(bright.high, drive)
        for _ in range(self._rounds):
            direct = times(self._problem.direct, drive)
            right = direct + late * (times(bright.high, drive) - direct)
            filters = times(self._inverses, right * self._gains)
            filters /= np.abs(filters).max(axis=1, keepdims=True) + tiny
            heard = powers(bright.high, filters * self._gains)
            filters *= np.minimum(np.sqrt(wanted / (heard + tiny)), _MOST_GAIN)[:, None]
            drive = filters * self._gains
        return filters

    def _on_fine_grid(self, filters: ComplexArray) -> ComplexArray:
        grid = self._problem.grid
        offsets = np.arange(-grid.high_reach, grid.high_reach + 1)
        window = fade(np.abs(offsets) / grid.high_reach, 0.6, 1)[:, None]
        placed = np.zeros((grid.size, len(self._gains)), np.float32)
        placed[grid.delay + offsets] = scipy.fft.irfft(filters, axis=0)[offsets] * window
        spectra: ComplexArray = scipy.fft.rfft(placed, axis=0)
        return spectra
