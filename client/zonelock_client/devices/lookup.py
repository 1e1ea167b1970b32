"""Which audio device a name or number means, how many channels it has, and at what rate to run."""

import logging
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal

from zonelock_client.devices import alsa
from zonelock_common.errors import ClientError, DeviceError, SettingsError

log = logging.getLogger(__name__)

Side = Literal["input", "output"]
_ALSA = "ALSA"
# Hz. Slower than this, a device's blocks last so long that the round trip is lost.
_LEAST_RATE = 8000
_COMMON_RATE = 48_000
# A device that offers this many channels accepts anything, as a sound server does.
_ANY_CHANNELS = 128
# What `describe_devices` puts before a name.
_LINE_START = re.compile(r"^\d+ \d+ in \d+ out \d+ hz ")


def load_sounddevice() -> Any:
    try:
        import sounddevice
    except OSError as error:
        raise ClientError(
            "PortAudio is not installed; on Debian, Ubuntu or Raspberry Pi OS run "
            "`sudo apt install libportaudio2`, on Fedora `sudo dnf install portaudio`"
        ) from error
    return sounddevice


@dataclass(frozen=True)
class _Listed:
    index: int
    name: str
    host: str
    claimed: Mapping[Side, int]
    default_rate: int

    @property
    def label(self) -> str:
        return f"{self.name} ({self.host})"

    @property
    def model(self) -> str:
        """The label without the card's number."""
        return alsa.CARD_ADDRESS.sub(r" (hw:*,\3)", self.name) + f" ({self.host})"

    @property
    def place(self) -> str:
        return alsa.socket_of(self.name) or self.name

    def channels(self, side: Side) -> tuple[int, int]:
        """Return the least and the most that can be opened, without conversion."""
        claimed = self.claimed[side]
        if claimed and self.host == _ALSA:
            true = alsa.abilities(self.name, is_input=side == "input")
            if true:
                return min(true.least_channels, claimed), min(true.most_channels, claimed)
        return 1, claimed


def _listed() -> list[_Listed]:
    sounddevice = load_sounddevice()
    return [
        _Listed(
            device["index"],
            device["name"],
            sounddevice.query_hostapis(device["hostapi"])["name"],
            {"input": device["max_input_channels"], "output": device["max_output_channels"]},
            round(device["default_samplerate"]),
        )
        for device in sounddevice.query_devices()
    ]


def describe_devices() -> str:
    lines = [
        f"{device.index:>3}  {device.channels('input')[1]:>3} in  "
        f"{device.channels('output')[1]:>3} out  {device.default_rate:>6} Hz  {device.label}"
        for device in _listed()
    ]
    return "\n".join(lines) or "no audio devices found; is this user in the audio group?"


@dataclass(frozen=True)
class Endpoint:
    """One side of a device.

    Attributes:
        index: PortAudio's, good until it starts again.
        host: the audio system, as PortAudio names it.
        channels: how many this side has.
        needed: how many to open: up to the highest in use, and no fewer than the card takes.
    """

    index: int
    name: str
    host: str
    side: Side
    channels: int
    needed: int
    default_rate: int


@dataclass(frozen=True)
class _Chosen:
    """What identifies a device after the numbers have shifted.

    Attributes:
        twins: the places of others of its model.
    """

    model: str
    place: str
    twins: list[str]


