"""Filters for one room at any speed of sound."""

import math
import threading
import time
from collections import OrderedDict
from dataclasses import dataclass

import numpy as np

from zonelock.acoustics.arrays import FloatArray
from zonelock.acoustics.design.metrics import Performance, peak_gain_db, predict
from zonelock.acoustics.design.span import LANCZOS_STEPS
from zonelock.acoustics.design.toeplitz import Checkpoint, never_stop
from zonelock.acoustics.design.vast import Covariances, vast
from zonelock.acoustics.stretch import stretch
from zonelock.errors import InputError
from zonelock.rooms import limits
from zonelock.rooms.responses import RoomResponses
from zonelock.rooms.settings import Settings

CACHED_DESIGNS = 32
DANGEROUS_GAIN_DB = 12.0


@dataclass(frozen=True, eq=False)
class Design:
    """Filters, and what they are predicted to do at their own speed.

    Attributes:
        coefficients: (L, J), read-only.
        performance: None for a room that only measures.
    """

    speed: float
    sample_rate: int
    coefficients: FloatArray
    peak_gain_db: float
    performance: Performance | None
    warnings: tuple[str, ...]
    seconds: float


class Designer:
    """Stretches a room's responses and runs VAST, remembering the latest results."""

    def __init__(self, room: RoomResponses, settings: Settings) -> None:
        self._room = room
        self.parameters = settings.vast_parameters(room)
        self._cache: OrderedDict[float, Design] = OrderedDict()
        self._cache_lock = threading.Lock()
        self._cut: float | None = None
        if room.bright is not None:
            self._check_cost()

    def cached(self, speed: float) -> Design | None:
        with self._cache_lock:
            if speed in self._cache:
                self._cache.move_to_end(speed)
            return self._cache.get(speed)

    def design(self, speed: float, checkpoint: Checkpoint = never_stop) -> Design:
        if found := self.cached(speed):
            return found
        design = self._compute(speed, checkpoint)
        with self._cache_lock:
            self._cache[speed] = design
            if len(self._cache) > CACHED_DESIGNS:
                self._cache.popitem(last=False)
        return design

    def predict(self, speed: float, *filters: FloatArray) -> list[Performance]:
        """What each set of filters would do at `speed`; nothing if the room has no zones."""
        zones = self._zones_at(speed, never_stop)
        return [self._predict(zones, coefficients) for coefficients in filters if zones]

    def _compute(self, speed: float, checkpoint: Checkpoint) -> Design:
        began = time.perf_counter()
        parameters, warnings = self.parameters, []
        if zones := self._zones_at(speed, checkpoint):
            covariances = Covariances.of(
                *zones, lags=parameters.filter_length, checkpoint=checkpoint
            )
            solution = vast(covariances, parameters, cut_hint=self._cut, checkpoint=checkpoint)
            self._cut = solution.cut
            coefficients = solution.coefficients
            performance = self._predict(zones, coefficients)
            if solution.regularization > parameters.regularization:
                warnings.append(
                    f"the room is ill-conditioned, so regularization {solution.regularization:g} "
                    f"was used in place of {parameters.regularization:g}; look for identical or "
                    "dead loudspeakers"
                )
        else:
            coefficients = np.zeros((self._room.speakers, parameters.filter_length))
            coefficients[:, 0] = 1
            performance = None
        coefficients.flags.writeable = False
        gain = peak_gain_db(coefficients)
        if gain > DANGEROUS_GAIN_DB:
            warnings.append(
                f"the filters boost by up to {gain:.0f} dB, which can damage loudspeakers; "
                "raise regularization"
            )
        seconds = time.perf_counter() - began
        rate = self._room.sample_rate
        return Design(speed, rate, coefficients, gain, performance, tuple(warnings), seconds)

    def _zones_at(
        self, speed: float, checkpoint: Checkpoint
    ) -> tuple[FloatArray, FloatArray] | None:
        check_speed(speed)
        room = self._room
        if room.bright is None or room.dark is None:
            return None
        ratio = speed / room.sound_speed
        # Slower sound arrives later, and none of it should fall off the end.
        taps = max(room.taps, math.ceil(room.taps / ratio))
        precision = np.float32 if self.parameters.is_well_conditioned and ratio != 1 else float
        bright = stretch(room.bright.astype(precision, copy=False), ratio, taps=taps)
        checkpoint()
        return bright, stretch(room.dark.astype(precision, copy=False), ratio, taps=taps)

    def _predict(self, zones: tuple[FloatArray, FloatArray], filters: FloatArray) -> Performance:
        return predict(
            *zones,
            filters,
            reference_speaker=self.parameters.reference_speaker,
            modelling_delay=self.parameters.modelling_delay,
            sample_rate=self._room.sample_rate,
        )

    def _check_cost(self) -> None:
        speakers, taps = self._room.speakers, self.parameters.filter_length
        cure = "lower filter_length, or use fewer loudspeakers"
        operations = 3 * speakers**3 * taps**2
        limits.require_at_most(
            "a design's cost, 3·L³·J²,", operations, limits.DESIGN_OPERATIONS, cure
        )
        vectors = 24 * speakers + (2 * LANCZOS_STEPS if self.parameters.rank else 0)
        limits.require_memory("a design", 8 * vectors * speakers * taps, limits.DESIGN_BYTES, cure)


def check_speed(speed: float) -> None:
    slowest, fastest = limits.SPEEDS
    if not slowest <= speed <= fastest:
        raise InputError(f"speed is {speed:g}, expected {slowest:g} to {fastest:g}; give it in m/s")
