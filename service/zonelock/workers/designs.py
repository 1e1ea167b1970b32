"""Designs in a process of their own, where they hold up no frame and a crash costs one retry."""

import contextlib
import os
import sys
import threading
import traceback
from functools import partial
from multiprocessing.connection import Connection
from queue import SimpleQueue
from typing import Any, TypeVar

from zonelock.control.designs import Designs
from zonelock.design import Assessment, Design, Designer, Learned
from zonelock.errors import HostError, ZonelockError
from zonelock.workers import sharing
from zonelock.workers.process import NoWorkerError, Worker, WorkerDiedError
from zonelock.workers.queue import Checkpoint, Urgency, Work
from zonelock_common.memory import be_killed_first, is_out_of_memory, shortage

T = TypeVar("T")

# Against one busy process this leaves a tenth of a core: frames go first, yet the work ends.
_PATIENT_NICENESS = 10
# Seconds between looks at whether a job is still wanted.
_POLL_SECONDS = 0.02
_MEMORY_CURE = "give the service more memory, or lower filter_length"


class DesignProcess:
    """A `Bench`. Its process starts with the first job, and is killed to abandon one."""

    def __init__(self, urgency: Urgency) -> None:
        self._serve = partial(_serve, urgency)
        self._worker: Worker | None = None

    def design(self, designs: Designs, speed: float, checkpoint: Checkpoint) -> Design:
        design, learned = self.work_out(partial(_design, designs.designer(), speed), checkpoint)
        designs.keep(design, learned)
        return design

    def assess(self, designs: Designs, checkpoint: Checkpoint) -> Assessment | None:
        designs.assessment = self.work_out(designs.designer().assess, checkpoint)
        designs.is_assessed = True
        return designs.assessment

    def work_out(self, work: Work[T], checkpoint: Checkpoint) -> T:
        try:
            try:
                answer = self._ask(work, checkpoint)
            except WorkerDiedError:
                answer = self._ask(work, checkpoint)
        except NoWorkerError:
            raise
        except WorkerDiedError as error:
            raise HostError(
                f"the design's process died twice, most likely for lack of memory; {_MEMORY_CURE}"
            ) from error
        if isinstance(answer, Exception):
            raise answer
        result: T = answer
        return result

    def release(self) -> None:
        if self._worker:
            self._worker.kill()
        self._worker = None

    def _ask(self, work: Work[Any], checkpoint: Checkpoint) -> Any:
        try:
            worker = self._worker = self._worker or Worker(self._serve)
            worker.send(work)
            while not worker.has_answer(_POLL_SECONDS):
                checkpoint()
            return worker.receive()
        except BaseException:
            self.release()
            raise


def _design(designer: Designer, speed: float) -> tuple[Design, Learned | None]:
    return designer.design(speed), designer.learned


def _give_way(urgency: Urgency) -> None:
    if urgency in (Urgency.AHEAD, Urgency.ASSESSMENT) and hasattr(os, "nice"):
        os.nice(_PATIENT_NICENESS)
    # Nobody waits for these, so they get only the time that nothing else wants.
    if urgency is Urgency.AHEAD and sys.platform == "linux":
        with contextlib.suppress(OSError):  # a sandbox may forbid it
            os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))


def _serve(urgency: Urgency, pipe: Connection) -> None:
    _give_way(urgency)
    be_killed_first()
    inbox: SimpleQueue[Work[object]] = SimpleQueue()

    def listen() -> None:
        try:
            while True:
                inbox.put(sharing.receive(pipe))
        finally:
            os._exit(0)  # the service has gone, so a job under way is wanted no more

    threading.Thread(target=listen, daemon=True).start()
    while True:
        pipe.send(_result(inbox.get()))


def _result(work: Work[object]) -> object:
    try:
        return work()
    except ZonelockError as error:
        return error
    except Exception as error:
        if is_out_of_memory(error):
            return HostError(f"the design ran {shortage(error)}; {_MEMORY_CURE}")
        return RuntimeError(traceback.format_exc())
