"""Keeps a connection to the service. Playback never waits for it."""

import asyncio
import contextlib
import logging
import threading
from concurrent.futures import Future
from typing import NoReturn

from websockets.asyncio.client import connect
from websockets.exceptions import InvalidStatus, WebSocketException

from zonelock_client.link.session import PATIENCE_SECONDS, Player, Session
from zonelock_common import protocol
from zonelock_common.errors import ClientError, ProtocolError, ServiceError
from zonelock_common.service import Service

log = logging.getLogger(__name__)

_RETRY_SECONDS = (0.2, 0.5, 1.0, 2.0)


class Link:
    """Sends what was played, and hands on what comes back, on a thread of its own."""

    def __init__(self, service: Service, room: str, player: Player) -> None:
        self._service, self._url, self._player = service, service.stream_url(room), player
        self._stopped: Future[None] = Future()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._run()), daemon=True)
        self._failures = 0
        self._complaint = ""
        self._was_replaced = False

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopped.set_result(None)
        self._thread.join(timeout=2)

    async def _run(self) -> None:
        task = asyncio.create_task(self._keep_connected())
        await asyncio.wrap_future(self._stopped)
        task.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await task

    async def _keep_connected(self) -> NoReturn:
        while True:
            try:
                # The newest first, each time, since the service may have been upgraded meanwhile.
                for version in reversed(protocol.PROTOCOLS):
                    await self._connect(version)
            except* (OSError, WebSocketException, ClientError) as errors:
                self._complain(f"no link to the service: {_explain(errors.exceptions[0])}")
            except* Exception:
                log.exception("the link failed")
            await asyncio.sleep(_RETRY_SECONDS[min(self._failures, len(_RETRY_SECONDS) - 1)])
            self._failures += 1

    async def _connect(self, version: int) -> None:
        """Return if the service does not know this protocol but may know an older one."""
        async with connect(
            self._url,
            additional_headers=self._service.headers,
            ssl=self._service.tls(),
            proxy=None,
            compression=None,
            max_size=protocol.MAX_MESSAGE_BYTES,
            open_timeout=5,
            ping_interval=5,
            ping_timeout=PATIENCE_SECONDS,
            close_timeout=1,
        ) as socket:
            # Two daemons on one room would otherwise take it from each other for ever.
            hello = protocol.Hello(version, wait_turn=self._was_replaced, controls=True)
            await socket.send(protocol.encode(hello))
            welcome = protocol.decode(await asyncio.wait_for(socket.recv(), PATIENCE_SECONDS))
            if isinstance(welcome, protocol.Error):
                if welcome.code == "bad_hello" and version > protocol.PROTOCOLS[0]:
                    return
                raise ServiceError(welcome.message)
            if not (
                isinstance(welcome, protocol.Welcome)
                and welcome.frame_length
                and welcome.sample_rate
                and (welcome.programmes or 0) <= protocol.MAX_PROGRAMMES
            ):
                raise ProtocolError("it did not answer hello with a valid welcome")
            log.info("connected to %s with protocol %d", self._url, version)
            self._failures, self._complaint, self._was_replaced = 0, "", False
            await Session(socket, welcome, self._player, self._take_error).run()

    def _take_error(self, error: protocol.Error) -> None:
        self._was_replaced |= error.code == "replaced"
        self._complain(f"the service says: {error.message}")

    def _complain(self, complaint: str) -> None:
        if complaint != self._complaint:
            log.warning("%s", complaint)
        self._complaint = complaint


def _explain(error: BaseException) -> str:
    if isinstance(error, InvalidStatus) and error.response.status_code == 401:
        return "it wants a valid token; set ZONELOCK_TOKEN"
    return str(error) or "it does not answer"
