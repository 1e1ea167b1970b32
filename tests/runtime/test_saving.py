"""What a playing room writes, and what a crash loses. Time is simulated; the disk is real."""

import asyncio
import random
import shutil
import time
from contextlib import asynccontextmanager, closing
from pathlib import Path

import pytest

from tests.runtime.running import running
from zonelock.control.room import Client
from zonelock.runtime import records, registry
from zonelock.runtime.stored_mixer import MIXER_RECORD
from zonelock.runtime.unsaved import SAVE_SECONDS
from zonelock.store import OLDER_ENTRIES, RECENT_ENTRIES, Entry, Store

IO = Path("/proc/self/io")


@pytest.fixture(autouse=True)
def no_real_clock(monkeypatch):
    monkeypatch.setattr(registry, "_LOOK_SECONDS", 1e6)


class Playing:
    """A room with a client, which gets four estimates in each simulated second."""

    def __init__(self, runtime, folder):
        self.runtime, self.registry, self._folder = runtime, runtime.registry, folder
        self.now, self._random = time.monotonic(), random.Random(0).random

    @property
    def live(self):
        return self.registry.get("room")

    def entry(self, at, speed=343):
        noise = self._random
        return Entry(at, "estimate", speed, 20 + noise(), "tracking", noise(), 300 + noise())

    async def play(self, seconds, speed=343.0, levelling_db=None):
        room = self.live.room
        room.client = room.client or Client(room.setup.shape)
        if levelling_db is not None:
            room.mixer.leveller.gains_db |= {"bright": levelling_db, "dark": 0.0}
        for _ in range(seconds):
            for _ in range(4):
                self.now += 0.25
                room.speed = speed + self._random() / 100
                self.live.unsaved.append(self.entry(1.8e9 + self.now, room.speed))
            await self.registry.save_due(self.now)

    async def history(self, after=0, limit=100_000, since=None):
        return await records.history(self.registry, "room", after, limit, since)

    def cut_power(self):
        """Return a folder with the data directory as it is on disk now."""
        shutil.rmtree(self._folder / "cut", ignore_errors=True)
        shutil.copytree(self._folder / "data/rooms", self._folder / "cut/data/rooms")
        return self._folder / "cut"

    def stored(self):
        with closing(Store(self.cut_power() / "data")) as store:
            return store.load("room")


@asynccontextmanager
async def playing(folder):
    async with running(folder) as runtime:
        if "room" not in runtime.registry:
            await runtime.upload(programmes="bright,dark")
            await runtime.editor.turn("room", {"levelling": True})
        while runtime.registry.state("room").status != "ready":
            await asyncio.sleep(0.01)
        yield Playing(runtime, folder)


def written():
    """Bytes that this process has sent to a disk, journals included."""
    return int(dict(line.split(": ") for line in IO.read_text().splitlines())["write_bytes"])


@pytest.mark.slow
@pytest.mark.parametrize("is_restless", [False, True])
def test_a_playing_room_writes_little_even_if_nothing_in_it_rests(tmp_path, is_restless):
    async def scenario():
        async with playing(tmp_path) as room:
            old = [room.entry(60 * minute) for minute in range(OLDER_ENTRIES + RECENT_ENTRIES)]
            room.registry.store.record("room", 343, old)
            room.live.unsaved.forget_ids()
            hours, totals = 2, []
            for seconds in (2400, 3600 * hours):
                for second in range(seconds):
                    if is_restless:
                        await room.play(1, 343 + second % 2, -abs(second % 30 - 15))
                    else:
                        await room.play(1, 343 + second / 3600, -6 - second // 60 % 2)
                    if second % 20 == 0:
                        assert (await room.history(limit=1))[0][1].time == 1.8e9 + room.now
                totals.append(written())
            assert len(await room.history()) < OLDER_ENTRIES + RECENT_ENTRIES + 2400
            return (totals[1] - totals[0]) * 24 / hours / 1e6

    if not IO.exists() or not (megabytes_a_day := asyncio.run(scenario())):
        pytest.skip("needs Linux's count of the bytes written, and a temporary folder on a disk")
    print(f"{megabytes_a_day:.0f} MB a day")
    assert megabytes_a_day < (150 if is_restless else 100)


def test_reads_write_nothing_and_show_everything_with_ids_that_last(tmp_path):
    async def scenario():
        file = tmp_path / "data/rooms/room.room"
        async with playing(tmp_path) as room:
            await room.play(2)
            before, followed = file.read_bytes(), await room.history()
            for _ in range(20):
                await room.play(1)
                followed += await room.history(after=followed[-1][0])
                await records.revisions(room.registry, "room")
            assert file.read_bytes() == before
            assert [number for number, _ in followed] == list(range(1, 2 + 22 * 4))
            for limit in (1, 80, 85):
                assert await room.history(limit=limit) == followed[-limit:]
            assert await room.history(since=followed[-3][1].time) == followed[-3:]
            assert await room.history(after=10**9) == []
            await room.play(int(SAVE_SECONDS))
            assert file.read_bytes() != before
            everything = await room.history()
            assert everything[: len(followed)] == followed
        async with playing(tmp_path) as room:
            *kept, (number, entry) = await room.history()
            assert (kept, number, entry.kind) == (everything, len(everything) + 1, "filters")

    asyncio.run(scenario())


@pytest.mark.slow
def test_a_power_cut_loses_five_minutes_at_most_and_no_id_is_used_twice(tmp_path):
    async def scenario():
        folder, seen = tmp_path, {}
        # The short lives end before any save that their time would bring.
        for seconds in (899, 3, 0, 3):
            async with playing(folder) as room:
                await room.play(seconds)
                shown = await room.history()
                assert all(seen.setdefault(number, entry) == entry for number, entry in shown)
                if folder != tmp_path:
                    kept = sum(entry.kind == "estimate" for _, entry in shown)
                    assert kept >= 4 * (899 - SAVE_SECONDS)
                folder = room.cut_power()

    asyncio.run(scenario())


@pytest.mark.slow
def test_after_a_power_cut_the_speed_is_near_and_no_programme_leaps_up(tmp_path):
    def stored_db(room):
        return room.stored().records[MIXER_RECORD]["levelling_db"].get("bright", 0)

    async def scenario():
        async with playing(tmp_path) as room:
            for speed in (343, 343.1, 347):
                await room.play(1, speed)
                assert room.stored().speed == pytest.approx(speed, abs=0.2)
            for gain_db in (-1.5, -3, -4.5, -6):
                await room.play(1, 347, gain_db)
                assert stored_db(room) == pytest.approx(gain_db, abs=2)
            # Long enough to use up the early saves.
            for second in range(0, 700, 4):
                await room.play(4, 347, gain_db := -abs(second // 4 * 3 % 30 - 15))
                assert stored_db(room) <= gain_db + 2
            await room.play(1, 347, -4.25)
        assert stored_db(room) == -4.25

    asyncio.run(scenario())


def test_a_record_that_the_room_changes_is_stored_soon_but_not_at_every_change(tmp_path):
    async def scenario():
        async with playing(tmp_path) as room:
            room.live.keep_record("count", 0)
            await room.play(1)
            assert room.stored().records["count"] == 0
            for count in range(1, 100):
                room.live.keep_record("count", count)
                await room.play(1)
            assert room.stored().records["count"] < 20
        assert room.stored().records["count"] == 99

    asyncio.run(scenario())
