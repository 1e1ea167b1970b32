"""The inside of a frame worker: its streams' control loops, and the calls that reach them."""

import contextlib
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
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

# Frames under way in one worker. With two, one dear frame does not hold up the cheap ones, and the
# next is there when one ends. More would only take turns at the interpreter.
FRAMES_AT_ONCE = 2
# Seconds from its start for which a frame runs alone. Ordinary frames end well within it, and cost
# more when they take turns. One that lasts longer is a search, which the others then pass.
_ALONE_SECONDS = 0.03


@dataclass(frozen=True)
class Open:
    """Start a stream's loop, or give it another estimator."""

    shape: Shape
    responses: RoomResponses
    settings: Settings
    last_speed: float


@dataclass(frozen=True)
class Answer:
    """Answer a frame. `offers` are the filters sent since the last, by id."""

    frame: Frame
    standing: Standing
    offers: dict[int, FloatArray]


@dataclass(frozen=True)
class Close:
    """Forget a stream."""


@dataclass(frozen=True)
class Failure:
    traceback: str
    is_out_of_memory: bool


Call = Open | Answer | Close


class _RightOfWay:
    """Lets a frame wait for the one that began last, until that has had its time alone."""

    def __init__(self) -> None:
        self._queueing, self._has_ended = threading.Lock(), threading.Event()
        self._alone_until = 0.0

    @contextlib.contextmanager
    def take(self) -> Iterator[None]:
        with self._queueing:
            self._has_ended.wait(self._alone_until - time.monotonic())
            self._has_ended = has_ended = threading.Event()
            self._alone_until = time.monotonic() + _ALONE_SECONDS
        try:
            yield
        finally:
            has_ended.set()


def serve_loops(pipe: Connection) -> None:
    """Take (number, stream, call), and send (number, result). A stream makes one call at a time."""
    # A cheap frame would otherwise wait 5 ms, at each of its many calls, for a dear one.
    sys.setswitchinterval(0.001)
    loops: dict[int, ControlLoop] = {}
    sending, right_of_way = threading.Lock(), _RightOfWay()
    frames, openings = ThreadPoolExecutor(FRAMES_AT_ONCE), ThreadPoolExecutor(FRAMES_AT_ONCE)

    def run(number: int, stream: int, call: Call) -> None:
        result: Step | Failure | None
        try:
            with right_of_way.take() if isinstance(call, Answer) else contextlib.nullcontext():
                result = _carry_out(loops, stream, call)
        except Exception as error:
            result = Failure(traceback.format_exc(), is_out_of_memory(error))
        with sending:
            pipe.send((number, result))
        # A new estimator and the first search need far more memory than tracking does.
        if not isinstance(result, Step) or result.filters_due:
            heap.give_back()

    while True:
        number, stream, call = sharing.receive(pipe)
        (openings if isinstance(call, Open) else frames).submit(run, number, stream, call)


def _carry_out(loops: dict[int, ControlLoop], stream: int, call: Call) -> Step | None:
    if isinstance(call, Answer):
        for key, coefficients in call.offers.items():
            loops[stream].offer(coefficients, key)
        return loops[stream].step(call.frame, call.standing)
    if isinstance(call, Close):
        loops.pop(stream, None)
    elif stream in loops:
        loops[stream].use(speed_model(call.responses, call.settings), call.last_speed)
    else:
        model = speed_model(call.responses, call.settings)
        loops[stream] = ControlLoop(call.shape, model, call.last_speed)
    return None
