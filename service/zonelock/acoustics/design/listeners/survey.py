"""What a zone's measured points say of the sound at ears between them.

The statistics have two parts. One is the field interpolated between the points. For the share that
cannot be interpolated, the other is the points' cross-spectra with their long lags tapered away.
Those lags are true of each point alone.
"""

from collections.abc import Iterator
from copy import copy

import numpy as np
import scipy.fft

from zonelock.acoustics.arrays import ComplexArray, FloatArray
from zonelock.acoustics.design.bands import Bands
from zonelock.acoustics.design.listeners.arrivals import BEFORE_SECONDS, in_step
from zonelock.acoustics.design.listeners.grid import Grid, fade, phases
from zonelock.acoustics.design.listeners.near_field import NearField
from zonelock.acoustics.design.listeners.region import Region, steps_across
from zonelock.acoustics.design.listeners.statistics import Mask, Statistics
from zonelock.acoustics.design.parts import bin_parts, row_parts
from zonelock.acoustics.design.toeplitz import correlate

Indices = np.typing.NDArray[np.intp]

# Seconds: the Bohman window's half-width. Shorter loses the floor's and near wall's reflections,
# which a seat shares; longer keeps later ones, which it does not.
_LAG_SECONDS = 0.008
# Seconds after each arrival over which the direct sound, and what comes with it, fades out.
_DIRECT_SECONDS = (0.003, 0.007)
# Treble dies sooner than bass; seconds of it that count.
_HIGH_SECONDS = 0.25
# Interpolation costs the square of the points, so more than this go in interleaved groups.
_GROUP_POINTS = 40
# Bodies scatter sound above these Hz, so that much of it is never known. With no share, a room that
# was measured empty loses 0.15 dB when people sit down; with twice this, every other room does.
_BODY_HZ, _BODY_SHARE = 250.0, 0.02


