"""The whole benchmark, as Markdown."""

import os
import platform
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from zonelock.lab.benchmark import stages
from zonelock.lab.benchmark.box import box
from zonelock.lab.benchmark.designs import designs, listeners
from zonelock.lab.benchmark.frames import frames
from zonelock.lab.benchmark.host import daemon_load
from zonelock.lab.benchmark.jack import BLOCK, RATE
from zonelock.lab.benchmark.rooms import rooms
from zonelock.lab.benchmark.stalls import stalls
from zonelock.lab.simulation import scenes
from zonelock.lab.simulation.lived_in import HOME
from zonelock.lab.simulation.ordinary import LOUNGE
from zonelock.rooms.settings import Settings
from zonelock_client.devices.portaudio import PortAudioDevice

# Seconds that the rooms play: long enough for the drift to ask for new filters in each.
_PLAYING_SECONDS = 70
# Samples: the daemon's default, and a block for low latency.
_BLOCKS = (PortAudioDevice.block_size, BLOCK)


def report(parts: Iterable[str], *, quick: bool, eigenproblem: bool) -> Iterator[str]:
    scene = scenes.SMALL_SCENE if quick else scenes.PAPER_SCENE
    settings = Settings(filter_length=40 if quick else 500)
    small_lounge = replace(LOUNGE, speakers=LOUNGE.speakers[::5], sample_rate=8000, seconds=0.06)
    load = (small_lounge, (2,), 2) if quick else (LOUNGE, (32, 64), _PLAYING_SECONDS)
    large = small_lounge if quick else replace(LOUNGE, sample_rate=48_000, points=50)
    home = replace(HOME, sample_rate=RATE, seconds=0.06 if quick else HOME.seconds)
    sections: dict[str, Callable[[], Iterable[str]]] = {
        "listeners": lambda: listeners(quick),
        "designs": lambda: designs(quick),
        "frames": lambda: frames(quick),
        "rooms": lambda: rooms(*load),
        "stalls": lambda: stalls(large.measured(), 0.2 if quick else 10),
        "box": lambda: box(home, _BLOCKS[:1], 1) if quick else box(home, _BLOCKS, 60),
        "client": lambda: daemon_load(quick),
        "stages": lambda: stages.stages(scene, settings, eigenproblem=eigenproblem),
        "growth": lambda: stages.growth(scene, settings),
    }
    versions = f"Python {platform.python_version()}, NumPy {np.__version__}"
    yield f"{os.cpu_count()} cores, {platform.machine()}, {versions}"
    for part in parts:
        yield f"\n## {part.capitalize()}\n"
        yield from sections[part]()
