"""A room's revisions: each is its settings and one of its measurements. The newest plays."""

import io
import json
import sqlite3
import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from zonelock.errors import NotFoundError
from zonelock.files.formats.npz import pack_room, unpack_room
from zonelock.rooms import limits
from zonelock.rooms.responses import RoomResponses
from zonelock.rooms.settings import Settings
from zonelock.store import records
from zonelock.store.database import decoding

# An afternoon's tuning. Each takes about a kilobyte.
KEPT_REVISIONS = 30
# The measurements used last stay whatever their size, each with its newest revision.
KEPT_MEASUREMENTS = 3
# Those before them stay while all fit in this: seven of an ordinary room at 48 kHz.
MEASUREMENT_BYTES = 128 * limits.MEBIBYTE


@dataclass(frozen=True)
class StoredRoom:
    """A room at one revision.

    Attributes:
        speed: the last that was estimated, in m/s.
        measured_at: Unix time of the responses' upload; None if version 1 stored them.
        controls: volume and the like, as JSON.
        records: as in `records`. They, the controls and the speed belong to no revision.
    """

    responses: RoomResponses
    settings: Settings
    speed: float | None
    measured_at: float | None = None
    controls: dict[str, Any] = field(default_factory=dict)
    revision: int = 0
    records: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Revision:
    """One upload or change.

    Attributes:
        kind: `upload`, `part`, `settings`, `restore` or `backup`.
        measurement: equal in revisions that have the same responses.
        restored_from: the revision that a `restore` brought back.
        restorable: false once its responses have been dropped to save space.
    """

    id: int
    time: float
    kind: str
    settings: Settings
    measured_at: float | None
    measurement: int
    restored_from: int | None
    restorable: bool


def listed(database: sqlite3.Connection) -> list[Revision]:
    rows = database.execute(
        "SELECT id, time, kind, settings, measured_at, measurement, restored_from, "
        "measurement IN (SELECT id FROM measurements) FROM revisions ORDER BY id DESC"
    ).fetchall()
    with decoding():
        return [
            Revision(row[0], row[1], row[2], _settings(row[3]), row[4], row[5], row[6], row[7] == 1)
            for row in rows
        ]


def load(database: sqlite3.Connection, revision: int | None = None) -> StoredRoom:
    """Return the room at a revision, by default the newest."""
    if revision is not None:
        _require_restorable(database, revision)
    row = database.execute(
        "SELECT revisions.id, settings, measured_at, speed, controls, warnings, npz "
        "FROM revisions JOIN measurements ON measurements.id = measurement, state "
        "WHERE revisions.id = coalesce(?, (SELECT max(id) FROM revisions))",
        (revision,),
    ).fetchone()
    kept = records.load(database)
    with decoding():
        number, settings, measured_at, speed, controls, warnings, packed = row
        with np.lib.npyio.NpzFile(io.BytesIO(packed), allow_pickle=False) as arrays:
            responses = unpack_room(arrays, tuple(json.loads(warnings)))
        speed = None if speed is None else float(np.clip(speed, *limits.SPEEDS))
        controls = dict(json.loads(controls))
        return StoredRoom(
            responses, _settings(settings), speed, measured_at, controls, number, kept
        )


def measurement_bytes(database: sqlite3.Connection, revision: int) -> int:
    found = database.execute(
        "SELECT length(npz) FROM measurements WHERE id = "
        "(SELECT measurement FROM revisions WHERE id = ?)",
        (revision,),
    ).fetchone()
    return int(found[0]) if found else 0


def add_upload(database: sqlite3.Connection, room: StoredRoom, kind: str) -> Revision:
    contents = (json.dumps(room.responses.warnings), pack_room(room.responses))
    # The same file, sent again with other settings, must not push out an earlier measurement.
    measurement = _known_measurement(database, *contents) or (
        _add_measurement(database, *contents),
        room.measured_at,
    )
    database.execute(
        "INSERT INTO revisions VALUES (NULL, ?, ?, ?, ?, ?, NULL)",
        (time.time(), kind, json.dumps(room.settings.stored()), *measurement),
    )
    return _settle(database)


def add_settings(database: sqlite3.Connection, settings: Settings) -> Revision:
    database.execute(
        "INSERT INTO revisions SELECT NULL, ?, 'settings', ?, measurement, measured_at, NULL "
        "FROM revisions ORDER BY id DESC LIMIT 1",
        (time.time(), json.dumps(settings.stored())),
    )
    return _settle(database)


def add_restored(database: sqlite3.Connection, revision: int) -> Revision:
    _require_restorable(database, revision)
    database.execute(
        "INSERT INTO revisions SELECT NULL, ?, 'restore', settings, measurement, measured_at, id "
        "FROM revisions WHERE id = ?",
        (time.time(), revision),
    )
    return _settle(database)


def _known_measurement(
    database: sqlite3.Connection, warnings: str, packed: bytes
) -> tuple[int, float] | None:
    """The id and time of a stored measurement with these contents."""
    alike = database.execute(
        "SELECT measurement, min(measured_at) FROM revisions WHERE measurement IN "
        "(SELECT id FROM measurements WHERE warnings = ? AND length(npz) = ?) GROUP BY measurement",
        (warnings, len(packed)),
    ).fetchall()
    for number, measured_at in alike:
        with database.blobopen("measurements", "npz", number, readonly=True) as stored:
            starts = range(0, len(packed), limits.MEBIBYTE)
            if all(packed.startswith(stored.read(limits.MEBIBYTE), start) for start in starts):
                return number, measured_at
    return None


def _add_measurement(database: sqlite3.Connection, warnings: str, packed: bytes) -> int:
    # Given as a parameter, the responses would be copied twice.
    row = "INSERT INTO measurements VALUES (NULL, ?, zeroblob(?))"
    number = database.execute(row, (warnings, len(packed))).lastrowid
    assert number is not None
    with database.blobopen("measurements", "npz", number) as stored:
        stored.write(packed)
    return number


def _settings(text: str) -> Settings:
    return Settings.from_stored(json.loads(text))


def _require_restorable(database: sqlite3.Connection, revision: int) -> None:
    kept = dict(
        database.execute("SELECT id, measurement IN (SELECT id FROM measurements) FROM revisions")
    )
    if revision not in kept:
        raise NotFoundError(
            f"the room has no revision {revision}; `zonelock revisions` lists the stored ones"
        )
    if not kept[revision]:
        raise NotFoundError(
            f"the responses of revision {revision} are no longer kept; "
            "upload them again, with the settings that it lists"
        )


def _settle(database: sqlite3.Connection) -> Revision:
    """Drop what the revision just added has pushed past the bounds, and return that revision."""
    by_last_use = database.execute(
        "SELECT max(id), measurement FROM revisions "
        "WHERE measurement IN (SELECT id FROM measurements) GROUP BY measurement ORDER BY 1 DESC"
    ).fetchall()
    spared = {revision for revision, _ in by_last_use[:KEPT_MEASUREMENTS]}
    ids = [row[0] for row in database.execute("SELECT id FROM revisions ORDER BY id DESC")]
    dropped = set(ids[KEPT_REVISIONS:]) - spared
    database.executemany("DELETE FROM revisions WHERE id = ?", [(old,) for old in dropped])

    sizes = dict(database.execute("SELECT id, length(npz) FROM measurements"))
    total = 0
    for revision, measurement in by_last_use:
        total += sizes[measurement]
        if revision in dropped or (revision not in spared and total > MEASUREMENT_BYTES):
            database.execute("DELETE FROM measurements WHERE id = ?", (measurement,))
    return listed(database)[0]
