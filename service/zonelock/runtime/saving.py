"""Stores what a live room has done. `unsaved` decides when."""

import asyncio
import logging

from zonelock.errors import StorageError
from zonelock.runtime import stored_mixer
from zonelock.runtime.live import LiveRoom
from zonelock.runtime.unsaved import RESERVED_IDS, Batch
from zonelock.store import Store
from zonelock_common.memory import is_out_of_memory

log = logging.getLogger(__name__)


async def save(
    store: Store, live: LiveRoom, now: float, *, is_routine: bool = False, is_last: bool = False
) -> None:
    """What cannot be stored is kept for the next try, and shows as a warning.

    The caller holds the lock of the room's file.

    Args:
        is_routine: nobody waits for this save.
        is_last: the file is about to be closed or changed, so the ids that were claimed go back.
    """
    unsaved = live.unsaved
    try:
        batch = unsaved.batch(now, is_routine=is_routine)
        await _save_controls_and_records(store, live, batch)
        if batch.entries or (is_last and unsaved.holds_ids):
            reserved = 0 if is_last else RESERVED_IDS
            last_id = await asyncio.to_thread(
                store.record, live.name, batch.speed, batch.entries, batch.after, reserved
            )
            unsaved.recorded(batch, last_id, reserved)
    except Exception as error:
        if is_out_of_memory(error):
            warning = "cannot store the speed and history: out of memory; free some on the host"
        elif isinstance(error, StorageError):
            warning = str(error)
        else:
            raise
        unsaved.failed(now)
        live.metrics.storage_errors.inc()
        if live.storage_warning is None:
            log.error("room %r: %s", live.name, warning)
        live.storage_warning = warning
    else:
        unsaved.succeeded(now)
        live.storage_warning = None


async def _save_controls_and_records(store: Store, live: LiveRoom, batch: Batch) -> None:
    """Apart from the history, so that a mute is stored even if there is space for nothing more."""
    unsaved, was_promised, keys = live.unsaved, live.has_unsaved_controls, live.unsaved.record_keys
    if not (was_promised or keys or batch.levelling_db != unsaved.levelling_db):
        return
    controls, records = stored_mixer.to_store(live.room.mixer, batch.levelling_db)
    records |= {key: live.records.get(key) for key in keys}
    live.has_unsaved_controls, unsaved.record_keys = False, set()
    try:
        await asyncio.to_thread(store.save_controls, live.name, controls, records)
    except BaseException:
        live.has_unsaved_controls |= was_promised
        unsaved.record_keys |= keys
        raise
    unsaved.levelling_db = batch.levelling_db
