"""A probability for every speed in the range, carried from window to window."""

import math

import numpy as np
import scipy.fft

from zonelock.acoustics.arrays import FloatArray

_STEP = 0.005
# Sizes in m/s of the change in a quarter of a second: still air, a draught, a step.
_CHANGES = np.array([0.015, 0.25, 1.8])
# Their chances are learnt, so a still room grows steady and a restless one stays alert.
_FIRST_CHANCES = np.array([0.8, 0.1, 0.1])
_LEAST_CHANCES = np.array([0.2, 0.02, 0.005])
_LEARNING_RATE = 0.02
_CHANCE_OF_ANY_SPEED = 1e-4
_CHANCE_OF_UNDERSTATED_ERROR = 0.04
# Per m/s. It is above that of a far jump, so one reading alone cannot cause one.
_DENSITY_OF_OUTLIERS = 1e-4
_LONGEST_PAUSE_WINDOWS = 40


class Belief:
    """Weighs readings by their errors. One that lies far off must be confirmed by the next."""

    def __init__(self, lowest: float, highest: float) -> None:
        self._speeds = np.linspace(lowest, highest, math.ceil((highest - lowest) / _STEP) + 1)
        self._density = np.full(len(self._speeds), 1 / len(self._speeds))
        self._chances = _FIRST_CHANCES
        self._seconds = 0.0
        self._size = scipy.fft.next_fast_len(len(self._speeds) + round(10 / _STEP), real=True)
        frequencies = scipy.fft.rfftfreq(self._size, _STEP)
        self._blurs = np.exp(-2 * (np.pi * _CHANGES[:, None] * frequencies) ** 2)

    def wait(self, seconds: float) -> None:
        self._seconds += seconds

    def observe(self, readings: list[tuple[float, float]], novelty: float) -> None:
        """Take in simultaneous (speed, standard error) readings.

        Args:
            novelty: the share of their audio that no earlier reading used.
        """
        skipped = min(max(0, round(4 * self._seconds) - 1), _LONGEST_PAUSE_WINDOWS)
        self._seconds = 0.0
        spectrum = scipy.fft.rfft(self._density, self._size)
        spectrum *= (self._chances @ self._blurs) ** skipped
        moved = scipy.fft.irfft(spectrum * self._blurs, self._size)[:, : len(self._speeds)]
        moved = np.maximum(moved, 0) + _CHANCE_OF_ANY_SPEED / len(self._speeds)

        joint = self._chances[:, None] * moved
        for speed, error in readings:
            spread = max(error, _STEP) / math.sqrt(novelty)
            joint *= (
                self._bell(speed, spread)
                + _CHANCE_OF_UNDERSTATED_ERROR * self._bell(speed, 3 * spread)
                + _DENSITY_OF_OUTLIERS
            )
        joint /= joint.sum()
        self._density = joint.sum(axis=0)
        learnt = self._chances + _LEARNING_RATE * (joint.sum(axis=1) - self._chances)
        learnt = np.maximum(learnt, _LEAST_CHANCES)
        self._chances = learnt / learnt.sum()

    def best(self) -> float:
        """The mean of the likeliest cluster of speeds; never a compromise between two."""
        reach = round(0.75 / _STEP)
        total = np.cumsum(np.pad(self._density, (reach + 1, reach)))
        centre = int(np.argmax(total[2 * reach + 1 :] - total[: -2 * reach - 1]))
        near = slice(max(0, centre - reach), centre + reach + 1)
        return float(np.average(self._speeds[near], weights=self._density[near]))

    def chance_within(self, distance: float, speed: float) -> float:
        return min(1.0, float(self._density[np.abs(self._speeds - speed) <= distance].sum()))

    def _bell(self, speed: float, error: float) -> FloatArray:
        exponent = np.minimum(((self._speeds - speed) / error) ** 2, 200)
        bell: FloatArray = np.exp(-0.5 * exponent) / (error * math.sqrt(2 * math.pi))
        return bell
