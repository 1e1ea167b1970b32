"""The backup file: a zip of a manifest, a room's responses and its history.

A copy of the room's SQLite file would be less code, but SQLite does not notice most damage, and
runs the views and triggers of any file that it opens. A zip has a checksum on every member, and
each value in this one is checked before it is used.
"""

import io
import json
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from zonelock.errors import InputError, LimitError
from zonelock.files.contents import checked_members
from zonelock.files.formats.npz import npz_contents, pack_room, unpack_room
from zonelock.rooms import limits
from zonelock.rooms.responses import RoomResponses
from zonelock.rooms.settings import Settings
from zonelock.store.history import OLDER_ENTRIES, RECENT_ENTRIES, Entry, as_row
from zonelock.store.records import portable
from zonelock.store.revisions import StoredRoom
from zonelock_common.memory import is_out_of_memory

BACKUP_VERSION = 1
# Not .zip, which some browsers unpack as they download.
BACKUP_SUFFIX = ".zonelock"
_MANIFEST, _RESPONSES, _HISTORY = "zonelock-backup.json", "responses.npz", "history.json"
# Where a zip's first member has its name. It marks a backup even when the rest is lost.
_NAME_OFFSET = 30
# Twice what a store keeps, since it thins in batches. An entry takes under 200 bytes.
_MOST_ENTRIES = 2 * (RECENT_ENTRIES + OLDER_ENTRIES)
_MOST_BYTES = {
    _MANIFEST: limits.OPTIONS_BYTES,
    _RESPONSES: limits.UNPACKED_BYTES,
    _HISTORY: 200 * _MOST_ENTRIES,
}

# Up to the year 3000, which every platform can write as a date.
_Time = Annotated[float, Field(ge=0, le=32_503_680_000)]
# The history's words go into CSV, where other text could be taken for a formula.
_Word = Annotated[str, Field(pattern=r"^[a-z][a-z_]{0,39}$")]
_Row = tuple[_Time, _Word, float, float, _Word | None, float | None, float | None, _Word | None]
_STRICT = ConfigDict(strict=True, allow_inf_nan=False)
_ROWS: TypeAdapter[list[_Row]] = TypeAdapter(
    Annotated[list[_Row], Field(max_length=_MOST_ENTRIES, fail_fast=True)], config=_STRICT
)


class _Versioned(BaseModel):
    model_config = _STRICT

    version: int = Field(ge=1)


class _Manifest(_Versioned):
    name: str
    settings: dict[str, Any]
    speed: Annotated[float, Field(ge=limits.SPEEDS[0], le=limits.SPEEDS[1])] | None
    measured_at: _Time | None
    controls: dict[str, Any]
    warnings: list[str]
    # Optional, and passed over by releases that do not know it, so it needs no new version.
    records: dict[Annotated[str, Field(max_length=100)], Any] = {}


@dataclass(frozen=True)
class Backup:
    """A room as it played, with its history and the name that it had."""

    name: str
    room: StoredRoom
    history: list[Entry]


def write_backup(backup: Backup, path: Path) -> None:
    room = backup.room
    manifest = _Manifest(
        version=BACKUP_VERSION,
        name=backup.name,
        settings=room.settings.stored(),
        speed=room.speed,
        measured_at=room.measured_at,
        controls=room.controls,
        warnings=list(room.responses.warnings),
        records=portable(room.records),
    )
    # Responses are much like noise, so a higher level takes longer and saves nothing.
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(_MANIFEST, manifest.model_dump_json(indent=2))
        archive.writestr(_RESPONSES, pack_room(room.responses))
        archive.writestr(_HISTORY, json.dumps([as_row(entry) for entry in backup.history]))
    cure = "it could not be uploaded again, so stop the service and copy its data directory instead"
    limits.require_memory("the backup", path.stat().st_size, limits.UPLOAD_BYTES, cure)


def is_backup(path: Path) -> bool:
    """Whether a file is meant as a backup; it may still be damaged."""
    try:
        with path.open("rb") as file:
            if file.read(_NAME_OFFSET + len(_MANIFEST))[_NAME_OFFSET:] == _MANIFEST.encode():
                return True
            with zipfile.ZipFile(file) as archive:
                return _MANIFEST in archive.namelist()
    except MemoryError:
        raise
    except Exception:  # whatever it is, the readers of responses will say what is wrong with it
        return False


def read_backup(path: Path) -> Backup:
    try:
        with zipfile.ZipFile(path) as archive:
            return _read(archive)
    except InputError as error:
        kind = LimitError if isinstance(error, LimitError) else InputError
        raise kind(f"the backup cannot be used: {error}") from error
    # On a damaged file the libraries raise errors of every kind.
    except Exception as error:
        if is_out_of_memory(error):
            raise
        raise InputError(
            f"the backup is damaged or cut short ({_cause(error)}); copy or download it again"
        ) from error


def _read(archive: zipfile.ZipFile) -> Backup:
    members = {member.filename: member for member in checked_members(archive)}

    def read(name: str) -> bytes:
        if name not in members:
            raise ValueError(f"it has no {name}")
        size = members[name].file_size
        limits.require_memory(name, size, _MOST_BYTES[name], "this is not a valid backup")
        # Without a size, zipfile unpacks all that there is before it cuts it to the declared one.
        with archive.open(members[name]) as file:
            return file.read(size + 1)

    text = read(_MANIFEST)
    if (version := _Versioned.model_validate_json(text).version) > BACKUP_VERSION:
        raise InputError(f"it is in format {version}, from a later zonelock; upgrade this service")
    manifest = _Manifest.model_validate_json(text)
    json.dumps([manifest.controls, manifest.records], allow_nan=False)  # refuses NaN at any depth
    settings = Settings.from_stored(manifest.settings)
    history = [Entry(*row) for row in _ROWS.validate_json(read(_HISTORY))]
    responses = _responses(read(_RESPONSES), tuple(manifest.warnings))
    room = StoredRoom(
        responses,
        settings,
        manifest.speed,
        manifest.measured_at,
        manifest.controls,
        records=portable(manifest.records),
    )
    return Backup(manifest.name, room, history)


def _responses(packed: bytes, warnings: tuple[str, ...]) -> RoomResponses:
    with np.lib.npyio.NpzFile(io.BytesIO(packed), allow_pickle=False) as arrays:
        assert arrays.zip is not None
        # `unpack_room` believes the arrays' headers, so hold them to the limits first.
        variables = npz_contents(arrays.zip, checked_members(arrays.zip)).variables
        texts = sum(variable.size for variable in variables.values() if variable.load is None)
        cure = "this is not a valid backup"
        limits.require_at_most("the number of texts", texts, limits.OPTIONS_BYTES, cure)
        return unpack_room(arrays, warnings)


def _cause(error: Exception) -> str:
    if isinstance(error, ValidationError):
        problem = error.errors()[0]
        return f"{'.'.join(map(str, problem['loc']))[:100]}: {problem['msg']}".removeprefix(": ")
    return str(error)[:200] or type(error).__name__
