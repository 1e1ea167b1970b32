"""The cross-spectra R of a zone: at each frequency, filters q give its ears the power qᴴRq."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from zonelock.acoustics.arrays import ComplexArray, FloatArray
from zonelock.acoustics.design.listeners.gradients import powers
from zonelock.acoustics.design.listeners.grid import Grid
from zonelock.acoustics.design.parts import bin_parts

Mask = np.typing.NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Statistics:
    """Cross-spectra (bins, L, L) at the ears.

    Attributes:
        low: on the fine grid.
        level: (bins,) on the fine grid, the loudspeakers' smoothed mean power.
        high: on the coarse grid; empty if it is not split.
    """

    low: ComplexArray
    level: FloatArray
    high: ComplexArray

    def power(self, low: ComplexArray, high: ComplexArray, grid: Grid) -> FloatArray:
        """On the whole fine grid, of filters whose (bins, L) spectra are given on both grids."""
        power = np.pad(powers(self.low, low).astype(float), (0, len(grid.frequencies) - len(low)))
        if not grid.is_split:
            return power
        treble = np.interp(grid.frequencies, grid.high_frequencies, powers(self.high, high))
        share = grid.low_share()
        return power * share + treble * (1 - share)

    def power_of(self, drive: FloatArray, grid: Grid) -> FloatArray:
        """The same for (L, J) filters."""
        low = scipy.fft.rfft(drive.astype(np.float32), grid.size)[:, : len(self.low)]
        # Wrapping the filters around samples their spectra on the coarse grid exactly.
        padded = np.pad(drive, ((0, 0), (0, -drive.shape[1] % grid.high_size)))
        wrapped = padded.reshape(len(drive), -1, grid.high_size).sum(axis=1, dtype=np.float32)
        return self.power(low.T.copy(), scipy.fft.rfft(wrapped).T.copy(), grid)

    def added_to(self, total: "Statistics | None", share: float) -> "Statistics":
        """One step of a weighted mean, which starts from None. It adds to `total` in place."""
        factor = np.float32(share)
        if total is None:
            return self if share == 1 else Statistics(*(p * factor for p in vars(self).values()))
        for part, sums in zip(vars(self).values(), vars(total).values(), strict=True):
            for bins in bin_parts(len(part), self.low.shape[1]):
                sums[bins] += part[bins] * factor
        return total
