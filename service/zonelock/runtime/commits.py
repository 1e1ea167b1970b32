"""How a change takes effect: its filters are tried, it is stored, and only then does it play."""

import asyncio
import contextlib
from collections.abc import Callable
from typing import Any

from zonelock.control.gain_rule import gain_risk
from zonelock.control.loudspeakers import Loudspeakers
from zonelock.control.room import Room
from zonelock.control.setup import Setup
from zonelock.design import Design
from zonelock.errors import ZonelockError
from zonelock.rooms import limits
from zonelock.rooms.settings import Settings
from zonelock.runtime import stored_drift, stored_mixer
from zonelock.runtime.conditions import Conditions, GainRisesError
from zonelock.runtime.live import LiveRoom
from zonelock.runtime.previews import Previews, within
from zonelock.runtime.registry import Registry
from zonelock.store import StoredRoom
from zonelock.workers.queue import Urgency

# New responses or settings are tried for this many seconds before they are accepted as `designing`.
_TRIAL_SECONDS = 10.0
# Seconds that a check on the gain waits for the filters: under the minute that proxies allow.
_CHECKED_TRIAL_SECONDS = 45.0
# Seconds that a daemon takes to fade to a lower volume, with the message's way to it.
_FADE_SECONDS = 0.4


class Commits:
    """The caller holds the room's lock for changes."""

    def __init__(self, registry: Registry, previews: Previews) -> None:
        self._registry, self._store, self._queue = registry, registry.store, registry.queue
        self._previews = previews

    async def retune(
        self, name: str, settings: Settings, write: Callable[[], object], conditions: Conditions
    ) -> None:
        live, setup = self._registry.get(name), await self._previews.prepare_change(name, settings)
        speed = live.room.present_speed

        def install() -> None:
            live.notices = []
            live.has_unsaved_controls |= setup.lineup != live.room.setup.lineup
            live.carry_out(live.room.change(setup, speed))

        is_redesigned = setup.designs is not live.room.setup.designs
        await self._commit(
            name, setup, speed if is_redesigned else None, write, install, conditions
        )

    async def replace(
        self,
        name: str,
        room: Room,
        write: Callable[[], object],
        conditions: Conditions,
        records: dict[str, Any] | None = None,
    ) -> bool:
        is_new = name not in self._registry
        unopened = await self._unopened(name)

        def install() -> None:
            # A room that is replaced stays as quiet as it was, up to this very moment.
            if live := self._registry.rooms.get(name):
                room.mixer = live.room.mixer.successor()
            elif unopened:
                room.mixer = stored_mixer.from_store(
                    unopened, stored_mixer.lineup_of(unopened, room.setup)
                )
            room.mixer.move_to(room.setup.lineup)
            kept = live or unopened
            merged = (kept.records if kept else {}) | (records or {})
            installed = self._registry.install(name, room, merged)
            installed.has_unsaved_controls = not is_new
            installed.unsaved.record_keys |= live.unsaved.record_keys if live else set()

        await self._commit(name, room.setup, room.wanted_speed, write, install, conditions)
        return is_new

    async def _unopened(self, name: str) -> StoredRoom | None:
        """A room that is whole on disk, though a limit kept this service from opening it."""
        if name in self._registry.unreadable and name not in self._registry.damaged:
            with contextlib.suppress(ZonelockError):
                return await asyncio.to_thread(self._store.load, name)
        return None

    async def _commit(
        self,
        name: str,
        setup: Setup,
        speed: float | None,
        write: Callable[[], object],
        install: Callable[[], None],
        conditions: Conditions,
    ) -> None:
        """Try the filters for `speed`, store the change, and only then let it play."""
        registry, live = self._registry, self._registry.rooms.get(name)
        self._previews.forget(name, sparing=setup)
        try:
            if speed is not None:
                # Once the change is accepted, the room reports a late failure itself.
                trial = self._queue.submit(name, setup.designs, speed, Urgency.ASKED)
                if live and conditions.checks_gain:
                    _check_gain(live, setup, await within(_CHECKED_TRIAL_SECONDS, trial))
                else:
                    await within(_TRIAL_SECONDS, trial)
            if live:
                await self._make_way(live, setup)
            # One commit at a time, so that two uploads cannot pass a limit together.
            async with registry.lock("commit", ""), registry.lock("file", name):
                registry.require_place_for(name)
                cure = "another room has just used up the memory, so delete one or raise --memory"
                limits.require_memory("the room", setup.memory, registry.spare_memory(name), cure)
                if live:
                    # After a crash, the stored controls must tell which programmes they were for.
                    live.has_unsaved_controls |= setup.lineup != live.room.mixer.faders.lineup
                await registry.save_locked(name, is_last=True)
                await asyncio.to_thread(write)
                if live:
                    live.unsaved.forget_ids()
                install()
        except BaseException:
            if speed is not None:
                self._queue.abandon(setup.designs)
            raise
        finally:
            if live:
                live.room.mixer.coming = None
                live.carry_out()
        await registry.save(name)

    async def _make_way(self, live: LiveRoom, setup: Setup) -> None:
        """Turn down what is to play in a quieter seat."""
        mixer = live.room.mixer
        before, mixer.coming = mixer.playing, setup.lineup
        if live.room.client and mixer.playing != before:
            live.carry_out()
            await asyncio.sleep(_FADE_SECONDS)


def _check_gain(live: LiveRoom, setup: Setup, design: Design | None) -> None:
    coming = Loudspeakers.unheard(setup)
    coming.drift = stored_drift.from_records(live.records, setup)
    designs = live.room.design, design and coming.trimmed(design).design
    before, after = (one.peak_gain_db if one else None for one in designs)
    if risk := gain_risk(before, after):
        raise GainRisesError(risk)
