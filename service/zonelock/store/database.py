"""A room's SQLite file: its tables, its transactions, and what its failures mean to a user."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from zonelock.errors import StorageError
from zonelock_common.files import replacing
from zonelock_common.memory import is_out_of_memory

FORMAT_VERSION = 3
SUFFIX = ".room"
RECORDS_TABLE = "TABLE records (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID"
# The room as it plays is its newest revision. `npz` comes last, since SQLite reaches a column
# only by reading through those before it. auto_vacuum gives dropped measurements' space back.
SCHEMA = f"""
PRAGMA auto_vacuum = FULL;
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE measurements (
    id INTEGER PRIMARY KEY AUTOINCREMENT, warnings TEXT NOT NULL, npz BLOB NOT NULL
);
CREATE TABLE revisions (
    id INTEGER PRIMARY KEY AUTOINCREMENT, time REAL NOT NULL, kind TEXT NOT NULL,
    settings TEXT NOT NULL, measurement INTEGER NOT NULL, measured_at REAL, restored_from INTEGER
);
CREATE TABLE state (speed REAL, thinned_to INTEGER NOT NULL, controls TEXT NOT NULL);
INSERT INTO state VALUES (NULL, 0, '{{}}');
CREATE TABLE history (
    id INTEGER PRIMARY KEY AUTOINCREMENT, time REAL NOT NULL, kind TEXT NOT NULL,
    speed REAL NOT NULL, temperature REAL NOT NULL, status TEXT, confidence REAL, latency REAL,
    reason TEXT
);
CREATE {RECORDS_TABLE};
"""


class DamagedError(StorageError):
    """The file itself is at fault, so neither space nor another try will help."""


@contextmanager
def transaction(path: Path) -> Iterator[sqlite3.Connection]:
    """Open a room's file. All that the block writes is on disk at its end, or none of it."""
    address = f"{path.resolve().as_uri()}?mode=rw"
    with closing(sqlite3.connect(address, uri=True)) as database, database:
        database.execute("PRAGMA synchronous = EXTRA")
        yield database


@contextmanager
def new_file(path: Path) -> Iterator[sqlite3.Connection]:
    """Yield an empty room, which takes the place of `path` once the block has filled it."""
    with replacing(path) as partial:
        with closing(sqlite3.connect(partial)) as database:
            database.executescript(f"PRAGMA journal_mode = OFF; {SCHEMA}")
            yield database
            database.commit()
        # The old file's journal would be rolled back into the new one.
        journal(path).unlink(missing_ok=True)


def version_of(database: sqlite3.Connection) -> int:
    """Return the file's format, which is one that can be read."""
    version: int = database.execute("PRAGMA user_version").fetchone()[0]
    if version > FORMAT_VERSION:
        raise StorageError(f"the room is in format {version}, from a later zonelock; upgrade")
    if version < 1:
        raise sqlite3.DatabaseError("it holds no room")
    return version


def journal(path: Path) -> Path:
    return path.with_name(f"{path.name}-journal")


@contextmanager
def reported(failure: str) -> Iterator[None]:
    """Turn the errors of the disk and of SQLite into ones that name the cure."""
    try:
        yield
    except (OSError, sqlite3.Error) as error:
        if is_out_of_memory(error):
            raise
        # SQLite counts a missing table among its operational errors, under its general code.
        is_disk = isinstance(error, OSError) or (
            isinstance(error, sqlite3.OperationalError)
            and getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) != sqlite3.SQLITE_ERROR
        )
        if is_disk:
            raise StorageError(
                f"{failure}: {error}; check the disk's space and permissions"
            ) from error
        raise DamagedError(f"{failure}: it is damaged ({error}); upload it again") from error


@contextmanager
def decoding() -> Iterator[None]:
    """For what is made of a file's rows, where damage shows as any error at all."""
    try:
        yield
    except Exception as error:
        # An upload would set a file aside that is taken for damaged.
        if is_out_of_memory(error):
            raise
        raise DamagedError(f"the stored room is damaged ({error}); upload it again") from error
