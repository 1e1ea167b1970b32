"""The queue of filter designs: one at a time for a room, and what is asked for first."""

import contextlib
import os
import sys
import threading
from collections.abc import Hashable, Iterable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass, field
from enum import IntEnum
from functools import partial

from zonelock.control.designer import Design, Designer
from zonelock.errors import BusyError
from zonelock.rooms import limits

_WORKER_NICENESS = 10
# At each checkpoint. It is bounded so that a flood of frames cannot stop designs in advance.
_YIELD_SECONDS = 0.01


class Urgency(IntEnum):
    LIVE = 0
    ASKED = 1
    AHEAD = 2


class AbandonedError(Exception):
    """The design was dropped, for a newer one or because its room has gone."""


@dataclass(eq=False)
class _Job:
    room: Hashable
    designer: Designer
    speed: float
    urgency: Urgency
    future: Future[Design] = field(default_factory=Future)
    is_abandoned: bool = False


class DesignQueue:
    """Runs designs on worker threads. `room` is any value that identifies a room."""

    def __init__(self, workers: int) -> None:
        self._waiting: list[_Job] = []
        self._running: list[_Job] = []
        self._changed = threading.Condition()
        self._is_closed = False
        self._frames = 0
        self._is_clear = threading.Event()
        self._is_clear.set()
        self._workers = [
            threading.Thread(target=self._work, name="design", daemon=True) for _ in range(workers)
        ]
        for worker in self._workers:
            worker.start()

    def submit(
        self, room: Hashable, designer: Designer, speed: float, urgency: Urgency
    ) -> Future[Design]:
        """Queue a design. A live one replaces the room's live one that has not yet begun."""
        job = _Job(room, designer, speed, urgency)
        with self._changed:
            if urgency is Urgency.LIVE:
                self._drop(self._jobs(room, Urgency.LIVE))
            if found := designer.cached(speed):
                job.future.set_result(found)
                return job.future
            if urgency is Urgency.ASKED and len(self._jobs(room, urgency)) >= limits.QUEUED_DESIGNS:
                raise BusyError(
                    f"{limits.QUEUED_DESIGNS} designs are already queued for this room; "
                    "try again when they are done"
                )
            self._waiting.append(job)
            if urgency is not Urgency.AHEAD:
                self._make_way(job)
            self._changed.notify_all()
        return job.future

    def design_ahead(self, room: Hashable, designer: Designer, speeds: Iterable[float]) -> None:
        """Replace what is to be designed for this room while nothing else waits."""
        with self._changed:
            self._drop(self._jobs(room, Urgency.AHEAD))
            for speed in speeds:
                self.submit(room, designer, speed, Urgency.AHEAD)

    def abandon(self, designer: Designer) -> None:
        """Stop all work for a designer that is no longer wanted."""
        with self._changed:
            self._drop([job for job in self._waiting if job.designer is designer])
            for job in self._running:
                job.is_abandoned |= job.designer is designer

    @contextlib.contextmanager
    def right_of_way(self) -> Iterator[None]:
        """Pause the designs done in advance, which would fight a frame for the interpreter."""
        with self._changed:
            self._frames += 1
            self._is_clear.clear()
        try:
            yield
        finally:
            with self._changed:
                self._frames -= 1
                if not self._frames:
                    self._is_clear.set()

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            for job in self._waiting + self._running:
                self.abandon(job.designer)
            self._changed.notify_all()
        for worker in self._workers:
            worker.join(timeout=5)

    def _jobs(self, room: Hashable, urgency: Urgency) -> list[_Job]:
        return [job for job in self._waiting if job.room == room and job.urgency is urgency]

    def _drop(self, jobs: list[_Job]) -> None:
        for job in jobs:
            self._waiting.remove(job)
            if job.future.set_running_or_notify_cancel():
                job.future.set_exception(AbandonedError())

    def _make_way(self, job: _Job) -> None:
        """Stop the design done in advance that keeps `job` waiting, unless it is that design."""
        blocking = [other for other in self._running if other.room == job.room]
        if not blocking and len(self._running) == len(self._workers):
            blocking = self._running
        for other in blocking:
            if other.urgency is Urgency.AHEAD and not other.is_abandoned:
                if (other.designer, other.speed) == (job.designer, job.speed):
                    other.urgency = job.urgency
                else:
                    other.is_abandoned = True
                return

    def _next(self) -> _Job | None:
        with self._changed:
            while not self._is_closed:
                busy = {job.room for job in self._running}
                free = [job for job in self._waiting if job.room not in busy]
                if not free:
                    self._changed.wait()
                    continue
                job = min(free, key=lambda job: job.urgency)
                self._waiting.remove(job)
                if job.future.set_running_or_notify_cancel():
                    self._running.append(job)
                    return job
        return None

    def _checkpoint(self, job: _Job) -> None:
        if job.urgency is Urgency.AHEAD:
            self._is_clear.wait(_YIELD_SECONDS)
        if job.is_abandoned:
            raise AbandonedError

    def _work(self) -> None:
        if sys.platform == "linux":
            # Only there is a priority per thread. It lets frames go ahead of designs.
            with contextlib.suppress(OSError):
                os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), _WORKER_NICENESS)
        while job := self._next():
            try:
                job.future.set_result(
                    job.designer.design(job.speed, partial(self._checkpoint, job))
                )
            except Exception as error:
                job.future.set_exception(error)
            with self._changed:
                self._running.remove(job)
                self._changed.notify_all()
            del job  # an idle worker must not keep a deleted room in memory
