"""All the service's rooms, kept in step with the data directory. `editor` changes them."""

import asyncio
import contextlib
import gc
import logging
import shutil
import time
import unicodedata
import weakref
from collections.abc import Callable, Iterator
from typing import Any, Concatenate, ParamSpec, TypeVar

from zonelock.control.room import Room
from zonelock.control.setup import Setup, prepare
from zonelock.errors import NotFoundError, StorageError, UnavailableError, ZonelockError
from zonelock.files import footprint
from zonelock.rooms import limits
from zonelock.rooms.responses import RoomResponses
from zonelock.rooms.settings import Settings
from zonelock.runtime import saving, stored_mixer
from zonelock.runtime.capacity import Capacity
from zonelock.runtime.live import LiveRoom
from zonelock.runtime.metrics import Metrics, Reading
from zonelock.runtime.prediction import Predictions
from zonelock.runtime.schemas import RoomState
from zonelock.runtime.state import describe
from zonelock.store import Store
from zonelock.workers.designs import DesignProcess
from zonelock.workers.frames import FramePool
from zonelock.workers.host import available_memory
from zonelock.workers.queue import DesignQueue
from zonelock.workers.sharing import shared
from zonelock_common.memory import is_out_of_memory, shortage

log = logging.getLogger(__name__)
P = ParamSpec("P")
T = TypeVar("T")

# Seconds between two looks at which rooms are due to be saved.
_LOOK_SECONDS = 1.0
# Rooms saved in that time. Each save flushes the disk several times, so more rooms take turns.
_SAVES_AT_ONCE = 8
# Seconds by which a deleted room's file may outstay its time.
_PURGE_SECONDS = 3600.0


