"""The real service, while its workers are killed and stalled."""

import contextlib
import sys

import psutil
import pytest

from tests.harness import Api, wait_until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it looks for forked workers")


def workers(service):
    """They are the children of the process that forks them."""
    helpers = psutil.Process(service.process.pid).children()
    return [worker for helper in helpers for worker in helper.children()]


def signal_all(processes, method):
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            getattr(process, method)()


def test_rooms_resume_when_every_worker_is_killed(api):
    api.upload()
    with api.stream() as stream:
        stream.play(346, 4)
        stream.await_filters(346)
        api.settled()
        doomed = workers(api.service)
        assert len(doomed) >= 2
        signal_all(doomed, "kill")
        estimate = stream.play(346)
        assert estimate["speed"] == pytest.approx(346, abs=0.1)
        estimate = stream.play(350, 8)
        assert (estimate["status"], estimate["speed"]) == ("tracking", pytest.approx(350, abs=0.1))
        stream.await_filters(350)
    assert "zonelock_worker_deaths_total 0" not in api.get("/metrics").text


def test_past_capacity_frames_are_held_as_busy_and_the_room_gets_its_turn_again(start_service):
    service = start_service(flags=["--workers", "1"])
    api = Api(service)
    with contextlib.ExitStack() as stack:
        for name in "abc":
            api.upload(name)
        first, second, third = (stack.enter_context(api.stream(name)) for name in "abc")
        third.play(346, 4)
        stalled = workers(service)
        signal_all(stalled, "suspend")
        stack.callback(signal_all, stalled, "resume")
        for stream in (first, second):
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
        assert [stream.next("estimate")["start"] for stream in (first, second)] == [0, 0]
        wait_until(lambda: third.play(349)["status"] == "tracking")
        assert third.play(349, 4)["speed"] == pytest.approx(349, abs=0.1)
        assert not api.state("c")["busy"]
