"""A room's impulse responses, checked once so that everything after can trust them."""

import unicodedata
from collections.abc import Callable, Iterable, Mapping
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

    The zones are either `bright` and `dark`, or `named_zones`. Without zones the room only
    measures; without `observation` it can be designed for but not tracked.

    Attributes:
        named_zones: 2 to 8 zones in order, by name, in place of `bright` and `dark`.
        sound_speed: m/s, when the responses were measured.
        humidity: percent; it turns speeds into temperatures.
        warnings: what the reader noticed in the file that may spoil the zones.
        speaker_sources: which file or position became each loudspeaker, where the file tells.
        notes: what the reader passed over or decided, and that spoils nothing.
    """

    bright: FloatArray | None = None
    dark: FloatArray | None = None
    named_zones: Mapping[str, FloatArray] | None = None
    observation: FloatArray | None = None
    sample_rate: int
    sound_speed: float
    humidity: float = DEFAULT_HUMIDITY
    warnings: tuple[str, ...] = ()
    speaker_sources: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        self._check_scalars()
        self._check_names()
        zones = self.zones
        check_shapes(zones)
        taps = max(responses.shape[2] for responses in zones.values())
        limits.require_at_most(
            "the number of taps", taps, limits.RESPONSE_TAPS, "trim them in layout"
        )
        paths = sum(responses.shape[0] * responses.shape[1] for responses in zones.values())
        limits.require_memory(
            "the responses", 8 * paths * taps, limits.RESPONSE_BYTES, "trim or resample in layout"
        )
        for name, responses in zones.items():
            padded = np.zeros((*responses.shape[:2], taps))
            padded[..., : responses.shape[2]] = responses
            _check_values(name, padded)
            padded.flags.writeable = False
            zones[name] = padded
        for field, value in zone_fields(zones).items():
            object.__setattr__(self, field, value)
        if len(self.speaker_sources) != self.speakers:
            # Left over from a room that had other loudspeakers, they would mislead.
            object.__setattr__(self, "speaker_sources", ())

    @property
    def listening_zones(self) -> dict[str, FloatArray]:
        """The zones in order, by name. Empty for a room that only measures."""
        if self.bright is not None and self.dark is not None:
            return {"bright": self.bright, "dark": self.dark}
        return dict(self.named_zones or {})

    @property
    def zones(self) -> dict[str, FloatArray]:
        """The arrays that are present, by name: the zones, then `observation`."""
        observed = {} if self.observation is None else {"observation": self.observation}
        return self.listening_zones | observed

    @property
    def speakers(self) -> int:
        return int(next(iter(self.zones.values())).shape[1])

    @property
    def middle_speaker(self) -> int:
        return (self.speakers - 1) // 2

    @property
    def taps(self) -> int:
        return int(next(iter(self.zones.values())).shape[2])

    @property
    def nbytes(self) -> int:
        return sum(zone.nbytes for zone in self.zones.values())

    def map(self, change: Callable[[FloatArray], FloatArray]) -> Self:
        """Return the room with `change` applied to each of its arrays."""
        changed = {name: change(array) for name, array in self.zones.items()}
        return replace(self, **zone_fields(changed))

    def _check_names(self) -> None:
        if self.named_zones:
            if self.bright is not None or self.dark is not None:
                raise InputError("give either bright and dark, or named zones, not both")
            check_zone_names(self.named_zones)
        elif (self.bright is None) != (self.dark is None):
            found, missing = ("dark", "bright") if self.bright is None else ("bright", "dark")
            raise InputError(f"{found} is there but {missing} is missing; give both or neither")
        elif not self.zones:
            raise InputError("no impulse responses: expected bright, dark and observation")

    def _check_scalars(self) -> None:
        object.__setattr__(self, "sample_rate", checked_sample_rate(self.sample_rate))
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


def zone_fields(arrays: Mapping[str, FloatArray]) -> dict[str, Any]:
    """Turn what `RoomResponses.zones` gives back into the arguments that make a room."""
    zones = {name: array for name, array in arrays.items() if name != "observation"}
    fields: dict[str, Any] = dict.fromkeys((*ZONES, "named_zones"))
    fields["observation"] = arrays.get("observation")
    is_pair = list(zones) in ([], ["bright"], ["dark"], ["bright", "dark"])
    return fields | (zones if is_pair else {"named_zones": zones})


def check_zone_names(zones: Iterable[str]) -> None:
    names = list(zones)
    for name in names:
        if (
            not isinstance(name, str)
            or not 0 < len(name) <= limits.ZONE_NAME_CHARACTERS
            or name != name.strip()
            or any(unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") for letter in name)
        ):
            raise InputError(
                f"a zone is named {str(name)[:80]!r}, expected 1 to {limits.ZONE_NAME_CHARACTERS} "
                "printable characters with no space at either end; rename it"
            )
        if name.lower() == "observation":
            raise InputError(f"a zone is named {name!r}, as the microphones that stay; rename it")
    listed = ", ".join(names[: 2 * limits.ZONES])
    limits.require_at_most("the number of zones", len(names), limits.ZONES, f"keep fewer: {listed}")
    if len(names) < 2:
        found = f"{listed} is the only zone" if names else "there are no zones"
        raise InputError(f"{found}, expected 2 to {limits.ZONES}; add another")


def check_shapes(zones: dict[str, FloatArray]) -> None:
    for name, responses in zones.items():
        _check_zone(name, responses, zones)


def checked_sample_rate(rate: float) -> int:
    lowest, highest = limits.SAMPLE_RATES
    if not lowest <= rate <= highest or rate % 1:
        raise InputError(
            f"sample_rate is {rate:g}, expected a whole number of Hz from {lowest} to {highest}"
        )
    return int(rate)


def _check_zone(name: str, responses: FloatArray, zones: dict[str, FloatArray]) -> None:
    if responses.dtype.kind not in "fiu":
        raise InputError(f"{name} holds {responses.dtype} values, expected real numbers")
    if responses.ndim != 3 or 0 in responses.shape:
        raise InputError(
            f"{name} has shape {responses.shape}, expected (microphones, loudspeakers, taps)"
        )
    axes = "if its axes are in another order, set them in layout"
    first_name, first = next(iter(zones.items()))
    microphones, speakers, _ = responses.shape
    if speakers != first.shape[1]:
        raise InputError(
            f"{name} has {speakers} loudspeakers but {first_name} has {first.shape[1]}; {axes}"
        )
    most = limits.OBSERVATION_MICROPHONES if name == "observation" else limits.ZONE_MICROPHONES
    limits.require_at_most(f"the number of {name} microphones", microphones, most, axes)
    limits.require_at_most("the number of loudspeakers", speakers, limits.SPEAKERS, axes)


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
