"""Deleted rooms. They wait in a folder of their own, each dated by its file, until they expire."""

import os
import sqlite3
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

from zonelock.errors import NotFoundError, UnavailableError
from zonelock.rooms import limits
from zonelock.store.database import SUFFIX, journal, transaction
from zonelock_common.files import file_stem, sync_directory

# Long enough for a slip on Friday to be noticed in the next week.
DELETED_DAYS = 7
# Past either bound the oldest go early. The room deleted last stays whatever its size.
DELETED_ROOMS = limits.ROOMS
DELETED_BYTES = 2048 * limits.MEBIBYTE


class NameTakenError(UnavailableError):
    """A deleted room cannot come back under this name."""

    def __init__(self, name: str) -> None:
        super().__init__(
            f"another room is now named {name!r}; bring this one back under a new name"
        )


@dataclass(frozen=True)
class Deleted:
    """A room that can be brought back `until` then. Both are Unix times."""

    name: str
    time: float
    until: float


class DeletedRooms:
    """Holds the last room that was deleted under each name."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        # The bounds span rooms, so one call at a time for each room is not enough here.
        self._lock = threading.RLock()
        self._held: set[str] = set()
        # Made ahead, since a full disk, when rooms most need deleting, has no block left for it.
        with suppress(OSError):
            folder.mkdir()

    def listed(self) -> list[Deleted]:
        """Newest first."""
        return [room for room in self._all() if room.until > time.time()]

    def path(self, name: str) -> Path:
        if name not in self._held and all(room.name != name for room in self.listed()):
            raise NotFoundError(
                f"there is no deleted room named {name[:100]!r}; they are kept for "
                f"{DELETED_DAYS} days, so upload it or its backup again"
            )
        return self._path(name)

    def hold(self, name: str) -> None:
        with self._lock:
            self.path(name)
            self._held.add(name)

    def release(self, name: str) -> None:
        self._held.discard(name)

    def take(self, name: str, path: Path) -> None:
        # Reading rolls back a write that was cut short, whose journal would not move along.
        with suppress(sqlite3.Error), transaction(path) as database:
            database.execute("PRAGMA user_version")
        with self._lock:
            self._folder.mkdir(exist_ok=True)
            sync_directory(self._folder.parent)
            now = time.time()
            os.utime(path, (now, now))
            _move(path, self._path(name))
            journal(path).unlink(missing_ok=True)
            with suppress(OSError):  # the room has gone all the same
                self.purge(sparing=name)

    def give_back(self, name: str, path: Path) -> None:
        with self._lock:
            journal(path).unlink(missing_ok=True)
            _move(self.path(name), path)

    def discard(self, name: str) -> None:
        with self._lock:
            self.path(name).unlink()
            sync_directory(self._folder)

    def purge(self, sparing: str | None = None) -> None:
        """`sparing` counts as the newest, as it may not seem to be after a step of the clock."""
        with self._lock:
            total = 0
            # One that is held is on its way back, so it pushes no other out either.
            rooms = [room for room in self._all() if room.name not in self._held]
            for index, room in enumerate(sorted(rooms, key=lambda r: r.name != sparing)):
                total += self._path(room.name).stat().st_size
                is_over = index >= DELETED_ROOMS or (index > 0 and total > DELETED_BYTES)
                if is_over or room.until <= time.time():
                    self._path(room.name).unlink()

    def _all(self) -> list[Deleted]:
        with self._lock:
            dated = [(path.stat().st_mtime, path) for path in self._folder.glob(f"*{SUFFIX}")]
        return [
            Deleted(unquote(path.stem), when, when + DELETED_DAYS * 86_400)
            for when, path in sorted(dated, reverse=True)
            if path == self._path(unquote(path.stem))
        ]

    def _path(self, name: str) -> Path:
        return self._folder / f"{file_stem(name)}{SUFFIX}"


def _move(source: Path, target: Path) -> None:
    source.replace(target)
    sync_directory(target.parent)
    sync_directory(source.parent)
