import contextlib
import io
import itertools
import random
import threading
import time

import httpx
import numpy as np
import pytest
from websockets.exceptions import WebSocketException

from tests.harness import Api, small_arrays, small_npz

pytestmark = [pytest.mark.soak, pytest.mark.timeout(600)]


def stored_upload(api, state, dark):
    """Return the number of the upload that a room holds, having checked that it is whole."""
    stored = np.load(io.BytesIO(api.get(f"/v1/rooms/{state['name']}/responses").content))["dark"]
    number = round(1000 * (stored.max() / dark.max() - 1))
    np.testing.assert_array_equal(stored, dark * (1 + number / 1000))
    assert state["settings"]["threshold"] == number % 1000
    return number


def test_kill_9_loses_nothing_acknowledged(start_service):
    chance, numbers, dark = random.Random(0), itertools.count(1), small_arrays()["dark"]
    # For each room: the number of its last acknowledged upload, then of any that was under way.
    allowed, saved_speeds, failures = {}, [], []

    def upload_over_and_over(api):
        for number in numbers:
            name = f"room{number % 3}"
            allowed.setdefault(name, [None]).append(number)
            api.upload(
                name, small_npz(dark=dark * (1 + number / 1000)), threshold=number % 1000
            ).raise_for_status()
            allowed[name] = [number]

    def stream_on(api):
        with api.stream("playing") as stream:
            while True:
                speed = stream.play(347, 3)["speed"]
                api.get("/v1/rooms/playing/history?limit=1").raise_for_status()
                saved_speeds.append(speed)

    def until_killed(work, api):
        try:
            with contextlib.suppress(httpx.TransportError, WebSocketException, OSError):
                work(api)
        except Exception as error:
            failures.append(error)

    api = Api(start_service())
    api.upload("playing")
    for _ in range(50):
        threads = [
            threading.Thread(target=until_killed, args=(work, api))
            for work in (upload_over_and_over, stream_on)
        ]
        for thread in threads:
            thread.start()
        time.sleep(chance.uniform(0.01, 0.4))
        api.service.process.kill()
        for thread in threads:
            thread.join()
        api = Api(start_service())

        states = {state["name"]: state for state in api.get("/v1/rooms").json()}
        assert all(state["status"] != "failed" for state in states.values())
        for name, candidates in allowed.items():
            number = stored_upload(api, states[name], dark) if name in states else None
            assert number in candidates
            allowed[name] = [number]
        if saved_speeds:
            assert states["playing"]["speed"] == pytest.approx(347, abs=0.2)
    assert not failures
    assert min(next(numbers), len(saved_speeds)) > 20
