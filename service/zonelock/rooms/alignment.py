"""Notices responses that were shifted, loudspeaker by loudspeaker, to line up one channel."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Two loudspeakers are often equally far from a microphone.
_FEWEST_SPEAKERS = 3
# The odds that some microphone's peaks coincide by luck, above which they prove nothing. They do
# at low sample rates, where all peaks lie within a few samples.
_MOST_CHANCE = 0.02
# At the centre of a ring the peaks coincide too, but then their levels agree to within this.
_EQUAL_LEVEL_DB = 0.3
# Samples either side of a peak, which hold its energy wherever it falls between two.
_PEAK_WIDTH = 4


def alignment_warnings(zones: Mapping[str, NDArray[Any]]) -> list[str]:
    """`zones` are (M, L, K) arrays by name."""
    if len({zone.shape[1] for zone in zones.values()}) != 1:
        return []
    places = [f"microphone {n} of {name}" for name, zone in zones.items() for n in range(len(zone))]
    found = [_peaks(paths) for zone in zones.values() for paths in zone]
    times, levels = (np.array(each) for each in zip(*found, strict=True))
    is_live = (levels > 0).all(axis=0)
    times, levels, speakers = times[:, is_live], levels[:, is_live], int(is_live.sum())
    if speakers < _FEWEST_SPEAKERS or not (spreads := np.ptp(times, axis=1)).any():
        return []
    if len(times) * (np.median(spreads[spreads > 0]) + 1) ** (1.0 - speakers) > _MOST_CHANCE:
        return []
    # Files are also cut at their first arrival. Luck lines those up more easily.
    if speakers > _FEWEST_SPEAKERS + 1:
        nearest = times.argmin(axis=0), np.arange(speakers)
        times, levels = np.vstack([times, times[nearest]]), np.vstack([levels, levels[nearest]])
        places.append("its nearest microphone")
    is_uneven = levels.max(axis=1) > levels.min(axis=1) * 10 ** (_EQUAL_LEVEL_DB / 10)
    return [
        f"the responses look aligned loudspeaker by loudspeaker, as every one peaks at the same "
        f"time at {places[row]}; unless they are all equally far from it, that loses the delays "
        "that make zones, so export them with a common time zero"
        for row in np.flatnonzero((np.ptp(times, axis=1) == 0) & is_uneven)[:1]
    ]


def _peaks(paths: NDArray[Any]) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """The sample at which each path peaks, and the energy around it."""
    times = np.abs(paths).argmax(axis=1)
    around = times[:, None] + np.arange(-_PEAK_WIDTH, _PEAK_WIDTH + 1)
    near = np.take_along_axis(paths, around % paths.shape[1], axis=1)
    return times, np.square(near, dtype=float).sum(axis=1)
