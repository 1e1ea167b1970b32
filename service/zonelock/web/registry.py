"""All the service's rooms, kept in step with the data directory."""

import asyncio
import logging
import os
import weakref
from collections.abc import Callable
from typing import Any

from zonelock.control.queue import DesignQueue, Urgency
from zonelock.control.setup import Setup, prepare
from zonelock.errors import NotFoundError, StorageError, UnavailableError, ZonelockError
from zonelock.rooms import limits
from zonelock.rooms.responses import RoomResponses
from zonelock.rooms.settings import Settings
from zonelock.rooms.store import Entry, Store
from zonelock.web.live import LiveRoom
from zonelock.web.metrics import Metrics
from zonelock.web.schemas import RoomState

log = logging.getLogger(__name__)

_SAVE_SECONDS = 1.0
# New responses or settings are tried for this long before they are accepted as `designing`.
_TRIAL_SECONDS = 10.0
_MOST_WORKERS = 4


class Registry:
    def __init__(self, store: Store, memory: int) -> None:
        self.store = store
        self.metrics = Metrics(self.states)
        self._memory = memory
        self._queue = DesignQueue(max(2, min(os.cpu_count() or 1, _MOST_WORKERS)))
        self._rooms: dict[str, LiveRoom] = {}
        self._unreadable: dict[str, str] = {}
        self._locks: weakref.WeakValueDictionary[tuple[str, str], asyncio.Lock] = (
            weakref.WeakValueDictionary()
        )
        self._saver: asyncio.Task[None] | None = None
        self._is_closing = asyncio.Event()

    async def open(self) -> None:
        for name in self.store.names():
            try:
                stored = await asyncio.to_thread(self.store.load, name)
                setup = await self._prepare(name, stored.responses, stored.settings)
                self._rooms[name] = LiveRoom(name, setup, stored.speed, self._queue, self.metrics)
            except ZonelockError as error:
                self._unreadable[name] = str(error)
                log.error("room %r: %s", name, error)
        self._saver = asyncio.create_task(self._keep_saving())

    async def close(self) -> None:
        self._is_closing.set()
        if self._saver:
            await self._saver
        await asyncio.to_thread(self._queue.close)

    def get(self, name: str) -> LiveRoom:
        if name in self._unreadable:
            raise UnavailableError(self._unreadable[name])
        if name not in self._rooms:
            raise NotFoundError(f"there is no room named {name[:100]!r}; upload it first")
        return self._rooms[name]

    def state(self, name: str) -> RoomState:
        if name in self._unreadable:
            return RoomState(name=name, status="failed", error=self._unreadable[name])
        return self.get(name).state()

    def states(self) -> list[RoomState]:
        return [self.state(name) for name in sorted([*self._rooms, *self._unreadable])]

    def require_place_for(self, name: str) -> None:
        count = len({name, *self._rooms, *self._unreadable})
        limits.require_at_most("the number of rooms", count, limits.ROOMS, "delete one first")

    async def put(self, name: str, responses: RoomResponses, settings: Settings) -> bool:
        """Create or replace a room, and return whether it is new."""
        async with self._lock("change", name):
            setup = await self._prepare(name, responses, settings)

            def write() -> None:
                if name in self._unreadable:
                    self.store.set_aside(name)
                self.store.create(name, responses, settings)

            is_new = name not in self._rooms and name not in self._unreadable

            def install() -> None:
                self._remove(name, "room_replaced", "the room was uploaded again; connect again")
                self._rooms[name] = LiveRoom(name, setup, None, self._queue, self.metrics)

            await self._try_then_commit(name, setup, responses.sound_speed, write, install)
        log.info("room %r was %s", name, "created" if is_new else "replaced")
        return is_new

    async def patch(self, name: str, changes: dict[str, Any]) -> None:
        async with self._lock("change", name):
            room = self.get(name)
            settings = room.setup.settings.changed(changes)
            setup = await self._prepare(name, room.setup.responses, settings, room.setup)
            speed = room.present_speed
            await self._try_then_commit(
                name,
                setup,
                None if setup.designer is room.setup.designer else speed,
                lambda: self.store.save_settings(name, settings),
                lambda: room.change(setup, speed),
            )
        log.info("room %r has new settings: %s", name, ", ".join(changes))

    async def delete(self, name: str) -> None:
        async with self._lock("change", name), self._lock("file", name):
            self.state(name)
            await asyncio.to_thread(self.store.delete, name)
            self._remove(name, "room_deleted", "the room was deleted")
            self.metrics.forget(name)
        log.info("room %r was deleted", name)

    async def history(self, name: str, after: int, limit: int) -> list[tuple[int, Entry]]:
        await self._save(self.get(name))
        async with self._lock("file", name):
            self.get(name)
            return await asyncio.to_thread(self.store.history, name, after, limit)

    def _lock(self, purpose: str, name: str) -> asyncio.Lock:
        return self._locks.setdefault((purpose, name), asyncio.Lock())

    def _spare_memory(self, name: str) -> int:
        others = (room.setup.memory for other, room in self._rooms.items() if other != name)
        return self._memory - sum(others)

    async def _prepare(
        self, name: str, responses: RoomResponses, settings: Settings, before: Setup | None = None
    ) -> Setup:
        return await asyncio.to_thread(
            prepare, responses, settings, self._spare_memory(name), before
        )

    async def _try_then_commit(
        self,
        name: str,
        setup: Setup,
        speed: float | None,
        write: Callable[[], None],
        install: Callable[[], None],
    ) -> None:
        """A change for which no filters can be designed, or that cannot be stored, is no change."""
        try:
            if speed is not None:
                future = self._queue.submit(name, setup.designer, speed, Urgency.ASKED)
                trial = asyncio.wrap_future(future)
                # Once accepted, the room reports a late failure itself.
                trial.add_done_callback(lambda done: done.cancelled() or done.exception())
                await asyncio.wait([trial], timeout=_TRIAL_SECONDS)
                if trial.done():
                    trial.result()
            # One commit at a time, so that two uploads cannot pass a limit together.
            async with self._lock("commit", ""), self._lock("file", name):
                self.require_place_for(name)
                cure = "another room has just taken the rest"
                limits.require_memory("the room", setup.memory, self._spare_memory(name), cure)
                await asyncio.to_thread(write)
                install()
        except BaseException:
            if speed is not None:
                self._queue.abandon(setup.designer)
            raise

    def _remove(self, name: str, code: str, message: str) -> None:
        self._unreadable.pop(name, None)
        if room := self._rooms.pop(name, None):
            room.retire(code, message)

    async def _keep_saving(self) -> None:
        closing = asyncio.create_task(self._is_closing.wait())
        while not closing.done():
            await asyncio.wait([closing], timeout=_SAVE_SECONDS)
            await asyncio.gather(*map(self._save, list(self._rooms.values())))

    async def _save(self, room: LiveRoom) -> None:
        async with self._lock("file", room.name):
            if not room.unsaved or self._rooms.get(room.name) is not room:
                return
            entries = list(room.unsaved)
            room.unsaved.clear()
            try:
                await asyncio.to_thread(self.store.record, room.name, room.speed, entries)
                room.storage_warning = None
            except StorageError as error:
                if room.storage_warning is None:
                    log.error("room %r: %s", room.name, error)
                room.storage_warning = str(error)
                entries += room.unsaved
                room.unsaved.clear()
                room.unsaved.extend(entries)
