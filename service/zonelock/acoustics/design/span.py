"""VAST's sum over the V largest eigenvalues of R_D⁻¹R_B, without computing the eigenvectors.

A cut σ with V eigenvalues above it is found by counting. With A = R_B + σR_D, each eigenvalue λ
becomes θ = λ / (λ + σ) of A⁻¹R_B, and the sum is a function of that matrix applied to A⁻¹r_B.
"""

import contextlib
import math

import numpy as np

from zonelock.acoustics.arrays import FloatArray
from zonelock.acoustics.design.lanczos import Ritz, lanczos
from zonelock.acoustics.design.toeplitz import (
    Inverse,
    Product,
    Solver,
    factorize,
    solve_roughly,
)

LANCZOS_STEPS = 600
# Up to this rank the eigenvectors converge one by one, so the rank is met exactly.
_FEW = 70
# Above it the cut may miss by this share of the rank, which is less than Lanczos resolves.
_RANK_SLACK = 1 / 500
_REORTHOGONALIZED_SIZE = 2000
# Eigenvalues further than this from the zones' energy ratio are rounding noise.
_LOG_RANGE = math.log(1e10)
_LOG_RESOLUTION = 1e-7
_MOST_COUNTS = 80
_RESIDUAL = 1e-8


class Pencil:
    """R_B, R_D′ and r_B of one design, as block Toeplitz matrices and a (J, L) vector."""

    def __init__(self, bright: FloatArray, dark: FloatArray, cross: FloatArray) -> None:
        self._bright, self._dark, self._cross = bright, dark, cross
        self._centre = math.log(np.trace(bright[0]) / np.trace(dark[0]))
        self._counts: dict[float, int] = {}
        self._solvers: dict[tuple[float, bool], Solver] = {}

    def aim_at(self, cross: FloatArray) -> None:
        """Take another r_B. What was worked out for the matrices is kept."""
        self._cross = cross

    def full_sum(
        self, mu: float, *, is_well_conditioned: bool = False, is_rough: bool = False
    ) -> FloatArray:
        """Return (R_B + μR_D′)⁻¹r_B. With `is_rough`, it may be 1% off."""
        if is_well_conditioned and is_rough and not self._solvers:
            with contextlib.suppress(np.linalg.LinAlgError):
                return solve_roughly(self._bright + mu * self._dark, self._cross)
        if is_well_conditioned:
            # Single precision takes half the time, and refinement wins the digits back.
            with contextlib.suppress(np.linalg.LinAlgError):
                return self._solver(mu, is_single=True)(self._cross, _RESIDUAL / 1000)
        return self._solver(mu, is_single=False)(self._cross, _RESIDUAL)

    def _solver(self, mu: float, *, is_single: bool) -> Solver:
        if (mu, is_single) not in self._solvers:
            blocks = self._bright + mu * self._dark
            factors = factorize(blocks.astype(np.float32) if is_single else blocks)
            if not is_single:
                np.linalg.cholesky(factors.pivots)  # raises unless positive definite
            self._solvers = {(mu, is_single): Solver(blocks, factors)}
        return self._solvers[mu, is_single]

    def partial_sum(self, rank: int, mu: float, hint: float | None) -> tuple[FloatArray, float]:
        """Return the sum over the `rank` largest eigenvalues, and the cut below them.

        Args:
            hint: the cut of a similar design, which shortens the search.
        """
        start = self._centre if hint is None else math.log(hint)
        if rank <= _FEW and self._cross.size > LANCZOS_STEPS:
            found = self._sum_of_few(rank, mu, start)
            if found:
                return found
        slack = int(rank * _RANK_SLACK) if self._cross.size > LANCZOS_STEPS else 0
        cut = self._find_cut(rank, rank - slack, rank + slack, start)
        if cut < 1e-7 * mu:
            return self.full_sum(mu), cut
        ritz = self._ritz(cut, None)
        kept = ritz.values > 0.5
        if cut < mu / 100:
            # The weights above the cut then vary too fast; those below it do not.
            return self.full_sum(mu) - _weigh(ritz, ~kept, mu / cut), cut
        return _weigh(ritz, kept, mu / cut), cut

    def _sum_of_few(self, rank: int, mu: float, start: float) -> tuple[FloatArray, float] | None:
        rough = self._find_cut(rank, (rank + 1) // 2, 2 * rank + 20, start)
        ritz = self._ritz(rough, rank + 1)
        if not ritz.has_converged(rank + 1):
            return None
        middle = float(np.mean(ritz.values[rank - 1 : rank + 1]))
        if not 0 < middle < 1:
            return None
        cut = rough * middle / (1 - middle)
        # Lanczos cannot see an eigenvector that r_B lacks; the count can.
        if self._count(math.log(cut)) != rank:
            return None
        return _weigh(ritz, ritz.values > middle, mu / rough), cut

    def _ritz(self, cut: float, until_converged: int | None) -> Ritz:
        factors = factorize(self._bright + cut * self._dark)
        np.linalg.cholesky(factors.pivots)
        return lanczos(
            Product(self._bright),
            Inverse(factors),
            self._cross,
            steps=min(self._cross.size, LANCZOS_STEPS),
            reorthogonalize=bool(until_converged) or self._cross.size <= _REORTHOGONALIZED_SIZE,
            until_converged=until_converged,
        )

    def _count(self, log_cut: float) -> int:
        """The number of eigenvalues above the cut."""
        if log_cut not in self._counts:
            try:
                factors = factorize(self._bright - math.exp(log_cut) * self._dark)
            except np.linalg.LinAlgError:
                # The cut is exactly an eigenvalue of a leading part.
                nudged = math.exp(log_cut + _LOG_RESOLUTION / 4)
                factors = factorize(self._bright - nudged * self._dark)
            self._counts[log_cut] = factors.positive_eigenvalues()
        return self._counts[log_cut]

    def _find_cut(self, rank: int, fewest: int, most: int, start: float) -> float:
        """Search log σ by the secant method, kept inside the bracket that is known so far."""
        floor, ceiling = self._centre - _LOG_RANGE, self._centre + _LOG_RANGE
        below, above = -math.inf, math.inf
        slope = -max(1, min(rank, self._cross.size - rank)) / 4
        position, previous = min(max(start, floor), ceiling), None
        for attempt in range(_MOST_COUNTS):
            count = self._count(position)
            if fewest <= count <= most or (count < fewest and position <= floor):
                return math.exp(position)
            if count > most and position >= ceiling:
                break
            below, above = (position, above) if count > most else (below, position)
            if above - below < _LOG_RESOLUTION:
                # The rank splits equal eigenvalues, which has no meaning: keep them all.
                return math.exp(below - 1e-4)
            if previous is not None:
                secant = (count - self._count(previous)) / (position - previous)
                slope = secant if secant < 0 else slope / 4
            previous = position
            position += min(max((rank - count) / slope, -5), 5)
            if math.isfinite(above - below) and (not below < position < above or attempt % 4 == 3):
                position = (below + above) / 2
            position = min(max(position, floor), ceiling)
        raise np.linalg.LinAlgError("the dark zone's matrix is singular")


def _weigh(ritz: Ritz, chosen: np.typing.NDArray[np.bool_], mu_over_cut: float) -> FloatArray:
    weights = np.zeros_like(ritz.values)
    values = ritz.values[chosen]
    weights[chosen] = 1 / (values + (1 - values) * mu_over_cut)
    return ritz.combine(weights)
