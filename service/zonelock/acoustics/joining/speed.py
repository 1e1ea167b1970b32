"""The speed of sound during new takes, relative to that during the old ones."""

from dataclasses import dataclass

import numpy as np
import scipy  # loads `signal` at its first use, which spares most services 40 MB

from zonelock.acoustics.arrays import ComplexArray, FloatArray
from zonelock.acoustics.joining.mixes import Mixes, evidence
from zonelock.acoustics.joining.spectra import Spectra

# The first search's step, in cycles by which it turns the latest sound at the highest frequency.
# Twice as much could miss the sharpest peak. In a dry room it is 2 m/s at most.
_COARSE_CYCLES, _LONGEST_STEP = 0.4, 0.006
# Steps of the second, on each side of the best, and their share of a coarse one.
_FINE_STEPS, _FINE_SHARE = 4, 0.25
# Seconds by which the first sound at a new point may be early or late against the room's echoes.
# The steps are a tenth of a cycle across a band.
_DELAYS = np.linspace(-0.012, 0.012, 13)


@dataclass(frozen=True)
class SpeedFit:
    """`ratio` is the new speed over the old.

    Attributes:
        error: its standard error, from how well the bands agree.
        rival: the height of the next best peak, as a share of this one's. 1 if there is no peak.
        height: of this peak over the usual fit, in units of what chance gives.
        delays: for each new point, the seconds by which it fits best as late.
    """

    ratio: float
    error: float
    rival: float
    height: float
    delays: FloatArray

    def undone(self, new: Spectra, mixes: Mixes) -> ComplexArray:
        """The new takes as (points, bands, bins, L) spectra, at the old speed and on time."""
        hertz = mixes.frequencies
        takes = np.array([new.at(point, self.ratio * hertz) for point in range(len(new))])
        turns = np.exp(2j * np.pi * hertz * self.delays[:, None, None])
        return np.asarray(takes * turns[..., None], np.complex64)


def fit_speed(new: Spectra, mixes: Mixes, slowest: float, fastest: float) -> SpeedFit:
    """Search the ratios from `slowest` to `fastest`."""
    stride = min(_COARSE_CYCLES / (mixes.spread * mixes.frequencies.max()), _LONGEST_STEP)
    ratios = np.arange(slowest, fastest + stride, stride)
    coarse = evidence(_explained(new, mixes, ratios, [_DELAYS] * len(new))).sum(axis=2)
    scores = coarse.max(axis=2).sum(axis=0)
    best = int(scores.argmax())
    delays = _DELAYS[coarse[:, best].argmax(axis=1)]

    step = _FINE_SHARE * stride
    near = ratios[best] + step * np.arange(-_FINE_STEPS, _FINE_STEPS + 1)
    explained = _explained(new, mixes, near, list(delays[:, None]))[..., 0]
    by_band = evidence(explained).sum(axis=0)
    top = int(np.clip(by_band.sum(axis=1).argmax(), 1, len(near) - 2))
    before, at, after = by_band[top - 1 : top + 2]
    slopes, bends = (after - before) / 2, 2 * at - before - after
    bend = max(float(bends.sum()), 1e-12)
    offset = float(np.clip(slopes.sum() / bend, -1, 1))
    pulls = (slopes - offset * bends) / bend
    return SpeedFit(
        ratio=float(near[top] + offset * step),
        error=step * float(np.linalg.norm(pulls)),
        rival=_rival(scores),
        height=float((scores[best] - np.median(scores)) / (mixes.chance * np.sqrt(len(new)))),
        delays=delays,
    )


def _rival(scores: FloatArray) -> float:
    """A peak's height is counted from the valley that parts it from a higher one."""
    lowest = scores.min()
    _, found = scipy.signal.find_peaks(np.pad(scores, 1, constant_values=lowest), prominence=0)
    heights = np.sort(np.append(found["prominences"], [0, 0]))
    is_inside = 0 < scores.argmax() < len(scores) - 1
    return float(heights[-2] / heights[-1]) if is_inside else 1.0


def _explained(
    new: Spectra, mixes: Mixes, ratios: FloatArray, delays: list[FloatArray]
) -> FloatArray:
    """(points, ratios, bands, delays). Faster sound moves every frequency up."""
    stretched = ratios[:, None, None] * mixes.frequencies
    return np.array(
        [
            mixes.explained_if_late(new.at(point, stretched), each)
            for point, each in enumerate(delays)
        ]
    )
