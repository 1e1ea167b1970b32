"""The websocket: frames in; estimates and filters out."""

import asyncio
import contextlib
import logging
import time
from concurrent.futures import ThreadPoolExecutor
from typing import NoReturn

from fastapi import APIRouter, WebSocket, WebSocketDisconnect

from zonelock.control.loop import ControlLoop
from zonelock.errors import NotFoundError, UnavailableError
from zonelock.web.live import LiveRoom
from zonelock.web.registry import Registry
from zonelock_common import protocol
from zonelock_common.errors import ProtocolError

log = logging.getLogger(__name__)
router = APIRouter()

PATIENCE_SECONDS = 10.0
_POLICY_VIOLATION = 1008
_LONGEST_COMPLAINT = 300


class _FarewellError(Exception):
    """The stream cannot go on."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.error = protocol.Error(code, message)


class _Socket:
    def __init__(self, websocket: WebSocket) -> None:
        self._websocket = websocket

    async def receive(self) -> protocol.Message | None:
        event = await self._websocket.receive()
        if event["type"] == "websocket.disconnect":
            raise WebSocketDisconnect
        return protocol.decode(event["bytes"] if event.get("bytes") is not None else "")

    async def send(self, message: protocol.Message) -> None:
        """Nothing is queued for a client that does not read; it is dropped instead."""
        data = protocol.encode(message)
        try:
            async with asyncio.timeout(PATIENCE_SECONDS):
                await self._websocket.send_bytes(data)
        except (TimeoutError, RuntimeError) as error:
            raise WebSocketDisconnect from error

    async def close(self, farewell: protocol.Error) -> None:
        with contextlib.suppress(WebSocketDisconnect, TimeoutError, RuntimeError):
            await self.send(farewell)
            async with asyncio.timeout(PATIENCE_SECONDS):
                await self._websocket.close(_POLICY_VIOLATION, farewell.code)


@router.websocket("/v1/rooms/{name}/stream")
async def stream(websocket: WebSocket, name: str) -> None:
    await websocket.accept()
    socket = _Socket(websocket)
    farewell = None
    try:
        room = await _greet(socket, websocket.app.state.registry, name)
        await _Session(socket, room).run()
    except* _FarewellError as raised:
        farewell = next(e.error for e in raised.exceptions if isinstance(e, _FarewellError))
    except* WebSocketDisconnect:
        pass
    except* Exception:
        log.exception("the stream of room %r failed", name)
        farewell = protocol.Error("internal", "the service failed on this stream; see its log")
    if farewell:
        await socket.close(farewell)


async def _greet(socket: _Socket, registry: Registry, name: str) -> LiveRoom:
    try:
        async with asyncio.timeout(PATIENCE_SECONDS):
            hello = await socket.receive()
    except (TimeoutError, ProtocolError) as error:
        raise _FarewellError("bad_hello", f"expected hello: {str(error) or 'none came'}") from error
    if not isinstance(hello, protocol.Hello):
        raise _FarewellError("bad_hello", "the first message must be hello")
    if hello.protocol != protocol.PROTOCOLS[0]:
        raise _FarewellError(
            "bad_hello",
            f"protocol is {hello.protocol}, but this service speaks {protocol.PROTOCOLS[0]}",
        )
    try:
        room = registry.get(name)
    except NotFoundError as error:
        raise _FarewellError("unknown_room", str(error)) from error
    except UnavailableError as error:
        raise _FarewellError("room_failed", str(error)) from error
    if hello.wait_turn and room.client:
        raise _FarewellError("room_busy", "another client controls this room")
    return room


class _Session:
    def __init__(self, socket: _Socket, room: LiveRoom) -> None:
        self._socket, self._room = socket, room
        self._client = room.admit()
        self._loop = ControlLoop(room.setup.shape)
        # A thread of its own, so that no stream waits behind another's frames.
        self._worker = ThreadPoolExecutor(1, "frames")

    async def run(self) -> None:
        room, shape = self._room, self._loop.playback.shape
        log.info("room %r: a client connected", room.name)
        try:
            rate = room.setup.responses.sample_rate
            await self._socket.send(
                protocol.Welcome(rate, shape.frame_length, shape.speakers, shape.microphones)
            )
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._tell_news())
                tasks.create_task(self._answer_messages())
        finally:
            room.release(self._client)
            self._worker.shutdown(wait=False)
            log.info("room %r: a client left", room.name)

    async def _tell_news(self) -> NoReturn:
        sent, reported = None, None
        while True:
            await self._client.news.wait()
            self._client.news.clear()
            if farewell := self._client.farewell:
                raise _FarewellError(farewell.code, farewell.message)
            design, error = self._room.design, self._room.error
            if design and design is not sent:
                sent, self._client.complaint = design, None
                key = self._loop.playback.offer(design.coefficients)
                await self._socket.send(protocol.Filters(key, design.speed, design.coefficients))
            if error and error != reported:
                await self._socket.send(protocol.Error("design_failed", error))
            reported = error

    async def _answer_messages(self) -> NoReturn:
        while True:
            try:
                message = await self._socket.receive()
                if isinstance(message, protocol.Frame):
                    await self._answer(message)
                elif isinstance(message, protocol.Error):
                    self._take_complaint(message.message[:_LONGEST_COMPLAINT])
                else:
                    raise ProtocolError("the message's type is not one expected now; send a frame")
            except ProtocolError as error:
                await self._socket.send(protocol.Error("bad_message", str(error)))
            # A flood that is already buffered would otherwise never let other rooms run.
            await asyncio.sleep(0)

    def _take_complaint(self, complaint: str) -> None:
        if self._client.complaint is None:
            log.warning("room %r: the client says %r", self._room.name, complaint)
        self._client.complaint = complaint

    async def _answer(self, frame: protocol.Frame) -> None:
        room, began = self._room, time.perf_counter()
        last_speed = room.setup.responses.sound_speed if room.speed is None else room.speed
        with room.queue.right_of_way():
            estimate = await asyncio.get_running_loop().run_in_executor(
                self._worker, self._loop.process, frame, room.setup.model, last_speed
            )
        self._client.estimate, self._client.dropouts = estimate, self._loop.dropouts
        if room.client is self._client:
            room.observe(estimate, self._loop.misfit, time.perf_counter() - began)
        await self._socket.send(
            protocol.Estimate(
                start=frame.start,
                status="held" if estimate.hold else "tracking",
                speed=estimate.speed,
                temperature=room.temperature(estimate.speed),
                confidence=estimate.confidence,
                latency=estimate.latency,
                reason=estimate.hold.reason if estimate.hold else None,
            )
        )
