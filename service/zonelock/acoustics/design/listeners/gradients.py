"""Conjugate gradients for block Toeplitz systems that are given by their cross-spectra."""

import numpy as np
import scipy.fft
from scipy.linalg import lapack

from zonelock.acoustics.arrays import ComplexArray, FloatArray
from zonelock.acoustics.design.parts import MANY_SPEAKERS, bin_parts

# Of the error's norm in the system, over the solution's. Each pass starts from the last, so a tenth
# of this adds no contrast.
_TOLERANCE = 0.035
# Every step lowers the cost, and the next pass goes on from there. Three times as many add 0.05 dB
# with 16 loudspeakers and 0.6 dB with 64, at twice the time; a third as many lose 2 dB.
_MOST_STEPS = 60


def times(matrices: ComplexArray, spectra: ComplexArray) -> ComplexArray:
    """(bins, L, L) times (bins, L)."""
    if spectra.shape[1] > MANY_SPEAKERS:
        # Such a stack outgrows the cache, and row by row it is read twice as fast.
        product: ComplexArray = np.vecdot(np.conj(spectra, order="C")[:, None], matrices)
        return product
    return (matrices @ spectra[..., None])[..., 0]


def powers(matrices: ComplexArray, spectra: ComplexArray) -> FloatArray:
    """qᴴRq for each bin."""
    found: FloatArray = np.einsum("fl,fl->f", spectra.conj(), times(matrices, spectra)).real
    return np.maximum(found, 0)


def invert(matrices: ComplexArray) -> ComplexArray:
    """Hermitian matrices in place, a few at a time, since that is done in double precision."""
    speakers = matrices.shape[1]
    for bins in bin_parts(len(matrices), speakers):
        if speakers > MANY_SPEAKERS:
            _invert_by_cholesky(matrices[bins])
        else:
            matrices[bins] = np.linalg.inv(matrices[bins])
    return matrices


def _invert_by_cholesky(matrices: ComplexArray) -> None:
    """It takes half the time for large matrices, unless rounding has left one indefinite."""
    is_upper = ~np.tri(matrices.shape[1], dtype=bool)
    for matrix in matrices:
        # LAPACK reads by columns, so it gets the transpose, and fills in one triangle.
        factor, failure = lapack.zpotrf(matrix.T, clean=False)
        if failure:
            matrix[:] = np.linalg.inv(matrix)
        else:
            matrix[:] = lapack.zpotri(factor, overwrite_c=True)[0].T
            np.copyto(matrix, matrix.conj().T, where=is_upper)


class System:
    """Minimizes Σ qᴴAq − 2·Re(qᴴr) over the bins, for filters that use only some samples.

    The inverse bin by bin, which is exact for filters of any length, is the preconditioner.
    """

    def __init__(self, matrices: ComplexArray) -> None:
        self._matrices = matrices
        self._size = 2 * (len(matrices) - 1)
        self.inverses = invert(matrices.copy())

    def solve(
        self,
        right: ComplexArray,
        support: slice,
        start: ComplexArray,
        tolerance: float = _TOLERANCE,
    ) -> ComplexArray:
        """Return the (bins, L) spectra of filters that are zero outside `support`."""

        def cut(spectra: ComplexArray) -> FloatArray:
            signals: FloatArray = scipy.fft.irfft(spectra, self._size, axis=0)
            signals[: support.start] = signals[support.stop :] = 0
            return signals

        def apply(matrices: ComplexArray, signals: FloatArray) -> FloatArray:
            return cut(times(matrices, scipy.fft.rfft(signals, axis=0)))

        wanted, solution = cut(right), cut(start)
        residual = wanted - apply(self._matrices, solution)
        direction = apply(self.inverses, residual)
        error = float(np.vdot(residual, direction))
        for _ in range(_MOST_STEPS):
            # The start may be far off, so the error is weighed against what is reached.
            if error <= tolerance**2 * max(float(np.vdot(solution, wanted + residual)), 0):
                break
            image = apply(self._matrices, direction)
            curvature = float(np.vdot(direction, image))
            if not curvature > 0:
                break
            solution += error / curvature * direction
            residual -= error / curvature * image
            corrected = apply(self.inverses, residual)
            previous, error = error, float(np.vdot(residual, corrected))
            direction = corrected + error / previous * direction
        spectra: ComplexArray = scipy.fft.rfft(solution, axis=0)
        return spectra
