"""A stream at a lowered sample rate, cut into windows for its microphones' followers."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.fft
import soxr

from zonelock.acoustics.arrays import FloatArray
from zonelock.acoustics.tracking.estimate import Hold, Observation, Search
from zonelock.acoustics.tracking.history import History, shift_in
from zonelock.acoustics.tracking.robust.cells import Cells, power
from zonelock.acoustics.tracking.robust.decimator import Decimator
from zonelock.acoustics.tracking.robust.follower import Follower, Reading
from zonelock.acoustics.tracking.robust.health import Speakers
from zonelock.acoustics.tracking.robust.paths import LEAD, Paths
from zonelock.acoustics.tracking.robust.scan import Scanner
from zonelock.acoustics.tracking.robust.window import Microphone

# The 500 ms of round trip that are promised, and a tenth to spare. A search's cost grows with it.
_LONGEST_LATENCY_SECONDS = 0.55
# The measurement's own latency may be gone from the stream, or come on top of it. More than this
# is silence that someone left in the file.
_LONGEST_ONSET_SECONDS = 2
# Searched beyond the range, in m/s, so that a speed outside it is seen for what it is. With less
# it looks like a misfit; more costs time and memory.
_OVERSHOOT = 8.0
# A window is examined once this share of a hop is new, so that frames a little shorter than a hop
# are not examined in pairs. Much less would examine the same sound twice.
_FRESH_SHARE = 0.7
# On a host that is behind, one window in this many is examined: one a second. With more, a new
# lock has drifted off by the next; with fewer, a room that searches keeps the host behind.
_HURRIED_HOPS = 4
# The part of the onset taken to be flight through the air, for the reported latency only.
_FLIGHT_SECONDS = 0.005


class BandModel:
    """The responses at 1/`decimation` of their rate, for a window of `length` each `hop`."""

    def __init__(self, search: Search, decimation: int, length: int, hop: float) -> None:
        self.search, self.decimation, self.hop = search, decimation, hop
        self.rate = search.sample_rate / decimation
        self.cells = Cells(length)
        self.microphones = [self._prepare(responses) for responses in search.responses]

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
        onset = min(paths.onset, round(_LONGEST_ONSET_SECONDS * self.rate))
        longest = onset + round(_LONGEST_LATENCY_SECONDS * self.rate)
        return Microphone(paths, scanner, self.cells, (-LEAD, longest), self.rate)


class Band:
    """One stream's recent past, and a follower for each microphone.

    Attributes:
        seconds: the time that the newest window stands for, with any that were hurried past.
    """

    def __init__(self, model: BandModel, speakers: Speakers) -> None:
        self.model = model
        self._followers = [Follower(microphone, speakers) for microphone in model.microphones]
        reach = max(mic.delays[1] + mic.size for mic in model.microphones)
        self._outputs = History(len(speakers.gains), reach)
        self._mic = np.zeros((len(model.microphones), model.cells.length), np.float32)
        self._decimator = self._new_decimator()
        self._fresh = self._missing = 0
        self.seconds = 0.0
        self._taper = np.hanning(model.cells.length).astype(np.float32)

    def windows(self, observation: Observation) -> Iterator[float]:
        """Take in a frame, and stop at each window to `read`, with the share of it that is new."""
        if observation.hold or not observation.follows_previous:
            for follower in self._followers:
                follower.interrupt()
        if not observation.follows_previous:
            self._missing = self.model.cells.length
            self._decimator = self._new_decimator()
        hops = _FRESH_SHARE + (_HURRIED_HOPS - 1) * observation.is_hurried
        for piece in _split(self._lower_rate(observation), self.model.hop):
            length = piece.mic.shape[1]
            self._outputs.push(piece)
            shift_in(self._mic, piece.mic)
            self._fresh += length
            self._missing -= length
            for follower in self._followers:
                follower.advance(length)
            if self._fresh >= hops * self.model.hop and not observation.hold:
                fresh, self._fresh = self._fresh, 0
                new = min(fresh, self.model.cells.length)
                self.seconds = (fresh if observation.is_hurried else new) / self.model.rate
                yield new / self.model.cells.length

    def read(self, faults: list[Hold | None], believed: float) -> list[Reading | Hold]:
        """Each microphone's verdict on its newest window."""
        if self._missing > 0:
            # The edge of a gap would pass for a click, heard without any delay.
            return [Hold.STARTING] * len(self._followers)
        return [
            follower.read(mic, self._outputs, fault, believed)
            for follower, mic, fault in zip(self._followers, self._mic, faults, strict=True)
        ]

    def share_above(self, frequency: float) -> float:
        """The share of the newest window's programme that lies above so many Hz; 1 in silence."""
        cells = self.model.cells
        played = self._outputs.samples[:, -cells.length :]
        spectrum = power(scipy.fft.rfft(played * self._taper)).sum(axis=0, dtype=float)
        first = round(frequency / self.model.rate * cells.length)
        return float(spectrum[first:].sum() / spectrum.sum()) if spectrum.any() else 1.0

    def latency(self) -> float | None:
        """The round trip beyond the measurement's own, by the first microphone that has a lock."""
        for follower, microphone in zip(self._followers, self.model.microphones, strict=True):
            if lock := follower.lock:
                onset = microphone.paths.onset
                flight = min(onset, _FLIGHT_SECONDS * self.model.rate)
                return (lock.delay - onset - flight * (1 / lock.ratio - 1)) * self.model.decimation
        return None

    def _new_decimator(self) -> Decimator | None:
        channels = len(self._outputs.samples) + len(self._mic)
        return Decimator(channels, self.model.decimation) if self.model.decimation > 1 else None

    def _lower_rate(self, observation: Observation) -> Observation:
        if self._decimator is None:
            return observation
        lowered = self._decimator.lower(observation.outputs, observation.mic)
        return replace(
            observation,
            outputs=lowered[: -len(self._mic)],
            mic=lowered[-len(self._mic) :],
            known_from=math.ceil(observation.known_from / self.model.decimation),
        )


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
