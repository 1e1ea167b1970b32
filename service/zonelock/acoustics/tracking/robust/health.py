"""Which loudspeakers are as they should be, and the gains that the model gives them."""

from collections import deque

import numpy as np

from zonelock.acoustics.arrays import FloatArray
from zonelock.acoustics.tracking.estimate import GainReading, SpeakerHealth, SpeakerStatus
from zonelock.acoustics.tracking.robust.gains import Gains, Testimony, solve
from zonelock.acoustics.tracking.robust.tally import Tally

# One reading in this many is examined while all is well. More often costs over a tenth of a
# frame's time; less often is slow to notice a fault. It is prime, so microphones take turns.
_READINGS_FOR_AN_EXAMINATION = 7
# After new gains are put in force, one in this many is, for this many readings: 12 s of sound.
# That halves the noise in the gains, for the trims that are then refined.
_READINGS_AFTER_A_CHANGE, _CHANGE_READINGS = 2, 48
# Testimonies are pooled over this many readings, 20 s of sound. Fewer leave faint loudspeakers
# unknown; more keep a faint one's fault hidden behind its past.
_READINGS_POOLED = 80
# A verdict needs this many testimonies, and must come this many times in a row. With fewer, a
# window that straddles a fault names its neighbours; more are slower.
_CONFIRMATIONS = 4
# A loudspeaker has changed if it is this share, 2.5 dB, below its gain in force, or as far above.
# Less names those that someone stands in front of; more passes faults that cost several dB.
_TOLERANCE = 0.25
# Under this share of its gain in force it is silent: a turned-down amplifier this far is no use.
_SILENT = 0.2
# Standard errors by which a fault must differ from the gain in force. Many loudspeakers are judged
# every second, so 3 would name a sound one within the hour; more are slow on faint ones.
_SURE = 4.0
# The error, as a share of the gain in force, at which a loss of half is just sure. With twice
# this a loudspeaker is unknown again, and between the two it keeps its status.
_LARGEST_ERROR = 0.5 / _SURE


