"""The paper's estimators: the candidate speed whose modelled signal is nearest the microphone's."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from zonelock.acoustics.arrays import ComplexArray, FloatArray
from zonelock.acoustics.stretch import stretch
from zonelock.acoustics.tracking.estimate import Estimate, Hold, Observation, Search
from zonelock.acoustics.tracking.history import History, is_flat, is_silent

_CANDIDATES_AT_ONCE = 16


@dataclass(frozen=True)
class Adaptive:
    """Search only `width` m/s around the last estimate, in steps of `step`."""

    width: float
    step: float


def candidate_count(search: Search, step: float) -> int:
    return math.floor((search.speed_max - search.speed_min) / step + 1e-9) + 1


def grid_bytes(search: Search, step: float) -> int:
    """The memory that the spectra of one grid take."""
    microphones, speakers, taps = map(int, search.responses.shape)
    return 4 * candidate_count(search, step) * microphones * speakers * (search.frame_length + taps)


class _Candidates:
    """The spectra of the observation responses at evenly spaced speeds."""

    def __init__(self, search: Search, step: float, size: int) -> None:
        self.speeds = search.speed_min + step * np.arange(candidate_count(search, step))
        self._size = size
        # Levels far from 1 would leave single precision's range once squared.
        self._scale = float(np.abs(search.responses).max())
        shape = (size // 2 + 1, search.responses.shape[1], len(self.speeds), len(search.responses))
        self._spectra = np.empty(shape, np.complex64)
        for index, speed in enumerate(self.speeds):
            stretched = stretch(search.responses / self._scale, speed / search.reference_speed)
            self._spectra[:, :, index] = scipy.fft.rfft(stretched, size).T

    def costs(self, outputs: ComplexArray, mic: FloatArray, chosen: slice) -> FloatArray:
        """‖p_measured − p̂(α)‖², where `mic` (M, n) ends with the (L, bins) outputs' transform."""
        spectra = self._spectra[:, :, chosen]
        bins, speakers, count, microphones = spectra.shape
        models = outputs.T[:, None, :] @ spectra.reshape(bins, speakers, -1)
        models = models.reshape(bins, count, microphones).transpose(1, 2, 0)
        costs = np.empty(count)
        for first in range(0, count, _CANDIDATES_AT_ONCE):
            group = slice(first, first + _CANDIDATES_AT_ONCE)
            signals = scipy.fft.irfft(models[group], self._size)[..., -mic.shape[1] :]
            errors = signals - mic / self._scale
            costs[group] = np.einsum("cmn,cmn->c", errors, errors)
        return costs * self._scale**2


class GridModel:
    """The full grid, and with `adaptive` the finer one that follows its first estimate."""

    def __init__(self, search: Search, step: float, adaptive: Adaptive | None = None) -> None:
        self.search = search
        self.adaptive = adaptive
        span = search.frame_length + search.responses.shape[2] - 1
        self.size = scipy.fft.next_fast_len(span, real=True)
        self.full = _Candidates(search, step, self.size)
        self.fine = _Candidates(search, adaptive.step, self.size) if adaptive else None

    def start(self, speed: float) -> "GridEstimator":
        return GridEstimator(self, speed)


class GridEstimator:
    """Takes the microphone to be sample-synchronous, with the gain of the measurement."""

    misfit = False
    health = None

    def __init__(self, model: GridModel, speed: float) -> None:
        self._model = model
        self._speed = speed
        self._has_estimate = False
        self._outputs = History(model.search.responses.shape[1], model.size)
        self._gains = np.ones((len(self._outputs.samples), 1), np.float32)

    def set_gains(self, gains: tuple[float, ...]) -> None:
        self._gains[:, 0] = gains

    def take_gain_reading(self) -> None:
        """It does not examine the loudspeakers."""

    def update(self, observation: Observation) -> Estimate:
        self._outputs.push(observation)
        search = self._model.search
        modelled = min(search.frame_length, self._outputs.trusted - search.responses.shape[2] + 1)
        if hold := self._hold(observation, modelled):
            return Estimate(self._speed, hold=hold)

        candidates, chosen = self._model.full, slice(None)
        if self._model.fine and self._model.adaptive and self._has_estimate:
            candidates = self._model.fine
            distance = np.abs(candidates.speeds - self._speed)
            near = np.flatnonzero(
                distance <= max(self._model.adaptive.width + 1e-9, distance.min())
            )
            chosen = slice(near[0], near[-1] + 1)
        mic = observation.mic[:, -modelled:]
        costs = candidates.costs(scipy.fft.rfft(self._gains * self._outputs.samples), mic, chosen)
        best = int(np.argmin(costs))
        self._speed = round(float(candidates.speeds[chosen][best]), 9)
        self._has_estimate = True
        explained = 1 - costs[best] / np.sum(np.square(mic, dtype=float))
        return Estimate(self._speed, confidence=float(max(0.0, explained)), is_firm=True)

    def _hold(self, observation: Observation, modelled: int) -> Hold | None:
        if hold := observation.hold:
            return hold
        if modelled < max(1, self._model.search.frame_length // 4):
            return Hold.STARTING
        if is_silent(self._gains * observation.outputs):
            return Hold.SILENCE
        if is_flat(observation.mic[:, -modelled:]):
            return Hold.DEAD_MICROPHONE
        return None