class Registry:
    def __init__(self, store: Store, memory: int | None, workers: int | None) -> None:
        """Without `memory` or `workers`, it takes what fits the host."""
        self.capacity = Capacity.of_host(memory, workers)
        cores = self.capacity.workers
        self.store = store
        self.metrics = Metrics(self._readings, store.directory)
        self.queue = DesignQueue(cores, DesignProcess)
        self.frames = FramePool(cores, self.metrics.worker_deaths.inc)
        self.predictions = Predictions()
        self.rooms: dict[str, LiveRoom] = {}
        self.unreadable: dict[str, str] = {}
        # Those of them whose file is at fault, and not a limit of this service.
        self.damaged: set[str] = set()
        self._reopening: set[str] = set()
        self._locks: weakref.WeakValueDictionary[tuple[str, str], asyncio.Lock] = (
            weakref.WeakValueDictionary()
        )
        self._saver: asyncio.Task[None] | None = None
        self._is_closing = asyncio.Event()

    async def open(self) -> None:
        shutil.rmtree(self.store.scratch, ignore_errors=True)
        self.capacity.announce()
        for name in self.store.names():
            try:
                await self._open_room(name)
            except Exception as error:
                if is_out_of_memory(error):
                    self.unreadable[name] = (
                        f"the service ran {shortage(error)} while opening this room, whose file is "
                        "unharmed; give the service more memory or delete a room, and restart it"
                    )
                elif isinstance(error, ZonelockError):
                    self.unreadable[name] = str(error)
                    if isinstance(error, StorageError):
                        self.damaged.add(name)
                else:
                    raise
                log.error("room %r: %s", name, self.unreadable[name])
        self._saver = asyncio.create_task(self._keep_saving())

    async def close(self) -> None:
        self._is_closing.set()
        if self._saver:
            await self._saver
        self.frames.close()
        await asyncio.to_thread(self.queue.close)

    def __contains__(self, name: str) -> bool:
        return name in self.rooms or name in self.unreadable

    def get(self, name: str) -> LiveRoom:
        if name in self.unreadable:
            raise UnavailableError(self.unreadable[name])
        if name not in self.rooms:
            raise NotFoundError(f"there is no room named {name[:100]!r}; upload it first")
        return self.rooms[name]

    def state(self, name: str) -> RoomState:
        if name in self.unreadable:
            return RoomState(name=name, status="failed", error=self.unreadable[name])
        live = self.get(name)
        warnings = [live.storage_warning or "", *live.notices, *self._lookalikes(name)]
        return describe(name, live.room, live.records, filter(None, warnings))

    def states(self) -> list[RoomState]:
        return [self.state(name) for name in sorted([*self.rooms, *self.unreadable])]

    def require_place_for(self, name: str) -> None:
        count = len({name, *self.rooms, *self.unreadable})
        limits.require_at_most("the number of rooms", count, limits.ROOMS, "delete one first")

    def spare_memory(self, name: str) -> int:
        """Bytes that a room may take. It can always keep what it has."""
        taken = {other: live.room.setup.memory for other, live in self.rooms.items()}
        own, capacity = taken.pop(name, 0), self.capacity
        limit = capacity.stored_memory if name in self._reopening else capacity.room_memory
        return max(limit - sum(taken.values()), own)

    async def require_copies(self, what: str, name: str, size: int | None = None) -> None:
        """Refuse to copy `size` bytes, or all of a room's responses, if the host cannot bear it."""
        if size is None:
            size = self.get(name).room.setup.responses.nbytes
        footprint.require_copies(what, size, await asyncio.to_thread(available_memory))

    @contextlib.contextmanager
    def reopening(self, name: str) -> Iterator[None]:
        """Within the block, the room is held to the memory limit for stored rooms."""
        self._reopening.add(name)
        try:
            yield
        finally:
            self._reopening.discard(name)

    async def prepare(
        self, name: str, responses: RoomResponses, settings: Settings, *earlier: Setup
    ) -> Setup:
        spare = self.spare_memory(name)
        responses = await asyncio.to_thread(shared, responses)
        return await asyncio.to_thread(prepare, responses, settings, spare, *earlier)

    def install(self, name: str, room: Room, records: dict[str, Any]) -> LiveRoom:
        self.remove(name, "room_replaced", "the room was uploaded again; connect again")
        self.rooms[name] = LiveRoom(name, room, self.queue, self.metrics, records)
        return self.rooms[name]

    def remove(self, name: str, code: str, message: str) -> None:
        self.unreadable.pop(name, None)
        self.damaged.discard(name)
        if live := self.rooms.pop(name, None):
            live.carry_out(live.room.retire(code, message))
            # Its ended stream refers to it in a cycle, which Python alone may leave for hours.
            asyncio.get_running_loop().call_later(_LOOK_SECONDS, gc.collect)

    def lock(self, purpose: str, name: str) -> asyncio.Lock:
        return self._locks.setdefault((purpose, name), asyncio.Lock())

    async def read(
        self, method: Callable[Concatenate[str, P], T], name: str, *more: P.args, **named: P.kwargs
    ) -> T:
        """Call one of the store's methods on a room. It sees only what has been saved."""
        async with self.lock("file", name):
            self.get(name)
            return await asyncio.to_thread(method, name, *more, **named)

    async def save(self, name: str, *, is_last: bool = False) -> None:
        """Store all that the room of this name has done, if there is one."""
        async with self.lock("file", name):
            await self.save_locked(name, is_last=is_last)

    async def save_locked(self, name: str, *, is_last: bool = False) -> None:
        """The same, for a caller that holds the lock of the room's file."""
        if live := self.rooms.get(name):
            await saving.save(self.store, live, time.monotonic(), is_last=is_last)

    async def save_due(self, now: float) -> None:
        """Save the rooms for which it is time. `now` is in monotonic seconds."""

        def is_due(live: LiveRoom) -> bool:
            return live.unsaved.is_due(now, is_promised=live.has_unsaved_controls)

        async def save(live: LiveRoom) -> None:
            async with self.lock("file", live.name):
                if self.rooms.get(live.name) is live and is_due(live):
                    await saving.save(self.store, live, now, is_routine=True)

        due = sorted(filter(is_due, self.rooms.values()), key=lambda live: live.unsaved.saved_at)
        await asyncio.gather(*map(save, due[:_SAVES_AT_ONCE]))

    async def _open_room(self, name: str) -> None:
        stored = await asyncio.to_thread(self.store.load, name)
        with self.reopening(name):
            setup = await self.prepare(name, stored.responses, stored.settings)
        room = Room(setup, stored.speed, stored_mixer.from_store(stored, setup.lineup))
        self.install(name, room, stored.records)

    async def _keep_saving(self) -> None:
        closing, next_purge = asyncio.create_task(self._is_closing.wait()), 0.0
        while not closing.done():
            await asyncio.wait([closing], timeout=_LOOK_SECONDS)
            try:
                await self.save_due(time.monotonic())
                if time.monotonic() >= next_purge:
                    next_purge = time.monotonic() + _PURGE_SECONDS
                    await asyncio.to_thread(self.store.purge)
            # Were this task to end, no room would be saved again.
            except Exception as error:
                if not (isinstance(error, StorageError) or is_out_of_memory(error)):
                    log.exception("the rooms could not be saved")
        await asyncio.gather(*(self.save(name, is_last=True) for name in self.rooms))

    def _lookalikes(self, name: str) -> Iterator[str]:
        for other in self.rooms:
            if other != name and _as_seen(other) == _as_seen(name):
                yield (
                    f"the name {name!a} looks like that of the room {other!a}, but they differ in "
                    "outer spaces or Unicode form, so they are two rooms; delete the wrong one"
                )

    def _readings(self) -> Iterator[Reading]:
        for state in self.states():
            if live := self.rooms.get(state.name):
                age = time.monotonic() - live.estimated_at
                yield Reading(state, age, live.storage_warning is not None)
            else:
                yield Reading(state)


def _as_seen(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip()
