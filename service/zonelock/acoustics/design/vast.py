"""VAST filter design (Lee et al., 2018) on block Toeplitz matrices, with checked results."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zonelock.acoustics.arrays import FloatArray
from zonelock.acoustics.design.metrics import peak_gain_db
from zonelock.acoustics.design.span import Pencil
from zonelock.acoustics.design.toeplitz import Product, column, correlate
from zonelock.errors import DesignError

# Tried in turn where the room is too ill-conditioned for the regularization asked for.
_FALLBACK_REGULARIZATIONS = (1e-6, 1e-3)
# The paper's unregularized filters reach 48 dB. Far beyond that is amplified rounding noise.
_ABSURD_GAIN_DB = 60.0
_BALANCE_TOLERANCE = 1e-3


@dataclass(frozen=True, kw_only=True)
class VastParameters:
    """The paper's J, V (None for L·J), μ, and the rest as docs/settings.md describes them."""

    filter_length: int
    rank: int | None
    mu: float
    regularization: float
    reference_speaker: int
    modelling_delay: int

    @property
    def is_well_conditioned(self) -> bool:
        """Whether the regularization is far above the rounding errors of single precision."""
        return min(self.mu, 1) * self.regularization >= 1e-4


@dataclass(frozen=True)
class Covariances:
    """R_B and R_D as (J, L, L) blocks."""

    bright: FloatArray
    dark: FloatArray

    @classmethod
    def of(cls, bright: FloatArray, dark: FloatArray, lags: int) -> "Covariances":
        """Correlate the zones' (M, L, K) responses."""
        return cls(correlate(bright, lags), correlate(dark, lags))


@dataclass(frozen=True)
class Solution:
    """Filters, and how they were found.

    Attributes:
        coefficients: (L, J).
        regularization: what was used; more than was asked for if the room needed it.
        cut: for a rank below L·J, a hint for the next design of this room.
    """

    coefficients: FloatArray
    regularization: float
    cut: float | None


def vast(
    covariances: Covariances,
    parameters: VastParameters,
    *,
    cut_hint: float | None = None,
) -> Solution:
    """Minimize ‖d_B − H_B·q‖² + μ·qᵀR_D′q within the span of the V best eigenvectors."""
    references = [parameters.reference_speaker]
    return vast_together(covariances, parameters, references, cut_hint=cut_hint)[0]


def vast_together(
    covariances: Covariances,
    parameters: VastParameters,
    references: Sequence[int],
    *,
    gains: FloatArray | None = None,
    cut_hint: float | None = None,
    is_rough: bool = False,
) -> list[Solution]:
    """`vast` for each of several reference loudspeakers, which share the work on the matrices.

    Args:
        gains: (L,), what each loudspeaker gives relative to `covariances`; 0 leaves one out.
            The desired sound stays that of the reference loudspeaker as it was measured.
        is_rough: the filters only serve a prediction, so they may be 1% off if that saves time.
    """
    asked = parameters.regularization
    attempts = [asked, *(level for level in _FALLBACK_REGULARIZATIONS if level > asked)]
    gains = np.ones(covariances.bright.shape[1]) if gains is None else gains
    for regularization in attempts:
        try:
            with np.errstate(over="ignore", invalid="ignore"):  # the result is checked instead
                return _solve(
                    covariances,
                    parameters,
                    regularization,
                    references,
                    gains,
                    cut_hint,
                    is_rough,
                )
        except np.linalg.LinAlgError as error:
            failure = str(error)
    raise DesignError(
        f"the room is too ill-conditioned to design for, even with regularization {attempts[-1]:g} "
        f"({failure}); look for identical or dead loudspeakers, and raise mu or regularization"
    )


def _solve(
    covariances: Covariances,
    parameters: VastParameters,
    regularization: float,
    references: Sequence[int],
    gains: FloatArray,
    cut: float | None,
    is_rough: bool,
) -> list[Solution]:
    taps, speakers, _ = covariances.bright.shape
    mean_diagonal = np.trace(covariances.bright[0] + covariances.dark[0]) / speakers
    measured, live = covariances.bright / (mean_diagonal or 1), np.flatnonzero(gains)
    bright, dark = measured, covariances.dark / (mean_diagonal or 1)
    if np.any(gains != 1):
        pairs = np.outer(gains[live], gains[live])
        bright, dark = (blocks[:, live[:, None], live] * pairs for blocks in (bright, dark))
    if not (bright[0].any() and dark[0].any()):
        raise DesignError("a zone's responses are silent at this speed; measure longer responses")
    dark[0] += regularization * np.eye(len(live))
    mu, delay, pencil, solutions = parameters.mu, parameters.modelling_delay, None, []
    for reference in references:
        require_audible(reference, np.diag(measured[0]))
        # The desired signal is one column of H_B, so r_B is that column of R_B.
        cross = np.ascontiguousarray(column(measured, delay, reference)[:, live]) * gains[live]
        pencil = pencil or Pencil(bright, dark, cross)
        pencil.aim_at(cross)
        if parameters.rank is not None and parameters.rank < cross.size:
            filters, cut = pencil.partial_sum(parameters.rank, mu, cut)
        elif mu > 0 or gains[reference] == 0:
            filters = pencil.full_sum(
                mu, is_well_conditioned=parameters.is_well_conditioned, is_rough=is_rough
            )
        else:
            # With the dark zone ignored the reference alone is exact, singular room or not.
            filters = np.zeros_like(cross)
            filters[delay, live == reference] = 1 / gains[reference]
        _verify(filters, bright + mu * dark, cross)
        coefficients = np.zeros((speakers, taps))
        coefficients[live] = filters.T
        solutions.append(Solution(coefficients, regularization, cut))
    return solutions


def require_audible(reference: int, energies: FloatArray) -> None:
    """Refuse a reference loudspeaker that has none of the (L,) energies in its zone."""
    if energies[reference] < 1e-12 * energies.sum():
        raise DesignError(
            f"reference_speaker {reference} is silent in the bright zone; choose another one"
        )


def _verify(filters: FloatArray, system: FloatArray, cross: FloatArray) -> None:
    """At any rank, the residual of the normal equations is orthogonal to the solution."""
    if not np.isfinite(filters).all():
        raise np.linalg.LinAlgError("the filters are not finite")
    energy, match = np.vdot(filters, Product(system)(filters)), np.vdot(filters, cross)
    if not abs(energy - match) <= _BALANCE_TOLERANCE * match:
        raise np.linalg.LinAlgError("the filters do not solve the design equations")
    gain = peak_gain_db(filters.T)
    if gain > _ABSURD_GAIN_DB:
        raise np.linalg.LinAlgError(f"the filters would boost by {gain:.0f} dB")
