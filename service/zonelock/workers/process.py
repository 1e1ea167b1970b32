"""A child process, and the pipe to it."""

import asyncio
import contextlib
import gc
import multiprocessing
import os
import select
import signal
import sys
import threading
from collections.abc import Callable
from functools import partial
from importlib import import_module
from multiprocessing.connection import Connection
from typing import Any

from threadpoolctl import threadpool_limits

from zonelock.errors import HostError
from zonelock.workers import sharing
from zonelock.workers.forker import Forker, Serve
from zonelock_common import heap
from zonelock_common.memory import is_out_of_memory

# Imported before any worker is forked, so that all share them.
_PRELOADED = (
    "zonelock.workers.designs",
    "zonelock.workers.frames",
    "zonelock.design.methods.listeners",
    "zonelock.design.methods.points",
)


class WorkerDiedError(Exception):
    """The process ended before it answered."""


class NoWorkerError(WorkerDiedError, HostError):
    """The process could not be started."""


class _Starter:
    """Starts the workers of this process. `has_failed` tells of the last one."""

    def __init__(self) -> None:
        self.has_failed = False
        self._forker: Forker | None = None
        self._lock = threading.Lock()

    def prepare(self) -> None:
        if self._forker:
            return
        # Rooms already run side by side; BLAS threads would only fight over the cores. And a file
        # in the working directory must not be taken for a module.
        os.environ.update(OPENBLAS_NUM_THREADS="1", PYTHONSAFEPATH="1")
        if sys.platform == "linux":
            self._forker = Forker(_become_a_worker)

    def start(self, serve: Serve) -> tuple[Connection, Callable[[], None]]:
        """Return the pipe to a new worker, and the way to kill it."""
        with self._lock:
            try:
                pipe, theirs = multiprocessing.Pipe()
                with theirs:
                    kill = self._start(partial(_run, serve), pipe, theirs)
            except (OSError, EOFError) as error:
                self.has_failed = True
                raise NoWorkerError(
                    f"no worker process can be started ({str(error) or 'it ended at once'}); check "
                    "the service's limits on memory, processes and open files"
                ) from error
            self.has_failed = False
            return pipe, kill

    def _start(self, serve: Serve, pipe: Connection, theirs: Connection) -> Callable[[], None]:
        self.prepare()
        if self._forker is None:
            context = multiprocessing.get_context("spawn")
            process = context.Process(target=_run_spawned, args=(serve, theirs), daemon=True)
            process.start()
            return process.kill
        try:
            forked = self._forker.fork(serve, theirs)
        except (OSError, EOFError):
            self._forker.end()
            self._forker = None  # also if no other can be made
            self._forker = Forker(_become_a_worker)
            forked = self._forker.fork(serve, theirs)
        if isinstance(forked, OSError):
            raise forked
        return partial(_kill, forked, pipe)


_starter = _Starter()


def prepare_workers() -> None:
    """Call it before the first thread starts, and before a file or socket is opened."""
    _load()
    _starter.prepare()
    heap.keep_no_large_blocks()


async def require_workers() -> None:
    """Raise NoWorkerError if the last worker did not start, and another does not either."""
    if _starter.has_failed:
        (await asyncio.to_thread(Worker, sharing.receive)).kill()


class Worker:
    """Runs `serve` in a new process, which ends when the pipe closes, however the service ends.

    `serve` takes its messages with `sharing.receive`.
    """

    def __init__(self, serve: Serve) -> None:
        self._pipe, self.kill = _starter.start(serve)

    def send(self, message: object) -> None:
        try:
            sharing.send(self._pipe, message)
        except OSError as error:
            raise WorkerDiedError from error

    def has_answer(self, seconds: float) -> bool:
        return bool(self._pipe.poll(seconds))

    def receive(self) -> Any:
        try:
            return self._pipe.recv()
        except (OSError, EOFError) as error:
            raise WorkerDiedError from error


def _kill(worker: int, pipe: Connection) -> None:
    # Once it has hung up it has ended, and its id may be another process's.
    hang_ups = select.poll()
    hang_ups.register(pipe, select.POLLHUP)
    if not hang_ups.poll(0):
        with contextlib.suppress(ProcessLookupError):
            os.kill(worker, signal.SIGKILL)


def _load() -> None:
    for module in _PRELOADED:
        import_module(module)
    threadpool_limits(1)
    heap.use_one_heap()
    # A full collection would walk all that was imported. That stalls every room for 50 ms, and in
    # a forked process it copies each page that it touches.
    gc.freeze()


def _become_a_worker() -> None:
    # Ctrl-C reaches the whole process group, and the service stops its workers itself.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _load()


def _run_spawned(serve: Serve, pipe: Connection) -> None:
    _become_a_worker()
    serve(pipe)


def _run(serve: Serve, pipe: Connection) -> None:
    try:
        serve(pipe)
    except Exception as error:
        if not (isinstance(error, EOFError | ConnectionError) or is_out_of_memory(error)):
            raise
        os._exit(0)  # without waiting for threads whose work nobody wants
