"""A child process, and the pipe to it."""

import functools
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

from threadpoolctl import threadpool_limits

# Imported once, by the process that the workers are forked from, which they then share.
_PRELOADED = ["zonelock.cli", "zonelock.workers.designs", "zonelock.workers.frames"]


class WorkerDiedError(Exception):
    """The process ended before it answered."""


def usable_cores() -> int:
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@functools.cache
def prepare_workers() -> Any:
    """Begin the imports that all workers share. Returns a context of `multiprocessing`."""
    # Rooms already run side by side; BLAS threads would only fight over the cores. And a file in
    # the working directory must not be taken for a module.
    os.environ.update(OPENBLAS_NUM_THREADS="1", PYTHONSAFEPATH="1")
    if sys.platform == "linux":
        from multiprocessing import forkserver

        forkserver.set_forkserver_preload(_PRELOADED)
        try:
            forkserver.ensure_running()
            return multiprocessing.get_context("forkserver")
        except OSError:  # it needs a writable temporary folder
            pass
    return multiprocessing.get_context("spawn")


class Worker:
    """Runs `serve` in a new process, which ends when the pipe closes, however the service ends."""

    def __init__(self, serve: Callable[[Connection], None]) -> None:
        context = prepare_workers()
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_run, args=(serve, theirs), daemon=True)
        try:
            self._process.start()
        except (OSError, EOFError) as error:
            raise WorkerDiedError(f"a worker process could not be started: {error}") from error
        finally:
            theirs.close()

    def send(self, message: object) -> None:
        try:
            self._pipe.send(message)
        except OSError as error:
            raise WorkerDiedError from error

    def has_answer(self, seconds: float) -> bool:
        return bool(self._pipe.poll(seconds))

    def receive(self) -> Any:
        try:
            return self._pipe.recv()
        except (OSError, EOFError) as error:
            raise WorkerDiedError from error

    def kill(self) -> None:
        self._process.kill()


def _run(serve: Callable[[Connection], None], pipe: Connection) -> None:
    # Ctrl-C reaches the whole process group, and the service stops its workers itself.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threadpool_limits(1)
    try:
        serve(pipe)
    except (EOFError, ConnectionError):
        os._exit(0)  # without waiting for threads whose work nobody wants
