import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from zonelock.errors import StorageError
from zonelock.rooms import store as module
from zonelock.rooms.responses import RoomResponses
from zonelock.rooms.settings import Settings
from zonelock.rooms.store import Entry, Store

VERSION_1 = Path(__file__).parent.parent / "fixtures" / "data-v1"
ROOM = RoomResponses(observation=np.ones((1, 2, 8)), sample_rate=8000, sound_speed=340)


@pytest.fixture
def store(tmp_path):
    with closing(Store(tmp_path)) as opened:
        yield opened


def test_a_version_1_directory_opens_whole(tmp_path):
    with closing(Store(shutil.copytree(VERSION_1, tmp_path / "data"))) as store:
        assert store.names() == ["Küche 1.0"]
        stored, history = store.load("Küche 1.0"), store.history("Küche 1.0", 0, 10)
    ramp = np.sin(np.arange(5 * 2 * 40.0) ** 2).reshape(5, 2, 40)
    responses = stored.responses
    np.testing.assert_allclose(np.concatenate(list(responses.zones.values())), ramp, atol=1e-9)
    assert (responses.sample_rate, responses.sound_speed, responses.humidity) == (8000, 341.5, 35)
    assert responses.warnings == ("from the reader",)
    assert (stored.settings.filter_length, stored.settings.mu, stored.speed) == (16, 2.5, 344.25)
    assert [entry for _, entry in history] == [
        Entry(1e9, "estimate", 344.25, 20.5, "held", 0.0, 123.5, "silence"),
        Entry(1e9 + 1, "filters", 344.25, 20.5),
    ]


def test_names_stay_text(store, tmp_path):
    names = ["a", "A", "a.", "..a", "a%2Fb", "a\\b", "é" * 40, "A" * 80, "a?mode=ro#x"]
    for speed, name in enumerate(names, 330):
        store.create(name, ROOM, Settings())
        store.record(name, speed, [])
    assert {name: store.load(name).speed for name in store.names()} == dict(
        zip(names, range(330, 339), strict=True)
    )
    assert len({path.name.lower() for path in (tmp_path / "rooms").iterdir()}) == len(names)


def test_history_is_thinned_and_bounded(store, monkeypatch):
    monkeypatch.setattr(module, "RECENT_ENTRIES", 100)
    monkeypatch.setattr(module, "OLDER_ENTRIES", 50)
    store.create("a", ROOM, Settings())
    for start in range(0, 6000, 120):
        store.record("a", 340, [Entry(t, "estimate", 340, 15) for t in range(start, start + 120)])
    times = [entry.time for _, entry in store.history("a", 0, 10_000)]
    assert len(times) == 150
    assert times[-100:] == list(range(5900, 6000))
    assert times[0] < 4500


def test_a_later_format_is_refused_and_left_alone(store, tmp_path):
    store.create("a", ROOM, Settings())
    with closing(sqlite3.connect(tmp_path / "rooms" / "a.room")) as database:
        database.execute("PRAGMA user_version = 2")
    with pytest.raises(StorageError, match="format 2, from a later zonelock"):
        store.load("a")
