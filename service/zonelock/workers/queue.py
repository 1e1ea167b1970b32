"""The queue of designs and predictions. Each urgency has its own workers."""

import sys
import threading
from collections.abc import Callable, Hashable, Iterable
from concurrent.futures import Future
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, Protocol, TypeVar

from zonelock.control.designs import Designs
from zonelock.design import Assessment, Design
from zonelock.errors import BusyError
from zonelock.rooms import limits

T = TypeVar("T")
# It is carried out in another process, so it and its result must pickle.
Work = Callable[[], T]
# Raises AbandonedError once a job is wanted no more.
Checkpoint = Callable[[], None]

# A process idle for this many seconds is ended, to give its memory back. Linux forks the next in
# a few milliseconds. Elsewhere it has to import everything.
_IDLE_SECONDS = 0.0 if sys.platform == "linux" else 60.0


class Urgency(Enum):
    """`AHEAD` and `ASSESSMENT` yield the cores to everything else."""

    LIVE = auto()  # the filters that a room is to play
    ASKED = auto()  # filters for an upload, a change, a preview or a download
    FIGURES = auto()  # what filters that exist will do
    PREVIEW = auto()  # an assessment that somebody waits for
    AHEAD = auto()
    ASSESSMENT = auto()


class AbandonedError(Exception):
    """The work was dropped, for newer work or because its room has gone."""


class Bench(Protocol):
    """Where one job at a time is carried out. Designs and assessments are kept in `designs`."""

    def design(self, designs: Designs, speed: float, checkpoint: Checkpoint) -> Design: ...

    def assess(self, designs: Designs, checkpoint: Checkpoint) -> Assessment | None: ...

    def work_out(self, work: Work[T], checkpoint: Checkpoint) -> T: ...

    def release(self) -> None:
        """Give back what it holds, until the next job."""


@dataclass(eq=False)
class _Job:
    """A design for `speed`, or some other `work`, or else the assessment."""

    room: Hashable
    designs: Designs
    urgency: Urgency
    speed: float | None = None
    work: Work[Any] | None = None
    future: Future[Any] = field(default_factory=Future)
    is_abandoned: bool = False

    def checkpoint(self) -> None:
        if self.is_abandoned:
            raise AbandonedError

    def waits_for(self, running: "_Job") -> bool:
        if (running.room, running.urgency) == (self.room, self.urgency):
            return True
        # Designing the same twice at once gains nothing, and all speeds start from a first design.
        is_repeated = self.speed == running.speed or self.designs.learned is None
        are_needed = {self.urgency, running.urgency} == {Urgency.LIVE, Urgency.ASKED}
        return running.designs is self.designs and are_needed and is_repeated

    def carry_out(self, bench: Bench) -> object:
        designs = self.designs
        if self.speed is not None:
            return designs.cached(self.speed) or bench.design(designs, self.speed, self.checkpoint)
        if self.work:
            return bench.work_out(self.work, self.checkpoint)
        return designs.assessment if designs.is_assessed else bench.assess(designs, self.checkpoint)


