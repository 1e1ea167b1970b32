"""What one room takes of a small computer: service and daemon together, while they track."""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import soundfile

from zonelock.errors import ZonelockError
from zonelock.lab.benchmark.host import missing_for_jack
from zonelock.lab.benchmark.jack import RATE, JackServer
from zonelock.lab.benchmark.processes import family_memory, family_seconds
from zonelock.lab.benchmark.timing import table
from zonelock.lab.service import LocalService, temporary_service
from zonelock.lab.simulation import programmes
from zonelock.lab.simulation.ordinary_scene import MEASURED_SPEED, OrdinaryScene
from zonelock.rooms.settings import Settings
from zonelock_common.service import room_path

_ROOM = "box"
_TRUE_SPEED = MEASURED_SPEED + 2
# Seconds between readings of the memory: short enough to catch a design's peak, and long enough
# not to add to the CPU time.
_PEAK_SECONDS, _CALM_SECONDS = 0.02, 2.0
_PATIENCE_SECONDS, _TRIES = 60.0, 3
# Seconds after a design by which its worker has ended, and those made in advance have too.
_SETTLING_SECONDS = 3.0
_DAEMON = "from zonelock_client.cli import main; raise SystemExit(main())"


def box(scene: OrdinaryScene, blocks: Sequence[int], seconds: float) -> Iterable[str]:
    """`scene` is at JACK's rate, with seats named bright and dark."""
    if missing := missing_for_jack() or (not shutil.which("jconvolver") and "it needs jconvolver"):
        return [f"Skipped: {missing}."]
    cpu, memory = ("CPU, service", "daemon", "together"), ("memory, service", "daemon", "together")
    header = ("block size", "tracking", *cpu, *memory, "at its peak")
    return table(header, ([str(block), *_patient_row(scene, block, seconds)] for block in blocks))


def _patient_row(scene: OrdinaryScene, block: int, seconds: float) -> list[str]:
    """jconvolver gives up when it is late for a few blocks, as on a shared machine it can be."""
    for _ in range(_TRIES - 1):
        with contextlib.suppress(ZonelockError):
            return _row(scene, block, seconds)
    return _row(scene, block, seconds)


def _row(scene: OrdinaryScene, block: int, seconds: float) -> list[str]:
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="zonelock-")))
        service = stack.enter_context(temporary_service())
        named = {"optimize_for": "listeners", "programmes": ["bright", "dark"]}
        service.upload(_ROOM, scene.measured(), Settings.parse(named | {"follow_gains": True}))
        service.await_predictions()
        responses = scene.observation_at(_TRUE_SPEED)[0]
        jack = stack.enter_context(JackServer(folder, block))
        daemon = stack.enter_context(_daemon(service, jack, folder))
        stack.enter_context(jack.room(responses))
        return _cells(service, daemon, seconds)


@contextlib.contextmanager
def _daemon(service: LocalService, jack: JackServer, folder: Path) -> Iterator[int]:
    """The real command, playing speech-like noise in one zone and white noise in the other."""
    sounds = programmes.babble(20 * RATE, RATE), programmes.white_noise(21 * RATE) / 2
    lines = [f"url = {json.dumps(service.url)}", f'room = "{_ROOM}"', 'device = "system JACK"']
    lines += [f"block_size = {jack.block}", 'cache_dir = "cache"']
    for index, sound in enumerate(sounds):
        soundfile.write(folder / f"programme-{index}.wav", sound, RATE)
        lines += ["[[programmes]]", f'input = "programme-{index}.wav"', "loop = true"]
    (folder / "daemon.toml").write_text("\n".join(lines))
    with subprocess.Popen(
        [sys.executable, "-P", "-c", _DAEMON, "run", "--config", "daemon.toml"],
        cwd=folder,
        env=os.environ | jack.environment | {"ZONELOCK_TOKEN": ""},
        stderr=subprocess.DEVNULL,
    ) as daemon:
        try:
            yield daemon.pid
        finally:
            daemon.terminate()


def _cells(service: LocalService, daemon: int, seconds: float) -> list[str]:
    processes, path = (service.process.pid, daemon), room_path(_ROOM)
    memories = []

    def watch(duration: float, step: float) -> None:
        end = time.monotonic() + duration
        while time.monotonic() < end:
            sizes = [family_memory(process) for process in processes]
            memories.append([*sizes, sum(sizes)])
            time.sleep(step)

    # The peak of the memory includes the first lock, and the filters that it calls for.
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while abs(service.client.request("GET", path)["filter_speed"] - _TRUE_SPEED) > 0.5:
        if time.monotonic() > deadline:
            raise ZonelockError("the room was never tracked in the benchmark")
        watch(1, _PEAK_SECONDS)
    watch(_SETTLING_SECONDS, _PEAK_SECONDS)

    frames, began = _frames(service), time.monotonic()
    before = np.array([family_seconds(process) for process in processes])
    # It stands for the update that drifting air would ask for.
    service.client.download(f"{path}/filters?speed={_TRUE_SPEED + 1}")
    watch(seconds, min(seconds, _CALM_SECONDS))
    used = np.array([family_seconds(process) for process in processes]) - before
    shares = np.append(used, used.sum()) / (time.monotonic() - began)
    answered, held = _frames(service) - frames
    sizes = [*memories[-1], max(together for *_, together in memories)]
    return [
        f"{(answered - held) / max(answered, 1):.0%}",
        *(f"{share:.1%}" for share in shares),
        *(f"{size / 1e6:.0f} MB" for size in sizes),
    ]


def _frames(service: LocalService) -> np.ndarray:
    """How many were answered so far, and how many of those were held."""
    return np.array([service.count("frame_seconds_count"), service.count("held_frames_total")])
