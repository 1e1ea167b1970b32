"""A probability for every speed in the range, carried from window to window."""

import math

import numpy as np
import scipy.fft

from zonelock.acoustics.arrays import FloatArray

# The time from one reading to the next. Less costs time; more is slow to follow a step.
WINDOW_SECONDS = 0.25
# m/s between the speeds, and so the least error that a reading is given. Finer only costs time;
# coarser could not hold the change in still air.
_STEP = 0.02
# Sizes in m/s of the change from one window to the next: still air, a draught, a step.
_CHANGES = np.array([0.015, 0.25, 1.8])
# Their chances are learnt, so a still room grows steady and a restless one stays alert. With lower
# floors a step after a long calm is followed late; with higher ones noise is never averaged out.
_FIRST_CHANCES = np.array([0.8, 0.1, 0.1])
_LEAST_CHANCES = np.array([0.2, 0.02, 0.005])
# The share of the chances that each reading replaces: they span 12 s. More forgets the last step.
_LEARNING_RATE = 0.02
# The chance in each window of a jump to any speed. With less, two readings cannot confirm one.
_CHANCE_OF_ANY_SPEED = 1e-4
# Per m/s. Over a range of tens of m/s it is well above that of a far jump, so one reading alone
# cannot cause one.
_DENSITY_OF_OUTLIERS = _CHANCE_OF_ANY_SPEED
# A pause widens the belief for at most this many windows, and the blur has m/s of room for that.
# After 10 s the belief is wider than any reading, and more would wrap round the transform.
_LONGEST_PAUSE_WINDOWS = 40
_BLUR_ROOM = 10
# m/s either side of a cluster's centre. Less splits a rough reading; more joins a step's two ends.
_CLUSTER_REACH = 0.75


class Belief:
    """Weighs readings by their errors. One that lies far off must be confirmed by the next."""

    def __init__(self, lowest: float, highest: float) -> None:
        self._speeds = np.linspace(lowest, highest, math.ceil((highest - lowest) / _STEP) + 1)
        self._density = np.full(len(self._speeds), 1 / len(self._speeds))
        self._chances = _FIRST_CHANCES
        self._seconds = 0.0
        self._size = scipy.fft.next_fast_len(
            len(self._speeds) + round(_BLUR_ROOM / _STEP), real=True
        )
        offsets = scipy.fft.fftfreq(self._size) * self._size * _STEP
        bells = np.exp(-0.5 * (offsets / _CHANGES[:, None]) ** 2)
        self._blurs = scipy.fft.rfft(bells / bells.sum(axis=1, keepdims=True)).real

    def wait(self, seconds: float) -> None:
        self._seconds += seconds

    def observe(self, readings: list[tuple[float, float]], novelty: float) -> None:
        """Take in simultaneous (speed, standard error) readings.

        Args:
            novelty: the share of their audio that no earlier reading used.
        """
        skipped = min(max(0, round(self._seconds / WINDOW_SECONDS) - 1), _LONGEST_PAUSE_WINDOWS)
        self._seconds = 0.0
        spectrum = scipy.fft.rfft(self._density, self._size)
        if skipped:
            spectrum *= (self._chances @ self._blurs) ** skipped
        moved = scipy.fft.irfft(spectrum * self._blurs, self._size)[:, : len(self._speeds)]
        moved = np.maximum(moved, 0) + _CHANCE_OF_ANY_SPEED / len(self._speeds)

        joint = self._chances[:, None] * moved
        for speed, error in readings:
            joint *= self._likelihood(speed, max(error, _STEP) / math.sqrt(novelty))
        joint /= joint.sum()
        self._density = joint.sum(axis=0)
        learnt = self._chances + _LEARNING_RATE * (joint.sum(axis=1) - self._chances)
        learnt = np.maximum(learnt, _LEAST_CHANCES)
        self._chances = learnt / learnt.sum()

    def best(self) -> float:
        """The mean of the likeliest cluster of speeds; never a compromise between two."""
        reach = round(_CLUSTER_REACH / _STEP)
        total = np.cumsum(np.concatenate([np.zeros(reach + 1), self._density, np.zeros(reach)]))
        centre = int(np.argmax(total[2 * reach + 1 :] - total[: -2 * reach - 1]))
        near = slice(max(0, centre - reach), centre + reach + 1)
        return float(self._speeds[near] @ self._density[near] / self._density[near].sum())

    def chance_within(self, distance: float, speed: float) -> float:
        return min(1.0, float(self._density[self._within(distance, speed)].sum()))

    def _likelihood(self, speed: float, error: float) -> FloatArray:
        likelihood = np.full(len(self._speeds), _DENSITY_OF_OUTLIERS)
        # Beyond eight errors the bell is lost under the outliers.
        near = self._within(8 * error, speed)
        bell = np.exp(-0.5 * ((self._speeds[near] - speed) / error) ** 2)
        likelihood[near] += bell / (error * math.sqrt(2 * math.pi))
        return likelihood

    def _within(self, distance: float, speed: float) -> slice:
        return slice(*self._speeds.searchsorted((speed - distance, speed + distance)))
