"""The data directory. Each room is one SQLite file, so damage to one takes no other with it."""

import io
import json
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import astuple, dataclass, fields
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from zonelock.errors import InputError, StorageError
from zonelock.rooms import limits
from zonelock.rooms.formats.npz import pack_room, unpack_room
from zonelock.rooms.responses import RoomResponses
from zonelock.rooms.settings import Settings
from zonelock_common.files import PARTIAL, file_stem, replacing, sync_directory

FORMAT_VERSION = 1
# The newest entries are all kept. Of older ones, filter updates and one estimate a minute.
RECENT_ENTRIES = 7200
OLDER_ENTRIES = 20_000
_SUFFIX = ".room"
_SCHEMA = f"""
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE responses (npz BLOB NOT NULL, warnings TEXT NOT NULL);
CREATE TABLE state (settings TEXT NOT NULL, speed REAL, thinned_to INTEGER NOT NULL);
CREATE TABLE history (
    id INTEGER PRIMARY KEY AUTOINCREMENT, time REAL NOT NULL, kind TEXT NOT NULL,
    speed REAL NOT NULL, temperature REAL NOT NULL, status TEXT, confidence REAL, latency REAL,
    reason TEXT
);
"""


@dataclass(frozen=True)
class Entry:
    """One line of a room's history: an `estimate`, or new `filters`. `time` is Unix time."""

    time: float
    kind: str
    speed: float
    temperature: float
    status: str | None = None
    confidence: float | None = None
    latency: float | None = None
    reason: str | None = None


ENTRY_COLUMNS = tuple(field.name for field in fields(Entry))


@dataclass(frozen=True)
class StoredRoom:
    responses: RoomResponses
    settings: Settings
    speed: float | None


def check_name(name: str) -> None:
    is_text = name.isprintable() and name.strip(". ") and "/" not in name
    if not is_text or len(name.encode()) > limits.ROOM_NAME_BYTES:
        raise InputError(
            f"a room's name must be printable text of 1 to {limits.ROOM_NAME_BYTES} bytes, "
            "with no slash, and more than dots"
        )


