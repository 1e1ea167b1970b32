"""How many ordinary rooms one real service keeps in real time, and what it does past that."""

import asyncio
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from websockets.asyncio.client import connect

from zonelock.acoustics.arrays import FloatArray
from zonelock.lab.benchmark.processes import family_memory
from zonelock.lab.benchmark.timing import duration, table
from zonelock.lab.service import LocalService, temporary_service
from zonelock.lab.simulation import programmes, trials
from zonelock.lab.simulation.capture import Hardware
from zonelock.lab.simulation.ordinary_scene import MEASURED_SPEED, OrdinaryScene
from zonelock.rooms.settings import Settings
from zonelock_common import protocol
from zonelock_common.service import room_path

_FRAME_SECONDS = 0.25
# m/s each second: half a m/s, or 0.8 °C, a minute.
_DRIFT = 0.5 / 60
# Frames between steps of the true speed, each of which has to be simulated.
_FRAMES_A_STEP = 8
_LOST_ROOMS = 2
# Metres by which a lost room's microphone has been moved.
_MOVED = 0.3
# Seconds between one room's connecting and the next's. It spreads their frames over a frame's time.
_STAGGER_SECONDS = 0.26
# Seconds between readings of the memory, which are dear enough to disturb the rest.
_MEMORY_SECONDS = 10


@dataclass
class _Outcome:
    """Times are in seconds. `errors` are in m/s, of each sound room's last estimate."""

    answers: list[float] = field(default_factory=list)
    updates: list[float] = field(default_factory=list)
    errors: list[float] = field(default_factory=list)
    locks: list[float] = field(default_factory=list)
    busy: int = 0
    busy_once_locked: int = 0
    memory: float = 0.0


def rooms(scene: OrdinaryScene, counts: Sequence[int], seconds: float) -> Iterable[str]:
    header = (
        "rooms",
        "answer, median",
        "99th percentile",
        "slowest",
        "slowest lock",
        "hurried",
        "busy",
        "once locked",
        "worst error",
        "updates",
        "wait for filters, median",
        "slowest",
        "memory",
    )
    return table(header, _rows(scene, counts, seconds))


def _rows(scene: OrdinaryScene, counts: Sequence[int], seconds: float) -> Iterator[list[str]]:
    steps = np.arange(round(seconds / _FRAME_SECONDS)) // _FRAMES_A_STEP * _FRAMES_A_STEP
    speeds = (MEASURED_SPEED + _DRIFT * _FRAME_SECONDS * steps).tolist()
    for count in counts:
        with temporary_service() as service:
            names = [f"room-{index}" for index in range(count)]
            filters = _upload(service, names, scene)
            sound, lost = (_frames(scene, filters, speeds, moved) for moved in (0, _MOVED))
            outcome = asyncio.run(_play_all(service, names, sound, lost, speeds))
            hurried = service.count("hurried_frames_total")
        answers, updates = outcome.answers, outcome.updates
        yield [
            str(count),
            *map(duration, np.percentile(answers, [50, 99, 100])),
            duration(max(outcome.locks)) if len(outcome.locks) == count else "never",
            f"{hurried / len(answers):.1%}",
            f"{outcome.busy} of {len(answers)}",
            str(outcome.busy_once_locked),
            f"{max(outcome.errors):.2f} m/s",
            str(len(updates)),
            *(map(duration, np.percentile(updates, [50, 100])) if updates else ["", ""]),
            f"{outcome.memory / 1e6:.0f} MB" if outcome.memory else "unknown",
        ]


def _upload(service: LocalService, names: list[str], scene: OrdinaryScene) -> FloatArray:
    """Return the first filters, once the service has nothing left to work out."""
    for name in names:
        service.upload(name, scene.measured(), Settings(optimize_for="listeners"))
    service.await_predictions()
    path = f"{room_path(names[0])}/filters"
    return np.array(service.client.request("GET", path, params={"format": "json"})["coefficients"])


def _frames(
    scene: OrdinaryScene, filters: FloatArray, speeds: list[float], moved: float
) -> list[bytes]:
    """What a client sends that keeps its first filters while the air warms."""
    length = round(scene.sample_rate * _FRAME_SECONDS)
    programme = programmes.white_noise(length * len(speeds))
    places = tuple((x + moved, y, z) for x, y, z in scene.observation)
    true = {speed: scene.responses(places, speed) for speed in set(speeds)}
    hardware = Hardware(latency=1234.5, gain=0.5, drift_ppm=50, noise=1e-4)
    recording = trials.record(
        trials.filtered(programme, filters), true.__getitem__, speeds, hardware
    )
    mics, inputs = np.hsplit(recording.mic, len(speeds)), np.split(programme, len(speeds))
    return [
        protocol.encode(protocol.Frame(index * length, mics[index], inputs[index], filter=1))
        for index in range(len(speeds))
    ]


async def _play_all(
    service: LocalService,
    names: list[str],
    sound: list[bytes],
    lost: list[bytes],
    speeds: list[float],
) -> _Outcome:
    outcome = _Outcome()

    async def play(index: int, name: str) -> None:
        await asyncio.sleep(index * _STAGGER_SECONDS)
        is_lost = 0 < index <= _LOST_ROOMS
        found = await _play(service.client.stream_url(name), lost if is_lost else sound, outcome)
        if not is_lost:
            outcome.errors.append(abs(found - speeds[-1]))

    playing = asyncio.gather(*(play(*room) for room in enumerate(names)))
    while not playing.done():
        memory = await asyncio.to_thread(family_memory, service.process.pid)
        outcome.memory = max(outcome.memory, memory)
        await asyncio.wait([playing], timeout=_MEMORY_SECONDS)
    playing.result()
    return outcome


async def _play(url: str, frames: list[bytes], outcome: _Outcome) -> float:
    """Return the last estimate."""
    began = time.perf_counter()
    async with connect(url, proxy=None, compression=None, max_size=None) as socket:
        await socket.send(protocol.encode(protocol.Hello()))
        for _ in ("welcome", "filters"):
            await socket.recv()
        due = time.perf_counter() + _FRAME_SECONDS * np.arange(1, len(frames) + 1)

        async def send() -> None:
            for at, frame in zip(due, frames, strict=True):
                await asyncio.sleep(at - time.perf_counter())
                await socket.send(frame)

        sender = asyncio.create_task(send())
        speeds: list[float] = []
        has_locked = False
        while len(speeds) < len(frames):
            message = protocol.decode(await socket.recv())
            if isinstance(message, protocol.Estimate):
                outcome.answers.append(time.perf_counter() - due[len(speeds)])
                reason = message.reason or ""
                is_busy = reason.startswith("busy")
                # A room whose microphone has moved gets no further than a misfit.
                if not has_locked and (message.status == "tracking" or reason.startswith("misfit")):
                    has_locked = True
                    outcome.locks.append(time.perf_counter() - began)
                outcome.busy += is_busy
                outcome.busy_once_locked += is_busy and has_locked
                speeds.append(message.speed)
            elif isinstance(message, protocol.Filters):
                # Counted from the first frame that reached this speed.
                reached = np.flatnonzero(np.array(speeds) >= message.speed)
                cause = reached[0] if len(reached) else min(len(speeds), len(frames) - 1)
                outcome.updates.append(max(0.0, time.perf_counter() - due[cause]))
        await sender
    return speeds[-1]
