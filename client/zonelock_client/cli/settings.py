"""The client's settings. A flag overrides the environment, which overrides the TOML file."""

import argparse
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from zonelock_client.daemon import DEFAULT_MAX_GAIN_DB
from zonelock_client.sources.programmes import PCM_FORMATS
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


def _pcm_format(value: Any) -> str:
    name = some_text(value).lower().replace("_", "")
    if name not in PCM_FORMATS:
        raise ValueError(f"expected one of {', '.join(PCM_FORMATS)}")
    return name


RATE = number(100, 384_000, int)
ROOM = (Setting("room", some_text, None, "the room's name at the service"),)
DEVICE = (
    Setting("device", some_text, None, "part of the audio device's name, or its number"),
    Setting("capture_device", some_text, None, "the device's input side, if it is listed apart"),
    Setting("mic_device", some_text, None, "a separate device for the microphones, such as USB"),
    Setting("speakers", channels, None, "output channel of each loudspeaker, such as 0-15"),
    Setting("microphones", channels, None, "input channel of each microphone; by default from 0"),
    Setting("device_rate", RATE, None, "Hz; by default the device's own"),
    Setting("block_size", number(16, 16_384, int), 1024, "samples in each callback"),
)
PLAYBACK = (
    Setting("input", some_text, None, "an audio file, or - for raw PCM on standard input"),
    Setting("input_channels", channels, None, "capture channels of the programme, such as 2,3"),
    Setting("loop", yes_or_no, False, "repeat the file"),
    Setting("pcm_rate", RATE, 48_000, "Hz, of standard input"),
    Setting("pcm_channels", number(1, 64, int), 2, "of standard input"),
    Setting("pcm_format", _pcm_format, "s16le", f"of standard input: {', '.join(PCM_FORMATS)}"),
    Setting("volume_db", number(-120, 40), 0.0, "gain of the programme"),
    Setting("max_gain_db", number(-60, 100), DEFAULT_MAX_GAIN_DB, "refuse filters that boost more"),
    Setting("fade_ms", number(0, 5000), 50.0, "length of the cross-fade to new filters"),
    Setting("cache_dir", some_path, None, "where the last filters are kept"),
)
_ALL = {setting.name: setting for setting in SERVICE + ROOM + DEVICE + PLAYBACK}


def resolve(flags: argparse.Namespace, settings: Iterable[Setting]) -> argparse.Namespace:
    return common.resolve(flags, settings, _ALL)


def default_cache_dir() -> Path:
    if systemd := os.environ.get("STATE_DIRECTORY"):
        return Path(systemd)
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "zonelock"
