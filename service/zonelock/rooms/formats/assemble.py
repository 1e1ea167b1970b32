"""From a file's contents and a layout to a room."""

from dataclasses import replace

import numpy as np
import soxr

from zonelock.acoustics.air import DEFAULT_HUMIDITY, sound_speed
from zonelock.acoustics.arrays import FloatArray
from zonelock.errors import InputError
from zonelock.rooms import limits
from zonelock.rooms.formats.contents import Contents
from zonelock.rooms.formats.layout import Layout
from zonelock.rooms.formats.zones import AmbiguityError, pick_zones, suggest_layout
from zonelock.rooms.responses import RoomResponses

_SCALAR_NAMES = {
    "sample_rate": ("samplerate", "samplingrate", "fs"),
    "sound_speed": ("soundspeed", "speedofsound"),
    "temperature": ("temperature",),
    "humidity": ("humidity",),
}
_AGREEMENT = 1.5


def assemble(contents: Contents, layout: Layout) -> RoomResponses:
    humidity = layout.humidity if layout.humidity is not None else _scalar(contents, "humidity")
    humidity = DEFAULT_HUMIDITY if humidity is None else humidity
    rate, speed = _sample_rate(contents, layout), _sound_speed(contents, layout, humidity)
    missing = {"sample_rate": 48_000} if rate is None else {}
    missing |= {"temperature": 20} if speed is None else {}
    try:
        zones = pick_zones(contents, layout)
    except AmbiguityError as error:
        example = suggest_layout(contents, missing, layout)
        raise InputError(
            f"{contents.refusal(str(error))}. Check this layout against how you measured: {example}"
        ) from error
    if rate is None:
        raise InputError('sample_rate is missing; give it in layout, as in {"sample_rate": 48000}')
    if speed is None:
        raise InputError(
            "the reference speed is missing; give the sound_speed or temperature at the time of "
            'measuring in layout, as in {"temperature": 20}'
        )
    zones = {zone: _trimmed(array, layout) for zone, array in zones.items()}
    room = RoomResponses(
        bright=zones.get("bright"),
        dark=zones.get("dark"),
        observation=zones.get("observation"),
        sample_rate=round(rate) if abs(rate - np.rint(rate)) < 1e-3 else rate,  # type: ignore[arg-type]
        sound_speed=speed,
        humidity=humidity,
        warnings=tuple(contents.warnings),
    )
    return _resampled(room, round(layout.resample)) if layout.resample else room


def _scalar(contents: Contents, name: str) -> float | None:
    """A number under one of its usual names, at the top of the file or in a struct."""
    values: dict[float, str] = {}
    for key, variable in contents.variables.items():
        if key.lower().rpartition(".")[2].replace("_", "") not in _SCALAR_NAMES[name]:
            continue
        if variable.size != 1 or variable.load is None:
            raise InputError(
                f"{key} is {variable.shape} {variable.kind}, expected one number; "
                f"give {name} in layout"
            )
        value = float(variable.load().item())
        if not np.isfinite(value):
            raise InputError(f"{key} is {value}, expected a number; give {name} in layout")
        values[value] = key
    if len(values) > 1:
        found = ", ".join(f"{key} is {value:g}" for value, key in values.items())
        raise InputError(f"the file has mixed values for {name} ({found}); give one in layout")
    return next(iter(values), None)


def _sample_rate(contents: Contents, layout: Layout) -> float | None:
    if contents.sample_rate is None:
        return layout.sample_rate or _scalar(contents, "sample_rate")
    if not np.isfinite(contents.sample_rate) or layout.sample_rate not in (
        None,
        contents.sample_rate,
    ):
        raise InputError(
            f"the file is at {contents.sample_rate:g} Hz, which sample_rate in layout cannot "
            "change; to convert it, use resample"
        )
    return contents.sample_rate


def _sound_speed(contents: Contents, layout: Layout, humidity: float) -> float | None:
    speed, temperature = layout.sound_speed, layout.temperature
    if speed is None and temperature is None:
        speed, temperature = _scalar(contents, "sound_speed"), _scalar(contents, "temperature")
    if temperature is None:
        return speed
    implied = sound_speed(temperature, humidity)
    if speed is not None and abs(speed - implied) > _AGREEMENT:
        contents.warnings.append(
            f"sound_speed {speed:g} was used, but the file's temperature implies {implied:.1f} m/s"
        )
    return implied if speed is None else speed


def _trimmed(array: FloatArray, layout: Layout) -> FloatArray:
    kept = array[..., layout.trim_start :][..., : layout.trim_length]
    if array.size and not kept.size:
        raise InputError(f"layout: trimming leaves nothing of the {array.shape[-1]} taps")
    return kept


def _resampled(room: RoomResponses, rate: int) -> RoomResponses:
    if rate == room.sample_rate:
        return room
    ratio = room.sample_rate / rate
    needed = round(sum(zone.nbytes for zone in room.zones.values()) / ratio)
    limits.require_memory(
        "the responses", needed, limits.RESPONSE_BYTES, "resample to a lower rate"
    )

    def convert(array: FloatArray) -> FloatArray:
        columns = np.ascontiguousarray(array.reshape(-1, array.shape[2]).T)
        # The factor keeps each path's gain, since there are now more or fewer taps to sum.
        converted: FloatArray = ratio * soxr.resample(columns, room.sample_rate, rate, "VHQ")
        return converted.T.reshape(*array.shape[:2], len(converted))

    return replace(room.map(convert), sample_rate=rate)
