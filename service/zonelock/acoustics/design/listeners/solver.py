"""One zone's filters in the low band and the high band, before they are joined and checked."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from zonelock.acoustics.arrays import ComplexArray, FloatArray
from zonelock.acoustics.design.bands import Bands
from zonelock.acoustics.design.listeners.gradients import TOLERANCE, System, powers, times
from zonelock.acoustics.design.listeners.grid import Grid, fade, phases
from zonelock.acoustics.design.listeners.statistics import Statistics
from zonelock.acoustics.design.listeners.tone import Thirds
from zonelock.acoustics.design.toeplitz import Checkpoint

# The dark zone's weight in a band is at most this times the band's contrast. Where there is little
# contrast to be had, more only bends the response and slows the solution.
_WEIGHT_PER_CONTRAST = 10.0
_MOST_HIGH_WEIGHT = 100.0
# The low band is solved at least this often. In between, the gain is restrained.
_FEWEST_PASSES = 4
# In the bass, which ends between these Hz, a sharpening goes only this share of the way. The
# greatest contrast lies in the room's modes there, and driving them alone would boom.
_BASS_HZ, _BASS_SHARPENING = (200.0, 700.0), 0.45
# The statistics are trusted to move the level by this factor (3.5 dB) from that at the points.
_MOST_TRIM = 1.5
# All passes but the last may leave this many times the error.
_ROUGHNESS = 4
# Share of the gain limit that a restrained band aims at, so that one rise is mostly enough.
_HEADROOM = 0.85
# A smaller regularization is lost in the statistics' own floor, so a rise would do nothing.
_LEAST_RESTRAINT = 1e-4
# The high band's largest magnitude before it is equalized; it keeps one bin from swamping the rest.
_MOST_HIGH_GAIN = 8
# Of the loudest band's power. It keeps the filters from boosting what the loudspeakers cannot play.
_FLOOR = 0.01
# Of the system's mean diagonal. Single precision cannot invert it with less.
_LEAST_LOADING = 2e-6


@dataclass(frozen=True, eq=False)
class Target:
    """What a programme is to sound like: loudspeakers as measured, mixed with these delays.

    Attributes:
        factors, seconds: (L,).
    """

    factors: FloatArray
    seconds: FloatArray

    def spectra(self, frequencies: FloatArray) -> ComplexArray:
        return phases(frequencies, self.seconds) * self.factors.astype(np.float32)


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """A bright zone, the mean of the others, and the loudspeakers' (L,) gains.

    Attributes:
        points: (bins, M, L), the bright zone's measured low band.
    """

    grid: Grid
    bright: Statistics
    dark: Statistics
    points: ComplexArray
    gains: FloatArray
    played: Bands
    regularization: float

    @property
    def typical_gain(self) -> float:
        return float(np.median(np.abs(self.gains[self.gains != 0])))

    def loading(self, level: FloatArray) -> FloatArray:
        """What the regularization is a share of, given both zones' (bins,) power as measured."""
        loading: FloatArray = (level + _FLOOR * level.max()) * self.typical_gain**2
        return loading


def _system(
    problem: Problem, bright: ComplexArray, dark: ComplexArray, mu: FloatArray, loading: FloatArray
) -> ComplexArray:
    """G·(R_B + μR_D)·G + μ·loading, for the loudspeakers' gains G."""
    matrices = dark * mu.astype(np.float32)[:, None, None]
    matrices += bright
    matrices *= np.outer(problem.gains, problem.gains).astype(np.float32)
    diagonals = np.einsum("fll->fl", matrices)
    typical = diagonals.real.mean(axis=1)
    diagonals += (mu * loading + _LEAST_LOADING * (typical + _FLOOR * typical.max()))[:, None]
    return matrices


