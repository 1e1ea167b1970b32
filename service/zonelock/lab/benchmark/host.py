"""The whole linked daemon on a JACK server, beside other convolvers doing the same work there."""

import contextlib
import itertools
import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from zonelock.errors import ZonelockError
from zonelock.lab.benchmark import player
from zonelock.lab.benchmark.jack import BLOCK, RATE, SPEAKERS, JackServer
from zonelock.lab.benchmark.processes import cpu_seconds, peak_resident
from zonelock.lab.benchmark.timing import table
from zonelock.lab.service import LocalService, temporary_service
from zonelock.rooms.responses import RoomResponses
from zonelock.rooms.settings import Settings
from zonelock_client import native
from zonelock_client.devices.library import load_sounddevice
from zonelock_common.errors import ClientError
from zonelock_common.service import room_path

# The filters of an ordinary room: 12,288 taps at 48 kHz.
_FILTER_SECONDS = 0.256
# New filters come this often: air that drifts by 0.6 m/s a minute, followed in steps of 0.1.
_UPDATE_SECONDS = 10.0
# A live writer's clock against the device's, the seconds in each write, and those after which
# the daemon is resampling to follow it.
_WRITER_SPEED, _WRITE_SECONDS, _FOLLOWING_SECONDS = 1.001, 0.01, 10.0


@dataclass(frozen=True)
class _Case:
    title: str
    programmes: int = 1
    room_rate: int = RATE
    plays_a_file: bool = False
    plays_a_pipe: bool = False
    is_compiled: bool = True


_PLAIN = _Case("one programme")
_NUMPY = replace(_PLAIN, title="one programme, NumPy path", is_compiled=False)
_CASES = (
    _PLAIN,
    _Case("two programmes", programmes=2),
    _Case("a 16 kHz room", room_rate=16_000),
    _Case("a 44.1 kHz room", room_rate=44_100),
    _Case("a 44.1 kHz stereo FLAC file", plays_a_file=True),
    _Case("a live 44.1 kHz stereo pipe", plays_a_pipe=True),
    _NUMPY,
)


def missing_for_jack() -> str | None:
    try:
        load_sounddevice()
    except ClientError as error:
        return str(error)
    if not shutil.which("jackd") or sys.platform != "linux":
        return "it needs Linux and JACK (`sudo apt install jackd2 brutefir jconvolver`)"
    return None


def daemon_load(quick: bool) -> Iterable[str]:
    if missing := missing_for_jack():
        yield f"Skipped: {missing}."
        return
    yield (
        f"{SPEAKERS} loudspeakers on JACK at {RATE} Hz in blocks of {BLOCK}, with filters of "
        f"{round(_FILTER_SECONDS * RATE)} taps at that rate; {native.describe()}.\n"
    )
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="zonelock-")))
        service = stack.enter_context(temporary_service())
        bench = _Bench(service, stack.enter_context(JackServer(folder)), folder)
        cases, seconds = ((_PLAIN,), 0.5) if quick else (_CASES, _UPDATE_SECONDS)
        peers = ("BruteFIR", "ratio", "jconvolver", "ratio", "BruteFIR's I/O alone")
        header = ("case", "share of a core", "memory", *peers)
        yield from table(header, (bench.load(case, seconds) for case in cases))
        yield f"\nWith another thread holding the interpreter's lock for {player.HOLD_MS} ms:\n"
        held, holds = ((_PLAIN,), 2) if quick else ((_PLAIN, _NUMPY), 20)
        counted = ("case", "blocks due meanwhile", "played", "late", "late in as long without")
        yield from table(counted, (bench.held(case, holds) for case in held))


