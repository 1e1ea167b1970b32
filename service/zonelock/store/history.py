"""A room's history of estimates and filter updates, thinned as it ages."""

import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass, fields
from operator import attrgetter

# The newest entries are all kept. Of older ones, filter updates and one estimate a minute.
RECENT_ENTRIES = 7200
OLDER_ENTRIES = 20_000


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
as_row = attrgetter(*ENTRY_COLUMNS)


def append(
    database: sqlite3.Connection,
    entries: Sequence[Entry],
    after: int | None = None,
    reserved: int = 0,
) -> int:
    """Return the last entry's id, and claim the `reserved` ids that follow it.

    Args:
        after: the id before the first entry's. By default the last that was used or claimed.
    """
    used, claimed = database.execute(
        "SELECT (SELECT max(id) FROM history), "
        "(SELECT seq FROM sqlite_sequence WHERE name = 'history')"
    ).fetchone()
    before: int = max(used or 0, (claimed or 0) if after is None else after)
    marks = ", ".join("?" * len(ENTRY_COLUMNS))
    rows = ((number, *as_row(entry)) for number, entry in enumerate(entries, before + 1))
    database.executemany(f"INSERT INTO history VALUES (?, {marks})", rows)
    last = before + len(entries)
    database.execute("UPDATE sqlite_sequence SET seq = ? WHERE name = 'history'", [last + reserved])
    _thin(database)
    return last


def newest(
    database: sqlite3.Connection, after: int, limit: int, since: float | None = None
) -> list[tuple[int, Entry]]:
    rows = database.execute(
        "SELECT * FROM history WHERE id > :after AND (:since IS NULL OR time >= :since) "
        "ORDER BY id DESC LIMIT :limit",
        {"after": after, "since": since, "limit": limit},
    ).fetchall()
    return [(row[0], Entry(*row[1:])) for row in reversed(rows)]


def everything(database: sqlite3.Connection) -> list[Entry]:
    return [Entry(*row[1:]) for row in database.execute("SELECT * FROM history ORDER BY id")]


def clear(database: sqlite3.Connection) -> None:
    """Start afresh, with ids from 1."""
    database.execute("DELETE FROM history")
    database.execute("DELETE FROM sqlite_sequence WHERE name = 'history'")
    database.execute("UPDATE state SET thinned_to = 0")


def _thin(database: sqlite3.Connection) -> None:
    # Counted, since ids leap after a crash.
    (last,) = database.execute(
        "SELECT coalesce((SELECT id FROM history ORDER BY id DESC LIMIT 1 OFFSET ?), 0)",
        (RECENT_ENTRIES,),
    ).fetchone()
    (done,) = database.execute("SELECT thinned_to FROM state").fetchone()
    span = {"after": done, "last": last}
    if last - done < RECENT_ENTRIES // 10:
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