class DeviceFinder:
    """Keep one for as long as devices are reopened, so that a name goes on meaning one device.

    Args:
        saved: what `save` returned in the process that this one has replaced.
    """

    def __init__(self, saved: Mapping[str, Any] | None = None) -> None:
        self._chosen = {key: _Chosen(**chosen) for key, chosen in (saved or {}).items()}

    def save(self) -> dict[str, Any]:
        return {key: asdict(chosen) for key, chosen in self._chosen.items()}

    def find(self, name: str | None, side: Side, channels: list[int]) -> Endpoint:
        """Return the device that has these channels; None means the default one.

        Raises:
            DeviceError: it is not there now.
            SettingsError: the name fits several, or the device has too few channels.
        """
        devices = _listed()
        # A number means one device on both sides; a name may fit two that are listed apart.
        key = name if name and name.isdecimal() else f"{side} {name or ''}"
        is_first = key not in self._chosen
        if is_first:
            device = _match(name, side, devices)
            twins = [other for other in devices if other.model == device.model and other != device]
            self._chosen[key] = _Chosen(device.model, device.place, [twin.place for twin in twins])
            log.info("the %s device is %s", side, device.label)
        else:
            device = _find_again(self._chosen[key], side, devices)
        least, most = device.channels(side)
        if max(channels) >= most:
            # One that has served before may be busy, or still coming back.
            raise (SettingsError if is_first else DeviceError)(
                f"{side} channel {max(channels)} is needed, but {device.name} has "
                f"{most} {side} channels, counted from 0"
            )
        if is_first and device.host == _ALSA and most >= _ANY_CHANNELS:
            log.warning(
                "%s takes any number of channels, so a wrong channel map cannot be noticed; "
                "name the card itself if you can",
                device.name,
            )
        needed = max(least, max(channels) + 1)
        return Endpoint(
            device.index, device.name, device.host, side, most, needed, device.default_rate
        )


def _match(name: str | None, side: Side, devices: list[_Listed]) -> _Listed:
    if name is None or name.isdecimal():
        index = int(name) if name else load_sounddevice().default.device[side]
        found = [device for device in devices if device.index == index]
    else:
        found = _named(name, side, devices)
    if len(found) > 1:
        labels = "\n".join(f"  {device.label}" for device in found)
        raise SettingsError(
            f"several {side} devices fit {name!r}:\n{labels}\ngive more of the name"
        )
    if not found or not found[0].claimed[side]:
        raise DeviceError(
            f"{side} device {name or 'default'!r} not found; see `zonelock-client devices`"
        )
    return found[0]


def _named(name: str, side: Side, devices: list[_Listed]) -> list[_Listed]:
    """A whole name comes first, in any form that is printed; then its words, in their order."""
    wanted = _LINE_START.sub("", _plain(name))
    whole = [
        device
        for device in devices
        if wanted in map(_plain, (device.label, device.name, f"{device.name}, {device.host}"))
    ]
    words = re.compile(".*".join(map(re.escape, wanted.split())))
    fitting = [
        device
        for device in devices
        if words.search(_plain(f"{device.name}, {device.host}")) or wanted in _plain(device.label)
    ]
    return [d for d in whole if d.claimed[side]] or [d for d in fitting if d.claimed[side]]


def _plain(text: str) -> str:
    return " ".join(text.casefold().split())


def _find_again(chosen: _Chosen, side: Side, devices: list[_Listed]) -> _Listed:
    alike = [device for device in devices if device.model == chosen.model]
    # Some systems list a device's two sides apart, under one name.
    alike = [device for device in alike if device.claimed[side]] or alike
    found = [device for device in alike if device.place == chosen.place]
    if not found and not chosen.twins:
        found = alike  # it has come back in another socket
    if len(found) != 1:
        raise DeviceError(f"{chosen.model} has gone, and no other device will be used in its place")
    return found[0]


def choose_rate(preferred: int, *endpoints: Endpoint) -> int:
    """Return the rate at which to run endpoints that share a clock.

    ALSA's default is merely the rate nearest 44,100 Hz. Other systems' is the one at which they
    run, and they would convert any other themselves.
    """
    is_related = not (preferred % _COMMON_RATE and _COMMON_RATE % preferred)
    rates = [preferred] * (preferred >= _LEAST_RATE) + [_COMMON_RATE] * is_related
    for endpoint in endpoints:
        is_input = endpoint.side == "input"
        true = (
            alsa.abilities(endpoint.name, is_input=is_input, rates=rates)
            if endpoint.host == _ALSA
            else None
        )
        rates = [rate for rate in rates if true and rate in true.rates]
    return rates[0] if rates else endpoints[0].default_rate
