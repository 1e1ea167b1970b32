"""From an uploaded file to a room: a few at a time, be it responses, a part of them or a backup."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from zonelock.errors import BusyError, InputError
from zonelock.files import footprint
from zonelock.files.child_process import read_upload
from zonelock.files.curves import CurveFile, with_calibration
from zonelock.files.layout import Layout
from zonelock.files.parts import read_part
from zonelock.rooms import limits
from zonelock.rooms.comparison import Comparison, compare
from zonelock.rooms.parts import Part
from zonelock.rooms.responses import RoomResponses
from zonelock.runtime.conditions import UNCONDITIONAL, Conditions
from zonelock.runtime.editor import Editor
from zonelock.runtime.registry import Registry
from zonelock.runtime.schemas import TakeFindings
from zonelock.store import Backup, check_name, is_backup, read_backup
from zonelock.workers.host import available_memory

# Files read at once. Each can take a core, and several times its size in memory.
_READS_AT_ONCE = 2


@dataclass(frozen=True)
class Upload:
    """`path` lies in a scratch folder of its own, which the caller removes."""

    path: Path
    settings: dict[str, Any]
    layout: Layout
    keep_settings: bool
    calibration: CurveFile | None = None


@dataclass(frozen=True)
class PartUpload:
    """New takes of a part of a room. `path` is as in `Upload`."""

    path: Path
    adds: bool
    calibration: CurveFile | None


class Uploads:
    def __init__(self, registry: Registry, editor: Editor) -> None:
        self._registry, self._editor = registry, editor
        self._under_way = asyncio.Semaphore(limits.UPLOADS_AT_ONCE)
        self._reading = asyncio.Semaphore(_READS_AT_ONCE)

    @asynccontextmanager
    async def admitted(self, name: str) -> AsyncIterator[None]:
        """Hold a place for an upload, or refuse it before its file is sent."""
        check_name(name)
        self._registry.require_place_for(name)
        if self._under_way.locked():
            raise BusyError(
                f"{limits.UPLOADS_AT_ONCE} uploads are already under way; try again soon"
            )
        async with self._under_way:
            yield

    async def put(self, name: str, upload: Upload, conditions: Conditions = UNCONDITIONAL) -> bool:
        """Create or replace a room that is `admitted`, and return whether it is new."""
        async with self._reading:
            found = await asyncio.to_thread(_read, upload)
        if isinstance(found, Backup) and not (upload.keep_settings and name in self._registry):
            return await self._editor.put_backup(name, found, upload.settings, conditions)
        responses = found.room.responses if isinstance(found, Backup) else found
        return await self._editor.put(
            name, responses, upload.settings, upload.keep_settings, conditions
        )

    async def join(
        self, name: str, upload: PartUpload, conditions: Conditions = UNCONDITIONAL
    ) -> None:
        async with self._reading:
            part = await asyncio.to_thread(_read_part, upload.path, upload.calibration)
        await self._editor.join(name, part, conditions, adds=upload.adds)

    async def compare(self, name: str, upload: PartUpload) -> TakeFindings:
        async with self._reading:
            room = self._registry.get(name).room
            setup, gains = room.setup, room.speakers.allowed_gains or room.setup.speaker_gains
            part = (await asyncio.to_thread(_read_part, upload.path)).for_room(setup.responses)
            found = await asyncio.to_thread(compare, setup.responses, part, gains)
        return _findings(found)


def _findings(found: Comparison) -> TakeFindings:
    certain = TakeFindings(
        matches=found.is_trusted,
        misfit_db=found.misfit_db,
        noise_db=found.noise_db,
        silent=list(found.silent),
    )
    trusted = {
        "speed": found.speed,
        "speakers": [found.rewired.get(output, output) for output in range(len(found.gains))],
        "gains": {speaker: round(found.gains[speaker], 2) for speaker in found.changed},
        "moved": list(found.moved),
    }
    return certain.model_copy(update=trusted) if found.is_trusted else certain


def _read_part(path: Path, calibration: CurveFile | None = None) -> Part:
    footprint.require_space_for(path, available_memory())
    return read_part(path, calibration)


def _read(upload: Upload) -> RoomResponses | Backup:
    if not is_backup(upload.path):
        responses = read_upload(upload.path, upload.layout, available_memory())
        return with_calibration(responses, upload.calibration)
    if given := upload.layout.model_dump(exclude_defaults=True):
        raise InputError(f"this file is a backup, which takes no layout; leave out {min(given)}")
    if upload.calibration:
        raise InputError(
            "this file is a backup, which is restored as it was; leave out calibration"
        )
    footprint.require_space_for(upload.path, available_memory())
    return read_backup(upload.path)
