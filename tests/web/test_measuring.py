"""New takes of a part of a room, and the record of its check."""

import io

import numpy as np
import pytest

from tests.files.microphone import calibration_file
from tests.harness import Api, small_npz
from tests.takes import SMALL_HOME, beside, new_takes, room_file
from zonelock.cli import main
from zonelock_common.archives import pack_arrays

ROOM = "/v1/rooms/room"
SEAT = [SMALL_HOME.seats[1].centre]


def part(rate=8000, **zones):
    return pack_arrays(**zones, sample_rate=rate)


def send(api, data, route="responses", **fields):
    return api.post(f"{ROOM}/{route}", files={"file": data}, data=fields)


def responses(api):
    return dict(np.load(io.BytesIO(api.get(f"{ROOM}/responses").content)))


def a_check(state, **changes):
    programme = {
        "zone": "<b>bright</b>",
        "contrast_db": 11.3,
        "band_contrast_db": [None, 12.5, 10.1],
        "band_is_minimum": [False, True, False],
        "predicted_contrast_db": 14.0,
        "predicted_band_contrast_db": [9, 15, 13],
    }
    return {
        "time": 1_797_624_000,
        "design_id": state["design_id"],
        "filter_speed": 343,
        "frequencies": [100, 125, 160],
        "programmes": [programme],
        "causes": [{"code": "noise", "text": "A fan \x1b[2J hums."}],
    } | changes


def test_a_part_is_a_revision_that_keeps_the_tuning_and_is_joined_once(api):
    api.upload(data=room_file(SMALL_HOME), mu=3, speaker_gains=[1, 1, 0.5, 1, 1, 1, 1, 1])
    api.patch(f"{ROOM}/controls", json={"volume_db": -7})
    before, old = api.state(), responses(api)
    takes = (
        new_takes(SMALL_HOME, SEAT, 349) * np.array(before["settings"]["speaker_gains"])[:, None]
    )
    for _ in range(2):
        state = send(api, part(zone_dark=takes), add="true").raise_for_status().json()
        assert state["points"] == {"bright": 5, "dark": 6}
    assert state["filter_speed"] == pytest.approx(349, abs=0.1)
    for name in ("named_settings", "controls", "reference_speed", "response_length"):
        assert state[name] == before[name]
    assert not [warning for warning in state["warnings"] if "loudspeaker 2" in warning]
    newest, first = api.get(f"{ROOM}/revisions").json()
    assert (newest["kind"], newest["undo_to"]) == ("part", first["id"])
    assert api.post(f"{ROOM}/revisions/1/restore").json()["design_id"] == before["design_id"]
    np.testing.assert_equal(responses(api), old)
    counts = [send(api, part(dark=takes), add=add).json()["points"]["dark"] for add in "10"]
    assert counts == [6, 1]


def test_a_part_can_depend_on_the_etag(api):
    etag = api.upload(data=room_file(SMALL_HOME)).headers["etag"]
    takes = {"file": part(dark=new_takes(SMALL_HOME, SEAT, 349))}
    path = f"{ROOM}/responses"
    assert api.post(path, files=takes, headers={"If-Match": '"other"'}).status_code == 412
    # The second is the repeat of a client that never got the answer.
    for _ in range(2):
        joined = api.post(path, files=takes, headers={"If-Match": etag}).raise_for_status()
        assert joined.headers["etag"] == f'"{api.state()["etag"]}"' != etag


def test_a_part_that_makes_the_filters_much_louder_can_be_refused(api):
    before = api.upload(data=room_file(SMALL_HOME), mu=1000, regularization=1e-9).json()
    # With one quiet point in place of five, the filters hold back far less.
    files = {"file": part(dark=new_takes(SMALL_HOME, SEAT, 343))}
    refused = api.post(f"{ROOM}/responses?check_gain=true", files=files)
    assert refused.status_code == 428
    assert "the peak gain rises from" in refused.json()["detail"]
    assert api.state()["etag"] == before["etag"]
    joined = api.post(f"{ROOM}/responses", files=files).json()
    assert joined["peak_gain_db"] > before["peak_gain_db"] + 6


def test_a_calibration_corrects_the_zones_alone(api):
    api.upload(data=room_file(SMALL_HOME))
    takes = new_takes(SMALL_HOME, [*SEAT, beside(SMALL_HOME.observation[0])], 349)
    data, found = part(dark=takes[:1], observation=takes[1:]), []
    for more in ({}, {"calibration": ("mic.txt", calibration_file())}):
        api.post(f"{ROOM}/responses", files={"file": data} | more).raise_for_status()
        found.append(responses(api))
        api.post(f"{ROOM}/revisions/1/restore")
    changes = [
        np.std(found[1][n] - found[0][n]) / np.std(found[0][n]) for n in ("dark", "observation")
    ]
    assert changes[0] > 0.03 > 3 * changes[1]
    plain = send(api, data).json()["design_id"]
    assert api.post(f"{ROOM}/responses", files={"file": data} | more).json()["design_id"] != plain


