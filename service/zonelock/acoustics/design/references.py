"""Which loudspeaker a zone's programme should sound like."""

from collections.abc import Mapping, Sequence

import numpy as np
import scipy.fft

from zonelock.acoustics.arrays import FloatArray
from zonelock.acoustics.design.bands import Bands, band_decibels

# dB. Loudspeakers that suit a zone within this of the best are as good, so other things decide.
_AS_GOOD_DB = 3.0
# The same for a zone's second programme: wider, since stereo needs two that stand apart.
_GOOD_FOR_STEREO_DB = 6.0
# dB under the loudest loudspeaker. A distant one is 20 dB under a headrest's.
_DEAD_DB = 30.0
# More points than this tell nothing new about a loudspeaker's level in a zone.
_MOST_POINTS = 16


def _some(responses: FloatArray) -> FloatArray:
    return responses[:: -(-len(responses) // _MOST_POINTS)]


def band_powers(responses: FloatArray, bands: Bands, sample_rate: int) -> FloatArray:
    """Each loudspeaker's mean power over a zone's (M, L, K) responses, as (L, bands)."""
    size = bands.transform_size(responses.shape[2], sample_rate)
    points = _some(responses)
    power = sum(np.abs(scipy.fft.rfft(paths, size)) ** 2 for paths in points)
    return bands.means(np.asarray(power) / len(points), size, sample_rate)


def suitability(zones: Mapping[str, FloatArray], zone: str, sample_rate: int) -> FloatArray:
    """For each loudspeaker, in dB: its own contrast, and how fully it covers the zone's bands."""
    bands = Bands.played_by(zones[zone], sample_rate)
    powers = {name: band_powers(paths, bands, sample_rate) for name, paths in zones.items()}
    own = powers.pop(zone)
    # A dead loudspeaker's noise has a contrast too, so the leak is floored.
    others = np.mean(list(powers.values()), axis=0) + 1e-4 * own.max(axis=0)
    loudest = np.broadcast_to(own.max(axis=0), own.shape)
    scores: FloatArray = np.mean(band_decibels(own, others) + band_decibels(own, loudest), axis=1)
    return scores


def middle_unless_dead(zones: Mapping[str, FloatArray], zone: str, sample_rate: int) -> int | None:
    """The middle loudspeaker, or None if it is hardly heard in `zone`."""
    powers = band_powers(zones[zone], Bands.played_by(zones[zone], sample_rate), sample_rate)
    middle = (len(powers) - 1) // 2
    shortfall = band_decibels(powers.max(axis=0), powers[middle]).mean()
    return middle if shortfall < _DEAD_DB else None


def choose_references(
    zones: Mapping[str, FloatArray], programmes: Sequence[tuple[str, int | None]], sample_rate: int
) -> tuple[int, ...]:
    """Fill in the reference loudspeakers that are None.

    The first programme keeps the middle loudspeaker if that suits its zone, so that adding a
    programme does not change it. Programmes for one zone get loudspeakers that stand apart.
    """
    chosen = [reference for _, reference in programmes]
    for zone in dict.fromkeys(zone for zone, reference in programmes if reference is None):
        places = [index for index, programme in enumerate(programmes) if programme[0] == zone]
        taken = [reference for index in places if (reference := chosen[index]) is not None]
        open_places = [index for index in places if chosen[index] is None]
        scores = suitability(zones, zone, sample_rate)
        middle = (len(scores) - 1) // 2
        if len(places) > 1:
            found = _apart(zones[zone], scores, taken, len(open_places))
        elif places == [0] and scores[middle] >= scores.max() - _AS_GOOD_DB:
            found = [middle]
        else:
            found = [int(scores.argmax())]
        for index, reference in zip(open_places, found, strict=True):
            chosen[index] = reference
    return tuple(reference or 0 for reference in chosen)


def _apart(responses: FloatArray, scores: FloatArray, taken: list[int], count: int) -> list[int]:
    """`count` suitable loudspeakers whose sound crosses the zone from unlike directions."""
    ranked = np.argsort(-scores, kind="stable")
    good = max(len(taken) + count, int(np.sum(scores >= scores.max() - _GOOD_FOR_STEREO_DB)))
    candidates = ranked[:good]
    # The pattern of arrival times over the points tells a direction, with no geometry given.
    magnitudes = np.abs(_some(responses))
    arrivals = np.argmax(magnitudes >= magnitudes.max(axis=2, keepdims=True) / 2, axis=2)
    patterns = (arrivals - arrivals.mean(axis=0)).T
    distances = np.linalg.norm(patterns[:, None] - patterns, axis=2)
    distances += 1e-3 * np.abs(np.subtract.outer(*[np.arange(len(scores))] * 2))
    found: list[int] = []
    for _ in range(count):
        rows = distances[candidates]
        gaps = rows[:, taken + found].min(axis=1) if taken + found else rows[:, candidates].max(1)
        found.append(int(candidates[gaps.argmax()]))
    return sorted(found)