class Speakers:
    """Pools what the microphones tell of the loudspeakers.

    Attributes:
        gains: (L,), for the model: those in force, except where the sound surely says otherwise.
        fresh: the testimonies of the newest window.
    """

    def __init__(self, count: int) -> None:
        self.gains: FloatArray = np.ones(count, np.float32)
        self.fresh: list[Testimony] = []
        self.tally = Tally()
        self._in_force: FloatArray = np.ones(count)
        self._pool: deque[tuple[int, Testimony]] = deque()
        self._readings = self._attentive_until = 0
        self._health = [SpeakerHealth(None, "unknown")] * count
        self._pending: list[tuple[SpeakerStatus | None, int]] = [(None, 0)] * count
        self._is_urgent = True

    @property
    def health(self) -> tuple[SpeakerHealth, ...]:
        return tuple(self._health)

    def set_gains(self, gains: tuple[float, ...]) -> None:
        """Compare with other gains from now on. What was heard still holds."""
        in_force = np.array(gains, float).reshape(self._in_force.shape)
        if np.array_equal(in_force, self._in_force):
            return
        self._in_force, self._attentive_until = in_force, self._readings + _CHANGE_READINGS
        # The new gains may have another common factor, which later testimonies will share.
        found = solve([each for _, each in self._pool], in_force) if self._pool else None
        self.adopt(self._working(found))
        for index, known in enumerate(self._health):
            if not in_force[index]:
                self._health[index] = SpeakerHealth(None, "left_out")
            elif found is None or known.gain is None:
                self._health[index] = SpeakerHealth(None, "unknown")
            else:
                gain, error = float(found.values[index]), float(found.errors[index])
                verdict = _verdict(gain / in_force[index], error / abs(in_force[index]))
                self._health[index] = _report(gain, verdict or "unknown")
            self._pending[index] = None, 0

    def wants_testimony(self) -> bool:
        """Count one reading, and say whether its window is worth examining."""
        self._readings += 1
        if len(self.gains) < 2:
            return False
        is_attentive = self._readings < self._attentive_until
        every = _READINGS_AFTER_A_CHANGE if is_attentive else _READINGS_FOR_AN_EXAMINATION
        return self._is_urgent or self._readings - self._pool[-1][0] >= every

    def propose(self, testimony: Testimony) -> FloatArray | None:
        """The gains that one window alone suggests."""
        found = solve([testimony], self._in_force)
        return None if found is None else self._working(found)

    def adopt(self, gains: FloatArray) -> None:
        """Give the model these gains, and forget the testimonies that were taken with others."""
        self.gains, self._is_urgent, self.tally = gains, True, Tally()
        self._pool.clear()

    def take_reading(self) -> GainReading | None:
        return self.tally.take(self._in_force)

    def take(self, testimony: Testimony) -> None:
        self.fresh.append(testimony)
        if len(self._pool) >= _CONFIRMATIONS and self._contradicts(testimony):
            self._pool.clear()
        self._pool.append((self._readings, testimony))
        while self._pool[0][0] <= self._readings - _READINGS_POOLED:
            self._pool.popleft()
        self._is_urgent = len(self._pool) < _CONFIRMATIONS
        found = solve([each for _, each in self._pool], self._in_force)
        if found is not None:
            self.gains = self._working(found)
        if not self._is_urgent:
            for index in np.flatnonzero(self._in_force).tolist():
                self._judge(index, found)

    def _contradicts(self, testimony: Testimony) -> bool:
        """Whether a window surely denies the model's gain of some loudspeaker."""
        information, gains = testimony.information, self.gains
        overlap = information @ gains
        total = overlap @ gains + 1e-30
        # Each gain is tried alone, with the common factor free.
        score = np.abs(testimony.pull - overlap * (testimony.pull @ gains / total))
        own = np.abs(np.diag(information) - overlap**2 / total)
        return bool(np.any((score > _TOLERANCE * own) & (score**2 > (_SURE + 1) ** 2 * own + 1)))

    def _working(self, found: Gains | None) -> FloatArray:
        if found is None:
            return self._in_force.astype(np.float32)
        departure = np.abs(found.values - self._in_force)
        least = np.maximum(_SURE * found.errors, _TOLERANCE / 2 * np.abs(self._in_force))
        return np.where(departure > least, found.values, self._in_force).astype(np.float32)

    def _judge(self, index: int, found: Gains | None) -> None:
        verdict: SpeakerStatus | None = "unknown"
        gain, known = 0.0, self._health[index]
        if found is not None:
            gain, in_force = float(found.values[index]), float(self._in_force[index])
            ratio, error = gain / in_force, float(found.errors[index]) / abs(in_force)
            verdict = _verdict(ratio, error)
            # More windows would soon tell whether a loudspeaker that looks changed really is.
            is_suspect = _status(ratio) != "ok" and abs(ratio - 1) > _SURE / 2 * error
            self._is_urgent |= is_suspect and verdict in (None, "unknown") and not known.is_fault
        # A fault stays named until the loudspeaker is heard again, and no short pool undoes an ok.
        is_young = self._readings - self._pool[0][0] < _READINGS_POOLED / 2
        if verdict == "unknown" and (known.is_fault or is_young):
            verdict = None

        last, count = self._pending[index]
        count = count + 1 if verdict == last else 1
        self._pending[index] = verdict, count
        if verdict is None:
            return
        if verdict == known.status or count >= _CONFIRMATIONS:
            self._health[index] = _report(gain, verdict)
        elif verdict != "unknown":
            self._is_urgent = True


def _verdict(ratio: float, error: float) -> SpeakerStatus | None:
    """The status of a gain `ratio` times that in force, or None if it is too close to call."""
    status = _status(ratio)
    if status == "ok":
        is_sure = error < _LARGEST_ERROR
    else:
        is_sure = abs(ratio - 1) > _SURE * error and error < _LARGEST_ERROR * max(1, abs(ratio - 1))
    if is_sure:
        return status
    return "unknown" if error > 2 * _LARGEST_ERROR else None


def _status(ratio: float) -> SpeakerStatus:
    if abs(ratio) < _SILENT:
        return "silent"
    if ratio < 0:
        return "inverted"
    return "ok" if 1 - _TOLERANCE < ratio < 1 / (1 - _TOLERANCE) else "changed"


def _report(gain: float, status: SpeakerStatus) -> SpeakerHealth:
    if status == "unknown":
        return SpeakerHealth(None, status)
    return SpeakerHealth(0.0 if status == "silent" else round(gain, 2), status)
