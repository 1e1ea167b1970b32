"""The release's service: today's client works with it, and today's service opens its data."""

import io

import numpy as np
import pytest

from tests.client.rig import Rig
from tests.harness import Api, small_npz, wait_until

pytestmark = pytest.mark.slow


def start_released(start_service, released):
    api = Api(start_service(environment=released.environment))
    assert "/v1/rooms/{name}/revisions" not in api.get("/openapi.json").json()["paths"]
    return api


def test_this_client_works_with_it_and_plays_on_through_its_upgrade(
    start_service, released, tmp_path
):
    old = start_released(start_service, released)
    with old.socket() as stream:
        stream.send(type="hello", protocol=2)
        assert stream.receive()["type"] == "error"
    old.upload()
    with Rig(old.service.client, tmp_path) as rig:
        rig.follow(347)
        assert old.state()["speed"] == pytest.approx(347, abs=0.3)
        assert old.service.stop() == 0
        assert "Traceback" not in old.service.log.read_text()
        start_service(port=old.service.port)
        rig.follow(339)


def described(api, name):
    wait_until(lambda: api.state(name)["status"] == "ready")
    with np.load(io.BytesIO(api.get(f"/v1/rooms/{name}/responses").content)) as responses:
        arrays = {key: responses[key].tolist() for key in responses}
    state = api.state(name)
    history = api.get(f"/v1/rooms/{name}/history").json()
    return state["speed"], state["settings"], arrays, history, api.filters(name, speed=345)


def is_within(old, new):
    """Today's answers may have more fields."""
    return old.items() <= new.items()


def test_a_directory_that_it_wrote_opens_whole(start_service, released):
    old = start_released(start_service, released)
    old.upload("Küche 1.0", mu=2.5, rank=100)
    old.patch("/v1/rooms/Küche 1.0", json={"reference_speaker": 3}).raise_for_status()
    old.upload("measuring", small_npz(bright=None, dark=None), estimator="grid")
    with old.stream("Küche 1.0") as stream:
        stream.play(347, 4)
        stream.await_filters(347)
    before = {name: described(old, name) for name in ("Küche 1.0", "measuring")}
    assert len(before["Küche 1.0"][3]) >= 5
    old.service.process.kill()

    new = Api(start_service())
    assert [state["name"] for state in new.get("/v1/rooms").json()] == list(before)
    for name, (speed, settings, arrays, history, filters) in before.items():
        after = described(new, name)
        assert after[0] == speed
        assert is_within(settings, after[1])
        assert is_within(arrays, after[2])
        assert len(after[3]) >= len(history)
        assert all(map(is_within, history, after[3]))
        np.testing.assert_allclose(after[4], filters, atol=1e-6 * np.abs(filters).max())