class Store:
    """Every write is on disk, whole, when its method returns. Call one at a time for a room."""

    def __init__(self, directory: Path) -> None:
        self.directory = directory
        self.scratch = directory / "scratch"
        self._rooms = directory / "rooms"
        with _reported(f"cannot use the data directory {directory}"):
            directory.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._lock = _lock(directory)
            self._rooms.mkdir(exist_ok=True)
            for leftover in self._rooms.glob(f"*{PARTIAL}"):
                leftover.unlink()

    def close(self) -> None:
        self._lock.close()

    def names(self) -> list[str]:
        return sorted(unquote(path.stem) for path in self._rooms.glob(f"*{_SUFFIX}"))

    def load(self, name: str) -> StoredRoom:
        with self._open(name, "cannot read the stored room") as database:
            (version,) = database.execute("PRAGMA user_version").fetchone()
            if version > FORMAT_VERSION:
                raise StorageError(
                    f"the room is in format {version}, from a later zonelock; upgrade"
                )
            try:
                packed, warnings = database.execute(
                    "SELECT npz, warnings FROM responses"
                ).fetchone()
                settings, speed = database.execute("SELECT settings, speed FROM state").fetchone()
                with np.lib.npyio.NpzFile(io.BytesIO(packed), allow_pickle=False) as arrays:
                    responses = unpack_room(arrays, tuple(json.loads(warnings)))
                speed = None if speed is None else float(np.clip(speed, *limits.SPEEDS))
                return StoredRoom(responses, Settings.parse(json.loads(settings)), speed)
            except Exception as error:  # damage shows as any error at all
                raise StorageError(
                    f"the stored room is damaged ({error}); upload it again"
                ) from error

    def create(self, name: str, responses: RoomResponses, settings: Settings) -> None:
        """Store a room, in place of any of that name."""
        path = self._path(name)
        with _reported("cannot store the room"), replacing(path) as partial:
            with closing(sqlite3.connect(partial)) as database:
                database.executescript(f"PRAGMA journal_mode = OFF; {_SCHEMA}")
                row = (pack_room(responses), json.dumps(responses.warnings))
                database.execute("INSERT INTO responses VALUES (?, ?)", row)
                database.execute("INSERT INTO state VALUES (?, NULL, 0)", (_as_json(settings),))
                database.commit()
            # The old file's journal would be rolled back into the new one.
            _journal(path).unlink(missing_ok=True)

    def set_aside(self, name: str) -> None:
        """Keep an unreadable room's file out of the way, in case it can be rescued."""
        with _reported("cannot move the damaged room"):
            if self._path(name).exists():
                self._path(name).replace(self._path(name).with_suffix(".damaged"))

    def delete(self, name: str) -> None:
        with _reported("cannot delete the room"):
            self._path(name).unlink(missing_ok=True)
            _journal(self._path(name)).unlink(missing_ok=True)
            sync_directory(self._rooms)

    def save_settings(self, name: str, settings: Settings) -> None:
        with self._open(name, "cannot store the settings") as database:
            database.execute("UPDATE state SET settings = ?", (_as_json(settings),))

    def record(self, name: str, speed: float | None, entries: Sequence[Entry]) -> None:
        with self._open(name, "cannot store the speed and history") as database:
            database.execute("UPDATE state SET speed = ?", (speed,))
            marks = ", ".join("?" * len(ENTRY_COLUMNS))
            database.executemany(
                f"INSERT INTO history VALUES (NULL, {marks})", map(astuple, entries)
            )
            _thin(database)

    def history(self, name: str, after: int, limit: int) -> list[tuple[int, Entry]]:
        """Return the newest `limit` entries with an id above `after`, oldest first."""
        with self._open(name, "cannot read the history") as database:
            query = "SELECT * FROM history WHERE id > ? ORDER BY id DESC LIMIT ?"
            rows = database.execute(query, (after, limit)).fetchall()
        return [(row[0], Entry(*row[1:])) for row in reversed(rows)]

    def _path(self, name: str) -> Path:
        return self._rooms / f"{file_stem(name)}{_SUFFIX}"

    @contextmanager
    def _open(self, name: str, failure: str) -> Iterator[sqlite3.Connection]:
        """One transaction."""
        address = f"{self._path(name).resolve().as_uri()}?mode=rw"
        with _reported(failure), closing(sqlite3.connect(address, uri=True)) as database, database:
            database.execute("PRAGMA synchronous = EXTRA")
            yield database


def _as_json(settings: Settings) -> str:
    # Defaults are written out, so that a room keeps its sound if a later release changes them.
    return settings.model_dump_json()


def _journal(path: Path) -> Path:
    return path.with_name(f"{path.name}-journal")


def _thin(database: sqlite3.Connection) -> None:
    (newest,) = database.execute("SELECT coalesce(max(id), 0) FROM history").fetchone()
    (done,) = database.execute("SELECT thinned_to FROM state").fetchone()
    span = {"after": done, "last": newest - RECENT_ENTRIES}
    if span["last"] - done < RECENT_ENTRIES // 10:
        return
    database.execute(
        """DELETE FROM history WHERE id > :after AND id <= :last AND kind = 'estimate'
        AND id NOT IN (SELECT max(id) FROM history WHERE id > :after AND id <= :last
        AND kind = 'estimate' GROUP BY CAST(time / 60 AS INTEGER))""",
        span,
    )
    database.execute(
        "DELETE FROM history WHERE id <= "
        "(SELECT id FROM history ORDER BY id DESC LIMIT 1 OFFSET ?)",
        (RECENT_ENTRIES + OLDER_ENTRIES,),
    )
    database.execute("UPDATE state SET thinned_to = :last", span)


def _lock(directory: Path) -> sqlite3.Connection:
    """SQLite's lock works on every platform, and ends with the process however that ends."""
    lock = sqlite3.connect(directory / "lock", timeout=0.5, check_same_thread=False)
    try:
        lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE;")
    except sqlite3.OperationalError as error:
        lock.close()
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise
        raise StorageError(
            f"another zonelock service is using {directory}; stop it, or choose another --data-dir"
        ) from error
    return lock


@contextmanager
def _reported(failure: str) -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.OperationalError) as error:
        raise StorageError(f"{failure}: {error}; check the disk's space and permissions") from error
    except sqlite3.Error as error:
        raise StorageError(f"{failure}: it is damaged ({error}); upload it again") from error
