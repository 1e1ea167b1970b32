"""The connection to the service. Playback never waits for it."""

import asyncio
import contextlib
import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import NoReturn

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import InvalidStatus, WebSocketException

from zonelock_client.dsp.engine import Played
from zonelock_client.dsp.filters import RoomFormat, SafeFilters
from zonelock_client.link.framer import Framer
from zonelock_common import protocol
from zonelock_common.errors import ClientError, ProtocolError, ServiceError, UnsafeFiltersError
from zonelock_common.service import Service

log = logging.getLogger(__name__)

_RETRY_SECONDS = (0.2, 0.5, 1.0, 2.0)
_PATIENCE_SECONDS = 10.0
_POLL_SECONDS = 0.04
# Audio sent but not yet answered, and audio waiting behind it. Anything older is dropped.
_IN_FLIGHT_SECONDS = 1.0
_BACKLOG_SECONDS = 2.0


class Link:
    """Sends what was played, and hands on what comes back, on a thread of its own."""

    def __init__(
        self,
        service: Service,
        room: str,
        played: deque[Played],
        on_filters: Callable[[RoomFormat, protocol.Filters], SafeFilters],
        on_estimate: Callable[[protocol.Estimate], None],
    ) -> None:
        self._service, self._url = service, service.stream_url(room)
        self._played, self._on_filters, self._on_estimate = played, on_filters, on_estimate
        self._is_stopping = threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._run()), daemon=True)
        self._failures = 0
        self._complaint = ""
        self._was_replaced = False
        self._unanswered = 0
        self._last_heard = 0.0

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._is_stopping.set()
        self._thread.join(timeout=2)

    async def _run(self) -> None:
        task = asyncio.create_task(self._keep_connected())
        while not self._is_stopping.is_set():
            await asyncio.sleep(0.1)
        task.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await task

    async def _keep_connected(self) -> NoReturn:
        while True:
            try:
                await self._connect()
            except* (OSError, WebSocketException, ClientError) as errors:
                self._complain(f"no link to the service: {_explain(errors.exceptions[0])}")
            except* Exception:
                log.exception("the link failed")
            await asyncio.sleep(_RETRY_SECONDS[min(self._failures, len(_RETRY_SECONDS) - 1)])
            self._failures += 1

    async def _connect(self) -> None:
        async with connect(
            self._url,
            additional_headers=self._service.headers,
            ssl=self._service.tls(),
            proxy=None,
            compression=None,
            max_size=protocol.MAX_MESSAGE_BYTES,
            open_timeout=5,
            ping_interval=5,
            ping_timeout=_PATIENCE_SECONDS,
            close_timeout=1,
        ) as socket:
            # Two daemons on one room would otherwise take it from each other for ever.
            await socket.send(protocol.encode(protocol.Hello(wait_turn=self._was_replaced)))
            welcome = protocol.decode(await asyncio.wait_for(socket.recv(), _PATIENCE_SECONDS))
            if isinstance(welcome, protocol.Error):
                raise ServiceError(welcome.message)
            if not (
                isinstance(welcome, protocol.Welcome)
                and welcome.frame_length
                and welcome.sample_rate
            ):
                raise ProtocolError("it did not answer hello with a valid welcome")
            log.info("connected to %s", self._url)
            self._failures, self._complaint, self._was_replaced, self._unanswered = 0, "", False, 0
            room = RoomFormat(welcome.sample_rate, welcome.speakers, welcome.microphones)
            framer = Framer(room, welcome.frame_length)
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._receive(socket, room, framer))
                tasks.create_task(
                    self._send(socket, framer, room.sample_rate / welcome.frame_length)
                )

    async def _send(self, socket: ClientConnection, framer: Framer, frame_rate: float) -> NoReturn:
        backlog: deque[protocol.Frame] = deque(maxlen=max(2, round(_BACKLOG_SECONDS * frame_rate)))
        self._played.clear()
        while True:
            while self._played:
                backlog.extend(framer.add(self._played.popleft()))
            if not self._unanswered:
                self._last_heard = time.monotonic()
            elif time.monotonic() - self._last_heard > _PATIENCE_SECONDS:
                raise ServiceError("it has stopped answering")
            if backlog and self._unanswered < max(2, _IN_FLIGHT_SECONDS * frame_rate):
                self._unanswered += 1
                await socket.send(protocol.encode(backlog.popleft()))
            else:
                await asyncio.sleep(_POLL_SECONDS)

    async def _receive(
        self, socket: ClientConnection, room: RoomFormat, framer: Framer
    ) -> NoReturn:
        while True:
            message = protocol.decode(await socket.recv())
            self._last_heard = time.monotonic()
            if isinstance(message, protocol.Estimate):
                self._unanswered = max(0, self._unanswered - 1)
                self._on_estimate(message)
            elif isinstance(message, protocol.Filters):
                try:
                    framer.ids[self._on_filters(room, message)] = message.id
                except UnsafeFiltersError as error:
                    log.error("%s", error)
                    await socket.send(
                        protocol.encode(protocol.Error("filters_refused", str(error)))
                    )
            elif isinstance(message, protocol.Error):
                self._unanswered = max(0, self._unanswered - (message.code == "bad_message"))
                self._was_replaced |= message.code == "replaced"
                self._complain(f"the service says: {message.message}")

    def _complain(self, complaint: str) -> None:
        if complaint != self._complaint:
            log.warning("%s", complaint)
        self._complaint = complaint


def _explain(error: BaseException) -> str:
    if isinstance(error, InvalidStatus) and error.response.status_code == 401:
        return "it wants a valid token; set ZONELOCK_TOKEN"
    return str(error) or "it does not answer"
