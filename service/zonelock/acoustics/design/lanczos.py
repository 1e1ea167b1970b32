"""The Lanczos process for R·u = θ·A·u, with A positive definite and both given as functions."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from zonelock.acoustics.arrays import FloatArray

Operator = Callable[[FloatArray], FloatArray]

_EXHAUSTED = 1e-11
_CONVERGED = 1e-8
_CHECK_EVERY = 20


@dataclass(frozen=True)
class Ritz:
    """A⁻¹·right, split along approximate eigenvectors.

    Attributes:
        values: θ, largest first.
        errors: how far each may lie from an eigenvalue.
    """

    values: FloatArray
    errors: FloatArray
    _parts: FloatArray
    _basis: FloatArray

    def has_converged(self, count: int) -> bool:
        """Whether the largest `count` values are eigenvalues."""
        return len(self.values) >= count and bool(np.all(self.errors[:count] < _CONVERGED))

    def combine(self, weights: FloatArray) -> FloatArray:
        """Sum the parts, each times its weight."""
        return np.tensordot(self._parts @ weights, self._basis, axes=1)


def lanczos(
    product: Operator,
    inverse: Operator,
    right: FloatArray,
    *,
    steps: int,
    reorthogonalize: bool,
    until_converged: int | None,
) -> Ritz:
    """Run on A⁻¹R from A⁻¹·right, in the A inner product.

    Args:
        product, inverse: apply R and A⁻¹.
        reorthogonalize: without it eigenvalues repeat, which spoils counting them but not sums.
        until_converged: stop early once this many of the largest values have converged.
    """
    basis = np.empty((steps, right.size))
    # A times each basis vector, so that A itself is never applied.
    images = np.empty((steps if reorthogonalize else 2, right.size))
    diagonal: list[float] = []
    norms: list[float] = []

    def ritz() -> Ritz:
        values, vectors = scipy.linalg.eigh_tridiagonal(diagonal, norms[1:-1])
        values, vectors = values[::-1], vectors[:, ::-1]
        errors = norms[-1] * np.abs(vectors[-1])
        used = basis[: len(values)].reshape(-1, *right.shape)
        return Ritz(values, errors, norms[0] * vectors * vectors[0], used)

    image = right.ravel()
    for step in range(steps + 1):
        vector = inverse(image.reshape(right.shape)).ravel()
        norms.append(max(float(vector @ image), 0) ** 0.5)
        if not np.isfinite(norms[-1]) or norms[0] == 0:
            raise np.linalg.LinAlgError("the Lanczos process broke down")
        if step == steps or (step > 0 and norms[-1] < _EXHAUSTED):
            break
        is_due = until_converged and step > until_converged and step % _CHECK_EVERY == 0
        if is_due and until_converged and ritz().has_converged(until_converged):
            break
        basis[step] = vector / norms[-1]
        images[step % len(images)] = image / norms[-1]
        image = product(basis[step].reshape(right.shape)).ravel()
        diagonal.append(float(basis[step] @ image))
        image = image - diagonal[-1] * images[step % len(images)]
        if step:
            image -= norms[-1] * images[(step - 1) % len(images)]
        if reorthogonalize:
            image -= (basis[: step + 1] @ image) @ images[: step + 1]
    return ritz()
