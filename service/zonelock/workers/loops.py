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
from zonelock.workers import heap, sharing
from zonelock_common.memory import is_out_of_memory
from zonelock_common.protocol import Frame

# Seconds late from which a frame is hurried. That clears a backlog before any frame is refused,
# which would cost its stream a gap. With fewer, every search would hurry the frames behind it.
_HURRY_SECONDS = 0.12
# Seconds after which a call is passed by those behind it, and between two looks at that. Threads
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
    loops: dict[int, ControlLoop] = {}
    reading, sending = threading.Lock(), threading.Lock()
    busy_since = math.inf

    def run(number: int, stream: int, call: Call) -> None:
        result: Step | Failure | None
        try:
            result = _carry_out(loops, stream, call)
        except Exception as error:
            result = Failure(traceback.format_exc(), is_out_of_memory(error))
        with sending:
            pipe.send((number, result))
        # A new estimator and the first search need far more memory than tracking does.
        if not isinstance(result, Step) or result.filters_due:
            heap.give_back()

    def stand_by() -> None:
        """Answer the calls that the main thread has kept waiting for too long."""
        try:
            while True:
                if time.monotonic() < busy_since + _ALONE_SECONDS or not reading.acquire(False):
                    time.sleep(_LOOK_SECONDS)
                    continue
                message = sharing.receive(pipe) if pipe.poll(_LOOK_SECONDS) else None
                reading.release()
                if message and isinstance(message[2], Open):
                    threading.Thread(target=run, args=message, daemon=True).start()
                elif message:
                    run(*message)
        finally:
            os._exit(0)  # the service has gone, or a call was lost

    threading.Thread(target=stand_by, daemon=True).start()
    while True:
        with reading:
            message = sharing.receive(pipe)
        busy_since = time.monotonic()
        run(*message)
        busy_since = math.inf
        del message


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
