"""How far each loudspeaker's gain has drifted from its setting, steady enough to act on.

Readings are of the loudspeakers themselves, whatever the filters send them, so acting on the drift
does not move it. Time is counted in readings, each from 5 s or more of the stream's samples.
"""

from collections import deque
from collections.abc import Sequence

import numpy as np

from zonelock.acoustics.arrays import FloatArray
from zonelock.acoustics.tracking.estimate import GainReading

# dB either way that count as drift. A larger change is a fault, for someone to look into.
REACH_DB = 3.0
# dB further that a reading may lie and still be drift. With less, noise at the edge names a fault.
_EDGE_DB = 0.3
# Loudspeakers this many dB from the median have no say in what all have in common. Less would
# split a spread of ±2 dB in two; more would share a large fault out among the sound ones.
_KIN_DB = 4.5
# Standard errors in dB. People and a second talker bring a reading's to the first, and the dead
# band widens with any more. Beyond the second it is not used: a far loudspeaker in a car can then
# read 3 dB off, time after time.
_USUAL_ERROR_DB, _LARGEST_ERROR_DB = 0.3, 0.8
# Readings that must agree for a change, which is so 10 s at least after the last; and those that
# are averaged at most. With fewer, someone who walks past moves the trims; more are slow.
_FEWEST, _MOST = 2, 8
# A reading that differs from the earlier ones by this many dB, plus its error, is a change.
_JUMP_DB = 0.7
# The dead band in dB, as the RMS over the loudspeakers, is the first plus the second over the
# number of readings. People shift readings by up to 0.2 dB, and 0.3 dB costs 0.5 dB of contrast.
_BAND_DB, _BAND_OF_ONE_DB = 0.2, 0.5
# One loudspeaker alone must be off by this many times the band.
_LONE_BANDS = 2.4
# Readings understate a change by up to a third until the estimator has been told of it. So each
# change is refined twice, from this many new readings and with this share of the band.
_REFINING_READINGS, _REFINING_SHARE = (2, 6), 0.25
# Drift within this share of the narrowest band is none, so that sound loudspeakers get no trim.
_NOISE_SHARE = 0.7
# dB by which the RMS of a drift that is not followed must change to be priced again. The dead band
# alone lets a slow drift cost over 2 dB unwarned; with less, people who move have it priced.
_CREEP_DB = 0.07


