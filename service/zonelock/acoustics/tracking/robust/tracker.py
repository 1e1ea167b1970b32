"""Turns a stream of frames into one steady speed."""

import math
from dataclasses import replace

import numpy as np
import soxr

from zonelock.acoustics.arrays import FloatArray
from zonelock.acoustics.tracking.estimate import (
    Estimate,
    Hold,
    Observation,
    Search,
    SpeakerHealth,
)
from zonelock.acoustics.tracking.history import History, is_clipped, is_flat, shift_in
from zonelock.acoustics.tracking.robust.belief import Belief
from zonelock.acoustics.tracking.robust.cells import Cells
from zonelock.acoustics.tracking.robust.fit import Microphone
from zonelock.acoustics.tracking.robust.follower import Follower, Reading
from zonelock.acoustics.tracking.robust.paths import LEAD, LONGEST, Paths
from zonelock.acoustics.tracking.robust.scan import SPECTRA_BYTES, Scanner

_WINDOW_SECONDS = 0.25
_SHORTEST_WINDOW = 1024
_HIGHEST_RATE = 16_000
_LONGEST_LATENCY_SECONDS = 0.55
# Searched beyond the range, in m/s, so that a speed outside it is seen for what it is.
_OVERSHOOT = 8.0
_EDGE = 0.02
_LEAST_CERTAINTY = 0.8
_FIRM_CONFIDENCE = 0.97
_SHARP_ERROR = 0.05
_MISFIT_SECONDS = 4.0
# The part of the onset taken to be flight through the air, for the reported latency only.
_FLIGHT_SECONDS = 0.005


