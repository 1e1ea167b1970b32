import asyncio
import logging
import os
from contextlib import closing
from dataclasses import replace

import pytest

from tests.harness import small_arrays
from tests.hosts import a_host
from tests.runtime.running import Runtime, running
from zonelock.errors import LimitError, OutOfMemoryError
from zonelock.rooms.limits import MEBIBYTE as MIB
from zonelock.runtime import records
from zonelock.runtime.capacity import Capacity
from zonelock.runtime.uploads import PartUpload
from zonelock.store import Store
from zonelock_common.archives import save_arrays


@pytest.fixture
def four_cores(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(4)), raising=False)


@pytest.mark.parametrize(
    ("host", "workers", "rooms", "stored"),
    [
        (256, 1, 64, 64),
        (512, 2, 96, 192),
        (1024, 4, 288, 576),
        (4096, 4, 1824, 3648),
        (8192, 4, 4096, 4096),
    ],
)
def test_the_defaults_fit_the_host(tmp_path, four_cores, host, workers, rooms, stored):
    capacity = Capacity.of_host(None, None, a_host(tmp_path, {"memory.max": host * MIB}))
    assert capacity.workers == workers
    assert (capacity.room_memory, capacity.stored_memory) == (rooms * MIB, stored * MIB)


def test_flags_are_obeyed_with_a_warning_if_the_host_lacks_the_memory(tmp_path, four_cores, caplog):
    caplog.set_level(logging.INFO)
    root = a_host(tmp_path, {"cpu.max": "100000 100000"}, mebibytes=1024)
    Capacity.of_host(None, None, root).announce()
    assert caplog.messages == [
        "usable here: 1 core and 1024 MiB; running with --workers 1 --memory 384"
    ]
    Capacity.of_host(4096 * MIB, 3, root).announce()
    assert caplog.messages[1].endswith("--workers 3 --memory 4096")
    assert "--memory is 4096 MiB, but this host has only 640 MiB to spare" in caplog.messages[2]


@pytest.mark.slow
def test_stored_rooms_open_and_can_be_tuned_though_the_default_has_fallen(tmp_path):
    async def scenario():
        async with running(tmp_path) as runtime:
            for name in ("a", "b", "gone"):
                await runtime.upload(name)
            await runtime.editor.delete("gone")
            size = runtime.registry.get("a").room.setup.memory
        with closing(Store(tmp_path / "data")) as store:
            runtime = Runtime(store, tmp_path)
            registry = runtime.registry
            registry.capacity = replace(registry.capacity, room_memory=size, stored_memory=3 * size)
            await registry.open()
            try:
                await runtime.editor.patch("b", {"mu": 3})
                with pytest.raises(LimitError, match="raise --memory"):
                    await runtime.upload("new")
                await runtime.editor.undelete("gone", "gone")
                assert sorted(registry.rooms) == ["a", "b", "gone"]
            finally:
                await registry.close()

    asyncio.run(scenario())


@pytest.mark.slow
def test_work_that_copies_a_whole_room_is_refused_if_it_would_not_fit(tmp_path, monkeypatch):
    arrays = small_arrays()
    save_arrays(tmp_path / "part", dark=arrays["dark"][:1], sample_rate=arrays["sample_rate"])

    async def scenario():
        async with running(tmp_path) as runtime:
            await runtime.upload()
            spare = 2 * arrays["dark"].nbytes
            monkeypatch.setattr("zonelock.runtime.registry.available_memory", lambda: spare)
            for request in (
                lambda: records.backup(runtime.registry, "room"),
                lambda: runtime.editor.restore("room", 1),
                lambda: runtime.uploads.join("room", PartUpload(tmp_path / "part", True, None)),
            ):
                with pytest.raises(OutOfMemoryError, match="MiB to spare"):
                    await request()
            assert len(await records.revisions(runtime.registry, "room")) == 1

    asyncio.run(scenario())
