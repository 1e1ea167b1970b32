"""A room's impulse responses, checked once so that everything after can trust them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from zonelock.acoustics.air import DEFAULT_HUMIDITY, sound_speed
from zonelock.acoustics.arrays import FloatArray
from zonelock.errors import InputError
from zonelock.rooms import limits

ZONES = ("bright", "dark", "observation")


@dataclass(frozen=True, eq=False, kw_only=True)
class RoomResponses:
    """Impulse responses as float64 (microphones, loudspeakers, taps), all of one length.

    `bright` and `dark` come together or not at all. Without them the room only measures; without
    `observation` it can be designed for but not tracked.

    Attributes:
        sound_speed: m/s, when the responses were measured.
        humidity: percent; it turns speeds into temperatures.
        warnings: what the reader noticed in the file that may spoil the zones.
    """

    bright: FloatArray | None = None
    dark: FloatArray | None = None
    observation: FloatArray | None = None
    sample_rate: int
    sound_speed: float
    humidity: float = DEFAULT_HUMIDITY
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        self._check_scalars()
        zones = self.zones
        if not zones:
            raise InputError("no impulse responses: expected bright, dark and observation")
        if (self.bright is None) != (self.dark is None):
            found, missing = ("dark", "bright") if self.bright is None else ("bright", "dark")
            raise InputError(f"{found} is there but {missing} is missing; give both or neither")
        for name, responses in zones.items():
            _check_zone(name, responses, zones)
        taps = max(responses.shape[2] for responses in zones.values())
        paths = sum(responses.shape[0] * responses.shape[1] for responses in zones.values())
        limits.require_memory(
            "the responses", 8 * paths * taps, limits.RESPONSE_BYTES, "trim or resample in layout"
        )
        for name, responses in zones.items():
            padded = np.zeros((*responses.shape[:2], taps))
            padded[..., : responses.shape[2]] = responses
            _check_values(name, padded)
            padded.flags.writeable = False
            object.__setattr__(self, name, padded)

    @property
    def zones(self) -> dict[str, FloatArray]:
        """The arrays that are present, by name."""
        return {name: array for name in ZONES if (array := getattr(self, name)) is not None}

    @property
    def speakers(self) -> int:
        return int(next(iter(self.zones.values())).shape[1])

    @property
    def taps(self) -> int:
        return int(next(iter(self.zones.values())).shape[2])

    def map(self, change: Callable[[FloatArray], FloatArray]) -> Self:
        """Return the room with `change` applied to each of its arrays."""
        changed: dict[str, Any] = {name: change(array) for name, array in self.zones.items()}
        return replace(self, **changed)

    def _check_scalars(self) -> None:
        lowest, highest = limits.SAMPLE_RATES
        if not lowest <= self.sample_rate <= highest or self.sample_rate % 1:
            raise InputError(
                f"sample_rate is {self.sample_rate:g}, expected a whole number of Hz "
                f"from {lowest} to {highest}"
            )
        object.__setattr__(self, "sample_rate", int(self.sample_rate))
        slowest, fastest = limits.SPEEDS
        if not slowest <= self.sound_speed <= fastest:
            cure = (
                "it looks like a temperature, so give it as temperature in °C"
                if -50 <= self.sound_speed <= 120 or 250 <= self.sound_speed < slowest
                else "give it in m/s"
            )
            raise InputError(
                f"sound_speed is {self.sound_speed:g}, expected {slowest:g} to {fastest:g}; {cure}"
            )
        sound_speed(20, self.humidity)  # refuses a humidity that is out of range


def _check_zone(name: str, responses: FloatArray, zones: dict[str, FloatArray]) -> None:
    if responses.dtype.kind not in "fiu":
        raise InputError(f"{name} holds {responses.dtype} values, expected real numbers")
    if responses.ndim != 3 or 0 in responses.shape:
        raise InputError(
            f"{name} has shape {responses.shape}, expected (microphones, loudspeakers, taps)"
        )
    axes = "if its axes are in another order, set them in layout"
    first_name, first = next(iter(zones.items()))
    microphones, speakers, taps = responses.shape
    if speakers != first.shape[1]:
        raise InputError(
            f"{name} has {speakers} loudspeakers but {first_name} has {first.shape[1]}; {axes}"
        )
    most = limits.OBSERVATION_MICROPHONES if name == "observation" else limits.ZONE_MICROPHONES
    limits.require_at_most(f"the number of {name} microphones", microphones, most, axes)
    limits.require_at_most("the number of loudspeakers", speakers, limits.SPEAKERS, axes)
    limits.require_at_most("the number of taps", taps, limits.RESPONSE_TAPS, "trim them in layout")


def _check_values(name: str, responses: FloatArray) -> None:
    finite = np.isfinite(responses).all(axis=2)
    if not finite.all():
        microphone, speaker = np.argwhere(~finite)[0]
        raise InputError(
            f"{name} holds NaN or infinity at microphone {microphone}, loudspeaker {speaker}; "
            "measure or export that path again"
        )
    peak = max(responses.max(), -responses.min())
    if peak == 0:
        raise InputError(f"{name} is all zeros; check the microphones and measure again")
    if not 1e-15 <= peak <= 1e15:
        raise InputError(f"{name} peaks at {peak:g}, expected 1e-15 to 1e15; check the export")
