"""What one zone's filters are designed from, and the linear system that both bands solve."""

from dataclasses import dataclass

import numpy as np

from zonelock.acoustics.arrays import ComplexArray, FloatArray
from zonelock.acoustics.design.bands import Bands
from zonelock.acoustics.design.listeners.grid import Grid
from zonelock.acoustics.design.listeners.ranges import Ranges
from zonelock.acoustics.design.listeners.statistics import Statistics

# Of the loudest band's power. It keeps the filters from boosting what the loudspeakers cannot play.
_FLOOR = 0.01
# Of the system's mean diagonal. Single precision cannot invert it with less.
_LEAST_LOADING = 2e-6


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """A bright zone, the mean of the others, and the loudspeakers' (L,) gains.

    Attributes:
        direct: the bright zone's high band, of the direct sound alone.
        points: (bins, M, L), the bright zone's measured low band.
        virtual_ears: the same, mixed to stand for the ears: see `Survey.virtual_ears`.
        arrivals: (M, L) seconds, of the direct sound at the points.
        ranges: in the bands of `grid.thirds`.
        is_trial: points are left out, so the filters only serve a prediction.
    """

    grid: Grid
    bright: Statistics
    direct: ComplexArray
    dark: Statistics
    points: ComplexArray
    virtual_ears: ComplexArray
    arrivals: FloatArray
    gains: FloatArray
    played: Bands
    ranges: Ranges
    regularization: float
    is_trial: bool

    @property
    def typical_gain(self) -> float:
        return float(np.median(np.abs(self.gains[self.gains != 0])))

    def loading(self, level: FloatArray) -> FloatArray:
        """(bins, 1): what the regularization is a share of, given both zones' (bins,) power."""
        loading: FloatArray = (level + _FLOOR * level.max()) * self.typical_gain**2
        return loading[:, None]

    def system(
        self, bright: ComplexArray, dark: ComplexArray, mu: FloatArray, loading: FloatArray
    ) -> ComplexArray:
        """G·(R_B + μR_D)·G + μ·loading, for the gains G, (bins,) μ and (bins, L) loading."""
        matrices = dark * mu.astype(np.float32)[:, None, None]
        matrices += bright
        matrices *= np.outer(self.gains, self.gains).astype(np.float32)
        diagonals = np.einsum("fll->fl", matrices)
        typical = diagonals.real.mean(axis=1, keepdims=True)
        diagonals += mu[:, None] * loading + _LEAST_LOADING * (typical + _FLOOR * typical.max())
        return matrices
