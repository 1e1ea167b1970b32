"""Which audio device a name or number means, how many channels it has, and at what rate to run."""

from dataclasses import dataclass
from typing import Any, Literal

from zonelock_common.errors import ClientError, DeviceError, SettingsError

Side = Literal["input", "output"]


def load_sounddevice() -> Any:
    try:
        import sounddevice
    except OSError as error:
        raise ClientError(
            "PortAudio is not installed; on Debian, Ubuntu or Raspberry Pi OS run "
            "`sudo apt install libportaudio2`, on Fedora `sudo dnf install portaudio`"
        ) from error
    return sounddevice


def describe_devices() -> str:
    sounddevice = load_sounddevice()
    lines = [
        f"{device['index']:>3}  {device['max_input_channels']:>3} in  "
        f"{device['max_output_channels']:>3} out  {device['default_samplerate']:>6.0f} Hz  "
        f"{device['name']} ({sounddevice.query_hostapis(device['hostapi'])['name']})"
        for device in sounddevice.query_devices()
    ]
    return "\n".join(lines) or "no audio devices found; is this user in the audio group?"


@dataclass(frozen=True)
class Endpoint:
    """One side of a device.

    Attributes:
        index: PortAudio's, good until it starts again.
        host: the audio system, as PortAudio names it.
        channels: how many this side has.
        needed: how many must be opened to reach the highest channel in use.
    """

    index: int
    name: str
    host: str
    side: Side
    channels: int
    needed: int
    default_rate: int


class DeviceFinder:
    """Keep one for as long as devices are reopened, so that a name goes on meaning one device."""

    def find(self, name: str | None, side: Side, channels: list[int]) -> Endpoint:
        """Return the device that has these channels; None means the default one.

        Raises:
            DeviceError: it is not there now.
            SettingsError: the name fits several, or the device has too few channels.
        """
        sounddevice = load_sounddevice()
        try:
            found = sounddevice.query_devices(int(name) if name and name.isdigit() else name, side)
        except (ValueError, sounddevice.PortAudioError) as error:
            if "Multiple" in str(error):
                raise SettingsError(f"{error}\ngive more of the name") from error
            raise DeviceError(
                f"{side} device {name or 'default'!r} not found; see `zonelock-client devices`"
            ) from error
        count = found[f"max_{side}_channels"]
        if max(channels) >= count:
            raise SettingsError(
                f"{side} channel {max(channels)} is needed, but {found['name']} has "
                f"{count} {side} channels, counted from 0"
            )
        host = sounddevice.query_hostapis(found["hostapi"])["name"]
        rate = round(found["default_samplerate"])
        return Endpoint(found["index"], found["name"], host, side, count, max(channels) + 1, rate)


def choose_rate(preferred: int, *endpoints: Endpoint) -> int:
    """Return the rate at which to run endpoints that share a clock."""
    return endpoints[0].default_rate
