"""The whole benchmark, as Markdown."""

import itertools
import os
import platform
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator

import numpy as np

from zonelock.errors import ZonelockError
from zonelock.lab import scenes
from zonelock.lab.benchmark import host, stages
from zonelock.lab.benchmark.streams import streams
from zonelock.lab.benchmark.timing import table
from zonelock.lab.service import temporary_service
from zonelock.rooms.responses import RoomResponses
from zonelock.rooms.settings import Settings
from zonelock_common.service import room_path


def report(parts: Iterable[str], *, quick: bool, eigenproblem: bool) -> Iterator[str]:
    scene = scenes.SMALL_SCENE if quick else scenes.PAPER_SCENE
    settings = Settings(filter_length=40 if quick else 500)
    fast = stages.at_three_times_the_rate(scene), Settings(filter_length=3 * settings.filter_length)
    loads = (
        [(scene, settings, (2,))] if quick else [(scene, settings, (8, 12, 16, 24)), (*fast, (1,))]
    )
    sections = {
        "stages": lambda: stages.stages(scene, settings, eigenproblem=eigenproblem),
        "growth": lambda: stages.growth(scene, settings),
        "rooms": lambda: streams(loads, 2 if quick else 22),
        "client": lambda: _client(1 if quick else 30),
    }
    versions = f"Python {platform.python_version()}, NumPy {np.__version__}"
    yield f"{os.cpu_count()} cores, {platform.machine()}, {versions}"
    for part in parts:
        yield f"\n## {part.capitalize()}\n"
        yield from sections[part]()


def _client(seconds: float) -> Iterable[str]:
    """The daemon in a process of its own, with a cross-fade to new filters every two seconds."""
    responses = np.random.default_rng(0).standard_normal((1, host.SPEAKERS, 64))
    room = RoomResponses(observation=responses, sample_rate=host.RATE, sound_speed=343)
    with temporary_service() as service:
        service.upload("host", room, Settings(filter_length=host.TAPS))
        command = [sys.executable, "-P", "-m", host.__name__, service.url, "host", str(seconds)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as daemon:
            for mu in itertools.count(2):
                time.sleep(2)
                if daemon.poll() is not None:
                    break
                service.client.request("PATCH", room_path("host"), json={"mu": mu})
            row = daemon.communicate()[0].splitlines()
    if daemon.returncode:
        raise ZonelockError("the daemon failed in the benchmark")
    header = ("share of one core", "median block", "99.9th percentile", "deadline", "memory")
    return table(header, [row])
