"""The real service and the real daemon, in a room whose air warms."""

import itertools
import queue
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from zonelock.acoustics.arrays import FloatArray
from zonelock.errors import InputError, ZonelockError
from zonelock.lab import scenes
from zonelock.lab.capture import Capture, Hardware, through_loudspeakers
from zonelock.lab.device import SimulatedDevice
from zonelock.lab.listening import listen
from zonelock.lab.plots import Line, Panel, save_plot
from zonelock.lab.service import LocalService
from zonelock.lab.trials import filtered
from zonelock.rooms import limits
from zonelock.rooms.responses import RoomResponses
from zonelock.rooms.settings import Settings
from zonelock_client.daemon import Daemon
from zonelock_client.dsp.engine import Mix
from zonelock_common import protocol
from zonelock_common.service import room_path

ROOM = "demo"
# For the simulated room. The quieter the dark zone is meant to be, the more a drift costs.
SETTINGS = {"mu": 100.0, "regularization": 1e-4}
_PATIENCE_SECONDS = 120
_NOISE_LEVEL = 10 ** (-30 / 20)
_LIVE_STEP = 0.05


@dataclass(frozen=True)
class Scenario:
    """A true room at any speed, and the speed in each quarter of a second."""

    title: str
    room_at: Callable[[float], RoomResponses]
    observation_at: Callable[[float], FloatArray]
    speeds: Sequence[float]

    @property
    def reference(self) -> RoomResponses:
        return self.room_at(self.speeds[0])

    @property
    def frame_length(self) -> int:
        return self.reference.sample_rate // 4


@dataclass(frozen=True)
class Outcome:
    """One value for each quarter of a second; contrasts are in dB."""

    estimates: list[protocol.Estimate]
    corrected: list[float]
    fixed: list[float]


def simulated(scene: scenes.Scene = scenes.PAPER_SCENE) -> Scenario:
    def colour(responses: FloatArray) -> FloatArray:
        return through_loudspeakers(responses, scene.sample_rate)

    return Scenario(
        "The paper's room, simulated at each speed",
        cache(lambda speed: scenes.simulate_room(scene, speed).map(colour)),
        cache(lambda speed: colour(scenes.simulate_observation(scene, speed))),
        scenes.PAPER_SCHEDULE,
    )


