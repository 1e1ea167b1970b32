"""What a zone's measured points say of the sound at ears between them.

At each frequency, filters q give the ears the mean power qᴴRq. R has two parts: the field
interpolated between the points, and for the share that cannot be interpolated, the points'
cross-spectra with their long lags tapered away. Those lags are true of each point alone.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from zonelock.acoustics.arrays import ComplexArray, FloatArray
from zonelock.acoustics.design.bands import Bands
from zonelock.acoustics.design.listeners.arrivals import BEFORE_SECONDS, in_step
from zonelock.acoustics.design.listeners.grid import Grid, fade, phases
from zonelock.acoustics.design.listeners.region import Region, steps_across
from zonelock.acoustics.design.toeplitz import Checkpoint, correlate

Mask = np.typing.NDArray[np.bool_]

# Seconds: the Bohman window's half-width. Shorter loses the floor's and near wall's reflections,
# which a seat shares; longer keeps later ones, which it does not.
_LAG_SECONDS = 0.008
# Seconds after each arrival over which the direct sound, and what comes with it, fades out.
_DIRECT_SECONDS = (0.003, 0.007)
# Treble dies sooner than bass; seconds of it that count.
_HIGH_SECONDS = 0.25
# Interpolation costs the square of the points, so more than this go in interleaved groups.
_GROUP_POINTS = 40


@dataclass(frozen=True, eq=False)
class Statistics:
    """Cross-spectra (bins, L, L) at the ears.

    Attributes:
        low: on the fine grid.
        level: (bins,) on the fine grid, the loudspeakers' smoothed mean power.
        high, direct: on the coarse grid, of all sound and of the direct sound; empty if unsplit.
    """

    low: ComplexArray
    level: FloatArray
    high: ComplexArray
    direct: ComplexArray

    def added_to(self, total: "Statistics | None", share: float) -> "Statistics":
        """One step of a weighted mean, which starts from None."""
        if total is None and share == 1:
            return self
        parts = [part * np.float32(share) for part in vars(self).values()]
        for part, before in zip(parts, vars(total).values() if total else (), strict=False):
            part += before
        return Statistics(*parts)


class Survey:
    """One zone's responses, with what is worked out once whichever points are then used.

    Attributes:
        responses: (M, L, K), in single precision and without the latency that all zones share.
        spectra: (bins, M, L), their low band.
        arrivals: (M, L) seconds, of the direct sound.
        played: the bands in which the loudspeakers are heard there.
        regions: one, unless there are very many points.
    """

    def __init__(self, responses: FloatArray, grid: Grid, checkpoint: Checkpoint) -> None:
        responses, arrivals = in_step(responses, grid)
        self.responses, self.arrivals, self._grid = responses, arrivals / grid.sample_rate, grid
        self.played = Bands.played_by(responses, grid.sample_rate)
        bins = len(grid.low_frequencies)
        self.spectra = np.empty((bins, *responses.shape[:2]), np.complex64)
        for point, paths in enumerate(responses):
            checkpoint()
            self.spectra[:, point] = scipy.fft.rfft(paths, grid.size)[:, :bins].T
        groups = -(-len(responses) // _GROUP_POINTS)
        self._groups = [np.arange(first, len(responses), groups) for first in range(groups)]
        self.regions = [
            Region.of(self.spectra[:, group], grid.low_frequencies) for group in self._groups
        ]

    def statistics(self, kept: Mask, checkpoint: Checkpoint) -> Statistics:
        """From the `kept` points alone, for ears anywhere among all the points."""
        total = None
        for group, region in zip(self._groups, self.regions, strict=True):
            checkpoint()
            if kept[group].any():
                part = self._of(group[kept[group]], region.seen_from(kept[group]))
                total = part.added_to(total, kept[group].sum() / kept.sum())
        if total is None:
            raise ValueError("no point is kept")
        return total

    def _of(self, points: np.typing.NDArray[np.intp], region: Region) -> Statistics:
        grid, spectra, arrivals = self._grid, self.spectra[:, points], self.arrivals[points]
        frequencies, adjoint = grid.low_frequencies, spectra.conj().transpose(0, 2, 1)
        # The taper is centred on each pair's direct sound, however far apart the two stand.
        offsets = np.round(np.median(arrivals, axis=0) * grid.sample_rate).astype(int)
        turns = _pairs(phases(frequencies, offsets / grid.sample_rate))
        lags = scipy.fft.irfft(adjoint @ spectra * turns.conj(), grid.low_size, axis=0)
        seconds = scipy.fft.fftfreq(grid.low_size) * grid.low_size / grid.low_rate
        lags *= _bohman(seconds)[:, None, None] / len(points)
        low = scipy.fft.rfft(lags, axis=0, overwrite_x=True)
        del lags
        level = np.maximum(np.einsum("fll->f", low).real, 0) / spectra.shape[2]
        spread = _spread(arrivals, region.gap)
        weights, unknown = _on_grid(region, frequencies)
        low *= turns
        low *= _blur(frequencies, spread) * unknown[:, None, None]
        low += adjoint @ (weights @ spectra)
        if not grid.is_split:
            return Statistics(low, level, low[:0], low[:0])
        aligned, times = self._aligned(points, offsets)
        direct = aligned * fade(times - arrivals[..., None], *_DIRECT_SECONDS).astype(np.float32)
        direct = direct[..., : np.flatnonzero(direct.any(axis=(0, 1))).max(initial=0) + 1]
        factors = _pairs(phases(grid.high_frequencies, offsets / grid.sample_rate))
        factors *= _blur(grid.high_frequencies, spread)
        return Statistics(
            low, level, *(self._tapered(part) * factors for part in (aligned, direct))
        )

    def _aligned(
        self, points: np.typing.NDArray[np.intp], offsets: np.typing.NDArray[np.intp]
    ) -> tuple[FloatArray, FloatArray]:
        """The responses with each loudspeaker's offset taken out, and each sample's (L, n) time."""
        grid, before = self._grid, self._grid.samples(BEFORE_SECONDS)
        length = before + min(grid.samples(_HIGH_SECONDS), self.responses.shape[2])
        aligned = np.zeros((len(points), len(offsets), length), np.float32)
        for speaker, start in enumerate(offsets - before):
            part = self.responses[points, speaker, max(start, 0) : start + length]
            aligned[:, speaker, max(-start, 0) :][:, : part.shape[1]] = part
        return aligned, (offsets[:, None] - before + np.arange(length)) / grid.sample_rate

    def _tapered(self, responses: FloatArray) -> ComplexArray:
        grid, count = self._grid, self._grid.samples(_LAG_SECONDS)
        blocks = correlate(responses, count).astype(np.float32)
        blocks *= _bohman(np.arange(count) / grid.sample_rate)[:, None, None] / len(responses)
        blocks[0] /= 2
        half: ComplexArray = scipy.fft.rfft(blocks, grid.high_size, axis=0)
        return half + half.conj().transpose(0, 2, 1)


def _spread(arrivals: FloatArray, gap: float) -> FloatArray:
    """(L, L) s²: how much the delay between two loudspeakers varies from a point to an ear."""
    moves = arrivals - arrivals.mean(axis=0)
    spread: FloatArray = gap**2 * np.mean((moves[:, :, None] - moves[:, None]) ** 2, axis=0)
    return spread


def _blur(frequencies: FloatArray, spread: FloatArray) -> FloatArray:
    """The coherence that is left with Gaussian delays. It widens beams and nulls to the seat."""
    exponents = np.multiply.outer(2 * (np.pi * frequencies) ** 2, spread).astype(np.float32)
    # Denormal numbers, which a larger exponent would give, are very slow.
    coherence: FloatArray = np.exp(-np.minimum(exponents, 20))
    return coherence


def _on_grid(region: Region, frequencies: FloatArray) -> tuple[FloatArray, FloatArray]:
    steps = steps_across(frequencies)
    weights, unknown = region.interpolation(steps)
    places = np.interp(frequencies, steps, np.arange(len(steps)))
    below = np.minimum(places.astype(int), len(steps) - 2)
    weights, shares = weights.astype(np.float32), (places - below).astype(np.float32)
    blended = weights[below] + shares[:, None, None] * np.diff(weights, axis=0)[below]
    return blended, np.interp(frequencies, steps, unknown).astype(np.float32)


def _pairs(delays: ComplexArray) -> ComplexArray:
    return delays.conj()[:, :, None] * delays[:, None]


def _bohman(seconds: FloatArray) -> FloatArray:
    """Its transform is nowhere negative, so tapered cross-spectra stay positive semidefinite."""
    x = np.minimum(np.abs(seconds) / _LAG_SECONDS, 1)
    window: FloatArray = (1 - x) * np.cos(np.pi * x) + np.sin(np.pi * x) / np.pi
    return np.where(x < 1, window, 0).astype(np.float32)
