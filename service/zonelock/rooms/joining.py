"""Puts new takes into a room, as if they had been measured with the old ones."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.fft

from zonelock.acoustics.air import air_temperature
from zonelock.acoustics.arrays import FloatArray
from zonelock.acoustics.stretch import stretch
from zonelock.errors import InputError
from zonelock.rooms import limits
from zonelock.rooms.checks import response_warnings
from zonelock.rooms.comparison import Comparison, Placement, compare
from zonelock.rooms.parts import OBSERVATION, Part
from zonelock.rooms.responses import RoomResponses, zone_fields

# dB in an octave. Points of one seat differ by up to 1 dB, and microphones by more than this.
_OTHER_MICROPHONE_DB = 2.0
# Noise that is this near the whole misfit is its cause.
_MOSTLY_NOISE_DB = 3.0
_MOST_NAMED = 8


@dataclass(frozen=True, eq=False)
class Joined:
    """A room with its new takes.

    Attributes:
        speed: m/s, during the last of the new takes.
        warnings: what the user should look into. The room's notes have them too.
    """

    responses: RoomResponses
    speed: float
    warnings: tuple[str, ...]


def is_joined(room: RoomResponses, part: Part, *, adds: bool) -> bool:
    """Whether these very takes were the last to be joined to the room, and in this way."""
    return bool(part.digest and room.notes) and room.notes[0].endswith(_mark(part, adds))


def _mark(part: Part, adds: bool) -> str:
    return f" ({'+' * adds}{part.digest})" if part.digest else ""


def join(room: RoomResponses, part: Part, speaker_gains: Sequence[float], *, adds: bool) -> Joined:
    """Replace the part's zones, or add its points to them. `observation` is always replaced.

    The new takes are brought to the room's own speed, level, time zero and loudspeaker gains, so
    every setting keeps its meaning.
    """
    part = part.for_room(room)
    found = compare(room, part, speaker_gains)
    _require_trust(found)
    zones = room.zones
    for name, takes in part.zones.items():
        placed = _placed(takes, found, found.placements[name], room)
        old = zones.get(name, next(iter(zones.values())))
        # Zeros would tell a design that this loudspeaker is never heard here.
        left_out = np.array(found.gains) == 0
        placed[:, left_out] = old[:, left_out][np.arange(len(placed)) % len(old)]
        zones[name] = np.concatenate([old, placed]) if adds and name != OBSERVATION else placed
    warnings = tuple(_warnings(found, speaker_gains))
    responses = replace(
        room,
        **zone_fields(zones),
        warnings=_lasting(room, part),
        notes=(_note(room, part, found, adds), *warnings, *room.notes),
    )
    return Joined(responses, float(np.clip(found.speed, *limits.SPEEDS)), warnings)


def _require_trust(found: Comparison) -> None:
    if found.silent:
        raise InputError(
            f"{_speakers(found.silent)} gave no sound in the new takes; repair that, or leave it "
            "out with a 0 in speaker_gains"
        )
    if not found.is_trusted and found.noise_db > found.misfit_db - _MOSTLY_NOISE_DB:
        raise InputError(
            "the new takes are too noisy to tell their speed of sound; turn off fans and fridges, "
            "or use louder or longer sweeps"
        )
    if not found.is_trusted:
        raise InputError(
            "the new takes do not match the room well enough to tell their speed of sound "
            f"({10 ** (found.misfit_db / 10):.0%} of their bass is unexplained). Check the room's "
            "name and the order of the loudspeakers. If the observation microphone is far from "
            "its old place, measure a zone along with it. If loudspeakers or large furniture "
            "have moved, measure the whole room"
        )
    if found.rewired:
        pairs = [f"output {one} sounds like {other}" for one, other in found.rewired.items()]
        raise InputError(
            "the loudspeakers are not in the order in which the room was measured: "
            f"{_listed(pairs)}. Check the cables and the speakers setting. If the loudspeakers "
            "have moved, measure the whole room"
        )


def _placed(
    takes: FloatArray, found: Comparison, placement: Placement, room: RoomResponses
) -> FloatArray:
    ratios, delays = room.sound_speed / placement.speeds, room.sample_rate * placement.timing.delays
    factors = np.array(found.gains) * placement.gain * placement.timing.polarity
    scales = np.divide(1, factors, out=np.zeros_like(factors), where=factors != 0)[:, None]
    placed = np.empty((*takes.shape[:2], room.taps))
    for target, paths, ratio, delay in zip(placed, takes, ratios, delays, strict=True):
        taps = max(1, min(math.ceil(paths.shape[1] / ratio), math.ceil(room.taps + delay)))
        size = scipy.fft.next_fast_len(taps + room.taps + math.ceil(abs(delay)), real=True)
        spectra = scipy.fft.rfft(stretch(paths, ratio, taps=taps), size)
        turn = np.exp(2j * np.pi * delay * scipy.fft.rfftfreq(size))
        target[:] = scales * scipy.fft.irfft(spectra * turn, size)[:, : room.taps]
    return placed


def _note(room: RoomResponses, part: Part, found: Comparison, adds: bool) -> str:
    done = [
        f"{name} got {len(takes)} more point{'s' * (len(takes) > 1)}"
        if adds and name != OBSERVATION
        else f"{name} was measured again"
        for name, takes in part.zones.items()
    ]
    celsius = air_temperature(found.speed, room.humidity)
    return f"{' and '.join(done)}, at {found.speed:.2f} m/s or {celsius:.1f} °C{_mark(part, adds)}"


def _warnings(found: Comparison, expected: Sequence[float]) -> Iterator[str]:
    for speaker in found.changed:
        yield (
            f"loudspeaker {speaker} had a gain of {found.gains[speaker]:.2f} in the new takes, "
            f"but {expected[speaker]:.3g} was expected; the takes were corrected for that, "
            "but the filters are not, so repair it or set that in speaker_gains"
        )
    if found.moved:
        yield (
            f"{_speakers(found.moved)} may have moved since the room was measured, and the filters "
            "need the old place; put it back and measure this part again, or measure the whole room"
        )
    if left_out := [speaker for speaker, gain in enumerate(expected) if gain == 0]:
        yield (
            f"the new takes have nothing from {_speakers(left_out)}, which speaker_gains leaves "
            "out; after a repair, measure this part again"
        )
    for name, placement in found.placements.items():
        hertz, lift = max(placement.treble_db.items(), key=lambda o: abs(o[1]), default=(0, 0))
        # The tracker learns its microphone's colour by itself.
        if name != OBSERVATION and abs(lift) > _OTHER_MICROPHONE_DB:
            yield (
                f"the new takes of {name} have {abs(lift):.0f} dB {'more' if lift > 0 else 'less'} "
                f"treble at {hertz / 1000:g} kHz than the old ones; use the same microphone and "
                "calibration for both, or calibrate each microphone"
            )


def _lasting(room: RoomResponses, part: Part) -> tuple[str, ...]:
    """The reader's warnings, without those that are worked out afresh from the responses."""
    afresh = response_warnings(replace(room, warnings=())) if room.warnings else []
    about_the_part = tuple(f"{name} has " for name in part.zones)
    return tuple(w for w in room.warnings if w not in afresh and not w.startswith(about_the_part))


def _speakers(indices: Sequence[int]) -> str:
    return f"loudspeaker{'s' * (len(indices) > 1)} {_listed([str(each) for each in indices])}"


def _listed(items: list[str]) -> str:
    more = f" and {len(items) - _MOST_NAMED} more" if len(items) > _MOST_NAMED else ""
    return ", ".join(items[:_MOST_NAMED]) + more
