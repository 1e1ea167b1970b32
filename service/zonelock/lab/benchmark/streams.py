"""How many rooms one real service keeps in real time while their air drifts."""

import asyncio
import statistics
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from websockets.asyncio.client import connect

from zonelock.acoustics.arrays import FloatArray
from zonelock.control.designer import Designer
from zonelock.lab import programmes, scenes, trials
from zonelock.lab.benchmark.timing import duration, peak_resident, table
from zonelock.lab.capture import Hardware
from zonelock.lab.service import temporary_service
from zonelock.rooms.settings import Settings
from zonelock_common import protocol

_FRAME_SECONDS = 0.25
_REFERENCE = 333.0
# 0.1 m/s each second: about 10 °C a minute, far faster than any room.
_DRIFT_PER_FRAME = 0.025


@dataclass
class _Delays:
    answers: list[float] = field(default_factory=list)
    updates: list[float] = field(default_factory=list)


def drifting_frames(
    scene: scenes.Scene, filters: FloatArray, count: int, *, is_ideal: bool = False
) -> list[protocol.Frame]:
    """The frames of a client that keeps its first filters while the air warms."""
    length = scene.sample_rate // 4
    speeds = [_REFERENCE + 4 * _DRIFT_PER_FRAME * (frame // 4) for frame in range(count)]
    programme = programmes.white_noise(length * count)
    hardware = (
        Hardware() if is_ideal else Hardware(latency=1234.5, gain=0.5, drift_ppm=50, noise=1e-4)
    )
    recording = trials.record(
        trials.filtered(programme, filters),
        lambda speed: scenes.simulate_observation(scene, speed),
        speeds,
        hardware,
    )
    inputs = programme.astype(np.float32).reshape(count, length)
    return [
        protocol.Frame(index * length, frame.mic, inputs[index], filter=1)
        for index, frame in enumerate(recording.frames())
    ]


def streams(
    loads: Sequence[tuple[scenes.Scene, Settings, Sequence[int]]], seconds: float
) -> Iterable[str]:
    """For each room, try the counts in turn until real time is lost."""
    header = (
        "rate",
        "rooms",
        "answer, median",
        "slowest",
        "updates",
        "wait for filters, median",
        "slowest",
        "service memory",
        "real time",
    )
    return table(header, (row for load in loads for row in _rows(*load, seconds)))


def _rows(
    scene: scenes.Scene, settings: Settings, counts: Sequence[int], seconds: float
) -> Iterator[list[str]]:
    room = scenes.simulate_room(scene, _REFERENCE)
    filters = Designer(room, settings).design(_REFERENCE).coefficients
    frames = [
        protocol.encode(frame) for frame in drifting_frames(scene, filters, round(4 * seconds))
    ]
    for count in counts:
        with temporary_service() as service:
            names = [f"room-{index}" for index in range(count)]
            for name in names:
                service.upload(name, room, settings)
            delays = asyncio.run(
                _play_all([service.client.stream_url(name) for name in names], frames)
            )
            memory = peak_resident(service.process.pid)
        is_real_time = max(delays.answers) < _FRAME_SECONDS
        yield [
            str(scene.sample_rate),
            str(count),
            *_spread(delays.answers),
            str(len(delays.updates)),
            *_spread(delays.updates),
            memory,
            "yes" if is_real_time else "no",
        ]
        if not is_real_time:
            return


def _spread(seconds: list[float]) -> list[str]:
    return [duration(statistics.median(seconds)), duration(max(seconds))] if seconds else ["", ""]


async def _play_all(urls: list[str], frames: list[bytes]) -> _Delays:
    delays = _Delays()
    # Real rooms neither start nor cross their thresholds together.
    await asyncio.gather(
        *(_play(url, frames, 4.25 * i / len(urls), delays) for i, url in enumerate(urls))
    )
    return delays


async def _play(url: str, frames: list[bytes], offset: float, delays: _Delays) -> None:
    await asyncio.sleep(offset)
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
        while len(speeds) < len(frames):
            message = protocol.decode(await socket.recv())
            if isinstance(message, protocol.Estimate):
                delays.answers.append(time.perf_counter() - due[len(speeds)])
                speeds.append(message.speed)
            elif isinstance(message, protocol.Filters):
                # Counted from the first frame that reached this speed.
                reached = np.flatnonzero(np.array(speeds) >= message.speed - 0.005)
                cause = reached[0] if len(reached) else min(len(speeds), len(frames) - 1)
                delays.updates.append(max(0.0, time.perf_counter() - due[cause]))
        await sender
