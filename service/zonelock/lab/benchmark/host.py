"""The daemon's load on the audio host: 16 channels of 1500 taps at 48 kHz, in blocks of 256.

Run as a module it is that daemon. It imports only the client, so its memory is the real one's.
"""

import contextlib
import logging
import os
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np

from zonelock.lab.benchmark.timing import duration, peak_resident
from zonelock_client.cli import favour_the_callback
from zonelock_client.daemon import Daemon
from zonelock_client.devices import Block, Callback
from zonelock_client.devices.portaudio import load_sounddevice
from zonelock_client.dsp.filters import RoomFormat
from zonelock_common.errors import ClientError
from zonelock_common.service import Service

SPEAKERS, TAPS, RATE, BLOCK = 16, 1500, 48_000, 256


class _TimedDevice:
    """Calls back in real time with noise, and times each call."""

    sample_rate, block_size, has_own_microphone_clock = RATE, BLOCK, False

    def __init__(self, seconds: float) -> None:
        self.times = np.zeros(round(seconds * RATE / BLOCK))
        self.share = 0.0
        self.is_done = threading.Event()

    def objection(self, room: RoomFormat) -> None:
        return None

    def open(self, room: RoomFormat) -> "_TimedDevice":
        return self

    def start(self, callback: Callback) -> None:
        threading.Thread(target=self._run, args=(callback,), daemon=True).start()

    def check(self) -> None:
        """It never fails."""

    def close(self) -> None:
        """Its thread ends with the process."""

    def _run(self, callback: Callback) -> None:
        noise = np.random.default_rng(0).normal(0, 0.05, (64, 2, BLOCK)).astype(np.float32)
        began, used = time.perf_counter(), time.process_time()
        for turn in range(len(self.times)):
            time.sleep(max(0, began + turn * BLOCK / RATE - time.perf_counter()))
            before = time.perf_counter()
            callback(Block(noise[turn % 64, :1], noise[turn % 64, 1]))
            self.times[turn] = time.perf_counter() - before
        self.share = (time.process_time() - used) / (time.perf_counter() - began)
        self.is_done.set()


def _main(url: str, room: str, seconds: str) -> None:
    with contextlib.suppress(ClientError):
        load_sounddevice()
    favour_the_callback()
    device = _TimedDevice(float(seconds))
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as cache_dir:
        daemon = Daemon(Service(url), room, device, cache_dir=Path(cache_dir))
        threading.Thread(target=daemon.run, daemon=True).start()
        if not device.is_done.wait(float(seconds) + 60):
            raise ClientError("the daemon got no filters to play")
    blocks = (duration(float(np.percentile(device.times, level))) for level in (50, 99.9))
    row = [f"{device.share:.1%}", *blocks, duration(BLOCK / RATE), peak_resident(os.getpid())]
    print(*row, sep="\n")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    _main(*sys.argv[1:])