def test_takes_are_compared_and_nothing_changes(api):
    api.upload(data=room_file(SMALL_HOME))
    takes = new_takes(SMALL_HOME, SEAT, 349)[:, [0, 1, 2, 4, 3, 5, 6, 7]]
    takes *= np.array([1, -1, 1, 1, 1, 1, 0, 1])[:, None]
    found = send(api, part(dark=takes), "responses/compare").json()
    assert found.pop("noise_db") < found.pop("misfit_db") < -14
    assert found == {
        "matches": True,
        "speed": pytest.approx(349, abs=0.1),
        "speakers": [0, 1, 2, 4, 3, 5, 6, 7],
        "gains": {"1": -1},
        "silent": [6],
        "moved": [],
    }
    assert len(api.get(f"{ROOM}/revisions").json()) == 1


ONES = np.ones((1, 4, 400))


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (b"RIFF", "in another format"),
        (part(dark=ONES)[:200], "in another format"),
        (part(dark=ONES).replace(b"\xf0?", b"\xf1?", 1), "damaged"),
        (pack_arrays(dark=ONES), "the file holds dark; expected an .npz with sample_rate"),
        (part(sofa=ONES), "the file holds sofa, sample_rate; expected"),
        (part(dark=np.array(["a"])), "expected real numbers"),
        (part(dark=ONES[0]), "expected (microphones, loudspeakers, taps)"),
        (part(dark=np.nan * ONES), "NaN"),
        (part(dark=0 * ONES), "is silent"),
        (part(np.nan, dark=ONES), "sample_rate is nan"),
        (part(48_000, dark=ONES), "sampled at 48000 Hz"),
        (part(dark=ONES.astype("i2")), "the new takes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_takes_leave_the_room_as_it_was(api, data, said):
    api.upload()
    refusal = send(api, data)
    assert refusal.status_code == 422
    assert said in refusal.json()["detail"]
    assert len(api.get(f"{ROOM}/revisions").json()) == 1


def test_takes_and_checks_need_a_room(api):
    assert send(api, part(dark=ONES)).status_code == 404
    assert api.put(f"{ROOM}/check", json=a_check({"design_id": ""})).status_code == 404


def test_a_check_is_current_until_the_filters_are_changed(api, service, capsys):
    check = a_check(api.upload().json())
    assert api.put(f"{ROOM}/check", json=check).json()["check"] == check | {"is_current": True}
    assert api.patch(ROOM, json={"threshold": 2, "speed_max": 370}).json()["check"]["is_current"]
    assert not api.patch(ROOM, json={"mu": 9}).json()["check"]["is_current"]
    assert main(["status", "room", "--url", service.url]) == 0
    printed = capsys.readouterr().out
    assert "; the filters have been changed since" in printed
    assert "contrast at least 11.3 dB, predicted 14.0 dB" in printed
    assert "measured      - >12.5  10.1" in printed
    assert "A fan \\x1b[2J hums." in printed
    assert api.post(f"{ROOM}/revisions/2/restore").json()["check"]["is_current"]
    assert not api.upload(data=small_npz(sound_speed=340)).json()["check"]["is_current"]


@pytest.mark.parametrize(
    ("changes", "said"),
    [({"frequencies": [100]}, "as long as frequencies"), ({"time": -1}, "time is -1")],
)
def test_a_bad_check_is_refused(api, changes, said):
    refusal = api.put(f"{ROOM}/check", json=a_check(api.upload().json(), **changes))
    assert (refusal.status_code, api.state()["check"]) == (422, None)
    assert said in refusal.json()["detail"]


@pytest.mark.slow
def test_a_check_outlasts_a_restart_a_backup_and_a_deletion(start_service):
    api = Api(start_service())
    state = api.upload(programmes=["dark"], mu=2).json()
    check = api.put(f"{ROOM}/check", json=a_check(state)).json()["check"]
    api.put("/v1/rooms/copy", files={"file": api.get(f"{ROOM}/backup").content})
    api.delete(ROOM)
    api.post("/v1/deleted/room/restore")
    assert [api.state(name)["check"] for name in ("room", "copy")] == [check, check]
    api.service.stop()
    api = Api(start_service())
    assert [api.state(name)["check"] for name in ("room", "copy")] == [check, check]
