"""Requests that meet at a deleted room. Each room is known by its `mu`."""

import asyncio
import itertools
import os
import time

import pytest

from tests.runtime.running import running
from zonelock.errors import NotFoundError, UnavailableError
from zonelock.store import DELETED_DAYS, deleted


async def with_a_namesake(runtime):
    """Room 1 is deleted, and room 2 has taken its name."""
    await runtime.upload("a", mu=1)
    await runtime.editor.delete("a")
    await runtime.upload("a", mu=2)


def rooms_of(runtime):
    """Those that play and those that are deleted, having checked that each plays what is stored."""
    store = runtime.registry.store
    playing = {name: runtime.mu(name) for name in runtime.registry.rooms}
    assert playing == {name: store.load(name).settings.mu for name in store.names()}
    return playing, {one.name: store.load_deleted(one.name).settings.mu for one in store.deleted()}


async def coming_back(runtime, name, new_name):
    """Begin to bring a room back, and hold that up just before it is stored."""
    gate = runtime.registry.lock("change", new_name)
    await gate.acquire()
    task = asyncio.create_task(runtime.editor.undelete(name, new_name))
    await asyncio.sleep(0.05)
    return gate, task


def test_a_room_comes_back_while_its_namesake_is_deleted(tmp_path):
    async def scenario():
        async with running(tmp_path) as runtime:
            await with_a_namesake(runtime)
            await asyncio.gather(runtime.editor.undelete("a", "b"), runtime.editor.delete("a"))
            assert rooms_of(runtime) == ({"b": 1}, {"a": 2})

    asyncio.run(scenario())


@pytest.mark.slow
def test_a_room_that_is_coming_back_is_neither_discarded_nor_purged(tmp_path, monkeypatch):
    monkeypatch.setattr(deleted, "DELETED_ROOMS", 1)

    async def scenario():
        async with running(tmp_path) as runtime:
            await with_a_namesake(runtime)
            await runtime.upload("other", mu=3)
            gate, undelete = await coming_back(runtime, "a", "b")
            discard = asyncio.create_task(runtime.editor.discard("a"))
            expired = time.time() - DELETED_DAYS * 86_400 - 1
            os.utime(tmp_path / "data/deleted/a.room", (expired, expired))
            runtime.registry.store.purge()
            await runtime.editor.delete("other")
            gate.release()
            await undelete
            with pytest.raises(NotFoundError, match="no deleted room"):
                await discard
            assert rooms_of(runtime) == ({"a": 2, "b": 1}, {"other": 3})

    asyncio.run(scenario())


@pytest.mark.slow
def test_rooms_that_cross_names_while_both_are_deleted_do_not_deadlock(tmp_path):
    async def scenario():
        async with running(tmp_path) as runtime:
            editor = runtime.editor
            await with_a_namesake(runtime)
            await runtime.upload("b", mu=3)
            await editor.delete("b")
            await runtime.upload("b", mu=4)
            async with runtime.registry.lock("change", "a"), runtime.registry.lock("change", "b"):
                requests = editor.delete("a"), editor.delete("b")
                requests += editor.undelete("a", "b"), editor.undelete("b", "a")
                together = asyncio.gather(*requests, return_exceptions=True)
                await asyncio.sleep(0.05)
            outcomes = await asyncio.wait_for(together, 30)
            assert outcomes[:2] == [None, None]
            assert all(one is None or isinstance(one, UnavailableError) for one in outcomes)
            assert rooms_of(runtime)[1] == {"a": 2, "b": 4}

    asyncio.run(scenario())


@pytest.mark.slow
def test_requests_at_once_end_as_they_would_one_by_one_in_some_order(tmp_path):
    def one_by_one(order):
        playing, gone, refused = {"a": 2}, {"a": 1}, set()
        for request in order:
            if request == "upload":
                playing["b"] = 3
            elif request == "delete":
                gone["a"] = playing.pop("a")
            elif "a" not in gone or request in playing:
                refused.add(request)
            elif request == "discard":
                del gone["a"]
            else:
                playing[request] = gone.pop("a")
        return (playing, gone), refused

    async def scenario():
        async with running(tmp_path) as runtime:
            editor = runtime.editor
            requests = {
                "upload": lambda: runtime.upload("b", mu=3),
                "delete": lambda: editor.delete("a"),
                "discard": lambda: editor.discard("a"),
                "a": lambda: editor.undelete("a", "a"),
                "b": lambda: editor.undelete("a", "b"),
            }
            for order in list(itertools.permutations(requests, 3))[::2]:
                await with_a_namesake(runtime)
                started = (requests[request]() for request in order)
                outcomes = await asyncio.gather(*started, return_exceptions=True)
                refusals = NotFoundError, UnavailableError
                refused = {
                    r for r, o in zip(order, outcomes, strict=True) if isinstance(o, refusals)
                }
                possible = list(map(one_by_one, itertools.permutations(order)))
                assert (rooms_of(runtime), refused) in possible, (order, outcomes)
                for name in list(runtime.registry.rooms):
                    await editor.delete(name)
                for room in runtime.registry.store.deleted():
                    await editor.discard(room.name)

    asyncio.run(scenario())