class Survey:
    """One zone's responses, with what is worked out once whichever points are then used.

    Attributes:
        responses: (M, L, K), in single precision and without the latency that all zones share.
        spectra: (bins, M, L), their low band.
        arrivals: (M, L) seconds, of the direct sound.
        played: the bands in which the loudspeakers are heard there.
        regions: one, unless there are very many points.
    """

    def __init__(self, responses: FloatArray, grid: Grid) -> None:
        responses, arrivals = in_step(responses, grid)
        self.responses, self.arrivals, self._grid = responses, arrivals / grid.sample_rate, grid
        self.played = Bands.played_by(responses, grid.sample_rate)
        self.spectra = _low_spectra(responses, grid)
        self._near_field = NearField.of(responses, self.arrivals, grid.sample_rate)
        self._unknown = self._near_field.unknown
        self._evened: Survey | None = None
        groups = -(-len(responses) // _GROUP_POINTS)
        self._groups = [np.arange(first, len(responses), groups) for first in range(groups)]
        self.regions = [
            Region.of(self.spectra[:, group], grid.low_frequencies) for group in self._groups
        ]

    def as_bright(self) -> "Survey":
        """For the zone's own programmes: no point counts more for being near a loudspeaker."""
        if not self._near_field.deviations.any():
            return self
        if self._evened:
            return self._evened
        survey = copy(self)
        survey.responses = self._near_field.evened(self.responses)
        survey.spectra = _low_spectra(survey.responses, self._grid)
        survey._unknown = np.zeros_like(self._unknown)
        self._evened = None if self._grid.is_lean else survey
        return survey

    def statistics(self, kept: Mask) -> Statistics:
        """From the `kept` points alone, for ears anywhere among all the points."""
        total = None
        for points, region, share in self._parts(kept):
            total = self._of(points, region).added_to(total, share)
        if total is None:
            raise ValueError("no point is kept")
        return total

    def direct(self, kept: Mask) -> ComplexArray:
        """As `Statistics.high`, of the direct sound alone."""
        parts = self._parts(kept)
        return np.asarray(
            sum(share * self._high(points, region, True) for points, region, share in parts)
        )

    def virtual_ears(self, kept: Mask) -> ComplexArray:
        """(bins, M, L) responses V, whose VᴴV is the interpolated part of `statistics`."""
        parts = [
            share**0.5 * _on_grid(region, self._grid.low_frequencies)[0] @ self.spectra[:, points]
            for points, region, share in self._parts(kept)
        ]
        return np.concatenate(parts, axis=1)

    def _parts(self, kept: Mask) -> Iterator[tuple[Indices, Region, float]]:
        """Each group's kept points, its region, and its share of all the kept points."""
        for group, region in zip(self._groups, self.regions, strict=True):
            if kept[group].any():
                share = float(kept[group].sum() / kept.sum())
                yield group[kept[group]], region.seen_from(kept[group]), share

    def _offsets(self, points: Indices) -> Indices:
        """(L,) samples. They centre each taper on that pair's direct sound."""
        offsets: Indices = np.round(
            np.median(self.arrivals[points], 0) * self._grid.sample_rate
        ).astype(int)
        return offsets

    def _of(self, points: Indices, region: Region) -> Statistics:
        high = self._high(points, region, False)
        return Statistics(*self._low(points, region), high)

    def _low(self, points: Indices, region: Region) -> tuple[ComplexArray, FloatArray]:
        """`Statistics.low` and `level`."""
        grid, spectra, arrivals = self._grid, self.spectra[:, points], self.arrivals[points]
        frequencies, speakers = grid.low_frequencies, spectra.shape[2]
        delays = phases(frequencies, self._offsets(points) / grid.sample_rate)
        seconds = scipy.fft.fftfreq(grid.low_size) * grid.low_size / grid.low_rate
        taper, spread = _bohman(seconds)[:, None, None] / len(points), _spread(arrivals, region.gap)
        roots, unknown = _on_grid(region, frequencies)
        virtual = roots @ spectra
        low = np.empty((len(frequencies), speakers, speakers), np.complex64)
        own = np.empty(low.shape[:2], np.float32)
        for rows in row_parts(speakers):
            turns = _pairs(delays, rows)
            lags = scipy.fft.irfft(_cross(spectra, rows) * turns.conj(), grid.low_size, axis=0)
            lags *= taper
            part = scipy.fft.rfft(lags, axis=0, overwrite_x=True)
            del lags
            own[:, rows] = np.maximum(np.einsum("fll->fl", part[..., rows]).real, 0)
            part *= turns
            part *= _blur(frequencies, spread[rows]) * unknown[:, None, None]
            np.add(part, _cross(virtual, rows), out=low[:, rows])
        np.einsum("fll->fl", low)[:] += own * self._unknown
        return low, own.mean(axis=1)

    def _high(self, points: Indices, region: Region, is_direct: bool) -> ComplexArray:
        grid, arrivals, offsets = self._grid, self.arrivals[points], self._offsets(points)
        if not grid.is_split:
            return np.empty((0, len(offsets), len(offsets)), np.complex64)
        sound = self._direct(points, offsets) if is_direct else self._aligned(points, offsets)
        high, frequencies = self._tapered(sound), grid.high_frequencies
        delays, spread = (
            phases(frequencies, offsets / grid.sample_rate),
            _spread(arrivals, region.gap),
        )
        for bins in bin_parts(len(high), len(offsets)):
            high[bins] *= _pairs(delays[bins])
            high[bins] *= _blur(frequencies[bins], spread)
        return high

    def _aligned(self, points: Indices, offsets: Indices) -> FloatArray:
        """The responses with each loudspeaker's offset taken out."""
        grid, before = self._grid, self._grid.samples(BEFORE_SECONDS)
        length = before + min(grid.samples(_HIGH_SECONDS), self.responses.shape[2])
        aligned = np.zeros((len(points), len(offsets), length), np.float32)
        for speaker, start in enumerate(offsets - before):
            part = self.responses[points, speaker, max(start, 0) : start + length]
            aligned[:, speaker, max(-start, 0) :][:, : part.shape[1]] = part
        return aligned

    def _direct(self, points: Indices, offsets: Indices) -> FloatArray:
        """As `_aligned`, up to where the direct sound has faded out."""
        rate, arrivals = self._grid.sample_rate, self.arrivals[points]
        starts = offsets - self._grid.samples(BEFORE_SECONDS)
        length = int(np.max((arrivals + _DIRECT_SECONDS[1]) * rate - starts)) + 2
        sound = self._aligned(points, offsets)[..., :length]
        times = (starts[:, None] + np.arange(sound.shape[2])) / rate
        sound = sound * fade(times - arrivals[..., None], *_DIRECT_SECONDS).astype(np.float32)
        return sound[..., : np.flatnonzero(sound.any(axis=(0, 1))).max(initial=0) + 1]

    def _tapered(self, responses: FloatArray) -> ComplexArray:
        grid, count = self._grid, self._grid.samples(_LAG_SECONDS)
        blocks = correlate(responses, count, segment=2 * count).astype(np.float32)
        blocks *= _bohman(np.arange(count) / grid.sample_rate)[:, None, None] / len(responses)
        blocks[0] /= 2
        speakers = responses.shape[1]
        high = np.empty((len(grid.high_frequencies), speakers, speakers), np.complex64)
        for rows in row_parts(speakers):
            high[:, rows] = scipy.fft.rfft(blocks[:, rows], grid.high_size, axis=0)
        for bins in bin_parts(len(high), speakers):
            high[bins] += high[bins].conj().transpose(0, 2, 1)
        return high


def _low_spectra(responses: FloatArray, grid: Grid) -> ComplexArray:
    spectra = np.empty((len(grid.low_frequencies), *responses.shape[:2]), np.complex64)
    for point, paths in enumerate(responses):
        spectra[:, point] = scipy.fft.rfft(paths, grid.size)[:, : len(spectra)].T
    return spectra


def _spread(arrivals: FloatArray, gap: float) -> FloatArray:
    """(L, L) s²: how much the delay between two loudspeakers varies from a point to an ear."""
    moves = arrivals - arrivals.mean(axis=0)
    spread: FloatArray = gap**2 * np.mean((moves[:, :, None] - moves[:, None]) ** 2, axis=0)
    return spread


def _blur(frequencies: FloatArray, spread: FloatArray) -> FloatArray:
    """The coherence that is left with Gaussian delays. It widens beams and nulls to the seat."""
    exponents = np.multiply.outer(2 * (np.pi * frequencies) ** 2, spread, dtype=np.float32)
    # Denormal numbers, which a larger exponent would give, are very slow.
    coherence: FloatArray = np.exp(-np.minimum(exponents, 20))
    return coherence


def scattered_share(frequencies: FloatArray) -> FloatArray:
    """The share of the sound at the ears that people change by sitting down, and by moving."""
    rise = (frequencies / _BODY_HZ) ** 4
    return _BODY_SHARE * rise / (1 + rise)


def _on_grid(region: Region, frequencies: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The square roots of the interpolation's (bins, M, M) weights, and the unknown share."""
    steps = steps_across(frequencies)
    weights, unknown = region.interpolation(steps)
    values, vectors = np.linalg.eigh(weights)
    weights = vectors * np.sqrt(np.maximum(values, 0))[:, None] @ vectors.transpose(0, 2, 1)
    unknown += (1 - unknown) * scattered_share(steps)
    places = np.interp(frequencies, steps, np.arange(len(steps)))
    below = np.minimum(places.astype(int), len(steps) - 2)
    weights, shares = weights.astype(np.float32), (places - below).astype(np.float32)
    blended = weights[below] + shares[:, None, None] * np.diff(weights, axis=0)[below]
    return blended, np.interp(frequencies, steps, unknown).astype(np.float32)


def _pairs(delays: ComplexArray, rows: slice = slice(None)) -> ComplexArray:
    return delays[:, rows, None].conj() * delays[:, None]


def _cross(spectra: ComplexArray, rows: slice) -> ComplexArray:
    """These rows of HᴴH, for (bins, M, L) responses H."""
    return spectra[..., rows].conj().transpose(0, 2, 1) @ spectra


def _bohman(seconds: FloatArray) -> FloatArray:
    """Its transform is nowhere negative, so tapered cross-spectra stay positive semidefinite."""
    x = np.minimum(np.abs(seconds) / _LAG_SECONDS, 1)
    window: FloatArray = (1 - x) * np.cos(np.pi * x) + np.sin(np.pi * x) / np.pi
    return np.where(x < 1, window, 0).astype(np.float32)
