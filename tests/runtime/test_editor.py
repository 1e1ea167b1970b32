"""Uploads, changes and undo, on a real data directory and with no web framework."""

import asyncio
from contextlib import AsyncExitStack

import numpy as np
import pytest

from tests.runtime.running import running
from zonelock.errors import BusyError, InputError, NotFoundError, UnavailableError
from zonelock.rooms import limits
from zonelock.runtime import records


def test_a_change_is_undone_even_after_a_restart(tmp_path):
    async def scenario():
        async with running(tmp_path) as runtime:
            assert await runtime.upload(mu=2)
            first = runtime.filters()
            await runtime.editor.patch("room", {"mu": 50})
            assert not np.allclose(runtime.filters(), first)
        async with running(tmp_path) as runtime:
            assert runtime.mu() == 50
            newest, _ = await records.revisions(runtime.registry, "room")
            await runtime.editor.restore("room", newest.undo_to)
            assert runtime.mu() == 2
            np.testing.assert_allclose(runtime.filters(), first, atol=1e-9)
            revisions = await records.revisions(runtime.registry, "room")
            assert [one.kind for one in revisions] == ["restore", "settings", "upload"]
            assert revisions[0].undo_to is None

    asyncio.run(scenario())


def test_a_refused_change_is_no_change(tmp_path):
    async def scenario():
        async with running(tmp_path) as runtime:
            await runtime.upload(mu=2)
            first = runtime.filters()
            with pytest.raises(InputError, match="reference_speaker"):
                await runtime.editor.patch("room", {"mu": 50, "reference_speaker": 9})
            with pytest.raises(InputError, match="reference_speaker"):
                await runtime.upload(mu=50, reference_speaker=9)
            assert runtime.mu() == 2
            np.testing.assert_array_equal(runtime.filters(), first)
            assert len(await records.revisions(runtime.registry, "room")) == 1

    asyncio.run(scenario())


def test_a_deleted_room_comes_back_but_never_in_place_of_another(tmp_path):
    async def scenario():
        async with running(tmp_path) as runtime:
            await runtime.upload(mu=2)
            await runtime.editor.delete("room")
            with pytest.raises(NotFoundError):
                runtime.registry.state("room")
            assert await runtime.upload(mu=50)
            with pytest.raises(UnavailableError, match="another room is now named 'room'"):
                await runtime.editor.undelete("room", "room")
            await runtime.editor.undelete("room", "back")
            assert (runtime.mu("room"), runtime.mu("back")) == (50, 2)
            assert await records.deleted_rooms(runtime.registry) == []

    asyncio.run(scenario())


def test_a_backup_is_uploaded_like_any_file(tmp_path):
    async def scenario():
        async with running(tmp_path) as runtime:
            await runtime.upload(mu=2)
            await runtime.editor.turn("room", {"volume_db": -6})
            assert await runtime.upload("copy", await records.backup(runtime.registry, "room"))
            copy = runtime.registry.state("copy")
            assert (copy.settings.mu, copy.controls.volume_db) == (2, (-6,))

    asyncio.run(scenario())


def test_an_upload_too_many_is_refused_until_another_ends(tmp_path):
    async def scenario():
        async with running(tmp_path) as runtime:
            async with AsyncExitStack() as others:
                for _ in range(limits.UPLOADS_AT_ONCE):
                    await others.enter_async_context(runtime.uploads.admitted("other"))
                with pytest.raises(BusyError, match="already under way"):
                    await runtime.upload()
            assert await runtime.upload()

    asyncio.run(scenario())
