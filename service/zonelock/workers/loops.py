"""The inside of a frame worker: its streams' control loops, and the calls that reach them."""

import sys
import threading
import traceback
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from multiprocessing.connection import Connection

from zonelock.acoustics.arrays import FloatArray
from zonelock.control.estimators import speed_model
from zonelock.control.loop import ControlLoop, Standing, Step
from zonelock.control.playback import Shape
from zonelock.rooms.responses import RoomResponses
from zonelock.rooms.settings import Settings
from zonelock_common.protocol import Frame

# Frames under way in one worker. With two, one dear frame does not hold up the cheap ones, and the
# next is there when one ends. More would only take turns at the interpreter.
FRAMES_AT_ONCE = 2
# Seconds for which a frame lets the one before it run alone. Ordinary frames end well within it,
# and cost more when they take turns; a dear one then holds up the next no longer than this.
_ALONE_SECONDS = 0.05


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


Call = Open | Answer | Close


def serve_loops(pipe: Connection) -> None:
    """Take (number, stream, call), and send (number, result). A stream makes one call at a time."""
    # A cheap frame would otherwise wait 5 ms, at each of its many calls, for a dear one.
    sys.setswitchinterval(0.001)
    loops: dict[int, ControlLoop] = {}
    sending, alone = threading.Lock(), threading.Lock()
    frames, openings = ThreadPoolExecutor(FRAMES_AT_ONCE), ThreadPoolExecutor(FRAMES_AT_ONCE)

    def run(number: int, stream: int, call: Call) -> None:
        result: Step | Failure | None
        is_alone = isinstance(call, Answer) and alone.acquire(timeout=_ALONE_SECONDS)
        try:
            result = _carry_out(loops, stream, call)
        except Exception:
            result = Failure(traceback.format_exc())
        if is_alone:
            alone.release()
        with sending:
            pipe.send((number, result))

    while True:
        number, stream, call = pipe.recv()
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
