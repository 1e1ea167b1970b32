"""The `Store`: the rooms of a data directory, by name."""

import json
import sqlite3
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from zonelock.errors import InputError, StorageError
from zonelock.rooms import limits
from zonelock.rooms.responses import RoomResponses
from zonelock.rooms.settings import Settings
from zonelock.store import earlier_histories, history, records, revisions
from zonelock.store.backup import Backup, write_backup
from zonelock.store.database import SUFFIX, DamagedError, new_file, reported, transaction
from zonelock.store.deleted import Deleted, DeletedRooms, NameTakenError
from zonelock.store.history import Entry
from zonelock.store.migration import migrate, reading
from zonelock.store.revisions import Revision, StoredRoom
from zonelock_common.files import PARTIAL, file_stem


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
        with reported(f"cannot use the data directory {directory}"):
            directory.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._lock = _lock(directory)
            self._rooms.mkdir(exist_ok=True)
            for leftover in self._rooms.glob(f"*{PARTIAL}"):
                leftover.unlink()
        self._deleted = DeletedRooms(directory / "deleted")

    def close(self) -> None:
        self._lock.close()

    def names(self) -> list[str]:
        return sorted(unquote(path.stem) for path in self._rooms.glob(f"*{SUFFIX}"))

    def load(self, name: str) -> StoredRoom:
        with self._reading(name) as database:
            room = revisions.load(database)
        # On a full disk the room plays from its old file, and its next change tries again.
        with suppress(StorageError, MemoryError), reported("cannot migrate the room"):
            migrate(self._path(name))
        return room

    def create(
        self, name: str, responses: RoomResponses, settings: Settings, keep_history: bool = False
    ) -> Revision:
        """Store an upload. A room of that name keeps its revisions and controls."""
        room = StoredRoom(responses, settings, speed=None, measured_at=time.time())
        return self._put(name, room, "upload", None if keep_history else [])

    def save_part(
        self, name: str, responses: RoomResponses, settings: Settings, speed: float
    ) -> Revision:
        """Store responses of which a part is new, and the speed of sound when that was measured."""
        room = StoredRoom(responses, settings, speed, measured_at=time.time())
        return self._put(name, room, "part", None)

    def save_settings(self, name: str, settings: Settings) -> Revision:
        with self._changing(name, "cannot store the settings") as database:
            return revisions.add_settings(database, settings)

    def save_controls(
        self, name: str, controls: dict[str, Any], changes: Mapping[str, Any] | None = None
    ) -> None:
        """`changes` are to the records, and are written with the controls or not at all."""
        with self._changing(name, "cannot store the controls") as database:
            database.execute("UPDATE state SET controls = ?", (json.dumps(controls),))
            records.update(database, changes or {})

    def save_records(self, name: str, changes: Mapping[str, Any]) -> None:
        """Replace the records that are given. None removes one."""
        with self._changing(name, f"cannot store the room's {', '.join(changes)}") as database:
            records.update(database, changes)

    def set_aside(self, name: str) -> None:
        """Keep an unreadable room's file out of the way, in case it can be rescued."""
        with reported("cannot move the damaged room"):
            if self._path(name).exists():
                self._path(name).replace(self._path(name).with_suffix(".damaged"))

    def revisions(self, name: str) -> list[Revision]:
        """Newest first."""
        with self._reading(name) as database:
            return revisions.listed(database)

    def load_revision(self, name: str, revision: int) -> StoredRoom:
        with self._reading(name) as database:
            return revisions.load(database, revision)

    def revision_bytes(self, name: str, revision: int) -> int:
        """The size of its responses, without reading them; 0 if they are not there."""
        with self._reading(name) as database:
            return revisions.measurement_bytes(database, revision)

    def restore(self, name: str, revision: int) -> Revision:
        """Bring back a revision's settings, responses and history, as a new revision."""
        with self._changing(name, "cannot restore the revision") as database:
            earlier_histories.bring_back(database, revision)
            return revisions.add_restored(database, revision)

    def record(
        self,
        name: str,
        speed: float | None,
        entries: Sequence[Entry],
        after: int | None = None,
        reserved: int = 0,
    ) -> int:
        """Store the speed, and add to the history as `history.append` does."""
        # The speed and the history are alike in every version, so these two need no migration.
        failure = "cannot store the speed and history"
        with reported(failure), transaction(self._path(name)) as database:
            database.execute("UPDATE state SET speed = ?", (speed,))
            return history.append(database, entries, after, reserved)

    def history(
        self, name: str, after: int, limit: int, since: float | None = None
    ) -> list[tuple[int, Entry]]:
        """Return the newest `limit` entries above id `after` and from `since` on, oldest first."""
        with reported("cannot read the history"), transaction(self._path(name)) as database:
            return history.newest(database, after, limit, since)

    def backup(self, name: str, path: Path) -> None:
        with self._reading(name) as database:
            backup = Backup(name, revisions.load(database), history.everything(database))
        with reported("cannot write the backup"):
            write_backup(backup, path)

    def create_from(self, name: str, backup: Backup) -> Revision:
        """Store a backup. A room of that name keeps its revisions and controls."""
        return self._put(name, backup.room, "backup", backup.history)

    def delete(self, name: str) -> None:
        """Move a room among the deleted, in place of any that had its name."""
        with reported("cannot delete the room"):
            if self._path(name).exists():
                self._deleted.take(name, self._path(name))

    def deleted(self) -> list[Deleted]:
        """Newest first."""
        with reported("cannot list the deleted rooms"):
            return self._deleted.listed()

    def hold_deleted(self, name: str) -> None:
        """Keep a deleted room, whatever its age and the bounds, until `release_deleted`."""
        with reported("cannot read the deleted room"):
            self._deleted.hold(name)

    def release_deleted(self, name: str) -> None:
        """It does not touch the disk."""
        self._deleted.release(name)

    def load_deleted(self, name: str) -> StoredRoom:
        with (
            reported("cannot read the deleted room"),
            reading(self._deleted.path(name)) as database,
        ):
            return revisions.load(database)

    def undelete(self, name: str, new_name: str | None = None, without: Sequence[str] = ()) -> None:
        """Bring a deleted room back, by default under its own name, `without` these records."""
        target = name if new_name is None else new_name
        with reported("cannot bring the room back"):
            if self._path(target).exists():
                raise NameTakenError(target)
            if without:
                with transaction(self._deleted.path(name)) as database:
                    records.update(database, dict.fromkeys(without))
            self._deleted.give_back(name, self._path(target))

    def discard(self, name: str) -> None:
        """Drop a deleted room for good, before its time."""
        with reported("cannot discard the deleted room"):
            self._deleted.discard(name)

    def purge(self) -> None:
        """Drop the deleted rooms whose time is up."""
        with reported("cannot drop the expired rooms"):
            self._deleted.purge()

    def _path(self, name: str) -> Path:
        return self._rooms / f"{file_stem(name)}{SUFFIX}"

    def _put(self, name: str, room: StoredRoom, kind: str, entries: list[Entry] | None) -> Revision:
        """`entries`, unless None, take the place of the history."""

        def write(database: sqlite3.Connection) -> Revision:
            database.execute("UPDATE state SET speed = ?", (room.speed,))
            records.update(database, room.records)
            if entries is not None:
                earlier_histories.set_aside(database)
                history.append(database, entries)
            return revisions.add_upload(database, room, kind)

        with reported("cannot store the room"):
            if self._path(name).exists():
                try:
                    with self._changing(name, "cannot store the room") as database:
                        return write(database)
                except DamagedError:
                    self.set_aside(name)
            with new_file(self._path(name)) as database:
                database.execute("UPDATE state SET controls = ?", (json.dumps(room.controls),))
                return write(database)

    @contextmanager
    def _reading(self, name: str) -> Iterator[sqlite3.Connection]:
        with reported("cannot read the stored room"), reading(self._path(name)) as database:
            yield database

    @contextmanager
    def _changing(self, name: str, failure: str) -> Iterator[sqlite3.Connection]:
        with reported(failure):
            migrate(self._path(name))
            with transaction(self._path(name)) as database:
                yield database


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
