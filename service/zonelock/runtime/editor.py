"""Every change to a room. One that cannot be designed for, or cannot be stored, is no change."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from zonelock.control.room import Room
from zonelock.control.setup import Setup
from zonelock.errors import InputError
from zonelock.rooms.joining import is_joined, join
from zonelock.rooms.parts import Part
from zonelock.rooms.responses import RoomResponses
from zonelock.rooms.settings import Settings
from zonelock.runtime import stored_mixer
from zonelock.runtime.commits import Commits
from zonelock.runtime.conditions import UNCONDITIONAL, Conditions
from zonelock.runtime.previews import Previews
from zonelock.runtime.registry import Registry
from zonelock.runtime.schemas import RoomState
from zonelock.runtime.seats import SeatChange, seat_in, token_record
from zonelock.store import Backup, NameTakenError, StoredRoom, check_name

log = logging.getLogger(__name__)


class Editor:
    def __init__(self, registry: Registry) -> None:
        self._registry, self._store = registry, registry.store
        self._previews = Previews(registry)
        self._commits = Commits(registry, self._previews)

    async def put(
        self,
        name: str,
        responses: RoomResponses,
        changes: dict[str, Any],
        keep_settings: bool,
        conditions: Conditions = UNCONDITIONAL,
    ) -> bool:
        """Create or replace a room, and return whether it is new."""
        registry, notices = self._registry, list[str]()
        async with self._changing(name, conditions):
            keeps = keep_settings and name in registry
            if keeps:
                before = registry.get(name).room.setup
                kept, notices = _carried_over(before, responses)
                settings = kept.changed(changes, responses.listening_zones)
            else:
                settings = Settings.for_zones(changes, responses.listening_zones)
            try:
                setup = await registry.prepare(name, responses, settings)
            except InputError as error:
                if not keeps:
                    raise
                raise type(error)(
                    f"the kept settings do not fit these responses: {error}"
                ) from error

            def write() -> None:
                self._set_aside_unreadable(name)
                self._store.create(name, responses, settings, keep_history=keeps)

            is_new = await self._commits.replace(name, Room(setup, None), write, conditions)
            registry.get(name).notices = [] if "speaker_gains" in changes else notices
        log.info("room %r was %s", name, "created" if is_new else "replaced")
        return is_new

    async def put_backup(
        self,
        name: str,
        backup: Backup,
        changes: dict[str, Any],
        conditions: Conditions = UNCONDITIONAL,
    ) -> bool:
        """As `put`, with the settings, speed and history of a backup."""
        async with self._changing(name, conditions):
            stored = replace(backup.room, settings=_changed(backup.room, changes))
            setup = await self._registry.prepare(name, stored.responses, stored.settings)
            mixer = stored_mixer.from_store(stored, stored_mixer.lineup_of(backup.room, setup))
            if name in self._registry:
                # The room keeps its own controls, and so the record of whose they are.
                records = {
                    k: v for k, v in stored.records.items() if k != stored_mixer.MIXER_RECORD
                }
                stored = replace(stored, records=records)
            else:
                mixer.move_to(setup.lineup)
                controls, records = stored_mixer.to_store(mixer)
                stored = replace(stored, controls=controls, records=stored.records | records)

            def write() -> None:
                self._set_aside_unreadable(name)
                self._store.create_from(name, replace(backup, room=stored))

            room = Room(setup, stored.speed, mixer)
            is_new = await self._commits.replace(name, room, write, conditions, stored.records)
        log.info("room %r was restored from a backup", name)
        return is_new

    async def join(
        self, name: str, part: Part, conditions: Conditions = UNCONDITIONAL, *, adds: bool
    ) -> None:
        """Put new takes into a room, which keeps its settings and history."""
        registry = self._registry
        async with registry.lock("change", name):
            before = registry.get(name).room.setup
            # A client that never got the answer sends the same file again.
            if is_joined(before.responses, part, adds=adds):
                return
            conditions.require_etag(before.etag)
            await registry.require_copies("joining these takes", name)
            # The takes hold the drift, and the rest of the room does not.
            gains, settings = registry.get(name).room.speakers.drift.gains, before.settings
            joined = await asyncio.to_thread(join, before.responses, part, gains, adds=adds)
            setup = await registry.prepare(name, joined.responses, settings)

            def write() -> None:
                self._store.save_part(name, joined.responses, settings, joined.speed)

            await self._commits.replace(name, Room(setup, joined.speed), write, conditions)
            registry.get(name).notices = list(joined.warnings)
        log.info("room %r: %s", name, joined.responses.notes[0])

    async def keep_records(self, name: str, changes: Mapping[str, Any]) -> None:
        """Replace some of a room's records; None removes one. It makes no revision."""
        async with self._registry.lock("file", name):
            live = self._registry.get(name)
            await asyncio.to_thread(self._store.save_records, name, changes)
            live.merge_records(changes)

    async def patch(
        self, name: str, changes: dict[str, Any], conditions: Conditions = UNCONDITIONAL
    ) -> None:
        async with self._changing(name, conditions):
            settings = _changed(self._registry.get(name).room.setup, changes)
            await self._commits.retune(
                name, settings, lambda: self._store.save_settings(name, settings), conditions
            )
        log.info("room %r has new settings: %s", name, ", ".join(changes))

    async def preview(self, name: str, changes: dict[str, Any]) -> RoomState:
        """The state that `patch` would give, once what listeners hear has been worked out."""
        return await self._previews.state(name, changes)

    async def restore(
        self, name: str, revision: int, conditions: Conditions = UNCONDITIONAL
    ) -> None:
        registry = self._registry

        def write() -> None:
            self._store.restore(name, revision)

        async with self._changing(name, conditions):
            size = await registry.read(self._store.revision_bytes, name, revision)
            await registry.require_copies("restoring a revision", name, size)
            stored = await registry.read(self._store.load_revision, name, revision)
            if _are_alike(stored.responses, registry.get(name).room.setup.responses):
                await self._commits.retune(name, stored.settings, write, conditions)
            else:
                setup = await registry.prepare(name, stored.responses, stored.settings)
                await self._commits.replace(name, Room(setup, None), write, conditions)
        log.info("room %r is back at revision %d", name, revision)

    async def turn(self, name: str, changes: dict[str, Any]) -> None:
        """Controls act at once: a mute waits for no design, and works on a full disk."""
        self._registry.get(name).room.mixer.turn(changes)
        await self._play_controls(name)

    async def turn_seat(self, name: str, zone: str, change: SeatChange) -> None:
        live = self._registry.get(name)
        mixer, seat = live.room.mixer, seat_in(live.room, live.records, zone)
        mixer.faders = mixer.faders.turned_in(seat.zone, change.model_dump())
        await self._play_controls(name)

    async def _play_controls(self, name: str) -> None:
        live = self._registry.get(name)
        live.has_unsaved_controls = True
        live.carry_out()
        await self._registry.save(name)

    async def delete(self, name: str, conditions: Conditions = UNCONDITIONAL) -> None:
        """It takes the place of the last deleted room of its name, unless that is coming back."""
        registry = self._registry
        coming_back = registry.lock("deleted", name)
        while True:
            async with self._changing(name, conditions), registry.lock("file", name):
                registry.state(name)
                if not coming_back.locked():
                    await registry.save_locked(name, is_last=True)
                    await asyncio.to_thread(self._store.delete, name)
                    self._previews.forget(name)
                    registry.remove(name, "room_deleted", "the room was deleted")
                    registry.metrics.forget(name)
                    break
            # It waits with no other lock, since the room that comes back may need those.
            async with coming_back:
                pass
        log.info("room %r was deleted", name)

    async def undelete(self, name: str, new_name: str) -> None:
        check_name(new_name)
        registry = self._registry
        async with self._holding_deleted(name), registry.lock("change", new_name):
            if new_name in registry:
                raise NameTakenError(new_name)
            stored = await asyncio.to_thread(self._store.load_deleted, name)
            # Nobody could revoke its seats' tokens while the room was deleted.
            tokens = [key for key in stored.records if key.startswith(token_record(""))]
            with registry.reopening(new_name):
                setup = await registry.prepare(new_name, stored.responses, stored.settings)
                await self._commits.replace(
                    new_name,
                    Room(setup, stored.speed, stored_mixer.from_store(stored, setup.lineup)),
                    lambda: self._store.undelete(name, new_name, without=tokens),
                    UNCONDITIONAL,
                    {key: value for key, value in stored.records.items() if key not in tokens},
                )
        log.info("room %r was brought back", new_name)

    async def discard(self, name: str) -> None:
        """Drop a deleted room for good."""
        async with self._holding_deleted(name):
            await asyncio.to_thread(self._store.discard, name)

    @contextlib.asynccontextmanager
    async def _holding_deleted(self, name: str) -> AsyncIterator[None]:
        """Nothing else replaces, drops or purges the deleted room of this name within the block."""
        async with self._registry.lock("deleted", name):
            try:
                # A deletion that is already being written ends first.
                async with self._registry.lock("file", name):
                    await asyncio.to_thread(self._store.hold_deleted, name)
                yield
            finally:
                self._store.release_deleted(name)

    @contextlib.asynccontextmanager
    async def _changing(self, name: str, conditions: Conditions) -> AsyncIterator[None]:
        async with self._registry.lock("change", name):
            live = self._registry.rooms.get(name)
            conditions.require_etag(live.room.setup.etag if live else None)
            yield

    def _set_aside_unreadable(self, name: str) -> None:
        if name in self._registry.damaged:
            self._store.set_aside(name)


def _changed(room: Setup | StoredRoom, changes: dict[str, Any]) -> Settings:
    return room.settings.changed(changes, room.responses.listening_zones)


def _are_alike(one: RoomResponses, other: RoomResponses) -> bool:
    def facts(room: RoomResponses) -> tuple[object, ...]:
        return room.sample_rate, room.sound_speed, room.humidity, list(room.zones)

    return facts(one) == facts(other) and all(
        np.array_equal(responses, other.zones[name]) for name, responses in one.zones.items()
    )


def _carried_over(before: Setup, responses: RoomResponses) -> tuple[Settings, list[str]]:
    """A new measurement holds what each loudspeaker now gives, and that must not count twice."""
    gains = before.speaker_gains
    if set(gains) <= {0, 1} or _are_alike(before.responses, responses):
        return before.settings, []
    left_out = [float(gain != 0) for gain in gains] if 0 in gains else None
    notice = (
        "speaker_gains were relative to the old measurement, so they were reset to 1; "
        "a loudspeaker that was left out stays out"
    )
    return before.settings.changed({"speaker_gains": left_out}), [notice]
