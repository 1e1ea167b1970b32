"""The client's settings. A flag overrides the environment, which overrides the TOML file."""

import argparse
import difflib
import math
import os
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from zonelock_client.daemon import DEFAULT_MAX_GAIN_DB
from zonelock_client.errors import SettingsError
from zonelock_client.programmes import PCM_FORMATS
from zonelock_client.service import DEFAULT_URL
from zonelock_client.text import decimal_point, decode_text, parse_toml

_MOST_CHANNELS = 1024


def number(
    lowest: float, highest: float, kind: type[int] | type[float] = float
) -> Callable[[Any], Any]:
    def parse(value: Any) -> float:
        written = decimal_point(str(value))
        try:
            parsed = float(written)
        except ValueError:
            parsed = math.nan
        if not lowest <= parsed <= highest or kind(parsed) != parsed:
            whole = "whole " if kind is int else ""
            raise ValueError(f"expected a {whole}number from {lowest:g} to {highest:g}")
        return kind(parsed)

    return parse


def channels(value: Any) -> tuple[int, ...]:
    """Parse `0-7,12`, or a list of the same parts."""
    parts = (
        value
        if isinstance(value, list)
        else re.split(r"[,; ]+", re.sub(r" *- *", "-", str(value).strip()))
    )
    found: list[int] = []
    for part in parts:
        match = re.fullmatch(r"(\d{1,4})(?:-(\d{1,4}))?", str(part).strip())
        if not match:
            raise ValueError("expected channels counted from 0, such as 0-7,12")
        first, last = int(match[1]), int(match[2] or match[1])
        found += range(first, last + 1) if first <= last else range(first, last - 1, -1)
    if not found or len(set(found)) < len(found) or max(found) >= _MOST_CHANNELS:
        raise ValueError(f"expected one or more channels under {_MOST_CHANNELS}, each only once")
    return tuple(found)


def _text(value: Any) -> str:
    if type(value) not in (str, int) or not str(value).strip():
        raise ValueError("expected text")
    return str(value).strip()


def _path(value: Any) -> Path:
    return Path(_text(value)).expanduser()


def _yes_or_no(value: Any) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise ValueError("expected true or false")
    return word in ("true", "yes", "on", "1")


def _pcm_format(value: Any) -> str:
    name = _text(value).lower().replace("_", "")
    if name not in PCM_FORMATS:
        raise ValueError(f"expected one of {', '.join(PCM_FORMATS)}")
    return name


@dataclass(frozen=True)
class Setting:
    name: str
    parse: Callable[[Any], Any]
    default: Any
    help: str

    @property
    def variable(self) -> str:
        return f"ZONELOCK_{self.name.upper()}"

    def read(self, value: Any, source: str) -> Any:
        try:
            return self.parse(value)
        except ValueError as error:
            shown = "invalid" if self.name == "token" else repr(value)
            raise SettingsError(f"{self.name} in {source} is {shown}; {error}") from error


RATE = number(100, 384_000, int)
SERVICE = (
    Setting("url", _text, DEFAULT_URL, "the service's address"),
    Setting("token", _text, None, "the service's token; not a flag, which others could see"),
    Setting("ca_file", _path, None, "a private certificate authority, for https"),
)
ROOM = (Setting("room", _text, None, "the room's name at the service"),)
DEVICE = (
    Setting("device", _text, None, "part of the audio device's name, or its number"),
    Setting("capture_device", _text, None, "the device's input side, if it is listed apart"),
    Setting("mic_device", _text, None, "a separate device for the microphones, such as USB"),
    Setting("speakers", channels, None, "output channel of each loudspeaker, such as 0-15"),
    Setting("microphones", channels, None, "input channel of each microphone; by default from 0"),
    Setting("device_rate", RATE, None, "Hz; by default the device's own"),
    Setting("block_size", number(16, 16_384, int), 1024, "samples in each callback"),
)
PLAYBACK = (
    Setting("input", _text, None, "an audio file, or - for raw PCM on standard input"),
    Setting("input_channels", channels, None, "capture channels of the programme, such as 2,3"),
    Setting("loop", _yes_or_no, False, "repeat the file"),
    Setting("pcm_rate", RATE, 48_000, "Hz, of standard input"),
    Setting("pcm_channels", number(1, 64, int), 2, "of standard input"),
    Setting("pcm_format", _pcm_format, "s16le", f"of standard input: {', '.join(PCM_FORMATS)}"),
    Setting("volume_db", number(-120, 40), 0.0, "gain of the programme"),
    Setting("max_gain_db", number(-60, 100), DEFAULT_MAX_GAIN_DB, "refuse filters that boost more"),
    Setting("fade_ms", number(0, 5000), 50.0, "length of the cross-fade to new filters"),
    Setting("cache_dir", _path, None, "where the last filters are kept"),
)
_ALL = {setting.name: setting for setting in SERVICE + ROOM + DEVICE + PLAYBACK}


def add_flags(parser: argparse.ArgumentParser, settings: Iterable[Setting]) -> None:
    for setting in settings:
        flag = "--" + setting.name.replace("_", "-")
        if setting.parse is _yes_or_no:
            parser.add_argument(flag, action=argparse.BooleanOptionalAction, help=setting.help)
        elif setting.name != "token":
            default = "" if setting.default is None else f" (default: {setting.default})"
            parser.add_argument(flag, metavar="X", help=setting.help + default)


def resolve(flags: argparse.Namespace, settings: Iterable[Setting]) -> argparse.Namespace:
    """Return the flags, with each of `settings` parsed from the first source that gives it."""
    path = getattr(flags, "config", None) or os.environ.get("ZONELOCK_CONFIG")
    stored = _read_file(Path(path)) if path else {}
    values = dict(vars(flags))
    for setting in settings:
        sources = (
            ("the flags", values.get(setting.name)),
            (setting.variable, os.environ.get(setting.variable) or None),
            (str(path), stored.get(setting.name)),
        )
        given = (setting.read(value, source) for source, value in sources if value is not None)
        values[setting.name] = next(given, setting.default)
    return argparse.Namespace(**values)


def default_cache_dir() -> Path:
    if systemd := os.environ.get("STATE_DIRECTORY"):
        return Path(systemd)
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "zonelock"


def _read_file(path: Path) -> dict[str, Any]:
    try:
        table = parse_toml(decode_text(path.read_bytes()))
    except UnicodeDecodeError as error:
        raise SettingsError(f"{path} is in a legacy code page; save it as UTF-8") from error
    except (OSError, ValueError) as error:
        raise SettingsError(f"cannot read {path} as TOML: {error}") from error
    stored = {key.lower().replace("-", "_"): value for key, value in table.items()}
    for key in stored.keys() - _ALL.keys():
        close = difflib.get_close_matches(key, _ALL, 1)
        cure = f"did you mean {close[0]}?" if close else f"use {', '.join(_ALL)}"
        raise SettingsError(f"{key} in {path} is unknown; {cure}")
    return stored
