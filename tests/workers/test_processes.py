"""The real service, while its workers are killed and stalled."""

import contextlib
import os
import shutil
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

from tests.harness import FRAME, Api, wait_until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it looks for forked workers")
ENDLESS = {"filter_length": 8000, "rank": 16000, "regularization": 1e-9}


def workers(service):
    """They are the children of the process that forks them."""
    helpers = psutil.Process(service.process.pid).children()
    return [worker for helper in helpers for worker in helper.children()]


def needed_workers(service):
    """Without those that design in advance, which may linger for long on a busy machine."""
    needed = []
    for worker in workers(service):
        with contextlib.suppress(ProcessLookupError):
            needed += [worker] * (os.sched_getscheduler(worker.pid) != os.SCHED_IDLE)
    return needed


def cpu_seconds(service):
    with contextlib.suppress(psutil.NoSuchProcess):
        return sum(worker.cpu_times().user for worker in workers(service))
    return 0


def signal_all(processes, method):
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            getattr(process, method)()


@pytest.fixture
def idle(start_service):
    """A service of its own, with a room and no worker."""
    api = Api(start_service())
    api.upload()
    api.settled()
    wait_until(lambda: not workers(api.service))
    return api


def test_rooms_resume_when_every_worker_is_killed(api):
    api.upload()
    with api.stream() as stream:
        stream.play(346, 4)
        stream.await_filters(346)
        api.settled()
        doomed = workers(api.service)
        assert doomed
        signal_all(doomed, "kill")
        estimate = stream.play(346)
        assert estimate["speed"] == pytest.approx(346, abs=0.1)
        estimate = stream.play(350, 8)
        assert (estimate["status"], estimate["speed"]) == ("tracking", pytest.approx(350, abs=0.1))
        stream.await_filters(350)
    assert "zonelock_worker_deaths_total 0" not in api.get("/metrics").text


@pytest.mark.parametrize("ahead", [2, pytest.param(6, marks=pytest.mark.slow)])
def test_past_capacity_frames_are_held_as_busy_and_the_room_gets_its_turn_again(
    start_service, ahead
):
    service = start_service(flags=["--workers", "1"])
    api = Api(service)
    with contextlib.ExitStack() as stack:
        names = "abdefg"[:ahead] + "c"
        for name in names:
            api.upload(name)
        *others, third = (stack.enter_context(api.stream(name)) for name in names)
        third.play(346, 4)
        stalled = workers(service)
        signal_all(stalled, "suspend")
        stack.callback(signal_all, stalled, "resume")
        for stream in others:
            stream.send(**stream.frame())
        api.get("/healthz")

        estimate = third.play(346, 3)
        assert (estimate["status"], estimate["reason"][:5]) == ("held", "busy:")
        assert estimate["speed"] == pytest.approx(346, abs=0.1)
        state = api.state("c")
        assert (state["busy"], "past its capacity" in state["warnings"][0]) == (True, True)
        metrics = api.get("/metrics").text
        assert 'zonelock_busy{room="c"} 1.0' in metrics
        assert 'held_frames_total{reason="busy",room="c"} 3.0' in metrics

        signal_all(stalled, "resume")
        assert [stream.next("estimate")["start"] for stream in others] == [0] * ahead
        wait_until(lambda: third.play(349)["status"] == "tracking")
        assert third.play(349, 4)["speed"] == pytest.approx(349, abs=0.1)
        assert not api.state("c")["busy"]


@pytest.mark.slow
def test_a_long_preview_does_not_hold_up_the_live_filters(idle):
    api = idle
    with ThreadPoolExecutor() as threads, api.stream() as stream:
        preview = threads.submit(api.post, "/v1/rooms/room/preview", json=ENDLESS)
        wait_until(lambda: cpu_seconds(api.service) > 0.5)
        stream.play(349, 8)
        stream.await_filters(349)
        assert not preview.done()
        api.delete("/v1/rooms/room")
        assert preview.result().status_code == 409
    wait_until(lambda: len(needed_workers(api.service)) == 1, 5)  # the one for frames


@pytest.mark.parametrize("loss", ["temporary folder", "forker"])
@pytest.mark.slow
def test_workers_still_start_after_the_loss_of(loss, start_service, tmp_path):
    temporary = tmp_path / "temporary"
    temporary.mkdir()
    api = Api(start_service(environment={"TMPDIR": str(temporary)}))
    if loss == "forker":
        signal_all(psutil.Process(api.service.process.pid).children(), "kill")
    else:
        shutil.rmtree(temporary)
        shutil.rmtree(api.service.data_dir / "scratch", ignore_errors=True)
    assert api.upload().json()["status"] == "ready"
    with api.stream() as stream:
        stream.play(346, 4)
        stream.await_filters(346)
    assert api.get("/healthz").status_code == 200
    assert "Traceback" not in api.service.log.read_text()


@pytest.mark.slow
def test_a_service_that_cannot_start_workers_says_so_until_it_can(idle):
    api = idle
    service = psutil.Process(api.service.process.pid)
    limits = service.rlimit(psutil.RLIMIT_NOFILE)
    service.rlimit(psutil.RLIMIT_NOFILE, (3, limits[1]))
    for path in ("/v1/rooms/room/filters?speed=340", "/healthz"):
        answer = api.get(path)
        assert answer.status_code == 503
        assert "no worker process can be started" in answer.json()["detail"]
        assert "Too many open files" in answer.json()["detail"]
    service.rlimit(psutil.RLIMIT_NOFILE, limits)
    assert api.get("/healthz").status_code == 200
    assert api.filters(speed=340).any()