def measured(room: RoomResponses, name: str) -> Scenario:
    if room.bright is None:
        raise InputError("the demo needs bright and dark responses, and this file has neither")
    observation = room.bright[:1] if room.observation is None else room.observation
    room = replace(room, observation=observation)
    start = room.sound_speed
    step = 2 if start + 12 < limits.SPEEDS[1] else -2
    return Scenario(
        f"{name}: measured at {start:.1f} m/s, drifted with the soxr resampler",
        lambda speed: room if speed == start else scenes.resample_room(room, speed),
        cache(lambda speed: scenes.resample_responses(observation, speed / start)),
        [start + step * (frame // 16) for frame in range(96)],
    )


def run(
    scenario: Scenario,
    settings: Settings,
    programme: FloatArray,
    service: LocalService,
    on_frame: Callable[[float, float, protocol.Estimate], None],
    pace: float = 1.0,
) -> Outcome:
    """Play to the end. `on_frame` gets the time, the true speed and the estimate."""
    speeds, length = scenario.speeds, scenario.frame_length
    blocks: list[FloatArray] = []
    estimates: list[protocol.Estimate] = []
    with _playing(scenario, speeds, settings, programme, service, blocks.append, pace) as playing:
        fixed, answers = playing
        for estimate in answers:
            # A frame that a busy machine dropped keeps the estimate that followed it.
            while len(estimates) < min(estimate.start // length + 1, len(speeds)):
                on_frame((len(estimates) + 1) / 4, speeds[len(estimates)], estimate)
                estimates.append(estimate)
            if len(estimates) == len(speeds):
                break
    total = length * len(speeds)
    outputs = {
        "corrected": np.hstack(blocks)[:, :total],
        "fixed": filtered(programme[:total], fixed),
    }
    heard = listen(scenario.room_at, speeds, outputs)
    return Outcome(estimates, heard["corrected"].contrast_db, heard["fixed"].contrast_db)


def run_live(
    scenario: Scenario,
    settings: Settings,
    programme: FloatArray,
    service: LocalService,
    on_frame: Callable[[float, float, protocol.Estimate], None],
) -> None:
    """Warm and cool the air gradually, over and over, until interrupted."""
    first, last = scenario.speeds[0], scenario.speeds[-1]
    rise = np.linspace(first, last, round(abs(last - first) / _LIVE_STEP) + 1).tolist()
    speeds = rise + rise[-2:0:-1]
    with _playing(scenario, speeds, settings, programme, service, lambda _: None, 1) as playing:
        for frame, estimate in zip(itertools.count(), playing[1]):
            on_frame((frame + 1) / 4, speeds[frame % len(speeds)], estimate)


@contextmanager
def _playing(
    scenario: Scenario,
    speeds: Sequence[float],
    settings: Settings,
    programme: FloatArray,
    service: LocalService,
    on_output: Callable[[FloatArray], None],
    pace: float,
) -> Iterator[tuple[FloatArray, Iterator[protocol.Estimate]]]:
    """Yield the first filters, and the estimates as they come."""
    room, length = scenario.reference, scenario.frame_length
    wide = {
        "speed_min": max(min(settings.speed_min, min(speeds) - 2), limits.SPEEDS[0]),
        "speed_max": min(max(settings.speed_max, max(speeds) + 2), limits.SPEEDS[1]),
    }
    service.upload(ROOM, room, settings.changed({**wide, "frame_length": length}))
    first = service.client.request("GET", f"{room_path(ROOM)}/filters", params={"format": "json"})
    filters = np.array(first["coefficients"])
    outputs = filtered(programme[: 16 * length], filters)
    volume = min(1.0, 0.03 / (float(outputs.std(axis=1).max()) or 1))
    level = (
        volume
        * Capture(lambda _: scenario.observation_at(speeds[0]), Hardware()).hear(outputs).std()
    )
    hardware = Hardware(
        0.0403 * room.sample_rate, gain=-0.4, drift_ppm=30, noise=_NOISE_LEVEL * level
    )
    capture = Capture(
        lambda at: scenario.observation_at(speeds[at // length % len(speeds)]), hardware
    )
    device = SimulatedDevice(
        capture,
        room.sample_rate,
        block_size=max(1, length // 4),
        pace=pace,
        line=programme,
        on_output=on_output,
    )
    answers: queue.SimpleQueue[protocol.Estimate] = queue.SimpleQueue()

    def arriving() -> Iterator[protocol.Estimate]:
        while True:
            try:
                yield answers.get(timeout=_PATIENCE_SECONDS)
            except queue.Empty:
                raise ZonelockError("the service has stopped answering the demo") from None

    with tempfile.TemporaryDirectory() as cache_dir:
        daemon = Daemon(
            service.client,
            ROOM,
            device,
            cache_dir=Path(cache_dir),
            mix=Mix(volume_db=20 * np.log10(volume)),
            max_gain_db=100,  # simulated loudspeakers survive anything
            on_estimate=answers.put,
        )
        player = threading.Thread(target=daemon.run, daemon=True)
        player.start()
        try:
            yield filters, arriving()
        finally:
            daemon.stop()
            player.join(timeout=10)


def settled_frames(speeds: Sequence[float]) -> dict[float, list[int]]:
    """The second half of each speed's frames."""
    frames = {
        speed: [i for i, at in enumerate(speeds) if at == speed] for speed in dict.fromkeys(speeds)
    }
    return {speed: found[len(found) // 2 :] for speed, found in frames.items()}


def summary(scenario: Scenario, outcome: Outcome) -> list[str]:
    lines = ["true m/s   estimated   contrast dB: fixed filters   corrected"]
    for speed, frames in settled_frames(scenario.speeds).items():
        fixed, corrected = (
            np.take(run, frames).mean() for run in (outcome.fixed, outcome.corrected)
        )
        estimate = outcome.estimates[frames[-1]].speed
        lines.append(f"{speed:8.2f}{estimate:12.2f}{fixed:29.1f}{corrected:12.1f}")
    return lines


def plot(scenario: Scenario, outcome: Outcome, path: Path) -> None:
    times = np.arange(1, len(scenario.speeds) + 1) / 4
    speeds = [
        Line("true speed", "truth", times, scenario.speeds),
        Line("zonelock", "ours", times, [estimate.speed for estimate in outcome.estimates]),
    ]
    contrasts = [
        Line("fixed filters", "fixed", times, outcome.fixed),
        Line("zonelock", "ours", times, outcome.corrected),
    ]
    panels = [
        Panel("", "Speed of sound (m/s)", speeds),
        Panel("Time (s)", "Contrast (dB)", contrasts),
    ]
    save_plot(path, scenario.title, [[panel] for panel in panels])
