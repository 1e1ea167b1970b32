"""The client's settings. A flag overrides the environment, which overrides the TOML file."""

import argparse
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from zonelock_client.daemon import DEFAULT_MAX_GAIN_DB
from zonelock_client.sources.pcm import HIGHEST_RATE, LOWEST_RATE, MOST_CHANNELS, parse_encoding
from zonelock_common import settings as common
from zonelock_common.settings import (
    SERVICE,
    Setting,
    channels,
    number,
    some_path,
    some_text,
    yes_or_no,
)

_SIDES = ("left", "right")


def _pick(value: Any) -> tuple[int, ...]:
    side = str(value).strip().lower()
    try:
        return (_SIDES.index(side),) if side in _SIDES else channels(value)
    except ValueError as error:
        raise ValueError(f"{error}, or left or right") from error


def _pcm_format(value: Any) -> str:
    parse_encoding(some_text(value))
    return some_text(value)


RATE = number(LOWEST_RATE, HIGHEST_RATE, int)
ROOM = (Setting("room", some_text, None, "the room's name at the service"),)
DEVICE = (
    Setting("device", some_text, None, "part of the audio device's name, or its number"),
    Setting("capture_device", some_text, None, "the device's input side, if it is listed apart"),
    Setting("mic_device", some_text, None, "a separate device for the microphones, such as USB"),
    Setting("speakers", channels, None, "output channel of each loudspeaker, such as 0-15"),
    Setting("microphones", channels, None, "input channel of each microphone; by default from 0"),
    Setting("device_rate", RATE, None, "Hz; by default the room's, if the device has it"),
    Setting("block_size", number(16, 16_384, int), 1024, "samples in each callback"),
)
# The file's key for the list of tables, each of which holds settings of PROGRAMME.
PROGRAMMES = "programmes"
PROGRAMME = (
    Setting("input", some_text, None, "an audio file, a named pipe, or - for standard input"),
    Setting("input_channels", channels, None, "capture channels of the programme, such as 2,3"),
    Setting("channel", _pick, None, "of the source: left, right or from 0; by default all, mixed"),
    Setting("loop", yes_or_no, False, "repeat the file"),
    Setting("live", yes_or_no, None, "shed a pipe's delay; by default if its writer keeps time"),
    Setting("pcm_rate", RATE, 48_000, "Hz, of raw PCM in a pipe"),
    Setting("pcm_channels", number(1, MOST_CHANNELS, int), 2, "of raw PCM"),
    Setting("pcm_format", _pcm_format, "s16le", "of raw PCM, as ffmpeg or ALSA names it"),
    Setting("volume_db", number(-120, 40), 0.0, "gain of the programme"),
)
PLAYBACK = (
    *PROGRAMME,
    Setting("max_gain_db", number(-60, 100), DEFAULT_MAX_GAIN_DB, "refuse filters that boost more"),
    Setting("fade_ms", number(0, 5000), 50.0, "length of the cross-fade to new filters"),
    Setting("cache_dir", some_path, None, "where the last filters are kept"),
)
KEYS = (*(setting.name for setting in SERVICE + ROOM + DEVICE + PLAYBACK), PROGRAMMES)


def resolve(flags: argparse.Namespace, settings: Iterable[Setting]) -> argparse.Namespace:
    return common.resolve(flags, settings, KEYS)


def default_cache_dir() -> Path:
    if systemd := os.environ.get("STATE_DIRECTORY"):
        return Path(systemd)
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "zonelock"
