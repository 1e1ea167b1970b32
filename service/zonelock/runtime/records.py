"""What the data directory has on record: revisions, history, backups and deleted rooms."""

import asyncio
import tempfile
import time
from pathlib import Path

from zonelock.errors import StorageError
from zonelock.runtime import saving
from zonelock.runtime.registry import Registry
from zonelock.runtime.schemas import DeletedRoom, Revision
from zonelock.runtime.undo import undo_targets
from zonelock.store import Entry, Store


async def revisions(registry: Registry, name: str) -> list[Revision]:
    """Newest first."""
    stored = await registry.read(registry.store.revisions, name)
    targets = undo_targets(stored)
    return [
        Revision(**vars(one), named_settings=one.settings.named, undo_to=targets[one.id])
        for one in stored
    ]


async def history(
    registry: Registry, name: str, after: int, limit: int, since: float | None
) -> list[tuple[int, Entry]]:
    """As `Store.history`, up to this moment."""
    async with registry.lock("file", name):
        live, now = registry.get(name), time.monotonic()
        unsaved = live.unsaved
        # It would be made within a second anyway, and may claim the ids that are to be shown.
        if unsaved.is_due(now):
            await saving.save(registry.store, live, now, is_routine=True)
        stored = await asyncio.to_thread(registry.store.history, name, after, limit, since)
        recent = [row for row in unsaved.numbered(after) if since is None or row[1].time >= since]
    return (stored + recent)[-limit:]


async def deleted_rooms(registry: Registry) -> list[DeletedRoom]:
    """Newest first."""
    return [DeletedRoom(**vars(room)) for room in await asyncio.to_thread(registry.store.deleted)]


async def backup(registry: Registry, name: str) -> bytes:
    await registry.require_copies("the backup", name)
    await registry.save(name)
    return await registry.read(_backup, name, registry.store)


def _backup(name: str, store: Store) -> bytes:
    try:
        store.scratch.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=store.scratch) as folder:
            store.backup(name, Path(folder) / "backup")
            return (Path(folder) / "backup").read_bytes()
    except OSError as error:
        raise StorageError(f"cannot write the backup: {error}; check the disk's space") from error
