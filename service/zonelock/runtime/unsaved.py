"""What a room has done that is not stored yet, and when that is worth a write.

Each write costs the disk tens of kilobytes, however little it holds, and an SD card wears with
each. So a playing room is saved every few minutes. It is saved early if a crash would otherwise
be heard, and early saves are rationed, so that no programme or microphone can wear the card out.
"""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice

from zonelock.control.levelling import DEEPEST_CUT_DB
from zonelock.control.room import Room
from zonelock.store import RECENT_ENTRIES, Entry

# Seconds of history that a power cut may lose. With more, the entries themselves are most of what
# is written, so little would be gained.
SAVE_SECONDS = 300.0
# m/s from the stored speed, or a third of a degree, at which it is no longer a good start.
_STALE_SPEED = 0.2
# dB by which the levelling may have turned a programme down since it was stored.
_LEAP_DB = 2.0
# Early saves in a row, which is two descents of the levelling, and the seconds to earn another.
_EARLY_SAVES, _EARLY_SAVE_SECONDS = 12, 600.0
# Seconds between tries on a failing disk. They double from one, as each may write much in vain.
_LONGEST_RETRY_SECONDS = 16.0
# Ids that a save claims ahead, so that those shown since are not used again after a crash.
# They last for 7 hours of a full disk.
RESERVED_IDS = 100_000


@dataclass(frozen=True)
class Batch:
    """What one save writes. The entries' ids follow `after`, or else the last that was claimed."""

    speed: float | None
    entries: list[Entry]
    after: int | None
    levelling_db: dict[str, float]
    # The number of entries that the room had made by then.
    count: int


class Unsaved:
    """It does no I/O. Every `now` is in monotonic seconds.

    Attributes:
        record_keys: of the records that the room has changed by itself.
        levelling_db: as it is stored.
    """

    def __init__(self, room: Room, now: float) -> None:
        self.record_keys: set[str] = set()
        self.levelling_db: Mapping[str, float] = dict(room.mixer.leveller.gains_db)
        self.saved_at = now
        self._room, self._speed = room, room.speed
        self._entries: deque[Entry] = deque(maxlen=RECENT_ENTRIES)
        self._count = 0
        # The room's entry number n has the id `_offset + n`, if that is at most `_reserved`.
        self._offset: int | None = None
        self._reserved = 0
        self._early_saves, self._earned_at = float(_EARLY_SAVES), now
        self._retry_seconds, self._retry_at = 0.0, -math.inf

    def append(self, entry: Entry) -> None:
        self._entries.append(entry)
        self._count += 1

    @property
    def holds_ids(self) -> bool:
        return self._offset is not None

    def forget_ids(self) -> None:
        """The stored history may have been exchanged for another."""
        self._offset = None

    def numbered(self, after: int) -> list[tuple[int, Entry]]:
        """The entries with an id above `after`, oldest first."""
        if (before := self._id_before_first) is None:
            return []
        skipped = min(max(after - before, 0), len(self._entries))
        ids = range(before + skipped + 1, self._reserved + 1)
        return list(zip(ids, islice(self._entries, skipped, None), strict=False))

    def is_due(self, now: float, *, is_promised: bool = False) -> bool:
        """`is_promised`: there is also a change that a caller has been told is made."""
        if self._retry_seconds:
            return now >= self._retry_at
        if is_promised or self._lacks_ids or len(self._entries) >= RECENT_ENTRIES // 2:
            return True
        if self._would_leap or (self._is_pressing and self._allowance(now) >= 1):
            return True
        has_news = self._entries or self.record_keys or self._gains_db != self.levelling_db
        return bool(has_news) and now >= self.saved_at + SAVE_SECONDS

    def batch(self, now: float, *, is_routine: bool) -> Batch:
        """Begin a save. A routine one is made only because it `is_due`."""
        levelling_db = dict(self._gains_db)
        is_early = now < self.saved_at + SAVE_SECONDS
        if is_routine and is_early and (self._would_leap or self._is_pressing):
            if (allowance := self._allowance(now)) >= 1:
                self._early_saves, self._earned_at = allowance - 1, now
            elif self._would_leap:
                # No later step can go below this. After a crash the levelling rises from there.
                levelling_db = dict.fromkeys(levelling_db, -DEEPEST_CUT_DB)
        entries, after = list(self._entries), self._id_before_first
        return Batch(self._room.speed, entries, after, levelling_db, self._count)

    def recorded(self, batch: Batch, last_id: int, reserved: int) -> None:
        """The batch's speed and entries are on disk, and `reserved` more ids are claimed."""
        while len(self._entries) > self._count - batch.count:
            self._entries.popleft()
        self._speed, self._reserved = batch.speed, last_id + reserved
        self._offset = last_id - batch.count if reserved else None

    def succeeded(self, now: float) -> None:
        self.saved_at, self._retry_seconds = now, 0.0

    def failed(self, now: float) -> None:
        self._retry_seconds = min(2 * self._retry_seconds or 1.0, _LONGEST_RETRY_SECONDS)
        self._retry_at = now + self._retry_seconds

    @property
    def _lacks_ids(self) -> bool:
        """Whether some entries cannot be shown before a save."""
        has_run_out = self._offset is None or self._offset + self._count > self._reserved
        return bool(self._entries) and has_run_out

    @property
    def _id_before_first(self) -> int | None:
        return None if self._offset is None else self._offset + self._count - len(self._entries)

    @property
    def _gains_db(self) -> Mapping[str, float]:
        return self._room.mixer.leveller.gains_db

    @property
    def _would_leap(self) -> bool:
        gains = self._gains_db.items()
        return any(self.levelling_db.get(zone, 0.0) - gain > _LEAP_DB for zone, gain in gains)

    @property
    def _is_pressing(self) -> bool:
        speed, stored = self._room.speed, self._speed
        has_moved = speed is not None and (stored is None or abs(speed - stored) > _STALE_SPEED)
        # A box is most often unplugged once the music has stopped.
        has_stopped = self._room.client is None
        return bool(self.record_keys or (self._entries and (has_moved or has_stopped)))

    def _allowance(self, now: float) -> float:
        earned = (now - self._earned_at) / _EARLY_SAVE_SECONDS
        return min(self._early_saves + earned, _EARLY_SAVES)
