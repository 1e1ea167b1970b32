"""The websocket that carries a room's stream."""

import asyncio
import contextlib
import logging

from fastapi import APIRouter, WebSocket, WebSocketDisconnect

from zonelock.runtime.session import PATIENCE_SECONDS, FarewellError, run_session
from zonelock_common import protocol
from zonelock_common.memory import CURE, is_out_of_memory

log = logging.getLogger(__name__)
router = APIRouter()

_FAILED = "the service failed on this stream; see its log"
_NO_MEMORY = f"the service ran out of memory on this stream; {CURE}"

_POLICY_VIOLATION = 1008


class _Socket:
    """A websocket as a session's `Connection`."""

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
        await run_session(socket, websocket.app.state.registry, name)
    except* FarewellError as raised:
        farewell = next(e.error for e in raised.exceptions if isinstance(e, FarewellError))
    except* WebSocketDisconnect:
        pass
    except* Exception as raised:
        log.exception("the stream of room %r failed", name)
        farewell = protocol.Error("internal", _NO_MEMORY if is_out_of_memory(raised) else _FAILED)
    if farewell:
        await socket.close(farewell)
