"""One connection, from its welcome on: frames go out, and filters and estimates come back."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Callable
from typing import NoReturn, Protocol

from websockets.asyncio.client import ClientConnection

from zonelock_client.dsp.filters import RoomFormat, SafeFilters
from zonelock_client.dsp.tap import Tap
from zonelock_client.link.framer import Framer
from zonelock_common import protocol
from zonelock_common.errors import ServiceError, UnsafeFiltersError

log = logging.getLogger(__name__)

PATIENCE_SECONDS = 10.0
# Audio sent but not yet answered, and audio waiting behind it. Anything older is dropped.
_IN_FLIGHT_SECONDS = 1.0
_BACKLOG_SECONDS = 2.0
# Waking costs as much CPU as several blocks of audio, so the link sleeps until a frame should be
# whole, and this much longer for the block that completes it.
_GRACE_SECONDS = 0.025
_LONGEST_SLEEP_SECONDS = 0.5


class Player(Protocol):
    """What the link needs of the daemon. It is called on the link's thread."""

    @property
    def tap(self) -> Tap | None: ...

    def take_filters(self, room: RoomFormat, message: protocol.Filters) -> SafeFilters:
        """Raises UnsafeFiltersError if it will not play them."""

    def take_controls(self, controls: protocol.Controls | None) -> None: ...

    def take_estimate(self, estimate: protocol.Estimate) -> None: ...


class Session:
    def __init__(
        self,
        socket: ClientConnection,
        welcome: protocol.Welcome,
        player: Player,
        on_error: Callable[[protocol.Error], None],
    ) -> None:
        self._socket, self._player, self._on_error = socket, player, on_error
        self._room = RoomFormat(welcome.sample_rate, welcome.speakers, welcome.microphones)
        self._framer = Framer(self._room, welcome.frame_length, welcome.programmes)
        frame_rate = welcome.sample_rate / welcome.frame_length
        self._backlog: deque[protocol.Frame] = deque(
            maxlen=max(2, round(_BACKLOG_SECONDS * frame_rate))
        )
        self._most_in_flight = max(2, _IN_FLIGHT_SECONDS * frame_rate)
        self._unanswered = 0
        self._last_heard = time.monotonic()
        self._may_send = asyncio.Event()
        self._has_controls = False

    async def run(self) -> None:
        """Ends only by raising."""
        async with asyncio.TaskGroup() as tasks:
            for job in (self._gather, self._send, self._receive):
                tasks.create_task(job())

    async def _gather(self) -> NoReturn:
        rate, last = self._room.sample_rate, time.monotonic()
        if tap := self._player.tap:
            tap.skip()
        while True:
            now, tap = time.monotonic(), self._player.tap
            pieces = tap.drain() if tap else []
            for played in pieces:
                self._backlog.extend(self._framer.add(played))
            if self._backlog:
                self._may_send.set()
            if self._unanswered and now - self._last_heard > PATIENCE_SECONDS:
                raise ServiceError("it has stopped answering")
            # A simulated device may run faster than real time.
            arrived = sum(len(played.disturbed) for played in pieces)
            pace = max(rate, arrived / max(now - last, _GRACE_SECONDS))
            last = now
            due = self._framer.missing / pace + _GRACE_SECONDS
            await asyncio.sleep(min(due, _LONGEST_SLEEP_SECONDS))

    async def _send(self) -> NoReturn:
        while True:
            await self._may_send.wait()
            self._may_send.clear()
            while self._backlog and self._unanswered < self._most_in_flight:
                if not self._unanswered:
                    self._last_heard = time.monotonic()
                self._unanswered += 1
                await self._socket.send(protocol.encode(self._backlog.popleft()))

    async def _receive(self) -> NoReturn:
        while True:
            message = protocol.decode(await self._socket.recv())
            self._last_heard = time.monotonic()
            if isinstance(message, protocol.Estimate):
                self._note_answer()
                self._player.take_estimate(message)
            elif isinstance(message, protocol.Controls):
                self._has_controls = True
                self._player.take_controls(message)
            elif isinstance(message, protocol.Filters):
                await self._take_filters(message)
            elif isinstance(message, protocol.Error):
                if message.code == "bad_message":
                    self._note_answer()
                self._on_error(message)

    async def _take_filters(self, message: protocol.Filters) -> None:
        if not self._has_controls:
            # They come before the first filters. A service without them could never lift a mute.
            self._player.take_controls(None)
        try:
            self._framer.ids[self._player.take_filters(self._room, message)] = message.id
        except UnsafeFiltersError as error:
            log.error("%s", error)
            await self._socket.send(protocol.encode(protocol.Error("filters_refused", str(error))))

    def _note_answer(self) -> None:
        self._unanswered = max(0, self._unanswered - 1)
        if self._backlog:
            self._may_send.set()