class Drift:
    """It listens while `follow_gains` is off too, for the warning.

    Attributes:
        settings: the `speaker_gains` against which it is measured.
        decibels: for each loudspeaker, within ±3 dB, without what all have in common.
        beyond: those that have gone further. They keep what they had, if that still helps.
    """

    def __init__(self, settings: tuple[float, ...], decibels: Sequence[float] = ()) -> None:
        self.settings = settings
        self.decibels = tuple(decibels) or (0.0,) * len(settings)
        self.beyond: frozenset[int] = frozenset()
        # The dB and the errors of the readings that agree with each other, since the last change.
        self._run: deque[tuple[FloatArray, FloatArray]] = deque(maxlen=_MOST)
        self._refinements: tuple[int, ...] = ()
        self._failed: set[int] = set()

    @property
    def gains(self) -> tuple[float, ...]:
        """What each loudspeaker gives, relative to its measurement."""
        pairs = zip(self.settings, self.decibels, strict=True)
        return tuple(gain * 10 ** (drift / 20) for gain, drift in pairs)

    def against(self, settings: tuple[float, ...]) -> "Drift":
        """A new setting says what that loudspeaker gives, so its drift must not count as well."""
        kept = [old == new for old, new in zip(self.settings, settings, strict=True)]
        drift = Drift(settings, np.where(kept, self.decibels, 0.0).tolist())
        drift.beyond = frozenset(index for index in self.beyond if kept[index])
        return drift

    def doubt(self) -> None:
        """Forget the readings that have not been acted on."""
        self._run.clear()

    def refine(self) -> None:
        """The estimator is told of the drift from here on, and so will read it better."""
        self._run.clear()
        self._refinements = _REFINING_READINGS

    def give_up(self, failed: set[int]) -> None:
        """These, and only these, are silent or inverted. They get no boost."""
        if failed != self._failed:
            self._failed = failed
            self._run.clear()
            self.decibels = tuple(
                max(drift, 0.0) if at in failed else drift for at, drift in enumerate(self.decibels)
            )

    def forget(self, index: int) -> None:
        """This loudspeaker is back at its setting."""
        if self.decibels[index]:
            self.decibels = (*self.decibels[:index], 0.0, *self.decibels[index + 1 :])
            self.beyond -= {index}
            self.refine()

    def hear(self, reading: GainReading, *, is_followed: bool = True) -> None:
        found, errors = _in_decibels(reading, self.settings)
        errors[list(self._failed)] = np.inf
        is_firm = errors <= _LARGEST_ERROR_DB
        if np.count_nonzero(is_firm) < 2:
            return
        # Which loudspeakers are firm changes with the programme, and must not shift them all.
        found -= _centre((found - self.decibels)[is_firm])
        mean, _, counts = self._pooled()
        if np.any(is_firm & (counts > 0) & (np.abs(found - mean) > _JUMP_DB + errors)):
            self._run.clear()
        self._run.append((found, errors))
        self._decide(is_followed)

    def _pooled(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The mean and the mean error of each loudspeaker's firm readings, and their number."""
        run = np.reshape(self._run, (-1, 2, len(self.settings)))
        is_firm = run[:, 1:] <= _LARGEST_ERROR_DB
        counts = is_firm.sum(axis=(0, 1))
        mean, error = np.where(is_firm, run, 0).sum(axis=0) / np.maximum(counts, 1)
        return mean, error, counts

    def _decide(self, is_followed: bool) -> None:
        (mean, error, counts), before = self._pooled(), np.array(self.decibels)
        is_known = counts >= max(_FEWEST, len(self._run) / 2)
        if np.count_nonzero(is_known) < 2:
            return
        is_used = np.array(self.settings) != 0
        found = np.where(is_known, mean, before)
        found -= _centre(found[is_used]) * is_used

        was_beyond = np.isin(np.arange(len(found)), list(self.beyond))
        is_far = np.abs(found) > REACH_DB + _EDGE_DB * ~was_beyond
        is_beyond = np.where(is_known, is_far, was_beyond)
        self.beyond = frozenset(np.flatnonzero(is_beyond).tolist())
        wanted = _without_noise(np.clip(found, -REACH_DB, REACH_DB), is_used & ~is_beyond)
        wanted = np.where(is_beyond, before * (before * found > 0), wanted)
        wanted[list(self._failed)] = before[list(self._failed)]

        band = _BAND_DB + _BAND_OF_ONE_DB / np.maximum(counts, 1)
        bands = ((wanted - before) / (band * np.maximum(error / _USUAL_ERROR_DB, 1)))[is_used]
        creep = abs(np.std(wanted[is_used]) - np.std(before[is_used]))
        has_crept = before.any() and len(self._run) == _MOST and creep > _CREEP_DB
        if _exceeds(bands):
            self._refinements = _REFINING_READINGS
        else:
            is_refined = self._is_time_to_refine() and _exceeds(bands / _REFINING_SHARE)
            if not (is_refined or (has_crept and not is_followed)):
                return
        self.decibels = tuple((np.round(wanted, 2) + 0.0).tolist())
        self._run.clear()

    def _is_time_to_refine(self) -> bool:
        if not self._refinements or len(self._run) < self._refinements[0]:
            return False
        self._refinements = self._refinements[1:]
        return True


def _in_decibels(reading: GainReading, settings: Sequence[float]) -> tuple[FloatArray, FloatArray]:
    """Over the settings. The error is infinite for one that is left out, silent or inverted."""
    is_heard = np.multiply(reading.gains, settings) > 0
    gains, usual = np.where(is_heard, np.abs([reading.gains, settings]), 1)
    # A reading that is too high must not look firmer for that.
    errors = 20 / np.log(10) * np.array(reading.errors) / np.minimum(gains, usual)
    return 20 * np.log10(gains / usual), np.where(is_heard, errors, np.inf)


def _centre(decibels: FloatArray) -> float:
    """What these have in common: the median of all pairs' means (Hodges and Lehmann).

    It stays with the majority when a few have moved, and lies in the middle of an even spread.
    """
    # Between two halves, the louder is the sound one: loudspeakers seldom gain.
    median = np.sort(decibels)[len(decibels) // 2]
    kin = decibels[np.abs(decibels - median) <= _KIN_DB]
    first, second = np.triu_indices(len(kin))
    return float(np.median(kin[first] + kin[second])) / 2


def _without_noise(decibels: FloatArray, is_counted: np.typing.NDArray[np.bool_]) -> FloatArray:
    band = _NOISE_SHARE * (_BAND_DB + _BAND_OF_ONE_DB / _MOST)
    is_small = is_counted & (np.abs(decibels) < _LONE_BANDS * band)
    is_noise = is_small.any() and not _exceeds(decibels[is_small] / band)
    return np.where(is_small & is_noise, 0.0, decibels)


def _exceeds(bands: FloatArray) -> bool:
    return bool(np.mean(bands**2) > 1 or np.abs(bands).max() > _LONE_BANDS)
