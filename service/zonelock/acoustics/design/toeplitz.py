"""Symmetric block Toeplitz matrices, held as their first block column and never expanded.

A matrix is `blocks` (J, L, L): block (i, j) is blocks[i − j] on and below the diagonal, and its
transpose above. A vector is (J, L), so here time is the first axis.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
import scipy.fft

from zonelock.acoustics.arrays import ComplexArray, FloatArray
from zonelock.acoustics.design.parts import MANY_SPEAKERS, bin_parts, row_parts

_MOST_REFINEMENTS = 12
# Of the error's norm in the system, over the solution's. It moves a contrast by about 0.1 dB.
_ROUGH_TOLERANCE = 0.01
# The default settings take about 150. Many more would cost as much as the exact recursion.
_MOST_ROUGH_STEPS = 600
_SEGMENT = 8192
_CHUNK_SAMPLES = 2**19
# A chunk has a segment for each this many loudspeakers, or adding it up costs more than making it.
_SPEAKERS_PER_SEGMENT = 8


def correlate(responses: FloatArray, lags: int, segment: int = _SEGMENT) -> FloatArray:
    """Return the blocks of HᵀH: blocks[τ, a, b] = Σ_m Σ_n h_ma[n]·h_mb[n + τ].

    Long responses go in segments and many segments in chunks, so memory stays bounded.

    Args:
        responses: (M, L, K).
    """
    microphones, speakers, taps = responses.shape
    affordable = max(2 * lags, _SEGMENT * MANY_SPEAKERS**2 // speakers**2)
    segment = min(taps, segment, affordable)
    size = scipy.fft.next_fast_len(segment + lags - 1, real=True)
    starts = list(product(range(microphones), range(0, taps, segment)))
    chunk = max(1, _CHUNK_SAMPLES // (speakers * size), speakers // _SPEAKERS_PER_SEGMENT)
    cross = np.zeros((size // 2 + 1, speakers, speakers), complex)

    def spectra(group: list[tuple[int, int]], length: int) -> ComplexArray:
        padded = np.zeros((len(group), speakers, size))
        for row, (microphone, begin) in zip(padded, group, strict=True):
            part = responses[microphone, :, begin : begin + length]
            row[:, : part.shape[1]] = part
        return np.ascontiguousarray(scipy.fft.rfft(padded).transpose(2, 0, 1))

    for first in range(0, len(starts), chunk):
        group = starts[first : first + chunk]
        early = spectra(group, segment)
        late = early if segment == taps else spectra(group, segment + lags - 1)
        for bins in bin_parts(len(cross), speakers):
            cross[bins] += early[bins].conj().transpose(0, 2, 1) @ late[bins]
    blocks = np.empty((lags, speakers, speakers))
    for rows in row_parts(speakers):
        blocks[:, rows] = scipy.fft.irfft(cross[:, rows], size, axis=0)[:lags]
    return blocks


def column(blocks: FloatArray, tap: int, channel: int) -> FloatArray:
    """Return the matrix's column for one tap of one channel, as (J, L)."""
    above = blocks[tap:0:-1, channel, :]
    return np.concatenate([above, blocks[: len(blocks) - tap, :, channel]])


def _apply(spectra: ComplexArray, vector: FloatArray, size: int) -> FloatArray:
    applied = spectra @ scipy.fft.rfft(vector, size, axis=0)[..., None]
    return scipy.fft.irfft(applied[..., 0], size, axis=0)[: len(vector)]


class Product:
    """Multiplies vectors by the matrix, through the circulant that embeds it."""

    def __init__(self, blocks: FloatArray) -> None:
        taps = len(blocks)
        self._size = scipy.fft.next_fast_len(2 * taps, real=True)
        circulant = np.zeros((self._size, *blocks.shape[1:]))
        circulant[:taps] = blocks
        circulant[: self._size - taps : -1] = blocks[1:].transpose(0, 2, 1)
        self._spectra = scipy.fft.rfft(circulant, axis=0)

    def __call__(self, vector: FloatArray) -> FloatArray:
        return _apply(self._spectra, vector, self._size)


@dataclass(frozen=True)
class Factors:
    """What the block Levinson recursion leaves.

    Attributes:
        forward, backward: (J, L, L), the predictors of the last order.
        forward_error: (L, L), of the last order.
        pivots: (J, L, L), the backward prediction errors of every order.
    """

    forward: FloatArray
    backward: FloatArray
    forward_error: FloatArray
    pivots: FloatArray

    def positive_eigenvalues(self) -> int:
        """Count the matrix's positive eigenvalues, by Sylvester's law of inertia."""
        return int(np.count_nonzero(np.linalg.eigvalsh(self.pivots) > 0))