def decimation(search: Search) -> int:
    """How far the rate can be lowered: to about 16 kHz, or to the band that woofers fill."""
    spectrum = np.zeros(max(search.responses.shape[2], 4096) // 2 + 1)
    for responses in search.responses:
        spectrum += np.sum(np.abs(np.fft.rfft(responses, 2 * len(spectrum) - 2)) ** 2, axis=0)
    band = (np.searchsorted(np.cumsum(spectrum), 0.999 * spectrum.sum()) + 1) / len(spectrum)
    narrow = min(int(0.5 / band), search.sample_rate // 2000)
    return max(1, round(search.sample_rate / _HIGHEST_RATE), narrow)


def robust_bytes(search: Search) -> int:
    """At most this much memory goes to the model."""
    microphones, speakers, taps = map(int, search.responses.shape)
    return microphones * (200 * speakers * min(taps, LONGEST) + SPECTRA_BYTES)


class RobustModel:
    def __init__(self, search: Search) -> None:
        self.search = search
        self.decimation = decimation(search)
        self.rate = search.sample_rate / self.decimation
        self.cells = Cells(max(_SHORTEST_WINDOW, round(_WINDOW_SECONDS * self.rate)))
        self.microphones = [self._prepare(responses) for responses in search.responses]

    def start(self, speed: float) -> "Tracker":
        return Tracker(self, speed)

    def _prepare(self, responses: FloatArray) -> Microphone:
        if self.decimation > 1:
            padded = np.pad(responses, ((0, 0), (LEAD * self.decimation,) * 2))
            lowered = soxr.resample(np.ascontiguousarray(padded.T), self.decimation, 1).T
            paths = Paths(lowered, self.rate)
            paths.onset -= LEAD
        else:
            paths = Paths(responses, self.rate)
        search = self.search
        scanner = Scanner(
            paths,
            (search.speed_min - _OVERSHOOT) / search.reference_speed,
            (search.speed_max + _OVERSHOOT) / search.reference_speed,
        )
        # The measurement's own latency may be gone from the stream, or come on top of it.
        longest = min(paths.onset, round(2 * self.rate)) + round(
            _LONGEST_LATENCY_SECONDS * self.rate
        )
        return Microphone(paths, scanner, self.cells, (-LEAD, longest))


class Tracker:
    """Examines about four windows a second, whatever the frame length and sample rate."""

    def __init__(self, model: RobustModel, speed: float) -> None:
        self._model = model
        self._followers = [Follower(microphone) for microphone in model.microphones]
        reach = max(mic.delays[1] + 2 * mic.paths.length for mic in model.microphones)
        self._outputs = History(model.search.responses.shape[1], model.cells.length + reach + 512)
        self._mic = np.zeros((len(model.microphones), model.cells.length), np.float32)
        self._resampler = self._new_resampler()
        self._belief = Belief(model.search.speed_min, model.search.speed_max)
        self._estimate = Estimate(speed, hold=Hold.STARTING)
        self._fresh = 0
        self._misfit_seconds = 0.0
        self.misfit = False
        self._gains = np.ones((len(self._outputs.samples), 1), np.float32)

    @property
    def health(self) -> tuple[SpeakerHealth, ...]:
        return tuple(
            SpeakerHealth(None, "unknown" if gain else "left_out") for gain in self._gains[:, 0]
        )

    def set_gains(self, gains: tuple[float, ...]) -> None:
        self._gains[:, 0] = gains

    def update(self, observation: Observation) -> Estimate:
        if observation.hold or not observation.follows_previous:
            for follower in self._followers:
                follower.doubt()
        if not observation.follows_previous:
            self._mic[:] = 0
            self._resampler = self._new_resampler()
        # Resampling would hide both faults.
        faults = [
            Hold.DEAD_MICROPHONE if is_flat(mic) else Hold.CLIPPED if is_clipped(mic) else None
            for mic in observation.mic
        ]
        hop = _WINDOW_SECONDS * self._model.rate
        for piece in _split(self._lower_rate(observation), hop):
            self._take(piece)
            if self._fresh >= 0.7 * hop and not observation.hold:
                self._examine(faults)
        if observation.hold:
            self._hold(observation.hold)
        return self._estimate

    def _new_resampler(self) -> soxr.ResampleStream | None:
        channels = len(self._outputs.samples) + len(self._mic)
        factor = self._model.decimation
        return soxr.ResampleStream(factor, 1, channels) if factor > 1 else None

    def _lower_rate(self, observation: Observation) -> Observation:
        if self._resampler is None:
            return observation
        both = np.concatenate([observation.outputs, observation.mic], dtype=np.float32)
        lowered = self._resampler.resample_chunk(np.ascontiguousarray(both.T)).T
        return replace(
            observation,
            outputs=lowered[: -len(self._mic)],
            mic=lowered[-len(self._mic) :],
            known_from=math.ceil(observation.known_from / self._model.decimation),
        )

    def _take(self, piece: Observation) -> None:
        length = piece.mic.shape[1]
        self._outputs.push(replace(piece, outputs=self._gains * piece.outputs))
        shift_in(self._mic, piece.mic)
        self._fresh += length
        self._belief.wait(length / self._model.rate)
        for follower in self._followers:
            follower.advance(length)

    def _examine(self, faults: list[Hold | None]) -> None:
        fresh, self._fresh = min(self._fresh, self._model.cells.length), 0
        verdicts = [
            follower.read(mic, self._outputs, fault)
            for follower, mic, fault in zip(self._followers, self._mic, faults, strict=True)
        ]
        verdicts = [self._within_range(verdict) for verdict in verdicts]
        readings = [verdict for verdict in verdicts if isinstance(verdict, Reading)]
        holds = [verdict for verdict in verdicts if isinstance(verdict, Hold)]
        self._note_misfit(Hold.MISFIT in holds, bool(readings), fresh / self._model.rate)
        if not readings:
            self._hold(holds[0])
            return

        reference = self._model.search.reference_speed
        speeds = [(reading.ratio * reference, reading.error * reference) for reading in readings]
        self._belief.observe(speeds, fresh / self._model.cells.length)
        speed = self._belief.best()
        confidence = self._belief.chance_within(0.5, speed)
        certainty = self._belief.chance_within(1, speed)
        is_first = all(reading.is_first for reading in readings)
        # Until the microphone's colour is learnt, a reading may be far worse than it says.
        is_rough = is_first and all(error > _SHARP_ERROR for _, error in speeds)
        if all(abs(read - speed) > 0.3 + 4 * error for read, error in speeds):
            self._hold(Hold.OUTLIER)
        elif is_rough and abs(speed - self._estimate.speed) > 1:
            self._hold(Hold.STARTING)
        elif certainty < _LEAST_CERTAINTY:
            self._hold(Hold.TOO_QUIET, confidence)
        else:
            is_firm = confidence >= _FIRM_CONFIDENCE and not is_first
            self._estimate = Estimate(speed, confidence, self._latency(), is_firm=is_firm)

    def _hold(self, reason: Hold, confidence: float = 0.0) -> None:
        self._estimate = Estimate(self._estimate.speed, confidence, self._latency(), reason)

    def _within_range(self, verdict: Reading | Hold) -> Reading | Hold:
        search = self._model.search
        if isinstance(verdict, Hold):
            return verdict
        speed = verdict.ratio * search.reference_speed
        is_inside = search.speed_min + _EDGE < speed < search.speed_max - _EDGE
        return verdict if is_inside else Hold.RANGE_EDGE

    def _note_misfit(self, is_misfit: bool, is_tracking: bool, seconds: float) -> None:
        change = seconds if is_misfit else -seconds / 2 if is_tracking else 0
        self._misfit_seconds = min(max(self._misfit_seconds + change, 0), _MISFIT_SECONDS)
        if self._misfit_seconds in (0, _MISFIT_SECONDS):
            self.misfit = self._misfit_seconds > 0

    def _latency(self) -> float | None:
        """The round trip beyond the measurement's own, by the first microphone that has a lock."""
        for follower, microphone in zip(self._followers, self._model.microphones, strict=True):
            if lock := follower.lock:
                onset = microphone.paths.onset
                flight = min(onset, _FLIGHT_SECONDS * self._model.rate)
                return (lock.delay - onset - flight * (1 / lock.ratio - 1)) * self._model.decimation
        return None


def _split(observation: Observation, length: float) -> list[Observation]:
    """Cut a frame into equal pieces of about `length`."""
    total = observation.mic.shape[1]
    edges = np.linspace(0, total, max(1, round(total / length)) + 1).astype(int)
    return [
        Observation(
            observation.outputs[:, start:end],
            observation.mic[:, start:end],
            follows_previous=observation.follows_previous or start > 0,
            known_from=min(max(observation.known_from - start, 0), end - start),
            disturbed=observation.disturbed,
        )
        for start, end in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True)
    ]
