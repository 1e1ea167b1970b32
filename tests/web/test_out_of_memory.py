"""The real service, with a real limit on its address space."""

import asyncio
import io
import re
import resource
import subprocess
import threading
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import pytest
import scipy.io

from tests.harness import Api, wait_until
from zonelock.errors import OutOfMemoryError
from zonelock.files.footprint import require_copies
from zonelock.rooms.limits import MEBIBYTE
from zonelock.web.shortage import use_safe_threads
from zonelock_common.archives import pack_arrays

pytestmark = pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux's prlimit")


def large_arrays():
    """49 MiB as the service holds them."""
    noise = np.random.default_rng(0).standard_normal((2, 50, 8, 8000), np.float32)
    bright, dark = noise * np.exp(-np.arange(8000, dtype=np.float32) / 400)
    return {"bright": bright, "dark": dark, "sample_rate": 8000, "sound_speed": 343}


@contextmanager
def short_of_memory(service, spare_mebibytes):
    pid, unlimited = service.process.pid, resource.RLIM_INFINITY
    limit = psutil.Process(pid).memory_info().vms + spare_mebibytes * MEBIBYTE
    resource.prlimit(pid, resource.RLIMIT_AS, (limit, unlimited))
    yield
    resource.prlimit(pid, resource.RLIMIT_AS, (unlimited, unlimited))


# With more arenas, glibc holds address space in reserve, and a limit bites late.
ONE_ARENA = {"MALLOC_ARENA_MAX": "1", "MALLOC_MMAP_THRESHOLD_": str(MEBIBYTE)}


@pytest.mark.slow
def test_requests_are_refused_with_the_cause_and_the_rooms_play_on(start_service):
    api, arrays = Api(start_service(environment=ONE_ARENA)), large_arrays()
    data, matlab = pack_arrays(**arrays), io.BytesIO()
    scipy.io.savemat(matlab, arrays)
    api.upload()
    api.upload("large", data, filter_length=16).raise_for_status()
    backup, etag = api.get("/v1/rooms/large/backup").content, api.state("large")["etag"]
    with api.stream() as stream:
        stream.play(345, 3)
        with short_of_memory(api.service, 20):
            for refused in (
                api.upload("large", data),
                api.upload("new", matlab.getvalue()),
                api.put("/v1/rooms/new", files={"file": backup}),
                api.post("/v1/rooms/large/responses", files={"file": data}),
                api.get("/v1/rooms/large/responses"),
                api.get("/v1/rooms/large/backup"),
                api.post("/v1/rooms/large/revisions/1/restore"),
            ):
                assert refused.status_code == 503, (refused.request.url, refused.text)
                assert "out of memory" in refused.json()["detail"]
                assert "raise the memory limit" in refused.json()["detail"]
            assert stream.play(347, 4)["speed"] == pytest.approx(347, abs=0.3)
            api.patch("/v1/rooms/room/controls", json={"muted": True}).raise_for_status()
    assert [state["name"] for state in api.get("/v1/rooms").json()] == ["large", "room"]
    assert api.state("large")["etag"] == etag
    assert len(api.get("/v1/rooms/large/revisions").json()) == 1
    assert api.put("/v1/rooms/new", files={"file": backup}).status_code == 201
    assert api.service.stop() == 0
    assert "Traceback" not in api.service.log.read_text()


@pytest.mark.slow
def test_no_request_takes_more_memory_than_is_checked_for(start_service):
    api, arrays = Api(start_service()), large_arrays()
    api.upload()
    process = Path(f"/proc/{api.service.process.pid}")

    def peak():
        return 1024 * int(re.search(r"VmHWM:\s+(\d+)", (process / "status").read_text())[1])

    def measured(request):
        (process / "clear_refs").write_text("5")  # the peak starts again
        before, answer = peak(), request().raise_for_status()
        with pytest.raises(OutOfMemoryError):
            require_copies("it", 4 * arrays["bright"].nbytes, available=peak() - before)
        return answer

    for factor in (1, 2):
        data = pack_arrays(**arrays | {"dark": factor * arrays["dark"]})
        measured(partial(api.upload, "large", data, filter_length=16))
    backup = measured(partial(api.get, "/v1/rooms/large/backup")).content
    measured(partial(api.put, "/v1/rooms/new", files={"file": backup}))
    measured(partial(api.post, "/v1/rooms/large/revisions/1/restore"))


@pytest.mark.slow
def test_a_room_too_large_to_open_is_not_taken_for_damaged(start_service, monkeypatch):
    api = Api(start_service(environment=ONE_ARENA))
    api.upload()
    api.service.stop()
    api = Api(start_service(environment=ONE_ARENA))
    wait_until(lambda: api.state()["status"] == "ready")
    limit = psutil.Process(api.service.process.pid).memory_info().vms + 30 * MEBIBYTE
    api.upload("large", pack_arrays(**large_arrays()), filter_length=16).raise_for_status()
    api.service.stop()

    with monkeypatch.context() as patch:
        start = subprocess.Popen

        def start_limited(command, **options):
            return start(["prlimit", f"--as={limit}", *command], **options)

        patch.setattr("subprocess.Popen", start_limited)
        api = Api(start_service(environment=ONE_ARENA))
    assert "out of memory" in api.state("large")["error"]
    assert "file is unharmed" in api.state("large")["error"]
    wait_until(lambda: api.state()["status"] == "ready")
    assert api.upload("large").status_code == 503
    api.service.stop()
    assert Api(start_service()).state("large")["points"] == {"bright": 50, "dark": 50}


def test_work_that_got_no_thread_is_not_done_later(monkeypatch):
    def no_thread(_):
        raise RuntimeError("can't start new thread")

    async def scenario():
        use_safe_threads()
        done = []
        with monkeypatch.context() as patch:
            patch.setattr(threading.Thread, "start", no_thread)
            with pytest.raises(RuntimeError, match="new thread"):
                await asyncio.to_thread(done.append, "refused")
        await asyncio.to_thread(done.append, "accepted")
        return done

    assert asyncio.run(scenario()) == ["accepted"]