class _Bench:
    def __init__(self, service: LocalService, jack: JackServer, folder: Path) -> None:
        self._service, self._jack, self._folder = service, jack, folder
        self._rooms: set[str] = set()

    def load(self, case: _Case, seconds: float) -> list[str]:
        work = case.programmes, round(_FILTER_SECONDS * RATE)
        with (
            self._daemon(case) as daemon,
            self._jack.brutefir(*work) as brutefir,
            self._jack.jconvolver(*work) as jconvolver,
        ):
            processes = [each for each in (daemon.pid, brutefir, jconvolver) if each]
            began, before = time.monotonic(), np.array([cpu_seconds(each) for each in processes])
            # The bypass is other filters of the same length, which cost the service no design.
            self._bypass(case, True)
            time.sleep(seconds)
            used = np.array([cpu_seconds(each) for each in processes]) - before
            loads = dict(zip(processes, used / (time.monotonic() - began), strict=True))
            memory = peak_resident(daemon.pid)
        self._bypass(case, False)
        ours = loads[daemon.pid][0]
        cells = [case.title, f"{ours:.2%}", memory]
        for peer in (brutefir, jconvolver):
            whole = loads[peer][0] if peer else 0
            cells += [f"{whole:.2%}", f"{ours / whole:.2f}"] if peer else ["absent", ""]
        return [*cells, f"{loads[brutefir][1]:.2%}" if brutefir else ""]

    def held(self, case: _Case, holds: int) -> list[str]:
        with self._daemon(case) as daemon:
            print(holds, file=daemon.stdin, flush=True)
            counts = _answer(daemon)
        return [case.title, *(f"{counts[name]:.0f}" for name in counts)]

    @contextlib.contextmanager
    def _daemon(self, case: _Case) -> Iterator["subprocess.Popen[str]"]:
        plan = player.Plan(
            url=self._service.url,
            room=self._room(case),
            programmes=case.programmes,
            file=str(self._noise_file()) if case.plays_a_file else None,
            pipe=str(self._live_pipe()) if case.plays_a_pipe else None,
            is_compiled=case.is_compiled,
            block_size=BLOCK,
        )
        with subprocess.Popen(
            [sys.executable, "-P", "-m", player.__name__, json.dumps(vars(plan))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | self._jack.environment,
            start_new_session=True,
        ) as daemon:
            expected = [case.programmes, SPEAKERS, round(_FILTER_SECONDS * case.room_rate)]
            if (shape := _answer(daemon)) != expected:
                raise ZonelockError(f"the daemon plays filters of shape {shape}, not {expected}")
            time.sleep(_FOLLOWING_SECONDS * case.plays_a_pipe)
            yield daemon

    def _room(self, case: _Case) -> str:
        name = f"host-{case.programmes}-{case.room_rate}"
        if name not in self._rooms:
            self._rooms.add(name)
            bright, dark, observation = np.random.default_rng(0).normal(
                0, 0.1, (3, 1, SPEAKERS, 64)
            )
            room = RoomResponses(
                bright=bright,
                dark=dark,
                observation=observation,
                sample_rate=case.room_rate,
                sound_speed=343,
            )
            named = {
                "optimize_for": "listeners",
                "filter_length": round(_FILTER_SECONDS * case.room_rate),
                "programmes": [{"zone": zone} for zone in ("bright", "dark")[: case.programmes]],
            }
            self._service.upload(name, room, Settings.model_validate(named))
        return name

    def _bypass(self, case: _Case, is_on: bool) -> None:
        path = f"{room_path(self._room(case))}/controls"
        self._service.client.request("PATCH", path, json={"bypass": is_on})

    def _noise_file(self) -> Path:
        path = self._folder / "noise.flac"
        soundfile.write(path, np.random.default_rng(0).uniform(-0.03, 0.03, (882_000, 2)), 44_100)
        return path

    def _live_pipe(self) -> Path:
        path = self._folder / "live.fifo"
        os.mkfifo(path)
        threading.Thread(target=_write_live, args=[path], daemon=True).start()
        return path


def _write_live(path: Path) -> None:
    """Write noise by the clock, until the reader goes."""
    frames = round(_WRITE_SECONDS * player.PIPE_FORMAT.sample_rate)
    noise = np.random.default_rng(0).integers(-1000, 1000, (100, frames, 2), np.int16)
    with contextlib.suppress(BrokenPipeError), path.open("wb", buffering=0) as pipe:
        due = time.monotonic()
        for piece in itertools.cycle(noise):
            pipe.write(piece.tobytes())
            due += _WRITE_SECONDS / _WRITER_SPEED
            time.sleep(max(0, due - time.monotonic()))


def _answer(daemon: "subprocess.Popen[str]") -> Any:
    if not (daemon.stdout and (line := daemon.stdout.readline())):
        raise ZonelockError("the daemon failed in the benchmark")
    return json.loads(line)
