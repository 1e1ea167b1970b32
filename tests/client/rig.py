"""Engines on either audio path, and the real daemon in a simulated room."""

import contextlib
import functools
import shutil
import tempfile
import threading
from pathlib import Path

import numpy as np
import pytest

from tests.harness import RATE, wait_until
from zonelock.lab import programmes
from zonelock.lab.capture import Capture, Hardware
from zonelock.lab.device import SimulatedDevice
from zonelock.lab.scenes import SMALL_SCENE, simulate_observation
from zonelock_client import native
from zonelock_client.daemon import Daemon
from zonelock_client.devices import Block
from zonelock_client.dsp.engine import Engine, Mix
from zonelock_client.dsp.feed import Feed
from zonelock_client.dsp.filters import RoomFormat, check_filters
from zonelock_client.dsp.inputs import Input
from zonelock_client.native.build import HERE, build, library_name

both_paths = pytest.mark.parametrize("path", ["compiled", "numpy"])


@functools.cache
def compiled_library():
    """The installed one, or in a checkout that has none, a fresh one; and what keeps that."""
    if (HERE / library_name()).exists():
        return HERE / library_name(), None
    if not shutil.which("cc"):
        pytest.skip("needs a C compiler")
    folder = tempfile.TemporaryDirectory()
    return build(Path(folder.name)), folder


@contextlib.contextmanager
def using(path):
    native.load(compiled_library()[0] if path == "compiled" else HERE / "absent.so")
    assert bool(native.library()) == (path == "compiled")
    try:
        yield
    finally:
        native.load()


def safe(coefficients, rate=8000, microphones=1):
    coefficients = np.asarray(coefficients, np.float32)
    room = RoomFormat(rate, coefficients.shape[-2], microphones)
    return check_filters(room, 343, coefficients, 100)


def engine_for(path, filters, device_rate=None, block_size=300, inputs=None, **options):
    mix = Mix(**{key: options.pop(key) for key in ("volume_db", "fade_seconds") if key in options})
    with using(path):
        return Engine(
            filters,
            device_rate=device_rate or filters.room.sample_rate,
            block_size=block_size,
            inputs=inputs or [Input()] * len(filters.programmes),
            mix=mix,
            **options,
        )


def quiet(count):
    return Block(np.zeros((1, count), np.float32), np.zeros(count, np.float32))


class Stored:
    """A source that has all of its samples already."""

    failure = None

    def __init__(self, samples):
        samples = np.atleast_2d(samples)
        self.feed = Feed(len(samples))
        self.feed.put(samples)

    @property
    def has_ended(self):
        return not len(self.feed)

    def start(self, sample_rate):
        pass

    def inputs(self):
        return [Input(self, row=row) for row in range(len(self.feed.ring.samples))]


class Rig:
    """A daemon whose room's air, estimates and output the test can reach."""

    def __init__(self, service, cache_dir, pace=3, line=None, **options):
        self.speed, self.estimates, self.blocks = 343, [], []
        capture = Capture(
            lambda _: simulate_observation(SMALL_SCENE, self.speed),
            Hardware(latency=99.5, noise=1e-5),
        )
        self.device = SimulatedDevice(
            capture,
            RATE,
            block_size=500,
            pace=pace,
            line=programmes.white_noise(99_991) if line is None else line,
            on_output=self.blocks.append,
        )
        self.daemon = Daemon(
            service,
            "room",
            self.device,
            cache_dir=cache_dir,
            on_estimate=self.estimates.append,
            **options,
        )
        self.thread = threading.Thread(target=self.daemon.run)

    def __enter__(self):
        self.thread.start()
        return self

    def __exit__(self, *_):
        self.daemon.stop()
        self.thread.join(20)
        assert not self.thread.is_alive()

    def follow(self, speed):
        self.speed = speed
        wait_until(lambda: self.daemon.filters and abs(self.daemon.filters.speed - speed) < 0.3)

    def play_on(self, blocks=20):
        count = len(self.blocks)
        wait_until(lambda: len(self.blocks) > count + blocks)

    def levels(self):
        return np.array([block.std() for block in self.blocks])
