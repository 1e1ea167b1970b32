"""Which loudspeakers are swapped or inverted in new takes."""

from dataclasses import dataclass

import numpy as np
import scipy  # loads `optimize` at its first use

from zonelock.acoustics.arrays import ComplexArray, FloatArray
from zonelock.acoustics.joining.mixes import Mixes, evidence, unit

# Standard errors by which other wiring must fit better. With fewer, a moved microphone passes for
# a swap of neighbours in a row.
_CONVINCING = 2.5


@dataclass(frozen=True)
class Wiring:
    """Output l drives the loudspeaker that was measured as `speakers[l]`, with `signs[l]`."""

    speakers: tuple[int, ...]
    signs: tuple[int, ...]

    @classmethod
    def as_measured(cls, count: int) -> "Wiring":
        return cls(tuple(range(count)), (1,) * count)

    def then(self, found: "Wiring") -> "Wiring":
        """With what was `found` after this wiring had been `undone`."""
        return Wiring(
            tuple(found.speakers[each] for each in self.speakers),
            tuple(s * found.signs[each] for each, s in zip(self.speakers, self.signs, strict=True)),
        )

    def undone(self, responses: FloatArray) -> FloatArray:
        """(M, L, K) responses as they would be with the wiring that was measured."""
        upright = responses * np.array(self.signs, "f4")[:, None]
        return np.take(upright, np.argsort(self.speakers), axis=1)


def find_wiring(takes: ComplexArray, mixes: Mixes) -> Wiring:
    """The wiring that fits (points, bands, bins, L) takes best, if it is convincing.

    After a large change it is only nearer the truth, so undo it and ask again.
    """
    count = takes.shape[3]

    def by_band(wiring: Wiring) -> FloatArray:
        rewired = (takes * np.array(wiring.signs, "f4"))[..., np.argsort(wiring.speakers)]
        return np.asarray(evidence(mixes.explained(rewired)).sum(axis=0))

    best = Wiring.as_measured(count)
    best_fit = by_band(best)

    def consider(wiring: Wiring) -> None:
        nonlocal best, best_fit
        if wiring != best:
            gains = by_band(wiring) - best_fit
            if gains.sum() > _CONVINCING * np.sqrt(len(gains)) * gains.std():
                best, best_fit = wiring, best_fit + gains

    likeness = np.sum([_likeness_to_mixes(take, mixes) for take in takes], axis=0)
    speakers = _paired(np.abs(likeness))
    for ring in _rings(speakers):
        order, signs = list(best.speakers), list(best.signs)
        for output in ring:
            order[output] = speakers[output]
            signs[output] = -1 if likeness[output, speakers[output]] < 0 else 1
        consider(Wiring(tuple(order), tuple(signs)))
    # The mixes are fitted to all the loudspeakers, and so mislead if most of them are wrong.
    roughly = _paired(np.sum([_likeness_to_points(take, mixes) for take in takes], axis=0))
    for order in (roughly, list(range(count))[::-1]):
        consider(Wiring(tuple(order), (1,) * count))
    return best


def _paired(likeness: FloatArray) -> list[int]:
    return list(scipy.optimize.linear_sum_assignment(likeness, maximize=True)[1].tolist())


def _likeness_to_mixes(take: ComplexArray, mixes: Mixes) -> FloatArray:
    """(outputs, loudspeakers): their correlation, in the bands that the mixes explain."""
    weights = np.sqrt(evidence(mixes.explained(take)).clip(0))[:, None, None]
    heard, expected = (
        (weights * unit(each)).reshape(-1, take.shape[2]) for each in (take, mixes.nearest(take))
    )
    sizes = np.outer(*(np.linalg.norm(each, axis=0) for each in (heard, expected)))
    return np.asarray((heard.conj().T @ expected).real / (sizes + 1e-30))


def _likeness_to_points(take: ComplexArray, mixes: Mixes) -> FloatArray:
    """(outputs, loudspeakers): their coherence at the old point that is most alike."""
    heard, old = (
        each / (np.linalg.norm(each, axis=1, keepdims=True) + 1e-30) for each in (take, mixes.old)
    )
    shared = np.einsum("bfk,bflm->bklm", heard.conj(), old, optimize=True)
    return np.asarray(np.sum(np.abs(shared) ** 2, axis=0).max(axis=2))


def _rings(speakers: list[int]) -> list[list[int]]:
    """The permutation's cycles."""
    rings: list[list[int]] = []
    for first in range(len(speakers)):
        if not any(first in ring for ring in rings):
            rings.append([first])
            while (following := speakers[rings[-1][-1]]) != first:
                rings[-1].append(following)
    return rings
