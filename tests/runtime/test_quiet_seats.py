"""No sequence of edits, undos, restarts and crashes leaves a seat louder than it was set."""

import asyncio
import random
import shutil

import pytest

from tests.data import ROOT
from tests.harness import small_arrays, small_npz
from tests.runtime.running import running
from zonelock.runtime import records
from zonelock.runtime.seats import SeatChange, token_opens

ZONES = ("sofa", "desk", "bed")


def room_file(scale=1):
    arrays = small_arrays()
    seats = (arrays["bright"][:2], arrays["dark"][:2], scale * arrays["dark"][2:4])
    zones = {f"zone_{name}": seat for name, seat in zip(ZONES, seats, strict=True)}
    return small_npz(bright=None, dark=None, **zones)


class Household:
    def __init__(self, seed):
        self.random = random.Random(seed)
        # The loudest that each seat's listener has agreed to.
        self.volumes, self.muted = {}, {}

    def programmes(self):
        choice = self.random.choice
        count = choice((1, 2, 2, 3, 4))
        return [choice(ZONES) + choice(("", "", ":0", ":3")) for _ in range(count)]

    async def act(self, runtime):
        editor, choice = runtime.editor, self.random.choice
        state, revisions = (
            runtime.registry.state("room"),
            await records.revisions(runtime.registry, "room"),
        )
        volume, muted = choice((-40, -20, -6, 0)), choice((True, False))
        match choice(
            ("seat", "seat", "room", "edit", "edit", "undo", "restore", "upload", "delete")
        ):
            case "seat":
                zone = choice(state.seats).zone
                await editor.turn_seat("room", zone, SeatChange(volume_db=volume, muted=muted))
                self.volumes[zone], self.muted[zone] = volume, muted
            case "room":
                await editor.turn("room", {"volume_db": volume})
                self.volumes = {zone: min(volume, self.volumes.get(zone, 0)) for zone in ZONES}
                self.volumes |= {seat.zone: volume for seat in state.seats}
            case "edit":
                await editor.patch("room", {"programmes": self.programmes()})
            case "undo":
                await editor.restore("room", revisions[0].undo_to or revisions[0].id)
            case "restore":
                await editor.restore(
                    "room", choice([one.id for one in revisions if one.restorable])
                )
            case "upload":
                data = room_file(choice((1, 2)))
                await runtime.upload(data=data, filter_length=8, programmes=self.programmes())
            case "delete":
                await editor.delete("room")
                await editor.undelete("room", "room")

    def check(self, runtime):
        room = runtime.registry.get("room").room
        for controls in (room.controls, room.mixer.playing):
            for index, programme in enumerate(room.acting.programmes):
                assert controls.volume_db[index] <= self.volumes.get(programme.zone, 0)
                assert controls.muted[index] >= self.muted.get(programme.zone, False)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_no_seat_ends_louder_than_it_was_set(tmp_path, seed):
    household = Household(seed)

    async def live():
        folder = tmp_path
        for day in range(6):
            async with running(folder) as runtime:
                if not day:
                    await runtime.upload(data=room_file(), filter_length=8, programmes=ZONES)
                household.check(runtime)
                for _ in range(10):
                    await household.act(runtime)
                    household.check(runtime)
                if day % 2:  # a crash leaves only what is on disk at this moment
                    await runtime.editor.patch("room", {"programmes": household.programmes()})
                    async with runtime.registry.lock("file", "room"):
                        shutil.copytree(folder / "data/rooms", folder / "crashed/data/rooms")
                    folder /= "crashed"

    asyncio.run(live())


@pytest.mark.slow
def test_stored_seats_open_whole(tmp_path):
    shutil.copytree(ROOT / "tests/fixtures/data-v3-seats", tmp_path / "data")

    async def reopen():
        async with running(tmp_path) as runtime:
            live = runtime.registry.get("room")
            (seat,) = runtime.registry.state("room").seats
            assert (seat.zone, seat.volume_db, seat.levelling_db) == ("desk", -6, -4.5)
            assert token_opens("zonelock-seat-fixture", live.room, live.records, "sofa")
            await runtime.editor.restore("room", 1)
            assert runtime.registry.state("room").controls.model_dump() == {
                "volume_db": (-40, -6),
                "muted": (True, False),
                "bypass": False,
                "levelling": True,
            }
            history = await records.history(runtime.registry, "room", 0, 10, None)
            assert 345.5 in [entry.speed for _, entry in history]

    asyncio.run(reopen())