def factorize(blocks: FloatArray) -> Factors:
    """Run the block Levinson recursion, in 3·L³·J² operations. The matrix may be indefinite.

    It runs in the precision of `blocks`; the factors are double precision either way.

    Raises:
        numpy.linalg.LinAlgError: a leading part of the matrix is singular.
    """
    taps, width, _ = blocks.shape
    rows = taps * width
    reversed_row = np.ascontiguousarray(blocks[:0:-1].transpose(1, 0, 2)).reshape(width, -1)
    # The forward predictor grows down and the backward one up, so neither is ever shifted.
    forward, backward, forward_step, backward_step = np.zeros((4, rows, width), blocks.dtype)
    forward[:width] = backward[-width:] = np.eye(width)
    errors = np.stack([blocks[0], blocks[0]])
    mismatch = np.empty_like(errors)
    pivots = np.empty_like(blocks)
    pivots[0] = blocks[0]
    with np.errstate(over="ignore", invalid="ignore"):
        for order in range(1, taps):
            used = order * width
            np.matmul(reversed_row[:, -used:], forward[:used], out=mismatch[0])
            mismatch[1] = mismatch[0].T
            reflections = np.linalg.solve(errors[::-1], mismatch)
            np.matmul(backward[-used:], reflections[0], out=forward_step[:used])
            np.matmul(forward[:used], reflections[1], out=backward_step[:used])
            forward[width : used + width] -= forward_step[:used]
            backward[-used - width : -width] -= backward_step[:used]
            errors -= mismatch[::-1] @ reflections
            # Rounding breaks the symmetry, which grows until the count of eigenvalues is wrong.
            errors = (errors + errors.transpose(0, 2, 1)) / 2
            pivots[order] = errors[1]
    if not np.isfinite(pivots).all():
        raise np.linalg.LinAlgError("the recursion overflowed")
    return Factors(
        forward.reshape(blocks.shape).astype(float),
        backward.reshape(blocks.shape).astype(float),
        errors[0].astype(float),
        pivots.astype(float),
    )


class Inverse:
    """Multiplies vectors by the matrix's inverse, with the Gohberg–Semencul formula."""

    def __init__(self, factors: Factors) -> None:
        shifted = np.roll(factors.backward, 1, axis=0)
        shifted[0] = 0
        self._size = scipy.fft.next_fast_len(2 * len(shifted), real=True)
        generators = np.concatenate([factors.forward, shifted], axis=2)
        self._spectra = scipy.fft.rfft(generators, self._size, axis=0)
        width = shifted.shape[1]
        self._weights = np.zeros((2 * width, 2 * width))
        self._weights[:width, :width] = np.linalg.inv(factors.forward_error)
        self._weights[width:, width:] = -np.linalg.inv(factors.pivots[-1])

    def __call__(self, vector: FloatArray) -> FloatArray:
        # Reversing time turns the product with the transpose into a convolution.
        transposed = self._spectra.transpose(0, 2, 1)
        correlated = _apply(transposed, vector[::-1], self._size)[::-1]
        return _apply(self._spectra, correlated @ self._weights, self._size)


def solve_roughly(blocks: FloatArray, right: FloatArray) -> FloatArray:
    """Solve a positive definite system to about 1%, in a time that grows as L²·J, not L³·J².

    These are conjugate gradients, preconditioned by the nearest block circulant (T. Chan, 1988).

    Raises:
        numpy.linalg.LinAlgError: the matrix is too ill-conditioned to get there.
    """
    taps, multiply = len(blocks), Product(blocks)
    tapered = blocks * (1 - np.arange(taps) / taps)[:, None, None]
    tapered[0] /= 2
    half = scipy.fft.rfft(tapered, axis=0)
    inverses = np.linalg.inv(half + half.conj().transpose(0, 2, 1))
    solution, direction, residual, error = np.zeros_like(right), np.zeros_like(right), right, 1.0
    for _ in range(_MOST_ROUGH_STEPS):
        corrected = _apply(inverses, residual, taps)
        previous, error = error, float(np.vdot(residual, corrected))
        if error <= _ROUGH_TOLERANCE**2 * np.vdot(solution, right):
            return solution
        direction = corrected + error / previous * direction
        image = multiply(direction)
        step = error / np.vdot(direction, image)
        solution, residual = solution + step * direction, residual - step * image
    raise np.linalg.LinAlgError("the residual stays large")


class Solver:
    """Solves systems with the matrix, refining until the residual is small."""

    def __init__(self, blocks: FloatArray, factors: Factors) -> None:
        self._product = Product(blocks)
        self._inverse = Inverse(factors)

    def __call__(self, right: FloatArray, tolerance: float) -> FloatArray:
        """Return the solution, with a residual under `tolerance` times the right-hand side.

        Raises:
            numpy.linalg.LinAlgError: the factors are too inexact to get there.
        """
        solution = self._inverse(right)
        bound = tolerance * np.linalg.norm(right)
        for _ in range(_MOST_REFINEMENTS):
            residual = right - self._product(solution)
            if np.linalg.norm(residual) <= bound:
                return solution
            solution += self._inverse(residual)
        raise np.linalg.LinAlgError("the residual stays large")
