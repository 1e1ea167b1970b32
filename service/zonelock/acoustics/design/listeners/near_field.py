"""Loudspeakers that stand so close to a seat that their level changes across it, as in a headrest.

The interpolation between the points assumes one level everywhere. Trusting it with such a
loudspeaker, a design would gather its sound on the nearest point of its own zone, and cancel it at
the points of another zone with sound that is loud between them.
"""

from dataclasses import dataclass

import numpy as np

from zonelock.acoustics.arrays import FloatArray
from zonelock.acoustics.design.listeners.grid import fade

# Seconds after its arrival over which the direct sound fades out.
_DIRECT_SECONDS = (0.002, 0.004)
# Share of a loudspeaker's sound that must be direct. With less, the level varies with the room's
# modes, which the interpolation does describe.
_LEAST_DIRECT = 0.5
# Nepers (standard deviation) by which the level must vary across the points; this is 1 dB.
_LEAST_VARIATION = 0.115
# The interpolation's error grows with the square of that variation. This times the error's square
# is a headrest's 3 to 10%; a third as much, or three times, changes the contrast by 0.1 dB.
_ERROR_FACTOR = 3.0
# Nepers. A point that is further from the others was measured wrongly, or is silent.
_MOST_DEVIATION = 1.2


@dataclass(frozen=True, eq=False)
class NearField:
    """Attributes:
    deviations: (M, L) nepers by which a direct sound tops its median; 0 for far loudspeakers.
    window: (M, L, n), over the direct sounds; empty if no loudspeaker is near.
    """

    deviations: FloatArray
    window: FloatArray

    @classmethod
    def of(cls, responses: FloatArray, arrivals: FloatArray, sample_rate: int) -> "NearField":
        """For (M, L, K) responses with (M, L) arrivals in seconds."""
        reach = int((arrivals.max() + _DIRECT_SECONDS[1]) * sample_rate) + 1
        start = responses[..., :reach]
        seconds = np.arange(start.shape[2]) / sample_rate - arrivals[..., None]
        window = fade(seconds.astype(np.float32), *_DIRECT_SECONDS)
        direct = np.sum(start**2 * window, axis=2, dtype=float) + 1e-30
        whole = np.einsum("mlk,mlk->ml", responses, responses, dtype=float) + 1e-20
        deviations = np.log(direct / np.median(direct, axis=0)) / 2
        # What the more distant loudspeakers share is that point's microphone gain.
        is_far = np.median(whole, axis=0) <= np.median(np.median(whole, axis=0))
        deviations -= np.median(deviations[:, is_far], axis=1, keepdims=True)
        deviations = np.clip(deviations, -_MOST_DEVIATION, _MOST_DEVIATION)
        is_near = np.median(direct / whole, axis=0) > _LEAST_DIRECT
        deviations *= is_near & (deviations.std(axis=0) > _LEAST_VARIATION)
        return cls(deviations, window if deviations.any() else window[..., :0].copy())

    @property
    def unknown(self) -> FloatArray:
        """(L,), the share of each loudspeaker's sound that the points do not tell."""
        shares: FloatArray = _ERROR_FACTOR * self.deviations.var(axis=0) ** 2
        return shares.astype(np.float32)

    def evened(self, responses: FloatArray) -> FloatArray:
        """The responses with each direct sound at its usual level."""
        evened = responses.copy()
        evened[..., : self.window.shape[2]] *= 1 + self.window * np.expm1(
            -self.deviations[..., None]
        )
        return evened
