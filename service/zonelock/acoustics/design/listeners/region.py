"""Where a zone's points lie, where ears lie among them, and what the points tell of the ears.

No positions are given. In a reverberant field two points d apart have the coherence
sinc(2πf·d / c), so their responses tell d. The same kernel then interpolates the field between the
points (Gaussian process regression), and says what share of it stays unknown.
"""

from dataclasses import dataclass, replace
from itertools import compress, pairwise

import numpy as np

from zonelock.acoustics.arrays import ComplexArray, FloatArray

# Fewer points do not outline a seat, and none of them can be spared to test a design.
FEWEST_POINTS = 3
# m/s. It only turns the coherence's scale into metres, so the real speed does not matter.
_SPEED = 343.0
_DISTANCES = np.geomspace(0.004, 4.0, 200)
# A pair's coherence is fitted until it falls under this. Beyond, the direct sound holds it
# up, and points side by side would seem to coincide.
_FITTED_COHERENCE = 0.6
# dB under the loudest band. Quieter ones hold noise, which would pass for distance.
_FITTED_RANGE_DB = 25.0
# The share of a response that no measurement repeats. Less trusts a null beyond what real rooms
# hold; more gives away contrast in the bass.
_UNREPEATABLE = 5e-4
# Metres (standard deviation) by which ears stray from between the points, along each axis.
_STRAY = 0.02
# The same with one or two points: a head moves about this much.
_STRAY_FROM_FEW = 0.06
_EARS = 256
_NEIGHBOURS = 4
_STEPS_PER_OCTAVE = 8


@dataclass(frozen=True, eq=False)
class Region:
    """(M, 3) measured points and (E, 3) likely places of ears, in metres, in any orientation."""

    points: FloatArray
    ears: FloatArray

    @classmethod
    def of(cls, spectra: ComplexArray, frequencies: FloatArray) -> "Region":
        """Work it out from (bins, M, L) responses."""
        points = _place(_distances(spectra, frequencies))
        return cls(points, _scatter(points))

    def seen_from(self, kept: np.typing.NDArray[np.bool_]) -> "Region":
        """The same ears, with only some of the points measured."""
        return replace(self, points=self.points[kept])

    def roaming(self, reach: float, stray: float) -> "Region":
        """With ears `reach` times as far from the centre, and `stray` more metres at random."""
        steps = np.random.default_rng(1).standard_normal(self.ears.shape)
        return replace(self, ears=reach * self.ears + stray * steps)

    @property
    def gap(self) -> float:
        """The ears' distance from their nearest point, over the points' from their centre."""
        nearest = np.mean(_between(self.ears, self.points).min(axis=1) ** 2)
        return float(np.sqrt(nearest / max(self.points.var(axis=0).sum(), nearest)))

    def interpolation(self, frequencies: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return (F, M, M) weights W and the (F,) unknown share ε.

        Over the ears, the mean of hᴴh is then HᴴWH plus ε times the field's own covariance.
        """
        cycles = (2 * frequencies / _SPEED)[:, None, None]
        among = np.sinc(cycles * _between(self.points, self.points))
        across = np.sinc(cycles * _between(self.points, self.ears))
        mixes = np.linalg.solve(among + _UNREPEATABLE * np.eye(len(self.points)), across)
        known = np.einsum("fme,fme->f", mixes, across) / len(self.ears)
        return mixes @ mixes.transpose(0, 2, 1) / len(self.ears), np.clip(1 - known, 0, 1)


def steps_across(frequencies: FloatArray) -> FloatArray:
    """Frequencies between which `Region.interpolation` may be taken as linear."""
    lowest, highest = min(10.0, frequencies[-1] / 4), frequencies[-1]
    count = int(_STEPS_PER_OCTAVE * np.log2(highest / lowest)) + 2
    return np.append(0, np.geomspace(lowest, highest, count))


def _between(first: FloatArray, second: FloatArray) -> FloatArray:
    distances: FloatArray = np.linalg.norm(first[:, None] - second, axis=2)
    return distances


def _distances(spectra: ComplexArray, frequencies: FloatArray) -> FloatArray:
    """(M, M), from the coherence in third octaves."""
    lowest = min(25.0, frequencies[-1] / 8)
    count = int(3 * np.log2(frequencies[-1] / lowest)) + 1
    edges = np.unique(np.searchsorted(frequencies, np.geomspace(lowest, frequencies[-1], count)))
    bands = [slice(*pair) for pair in pairwise(edges)]
    levels = np.array([np.mean(np.abs(spectra[band]) ** 2) for band in bands])
    bands = list(compress(bands, levels >= levels.max() * 10 ** (-_FITTED_RANGE_DB / 10)))
    coherence = np.stack([_coherence(spectra[band]) for band in bands], axis=2)
    # A point on a mode's node loses its coherence in one low band, so the fall is the lasting one.
    lead = np.cumsum(np.where(coherence > _FITTED_COHERENCE, 1, -1), axis=2)
    fall = np.pad(lead, ((0, 0), (0, 0), (1, 0))) + 1e-3 * np.arange(len(bands) + 1)
    is_fitted = np.arange(len(bands)) <= fall.argmax(axis=2, keepdims=True)
    centres = np.array([frequencies[band].mean() for band in bands])
    models = np.sinc(2 * np.outer(_DISTANCES, centres) / _SPEED)
    misfits = [np.sum(np.abs(coherence - model), axis=2, where=is_fitted) for model in models]
    distances: FloatArray = _DISTANCES[np.argmin(misfits, axis=0)] * (1 - np.eye(len(coherence)))
    return distances


def _coherence(spectra: ComplexArray) -> FloatArray:
    rows = spectra.transpose(1, 0, 2).reshape(spectra.shape[1], -1)
    products = (rows @ rows.conj().T).real.astype(float)
    scales = np.sqrt(np.diag(products)) + 1e-30
    coherence: FloatArray = products / np.outer(scales, scales)
    return coherence


def _place(distances: FloatArray) -> FloatArray:
    """Points in space that lie about these distances apart (classical scaling)."""
    centring = np.eye(len(distances)) - 1 / len(distances)
    values, vectors = np.linalg.eigh(-centring @ distances**2 @ centring / 2)
    places = (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1][:, :3]
    return np.pad(places, ((0, 0), (0, 3 - places.shape[1])))


def _scatter(points: FloatArray) -> FloatArray:
    """Ears in triangles of neighbouring points, so that none falls between two far-apart seats."""
    random = np.random.default_rng(0)
    nearest = np.argsort(_between(points, points), axis=1, kind="stable")[:, : _NEIGHBOURS + 1]
    choices = nearest[np.arange(_EARS) % len(points)]
    corners = np.column_stack([choices[:, 0], random.permuted(choices, axis=1)[:, :2]])
    shares = random.dirichlet(np.ones(corners.shape[1]), _EARS)
    stray = _STRAY if len(points) >= FEWEST_POINTS else _STRAY_FROM_FEW
    between: FloatArray = np.einsum("ec,ecx->ex", shares, points[corners])
    return between + stray * random.standard_normal((_EARS, 3))
