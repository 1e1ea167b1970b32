"""Preview, undo, backup and the way back from a deletion."""

import csv
import io
import time
from datetime import datetime

import numpy as np
import pytest

from tests.harness import Api, small_arrays, small_npz, unpack, wait_until

ROOM = "/v1/rooms/room"


def measured_again():
    return small_npz(dark=small_arrays()["dark"][::-1, ::-1] * 0.7)


def put(api, data, name="room", **fields):
    return api.put(f"/v1/rooms/{name}", files={"file": ("file", data)}, data=fields)


def estimates(api, name="room"):
    return [e for e in api.get(f"/v1/rooms/{name}/history").json() if e["kind"] == "estimate"]


def test_a_preview_is_what_the_change_gives_and_plays_nothing(api):
    api.upload()
    with api.stream() as stream:
        stream.play(343, 2)
        before = api.settled()
        preview = api.post(f"{ROOM}/preview", json={"mu": 30}).json()
        assert preview["contrast_db"] > before["contrast_db"] + 3
        assert preview["listener_contrast_db"] > before["listener_contrast_db"]
        refused = api.post(f"{ROOM}/preview", json={"rank": 999})
        assert (refused.status_code, "rank is 999" in refused.text) == (422, True)
        assert api.post(f"{ROOM}/preview", json={}).json() == api.state() == before
        assert len(api.get(f"{ROOM}/revisions").json()) == 1
        api.post(f"{ROOM}/preview", json={"mu": 30})
        assert api.patch(ROOM, json={"mu": 30}).json() == preview
        stream.next("filters")
        assert len(stream.filters) == 2


def test_undo_goes_back_through_settings_and_measurements(api):
    api.upload()
    first = api.filters()
    with api.stream() as stream:
        stream.play(343)
        api.patch(ROOM, json={"mu": 30})
        tuned = unpack(stream.next("filters")["coefficients"])
        changed, uploaded = api.get(f"{ROOM}/revisions").json()
        assert (changed["settings"]["mu"], uploaded["settings"]["mu"]) == (30, 1)
        assert changed["named_settings"] == {"filter_length": 64, "mu": 30}
        api.post(f"{ROOM}/revisions/{uploaded['id']}/restore").raise_for_status()
        np.testing.assert_allclose(unpack(stream.next("filters")["coefficients"]), first, atol=1e-3)

    api.upload(data=measured_again(), mu=2)
    assert estimates(api) == []
    assert api.post(f"{ROOM}/revisions/{changed['id']}/restore").json()["settings"]["mu"] == 30
    np.testing.assert_allclose(api.filters(), tuned, atol=1e-3)
    api.post(f"{ROOM}/revisions/{uploaded['id']}/restore")
    np.testing.assert_array_equal(api.filters(), first)
    kinds = [revision["kind"] for revision in api.get(f"{ROOM}/revisions").json()]
    assert kinds == ["restore", "restore", "upload", "restore", "settings", "upload"]
    assert api.post(f"{ROOM}/revisions/99/restore").status_code == 404


def test_a_new_measurement_can_keep_the_tuning_and_the_history(api):
    assert put(api, small_npz(), keep_settings="true", settings='{"mu": 7}').status_code == 201
    api.patch(ROOM, json={"filter_length": 48, "speaker_gains": [1, 1, -1, 0]})
    with api.stream() as stream:
        stream.play(343, 2)
    before = api.filters()
    assert put(api, small_npz(), keep_settings="true").json()["settings"]["speaker_gains"][2] == -1

    state = put(api, measured_again(), keep_settings="true", settings='{"threshold": 1}').json()
    kept = [state["settings"][key] for key in ("mu", "filter_length", "threshold", "speaker_gains")]
    assert kept == [7, 48, 1, [1, 1, 1, 0]]
    assert "relative to the old measurement" in state["warnings"][0]
    assert not np.allclose(api.filters(), before)
    assert len(estimates(api)) == 2

    fewer = put(api, small_npz(), keep_settings="true", layout='{"speakers": [0, 1]}')
    assert "the kept settings do not fit these responses" in fewer.json()["detail"]
    assert "expected true or false" in put(api, small_npz(), keep_settings="perhaps").text
    assert api.state()["speakers"] == 4


def test_a_backup_of_a_playing_room_restores_on_another_service(api, start_service):
    api.upload(mu=7, programmes="bright,dark")
    with api.stream() as stream:
        stream.play(347, 4)
        stream.await_filters(347)
        backup = api.get(f"{ROOM}/backup").content
        before, history = api.state(), estimates(api)
        assert stream.play(347)["status"] == "tracking"

    other = Api(start_service())
    state = put(other, backup, "copy").json()
    for key in ("settings", "named_settings", "speed", "zones"):
        assert state[key] == before[key]
    speed = state["filter_speed"]
    np.testing.assert_allclose(
        other.filters("copy", programme=1), api.filters(speed=speed, programme=1), atol=1e-6
    )
    assert [e["speed"] for e in estimates(other, "copy")] == [e["speed"] for e in history]
    for data, fields, cause in [
        (backup[: len(backup) // 2], {}, "the backup is damaged or cut short"),
        (backup, {"layout": '{"temperature": 20}'}, "takes no layout"),
    ]:
        refused = put(other, data, "copy", **fields)
        assert (refused.status_code, cause in refused.text) == (422, True), refused.text
    assert len(other.get("/v1/rooms/copy/revisions").json()) == 1


def test_a_deleted_room_can_be_brought_back(api):
    api.upload(mu=7)
    filters = api.filters()
    with api.stream() as stream:
        stream.send(**stream.frame() | {"disturbed": True})
        stream.next("estimate")
    api.delete(ROOM)
    (listed,) = [room for room in api.get("/v1/deleted").json() if room["name"] == "room"]
    assert listed["until"] - listed["time"] == pytest.approx(7 * 86_400)
    api.upload()
    assert api.post("/v1/deleted/room/restore").status_code == 409
    state = api.post("/v1/deleted/room/restore", params={"new_name": "back"}).json()
    assert (state["name"], state["settings"]["mu"], len(estimates(api, "back"))) == ("back", 7, 1)
    np.testing.assert_array_equal(api.filters("back"), filters)
    api.delete("/v1/rooms/back")
    assert api.delete("/v1/deleted/back").status_code == 204
    assert api.post("/v1/deleted/back/restore").status_code == 404


@pytest.mark.parametrize("twin", ["Ku\u0308che", "K\u00fcche "])
def test_a_name_that_only_looks_like_another_gets_a_warning(api, twin):
    assert not any("looks like" in w for w in api.upload("K\u00fcche").json()["warnings"])
    assert "looks like that of the room 'K\\xfcche'" in api.upload(twin, mu=2).json()["warnings"][0]
    assert [api.state(name)["settings"]["mu"] for name in ("K\u00fcche", twin)] == [1, 2]


def test_history_has_dates_and_periods(api):
    api.upload()
    wait_until(lambda: api.get(f"{ROOM}/history").json())
    since = time.time()
    api.patch(ROOM, json={"mu": 2})
    text = api.get(f"{ROOM}/history", params={"format": "csv", "since": since}).text
    (row,) = csv.DictReader(io.StringIO(text))
    released = "id,time,kind,speed,temperature,status,confidence,latency,reason"
    assert ",".join(row) == f"{released},iso_time"
    date = datetime.fromisoformat(row["iso_time"])
    assert date.timestamp() == pytest.approx(float(row["time"]), abs=0.002)
