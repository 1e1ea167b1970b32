"""The inside of a frame worker: its streams' control loops, and the calls that reach them."""

import math
import os
import sys
import threading
import time
import traceback
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection

from zonelock.acoustics.arrays import FloatArray
from zonelock.control.estimators import speed_model
from zonelock.control.loop import ControlLoop, Standing, Step
from zonelock.control.playback import Shape
from zonelock.rooms.responses import RoomResponses
from zonelock.rooms.settings import Settings
from zonelock.workers import sharing
from zonelock_common import heap
from zonelock_common.memory import is_out_of_memory
from zonelock_common.protocol import Frame

# Seconds late from which a frame is hurried. That clears a backlog before any frame is refused,
# which would cost its stream a gap. With fewer, every search would hurry the frames behind it.
_HURRY_SECONDS = 0.12
# Seconds after which a call is passed by those behind it, and between two looks for them. Threads
# that take turns at the interpreter slow each other down, so an ordinary search is let finish.
_ALONE_SECONDS, _LOOK_SECONDS = 0.2, 0.05


@dataclass(frozen=True)
class Open:
    """Start a stream's loop, or give it another estimator."""

    shape: Shape
    responses: RoomResponses
    settings: Settings
    last_speed: float


@dataclass(frozen=True)
class Answer:
    """Answer a frame. `offers` are the filters sent since the last, by id.

    Attributes:
        arrived: the monotonic time of that; None if the frame is never to be hurried.
    """

    frame: Frame
    standing: Standing
    offers: dict[int, FloatArray]
    arrived: float | None


@dataclass(frozen=True)
class Close:
    """Forget a stream."""


@dataclass(frozen=True)
class Failure:
    traceback: str
    is_out_of_memory: bool


Call = Open | Answer | Close


def serve_loops(pipe: Connection) -> None:
    """Take (number, stream, call), and send (number, result). A stream makes one call at a time."""
    # A cheap frame would otherwise wait 5 ms, at each of its many calls, for a dear one.
    sys.setswitchinterval(0.001)
    desk = _Desk(pipe)
    threading.Thread(target=desk.stand_by, daemon=True).start()
    while True:
        desk.answer_next()


class _Desk:
    """The main thread answers the calls in turn. Another steps in while one of them takes long."""

    def __init__(self, pipe: Connection) -> None:
        self._pipe, self._loops = pipe, dict[int, ControlLoop]()
        self._reading, self._sending = threading.Lock(), threading.Lock()
        self._overdue_at = math.inf

    def answer_next(self) -> None:
        with self._reading:
            message = sharing.receive(self._pipe)
        self._overdue_at = time.monotonic() + _ALONE_SECONDS
        self._answer(*message)
        self._overdue_at = math.inf

    def stand_by(self) -> None:
        try:
            while True:
                self._step_in()
        except (EOFError, ConnectionError):
            pass  # the service has gone
        except Exception:
            traceback.print_exc()
        finally:
            os._exit(0)  # a call may be lost, and another worker can take over

    def _step_in(self) -> None:
        early = self._overdue_at - time.monotonic()
        if early > 0 or not self._reading.acquire(blocking=False):
            time.sleep(min(max(early, _LOOK_SECONDS), _ALONE_SECONDS))
            return
        message = sharing.receive(self._pipe) if self._pipe.poll(_LOOK_SECONDS) else None
        self._reading.release()
        if message and isinstance(message[2], Open):
            threading.Thread(target=self._answer, args=message, daemon=True).start()
        elif message:
            self._answer(*message)

    def _answer(self, number: int, stream: int, call: Call) -> None:
        result: Step | Failure | None
        try:
            result = _carry_out(self._loops, stream, call)
        except Exception as error:
            result = Failure(traceback.format_exc(), is_out_of_memory(error))
        with self._sending:
            self._pipe.send((number, result))
        # A new estimator and the first search need far more memory than tracking does.
        if not isinstance(result, Step) or result.filters_due:
            heap.give_back()


def _carry_out(loops: dict[int, ControlLoop], stream: int, call: Call) -> Step | None:
    if isinstance(call, Answer):
        for key, coefficients in call.offers.items():
            loops[stream].offer(coefficients, key)
        is_late = call.arrived is not None and time.monotonic() > call.arrived + _HURRY_SECONDS
        return loops[stream].step(call.frame, replace(call.standing, is_hurried=is_late))
    if isinstance(call, Close):
        loops.pop(stream, None)
    elif stream in loops:
        loops[stream].use(speed_model(call.responses, call.settings), call.last_speed)
    else:
        model = speed_model(call.responses, call.settings)
        loops[stream] = ControlLoop(call.shape, model, call.last_speed)
    return None
