"""Control loops in worker processes, as the event loop sees them."""

import asyncio
import contextlib
import itertools
import logging
import queue
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

from zonelock.acoustics.arrays import FloatArray
from zonelock.acoustics.tracking.estimate import Estimate, Hold
from zonelock.control.loop import Standing, Step
from zonelock.control.playback import SentFilters, Shape, check_frame
from zonelock.control.setup import Setup
from zonelock.workers.loops import Answer, Call, Close, Failure, Open, serve_loops
from zonelock.workers.process import NoWorkerError, Worker, WorkerDiedError
from zonelock.workers.turns import Turns
from zonelock_common.protocol import Frame

log = logging.getLogger(__name__)

# Seconds after its arrival by which a frame is answered, if only as busy. With fewer, one search
# in a crowded worker passes for overload; with more, the event loop's own delay takes it past 1 s.
_LATEST_SECONDS = 0.75
# Streams that a worker can answer at once: the second passes a first that takes long.
_STREAMS_AT_ONCE = 2
# Frames handed to a worker ahead. With fewer it idles while its answers travel; with more, a frame
# that is waiting there can no longer be refused in time.
_PLACES = 6
# Seconds between two starts in a worker that is behind. With fewer, rooms that all connect at once
# crowd out those that have locked; with more, the last is slow to begin.
_START_SECONDS = 0.6
# Seconds that a new stream waits for its turn to start, and between two looks at whether it may.
_TURN_SECONDS, _LOOK_SECONDS = 3.0, 0.02
# Seconds that a frame waits for its estimator to be built. A client gives up after 10.
_OPENING_SECONDS = 4.0
# A worker that takes this many seconds over one frame is taken to hang.
_HUNG_SECONDS = 30.0


class _FrameWorker:
    """One process. Threads carry its pipe, so that a stalled one never blocks the event loop."""

    def __init__(self, on_death: Callable[["_FrameWorker"], None]) -> None:
        self.streams: set[int] = set()
        self.places, self.turns = asyncio.Semaphore(_PLACES), Turns()
        self.is_dead, self.start_failure = False, ""
        self._on_death, self._loop = on_death, asyncio.get_running_loop()
        self._outbox: queue.SimpleQueue[tuple[int, int, Call] | None] = queue.SimpleQueue()
        self._waiting: dict[int, asyncio.Future[Any]] = {}
        self._numbers, self._next_start = itertools.count(), 0.0
        self._worker: Worker | None = None
        threading.Thread(target=self._send, name="to-worker", daemon=True).start()

    @property
    def is_crowded(self) -> bool:
        """Otherwise a stream that is slow is so by its own doing."""
        return len(self.streams) > _STREAMS_AT_ONCE

    def lets_one_start(self) -> bool:
        """A start costs as much as thirty frames, so the streams that play already go first."""
        if self._waiting and self.is_crowded and time.monotonic() < self._next_start:
            return False
        self._next_start = time.monotonic() + _START_SECONDS
        return True

    def call(self, stream: int, call: Call) -> asyncio.Future[Any]:
        """The future gives the call's result, or a WorkerDiedError as its value."""
        future = self._loop.create_future()
        if self.is_dead:
            future.set_result(WorkerDiedError())
        else:
            number = next(self._numbers)
            self._waiting[number] = future
            self._outbox.put((number, stream, call))
        return future

    def end(self) -> None:
        if self.is_dead:
            return
        self.is_dead = True
        self._outbox.put(None)
        if self._worker:
            self._worker.kill()
        for number in list(self._waiting):
            self._settle(number, WorkerDiedError())
        self._on_death(self)

    def _settle(self, number: int, result: object) -> None:
        if (future := self._waiting.pop(number, None)) and not future.done():
            future.set_result(result)

    def _tell_loop(self, callback: Callable[..., None], *arguments: object) -> None:
        with contextlib.suppress(RuntimeError):  # the service has stopped
            self._loop.call_soon_threadsafe(callback, *arguments)

    def _send(self) -> None:
        with self._ending():
            worker = self._worker = Worker(serve_loops)
            threading.Thread(target=self._receive, args=(worker,), daemon=True).start()
            while message := self._outbox.get():
                worker.send(message)
            worker.kill()

    def _receive(self, worker: Worker) -> None:
        with self._ending():
            while True:
                self._tell_loop(self._settle, *worker.receive())

    @contextlib.contextmanager
    def _ending(self) -> Iterator[None]:
        """However one of its threads ends, its streams must go on in another worker."""
        try:
            yield
        except NoWorkerError as error:
            self.start_failure = str(error)
        except WorkerDiedError:
            pass
        finally:
            self._tell_loop(self.end)


class FramePool:
    """Up to `size` workers, each started when a stream first needs it."""

    def __init__(self, size: int, on_death: Callable[[], None] = lambda: None) -> None:
        self._size, self._on_death = size, on_death
        self._workers: list[_FrameWorker] = []
        self._streams, self._start_failure = itertools.count(), ""

    def seat(self) -> tuple[_FrameWorker, int]:
        """Give a stream a number, at the worker that has the fewest."""
        if len(self._workers) < self._size and all(worker.streams for worker in self._workers):
            self._workers.append(_FrameWorker(self._bury))
        worker, stream = min(self._workers, key=lambda one: len(one.streams)), next(self._streams)
        worker.streams.add(stream)
        return worker, stream

    def close(self) -> None:
        workers, self._workers = self._workers, []
        for worker in workers:
            worker.end()

    def _bury(self, worker: _FrameWorker) -> None:
        if worker in self._workers:
            self._workers.remove(worker)
            # While none can start, every frame tries again, and the log would fill the disk.
            if not worker.start_failure:
                log.error("a worker process died; %d streams move to another", len(worker.streams))
            elif worker.start_failure != self._start_failure:
                log.error("%s", worker.start_failure)
            self._start_failure = worker.start_failure
            self._on_death()


