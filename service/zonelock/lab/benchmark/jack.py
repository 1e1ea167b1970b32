"""A JACK server without hardware, and other convolvers on it."""

import contextlib
import os
import re
import select
import shutil
import signal
import subprocess
import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path

import numpy as np
import soundfile

from zonelock.acoustics.arrays import FloatArray
from zonelock.errors import ZonelockError

SPEAKERS, RATE, BLOCK = 16, 48_000, 256
# The microphone, and two programmes.
_INPUTS = 3
_LOUDSPEAKERS = [f"system:playback_{1 + index}" for index in range(SPEAKERS)]
_PATIENCE_SECONDS = 30.0


class JackServer:
    """Its inputs are silent, which shortens neither the daemon's work nor the others'."""

    def __init__(self, folder: Path, block: int = BLOCK) -> None:
        self.block = block
        self._folder, self._name = folder, f"zonelock-benchmark-{os.getpid()}"
        self.environment = {
            "JACK_DEFAULT_SERVER": self._name,
            "JACK_NO_START_SERVER": "1",
            "JACK_NO_AUDIO_RESERVATION": "1",
        }

    def __enter__(self) -> "JackServer":
        card = f"-r {RATE} -p {self.block} -P {SPEAKERS} -C {_INPUTS}"
        command = f"jackd -n {self._name} -d dummy {card}"
        self._server = subprocess.Popen(
            command.split(),
            env=os.environ | self.environment,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        return self

    def __exit__(self, *_: object) -> None:
        self._server.terminate()
        self._server.wait(_PATIENCE_SECONDS)

    @contextlib.contextmanager
    def brutefir(self, programmes: int, taps: int) -> Iterator[int | None]:
        """Give the id of its first process once it plays, or None where it is not installed."""
        (self._folder / "brutefir.conf").write_text(self._configuration(programmes, taps))
        with self._running("brutefir", "-nodefault", "brutefir.conf") as process:
            if process:
                _await_playing(process)
            yield process.pid if process else None

    def jconvolver(self, programmes: int, taps: int) -> AbstractContextManager[int | None]:
        """The same. It chooses its own partitions, from the block's size up."""
        inputs = [f"system:capture_{2 + index}" for index in range(programmes)]
        return self._convolving(_filters(programmes, taps), inputs, _LOUDSPEAKERS)

    def room(self, responses: FloatArray) -> AbstractContextManager[int | None]:
        """Have the client that plays hear itself, through (L, K) responses, at its microphone."""
        outputs = [self._await_connection(port) for port in _LOUDSPEAKERS]
        microphone = self._await_connection("system:capture_1")
        return self._convolving(responses[:, None], outputs, [microphone])

    @contextlib.contextmanager
    def _convolving(
        self, filters: FloatArray, inputs: Sequence[str], outputs: Sequence[str]
    ) -> Iterator[int | None]:
        """Run jconvolver with (inputs, outputs, taps) filters between these ports."""
        lines = ["/convolver/new {0} {1} {block} {2} 1.0".format(*filters.shape, block=self.block)]
        lines += [f"/input/name {n} in{n} {port}" for n, port in enumerate(inputs, 1)]
        lines += [f"/output/name {n} out{n} {port}" for n, port in enumerate(outputs, 1)]
        for number, from_input in enumerate(filters, 1):
            soundfile.write(self._folder / f"{number}.wav", from_input.T, RATE, "FLOAT")
            lines += [
                f"/impulse/read {number} {output} 1 0 0 0 {output} {number}.wav"
                for output in range(1, len(outputs) + 1)
            ]
        (self._folder / "jconvolver.conf").write_text("\n".join(lines) + "\n")
        with self._running("jconvolver", "-s", self._name, "jconvolver.conf") as process:
            if process:
                self._await_connection(f"jconvolver:out{len(outputs)}")
            yield process.pid if process else None
            if process and process.poll() is not None:
                raise ZonelockError("jconvolver gave up in the benchmark; the machine is too busy")

    @contextlib.contextmanager
    def _running(self, *command: str) -> Iterator["subprocess.Popen[bytes] | None"]:
        if not shutil.which(command[0]):
            yield None
            return
        with subprocess.Popen(
            command,
            cwd=self._folder,
            env=os.environ | self.environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        ) as process:
            try:
                yield process
            finally:
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGINT)

    def _await_connection(self, port: str) -> str:
        """Return the port that is connected to this one."""
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while time.monotonic() < deadline:
            asked = ["jack_lsp", "--connections", port]
            listed = subprocess.run(asked, env=os.environ | self.environment, capture_output=True)
            # It also lists the ports whose names only begin alike.
            if found := re.search(rf"^{port}\n +(.+)", listed.stdout.decode(), re.MULTILINE):
                return found[1]
            time.sleep(0.2)
        raise ZonelockError(f"{port} was never connected, so a program did not start")

    def _configuration(self, programmes: int, taps: int) -> str:
        def channels(side: str, count: int, ports: str, first: int) -> str:
            names = ", ".join(f'"{side}{index}"' for index in range(count))
            wired = ", ".join(f'"system:{ports}_{first + index}"' for index in range(count))
            device = f'device: "jack" {{ ports: {wired}; }};'
            return f'{side} {names} {{ {device} sample: "AUTO"; channels: {count}; }};'

        lines = [
            f"sampling_rate: {RATE}; float_bits: 32;",
            f"filter_length: {self.block},{taps // self.block};",
            'modules_path: "/usr/lib/brutefir"; convolver_config: "wisdom";',
            "lock_memory: false; show_progress: false;",
            channels("input", programmes, "capture", 2),
            channels("output", SPEAKERS, "playback", 1),
        ]
        filters = _filters(programmes, taps)
        for programme, speaker in np.ndindex(programmes, SPEAKERS):
            name = f"{programme}-{speaker}"
            filters[programme, speaker].astype("<f4").tofile(self._folder / name)
            lines += [
                f'coeff "{name}" {{ filename: "{name}"; format: "FLOAT_LE"; }};',
                f'filter "{name}" {{ from_inputs: "input{programme}"; '
                f'to_outputs: "output{speaker}"; coeff: "{name}"; }};',
            ]
        return "\n".join(lines)


def _filters(programmes: int, taps: int) -> FloatArray:
    return np.random.default_rng(0).normal(0, 1e-3, (programmes, SPEAKERS, taps))


def _await_playing(brutefir: "subprocess.Popen[bytes]") -> None:
    assert brutefir.stdout
    said, deadline = b"", time.monotonic() + _PATIENCE_SECONDS
    while b"Audio processing starts now" not in said:
        is_ready = select.select([brutefir.stdout], [], [], max(0, deadline - time.monotonic()))[0]
        if not (is_ready and (more := os.read(brutefir.stdout.fileno(), 4096))):
            raise ZonelockError(f"BruteFIR did not start: {said.decode(errors='replace')[-500:]}")
        said += more