class LowBand:
    """Long filters for all of a zone's programmes, which share one system."""

    def __init__(
        self, problem: Problem, targets: list[Target], mu: float, checkpoint: Checkpoint
    ) -> None:
        self._problem, self._checkpoint = problem, checkpoint
        self._gains = problem.gains.astype(np.float32)
        frequencies = problem.grid.low_frequencies
        self._thirds = thirds = Thirds(problem.grid, len(frequencies))
        delay = problem.grid.delayed(frequencies)[:, None]
        self._targets = [target.spectra(frequencies) * delay for target in targets]
        self._wanted = [self._heard(target) for target in self._targets]
        own = thirds.means(np.mean(np.abs(problem.points) ** 2, axis=(1, 2)))
        self._limits = thirds.gain_limits(own, problem.played)
        self._loading = problem.loading(problem.bright.level + problem.dark.level)
        self._regularization = np.full(len(own), max(problem.regularization, 1e-12))
        self._mu = np.full(len(own), mu)
        self._system = self._assemble()
        contrast = np.min([self._contrast(self._unbounded(t)) for t in self._targets], axis=0)
        self._mu = np.minimum(mu, np.maximum(_WEIGHT_PER_CONTRAST * contrast, 1))
        self._system = self._assemble()

    def solve(self, lead: float, sharpenings: int) -> list[ComplexArray]:
        """Return the (bins, L) spectra of filters that start `lead` seconds before the delay.

        Each sharpening takes the sound that was reached as the next target. That is a step of
        the power method, towards the filters of the greatest contrast.
        """
        support, targets = self._problem.grid.support(lead), list(self._targets)
        solutions: list[ComplexArray] = [np.zeros_like(target) for target in targets]
        bass = fade(self._problem.grid.low_frequencies, *_BASS_HZ).astype(np.float32)[:, None]
        share = 1 - (1 - _BASS_SHARPENING) * bass
        passes = max(_FEWEST_PASSES, sharpenings + 2)
        for turn in range(passes):
            tolerance = TOLERANCE * (1 if turn == passes - 1 else _ROUGHNESS)
            for index, wanted in enumerate(self._wanted):
                if 0 < turn <= sharpenings:
                    reached, first = solutions[index] * self._gains, self._targets[index]
                    targets[index] = first + share * (reached - first)
                target = targets[index] * self._scale(self._unbounded(targets[index]), wanted)
                found = self._system.solve(
                    self._right(target), support, solutions[index], tolerance
                )
                solutions[index] = (
                    found * self._scale(found, wanted) if turn < passes - 1 else found
                )
            if turn < passes - 1:
                self._restrain(solutions)
        return solutions

    def trim(self, filters: ComplexArray, programme: int) -> FloatArray:
        """(bins,) amplitudes at the points that would leave the ears as loud as the target.

        Filters gather the sound on the points around 1.5 kHz, and between them an octave lower.
        """
        thirds, drives = self._thirds, (filters * self._gains, self._targets[programme])
        heard, wanted = (thirds.means(self._heard(drive)) for drive in drives)
        ears, target = (thirds.means(powers(self._problem.bright.low, drive)) for drive in drives)
        ratios = np.sqrt(heard / wanted * target / ears)
        return thirds.curve(np.clip(ratios, 1 / _MOST_TRIM, _MOST_TRIM))

    def _restrain(self, solutions: list[ComplexArray]) -> None:
        """Regularize more in the bands where the filters boost too much."""
        peaks = np.max([self._thirds.peaks(solution) for solution in solutions], axis=0)
        if np.any(peaks > self._limits):
            # The gain falls with about the fourth root of the regularization.
            rise = np.clip(peaks / (_HEADROOM * self._limits), 1, 4) ** 4
            least = np.where(rise > 1, _LEAST_RESTRAINT, 0)
            self._regularization = np.minimum(np.maximum(self._regularization, least) * rise, 1e9)
            self._system = self._assemble()

    def _assemble(self) -> System:
        self._checkpoint()
        problem, curve = self._problem, self._thirds.curve
        loading = self._loading * curve(self._regularization)
        matrices = _system(problem, problem.bright.low, problem.dark.low, curve(self._mu), loading)
        return System(matrices, self._checkpoint)

    def _right(self, target: ComplexArray) -> ComplexArray:
        return times(self._problem.bright.low, target) * self._gains

    def _unbounded(self, target: ComplexArray) -> ComplexArray:
        """The best filters of any length."""
        return times(self._system.inverses, self._right(target))

    def _heard(self, drive: ComplexArray) -> FloatArray:
        power: FloatArray = np.mean(np.abs(times(self._problem.points, drive)) ** 2, axis=1)
        return power.astype(float)

    def _scale(self, filters: ComplexArray, wanted: FloatArray) -> FloatArray:
        """(bins, 1) factors that give the filters the `wanted` power."""
        return self._thirds.levelling(self._heard(filters * self._gains), wanted)[:, None]

    def _contrast(self, filters: ComplexArray) -> FloatArray:
        zones = self._problem.bright, self._problem.dark
        loud, quiet = (self._thirds.means(powers(z.low, filters * self._gains)) for z in zones)
        return loud / quiet


class HighBand:
    """Short filters, solved bin by bin: the statistics are smooth, so the solution is short too."""

    def __init__(self, problem: Problem, mu: float) -> None:
        self._problem, bright, dark = problem, problem.bright.high, problem.dark.high
        level = np.einsum("fll->f", bright + dark).real / len(problem.gains)
        loading = problem.regularization * problem.loading(level)
        weights = np.full(len(level), min(mu, _MOST_HIGH_WEIGHT))
        self._inverses = np.linalg.inv(_system(problem, bright, dark, weights, loading))

    def solve(self, target: Target, direct_from: float, sharpenings: int) -> ComplexArray:
        """(bins, L) on the fine grid. Above `direct_from` Hz the direct sound alone is rewarded."""
        grid, bright = self._problem.grid, self._problem.bright
        frequencies, gains = grid.high_frequencies, self._problem.gains.astype(np.float32)
        drive = target.spectra(frequencies)
        wanted = powers(bright.high, drive)
        # The direct sound is a tenth of all, or less, so the rest must fade far to count less.
        late = (fade(frequencies, direct_from / 1.3, direct_from * 1.3) ** 2).astype(np.float32)
        for _ in range(1 + sharpenings):
            direct = times(bright.direct, drive)
            right = direct + late[:, None] * (times(bright.high, drive) - direct)
            filters = times(self._inverses, right * gains)
            filters /= np.abs(filters).max(axis=1, keepdims=True) + np.float32(1e-30)
            heard = powers(bright.high, filters * gains)
            filters *= np.minimum(np.sqrt(wanted / (heard + np.float32(1e-30))), _MOST_HIGH_GAIN)[
                :, None
            ]
            drive = filters * gains
        reach = grid.high_reach
        offsets = np.arange(-reach, reach + 1)
        window = fade(np.abs(offsets) / reach, 0.6, 1)[:, None]
        placed = np.zeros((grid.size, len(gains)), np.float32)
        placed[grid.delay + offsets] = scipy.fft.irfft(filters, axis=0)[offsets] * window
        spectra: ComplexArray = scipy.fft.rfft(placed, axis=0)
        return spectra