class RemoteLoop:
    """One stream's `ControlLoop`, in whichever worker is alive."""

    def __init__(self, pool: FramePool, shape: Shape) -> None:
        self._pool, self._shape = pool, shape
        self._is_answering = False
        # Seconds for which the next frame has waited in its socket, if they come in real time.
        self._behind = 0.0
        self._sent = SentFilters()
        self._playing: set[int | None] = set()
        self._take_seat()

    def _take_seat(self) -> None:
        self._worker, self._stream = self._pool.seat()
        self._opened_for: object = None
        self._last_call: asyncio.Future[Any] | None = None
        self._offered = 0

    def offer(self, coefficients: FloatArray) -> int:
        """Remember filters that are about to be sent, and return their id."""
        return self._sent.add(coefficients, self._playing)

    async def open(self, setup: Setup, last_speed: float, patience: float = _TURN_SECONDS) -> bool:
        """Have the estimator built where it is not, and return whether it is ready."""
        if self._worker.is_dead:
            self._take_seat()
        if self._opened_for != setup.estimation and (not self._last_call or self._last_call.done()):
            deadline = time.monotonic() + patience
            while not self._worker.lets_one_start():
                if time.monotonic() >= deadline:
                    return False
                await asyncio.sleep(_LOOK_SECONDS)
            self._opened_for = setup.estimation
            call = Open(self._shape, setup.responses, setup.settings, last_speed)
            self._last_call = self._worker.call(self._stream, call)
        if self._last_call and not self._last_call.done():
            await asyncio.wait([self._last_call], timeout=_OPENING_SECONDS)
        if not (self._last_call and self._last_call.done()):
            return False
        _checked(self._last_call.result())
        return not self._worker.is_dead and self._opened_for == setup.estimation

    async def step(
        self, frame: Frame, setup: Setup, standing: Callable[[], Standing], last_speed: float
    ) -> Step:
        """Answer a frame, if only by holding `last_speed`.

        Raises:
            ProtocolError: the frame does not fit this stream.
        """
        check_frame(frame, self._shape, self._sent.last_id)
        self._playing = {frame.filter, *(switch.filter for switch in frame.switches)}
        began, step = time.monotonic(), Step(Estimate(last_speed, hold=Hold.BUSY))
        if not self._is_answering:
            if not await self.open(setup, last_speed, patience=_LOOK_SECONDS):
                return Step(Estimate(last_speed, hold=Hold.STARTING))
            began = time.monotonic()
            step = await self._answer(frame, standing, last_speed) or step
        period = self._shape.frame_length / setup.responses.sample_rate
        self._behind = min(
            max(self._behind + time.monotonic() - began - period, 0), _LATEST_SECONDS
        )
        return step

    async def _answer(
        self, frame: Frame, standing: Callable[[], Standing], last_speed: float
    ) -> Step | None:
        """Return None where the worker has no time for the frame."""
        worker, stream, now = self._worker, self._stream, time.monotonic()
        if not worker.turns.may_go(stream, now):
            return None
        is_crowded = worker.is_crowded
        try:
            async with asyncio.timeout(_LATEST_SECONDS - self._behind if is_crowded else None):
                async with asyncio.timeout(worker.turns.patience(stream, now)):
                    await worker.places.acquire()
                sent = self._send(frame, standing(), now - self._behind if is_crowded else None)
                step = _checked(await asyncio.shield(sent))
        except TimeoutError:
            worker.turns.rest(stream, time.monotonic())
            return None
        return step if isinstance(step, Step) else Step(Estimate(last_speed, hold=Hold.STARTING))

    def _send(self, frame: Frame, standing: Standing, arrived: float | None) -> asyncio.Future[Any]:
        """Hand a frame to the worker, in a place that is given back when it is answered."""
        worker = self._worker
        offers = {key: kept for key, kept in self._sent.by_id.items() if key > self._offered}
        self._offered, self._is_answering = self._sent.last_id, True
        watchdog = asyncio.get_running_loop().call_later(_HUNG_SECONDS, worker.end)

        def finish(_: object) -> None:
            self._is_answering = False
            watchdog.cancel()
            worker.places.release()

        self._last_call = worker.call(self._stream, Answer(frame, standing, offers, arrived))
        self._last_call.add_done_callback(finish)
        return self._last_call

    def close(self) -> None:
        worker, stream = self._worker, self._stream
        worker.streams.discard(stream)
        worker.turns.leave(stream)
        if self._last_call:
            self._last_call.add_done_callback(lambda _: worker.call(stream, Close()))


def _checked(result: object) -> object:
    if isinstance(result, Failure):
        kind = MemoryError if result.is_out_of_memory else RuntimeError
        raise kind(f"the control loop failed in its worker:\n{result.traceback}")
    return result