class DesignQueue:
    """A room has one job of each urgency under way at most. `room` identifies a room."""

    def __init__(self, cores: int, new_bench: Callable[[Urgency], Bench]) -> None:
        self._waiting: list[_Job] = []
        self._running: list[_Job] = []
        self._changed = threading.Condition()
        self._is_closed = False
        several = max(2, cores)
        sizes = {Urgency.LIVE: several, Urgency.ASKED: several, Urgency.AHEAD: several - 1}
        self._threads = [
            threading.Thread(
                target=self._work, args=(urgency, new_bench(urgency)), name="design", daemon=True
            )
            for urgency in Urgency
            for _ in range(sizes.get(urgency, 1))
        ]
        for thread in self._threads:
            thread.start()

    def submit(
        self, room: Hashable, designs: Designs, speed: float, urgency: Urgency
    ) -> Future[Design]:
        """Queue a design. A live one replaces the room's live one that has not yet begun."""
        job = _Job(room, designs, urgency, speed)

        def is_alike(other: _Job) -> bool:
            return other.room == room and other.urgency is urgency

        def is_overtaken(other: _Job) -> bool:
            is_ahead = other.designs is designs and other.urgency is Urgency.AHEAD
            return is_ahead and (other.speed == speed or urgency is Urgency.LIVE)

        if urgency is Urgency.LIVE:
            self._drop(is_alike, running_too=False)
        if found := designs.cached(speed):
            job.future.set_result(found)
            return job.future
        if sum(map(is_alike, list(self._waiting))) >= limits.QUEUED_DESIGNS:
            raise BusyError(
                f"{limits.QUEUED_DESIGNS} designs are already queued for this room; "
                "try again when they are done"
            )
        # In advance this speed has a low priority, and the neighbours of the last are not needed.
        self._drop(is_overtaken, running_too=True)
        return self._add(job)

    def design_ahead(self, room: Hashable, designs: Designs, speeds: Iterable[float]) -> None:
        """Replace what is to be designed for this room before it is needed."""
        self._drop(lambda job: (job.room, job.urgency) == (room, Urgency.AHEAD), running_too=False)
        for speed in speeds:
            if not designs.cached(speed):
                self._add(_Job(room, designs, Urgency.AHEAD, speed))

    def assess(
        self, room: Hashable, designs: Designs, *, is_awaited: bool = False
    ) -> Future[Assessment | None]:
        """Queue the prediction of what listeners hear."""
        return self._add(_Job(room, designs, Urgency.PREVIEW if is_awaited else Urgency.ASSESSMENT))

    def work_out(self, room: Hashable, designs: Designs, work: Work[T]) -> Future[T]:
        """Queue any other work on a room's responses. It is abandoned along with `designs`."""
        return self._add(_Job(room, designs, Urgency.FIGURES, work=work))

    def abandon(self, designs: Designs) -> None:
        """Stop all work for settings that are no longer wanted."""
        self._drop(lambda job: job.designs is designs, running_too=True)

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._drop(lambda _: True, running_too=True)
            self._changed.notify_all()
        for thread in self._threads:
            thread.join(timeout=5)

    def _add(self, job: _Job) -> Future[Any]:
        with self._changed:
            self._waiting.append(job)
            self._changed.notify_all()
        return job.future

    def _drop(self, is_unwanted: Callable[[_Job], bool], *, running_too: bool) -> None:
        with self._changed:
            for job in list(filter(is_unwanted, self._waiting)):
                self._waiting.remove(job)
                if job.future.set_running_or_notify_cancel():
                    job.future.set_exception(AbandonedError())
            for job in filter(is_unwanted, self._running if running_too else ()):
                job.is_abandoned = True

    def _take(self, urgency: Urgency) -> _Job | None:
        for job in list(self._waiting):
            if job.urgency is urgency and not any(map(job.waits_for, self._running)):
                self._waiting.remove(job)
                if job.future.set_running_or_notify_cancel():
                    self._running.append(job)
                    return job
        return None

    def _next(self, urgency: Urgency, bench: Bench) -> _Job | None:
        """Wait for a job; None once the queue is closed."""
        for patience in (_IDLE_SECONDS, None):
            with self._changed:
                job = self._changed.wait_for(
                    lambda: self._is_closed or self._take(urgency), patience
                )
            if isinstance(job, _Job):
                return job
            bench.release()
        return None

    def _work(self, urgency: Urgency, bench: Bench) -> None:
        while job := self._next(urgency, bench):
            try:
                job.future.set_result(job.carry_out(bench))
            except Exception as error:
                job.future.set_exception(error)
            with self._changed:
                self._running.remove(job)
                self._changed.notify_all()
            del job  # an idle thread must not keep a deleted room in memory