def mapped_responses(process):
    lines = []
    with contextlib.suppress(OSError):  # an idle worker has just ended
        lines = Path(f"/proc/{process.pid}/maps").read_text().splitlines()
    return {line.split()[4] for line in lines if "zonelock-responses" in line}


@pytest.mark.slow
def test_workers_map_the_very_memory_that_holds_a_room_until_it_is_deleted(start_service):
    api = Api(start_service())
    api.upload()
    held = mapped_responses(api.service.process)
    assert len(held) == 1
    with api.stream() as stream:
        stream.play(346, 4)
        assert any(mapped_responses(worker) == held for worker in workers(api.service))
    api.patch("/v1/rooms/room", json={"mu": 3}).raise_for_status()
    assert mapped_responses(api.service.process) == held
    api.delete("/v1/rooms/room")
    service = api.service
    wait_until(lambda: not any(map(mapped_responses, [service.process, *needed_workers(service)])))


@pytest.mark.slow
def test_a_design_whose_worker_is_killed_is_tried_once_more(idle):
    api = idle
    with ThreadPoolExecutor() as threads:
        preview = threads.submit(api.post, "/v1/rooms/room/preview", json=ENDLESS)
        for _ in range(2):
            wait_until(lambda: cpu_seconds(api.service) > 0.3)
            (worker,) = workers(api.service)
            assert Path(f"/proc/{worker.pid}/oom_score_adj").read_text() == "1000\n"
            assert not preview.done()
            worker.kill()
            worker.wait(10)
        assert "died twice, most likely for lack of memory" in preview.result().text
    assert api.filters(speed=340).any()


@pytest.mark.slow
def test_a_stream_whose_worker_runs_out_of_memory_is_told_so(start_service):
    api = Api(start_service(flags=["--workers", "1"]))
    api.upload()
    api.upload("large", estimator="grid", grid_step=0.01)
    api.settled("large")
    with api.stream() as stream:
        stream.play(346, 4)
        wait_until(lambda: len(needed_workers(api.service)) == 1)
        (worker,) = needed_workers(api.service)
        worker.rlimit(psutil.RLIMIT_AS, (worker.memory_info().vms + 20 * 2**20,) * 2)
        with api.socket("large") as other:
            other.send(type="hello", protocol=1)
            assert "ran out of memory" in other.receive()["message"]
        assert stream.play(346, 2)["status"] == "tracking"
    assert "Traceback" not in api.service.log.read_text()


@pytest.mark.slow
def test_live_filters_that_no_worker_could_design_come_once_one_can(idle):
    service = psutil.Process(idle.service.process.pid)
    with idle.stream() as stream:
        stream.play(343, 4)
        limits = service.rlimit(psutil.RLIMIT_NOFILE)
        wait_until(lambda: len(needed_workers(idle.service)) == 1)
        service.rlimit(psutil.RLIMIT_NOFILE, (3, limits[1]))
        stream.speed, errors = 349, []
        while not errors:
            assert stream.start < 100 * FRAME, "no design failed"
            stream.send(**stream.frame())
            while (message := stream.receive())["type"] != "estimate":
                errors += [message["message"]] if message["type"] == "error" else []
        service.rlimit(psutil.RLIMIT_NOFILE, limits)
        assert "no worker process can be started" in errors[0]
        stream.await_filters(349)
    assert idle.state()["status"] == "ready"


@pytest.mark.slow
def test_a_short_stall_hurries_a_frame_and_costs_no_room_its_lock(start_service):
    api = Api(start_service(flags=["--workers", "1"]))
    with contextlib.ExitStack() as stack:
        for name in "abc":
            api.upload(name)
            api.settled(name)
        stream, *_ = (stack.enter_context(api.stream(name)) for name in "abc")
        stream.play(343, 4)
        frame, stalled = stream.frame(), workers(api.service)
        signal_all(stalled, "suspend")
        stack.callback(signal_all, stalled, "resume")
        stream.send(**frame)
        api.get("/healthz")
        time.sleep(0.2)
        signal_all(stalled, "resume")
        assert stream.next("estimate")["status"] == "tracking"
        assert api.service.count("hurried_frames_total") >= 1
        assert stream.play(343)["status"] == "tracking"


@pytest.mark.slow
def test_an_estimator_that_takes_long_to_build_holds_up_no_other_room(start_service):
    api = Api(start_service(flags=["--workers", "1"]))
    api.upload()
    api.upload("large", estimator="grid", grid_step=0.01)
    for name in ("room", "large"):
        api.settled(name)
    with api.stream() as stream, api.socket("large") as other:
        stream.play(343, 4)
        frame = stream.frame()
        other.send(type="hello", protocol=1)
        wait_until(lambda: api.state("large")["connected"])
        stream.send(**frame)
        assert stream.next("estimate")["status"] == "tracking"
        with pytest.raises(TimeoutError):
            other.socket.recv(timeout=0)
        assert other.receive()["type"] == "welcome"
