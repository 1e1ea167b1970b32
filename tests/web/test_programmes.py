"""Several programmes, and the controls, through REST and both protocols."""

import io

import numpy as np
import pytest

from tests.harness import FRAME, RATE, TAPS, Api, pack, small_arrays, small_npz, unpack
from zonelock.acoustics.design.heard import hear
from zonelock.acoustics.design.metrics import pressure

BOTH = [{"zone": "bright"}, {"zone": "dark"}]
SECOND = {"protocol": 2}
WITH_CONTROLS = {"protocol": 2, "controls": True}


def turn(api, **controls):
    return api.patch("/v1/rooms/room/controls", json=controls)


def next_filters(stream):
    return unpack(stream.next("filters")["coefficients"])


def level_db(zone, filters):
    return 10 * np.log10(np.mean(pressure(small_arrays()[zone], filters) ** 2))


def test_one_change_gives_the_dark_zone_a_programme(api):
    api.upload(mu=10)
    with api.stream() as old:
        api.patch("/v1/rooms/room", json={"programmes": BOTH}).raise_for_status()
        np.testing.assert_allclose(next_filters(old), api.filters(), atol=1e-7)
        assert old.play(343, 3)["status"] == "tracking"
        assert "plays only the first programme" in api.state()["warnings"][0]
    first, second = (api.filters(programme=index) for index in (0, 1))
    assert level_db("bright", first) > level_db("dark", first) + 8
    assert level_db("dark", second) > level_db("bright", second) + 8
    everything = api.get("/v1/rooms/room/filters", params={"programme": "all"}).content
    np.testing.assert_array_equal(np.load(io.BytesIO(everything))["programmes"], [first, second])
    hearing = api.settled()["hearing"]
    assert [entry["zone"] for entry in hearing] == ["bright", "dark"]
    assert hearing[1]["level_db"]["bright"] < hearing[1]["level_db"]["dark"] == 0

    with api.stream(hello=SECOND) as stream:
        assert stream.welcome["programmes"] == 2
        assert stream.play(347, 4)["speed"] == pytest.approx(347, abs=0.1)
        assert stream.await_filters(347)["coefficients"]["shape"] == [2, 4, TAPS]
        for shape in ((FRAME,), (3, FRAME)):
            stream.send(**stream.frame() | {"input": pack(np.zeros(shape))})
            assert f"shape {list(shape)}, expected [2, 2000]" in stream.next("error")["message"]
        api.patch("/v1/rooms/room", json={"programmes": None})
        assert stream.next("error")["code"] == "room_changed"


def test_named_zones(api):
    arrays = small_arrays()
    zones = {"zone_sofa": arrays["bright"], "zone_<b>": arrays["dark"]}
    state = api.upload(data=small_npz(bright=None, dark=None, **zones)).json()
    assert (state["zones"], state["points"]) == (["sofa", "<b>"], {"sofa": 5, "<b>": 5})
    with api.stream() as stream:
        stream.play(347, 4)
        stream.await_filters(347)


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda api: api.patch("/v1/rooms/room", json={"programmes": [{"zone": "den"}]}), "den"),
        (lambda api: api.patch("/v1/rooms/room", json={"programmes": BOTH * 5}), "at most 8"),
        (lambda api: api.get("/v1/rooms/room/filters?programme=2"), "expected 0 to 1, or all"),
        (lambda api: turn(api, volume_db=3), "less than or equal to 0"),
        (lambda api: turn(api, volume_db=[-3]), "the room's 2 programmes"),
        (lambda api: turn(api, bypass=True, mute=True), "did you mean muted"),
    ],
)
def test_a_refusal_names_its_cause_and_changes_nothing(api, act, message):
    api.upload(programmes=BOTH)
    before, response = api.settled(), act(api)
    assert (response.status_code, message in response.json()["detail"]) == (422, True), (
        response.text
    )
    assert api.state() == before


def test_volume_and_mute_reach_every_kind_of_client(api):
    api.upload(programmes=BOTH)
    designed = np.array([api.filters(programme=index) for index in (0, 1)])
    with api.stream(hello=WITH_CONTROLS) as stream:
        assert stream.controls == {"type": "controls", "volume_db": [0, 0], "muted": [False, False]}
        turn(api, volume_db=-20, muted=[None, True]).raise_for_status()
        message = stream.receive()
        assert (message["volume_db"], message["muted"]) == ([-20, -20], [False, True])
        stream.play(343)
        assert len(stream.filters) == 1
    with api.stream(hello=SECOND) as stream:
        sent = unpack(stream.filters[0]["coefficients"])
        np.testing.assert_allclose(sent, designed * [[[0.1]], [[0]]], atol=1e-7)
    with api.stream() as stream:
        turn(api, muted=True)
        assert not next_filters(stream).any()
    np.testing.assert_array_equal(api.filters(), designed[0])
    assert len(api.get("/v1/rooms/room/revisions").json()) == 1


def test_a_muted_room_stays_muted(start_service):
    api = Api(start_service())
    api.upload()
    turn(api, muted=True)
    assert api.upload(programmes=BOTH).json()["controls"]["muted"] == [True, True]
    api.service.process.kill()
    api.service.process.wait()
    with Api(start_service()).stream(hello=WITH_CONTROLS) as stream:
        assert stream.controls["muted"] == [True, True]


def test_bypass_is_the_reference_loudspeaker_as_loud_and_as_late(api):
    api.upload(mu=10)
    with api.stream() as stream:
        designed = unpack(stream.filters[0]["coefficients"])
        assert turn(api, bypass=True).json()["controls"]["bypass"]
        bypass = next_filters(stream)
        assert np.argwhere(bypass).tolist() == [[1, TAPS // 2]]
        zones = [small_arrays()[zone] for zone in ("bright", "dark")]
        without, with_zones = (
            hear(*zones, filters, reference_speaker=1, sample_rate=RATE)
            for filters in (bypass, designed)
        )
        assert without.level_db == pytest.approx(with_zones.level_db, abs=1)
        assert without.delay_ms == pytest.approx(with_zones.delay_ms, abs=0.5)
        assert stream.play(343.2, 4)["status"] == "tracking"
        turn(api, bypass=False)
        np.testing.assert_array_equal(next_filters(stream), designed)


def test_meters_hold_the_peaks_of_the_last_second(api):
    api.upload()
    with api.stream() as stream:
        assert api.state()["meters"] is None
        frame = stream.frame()
        stream.send(**frame | {"input": pack(-0.5 * np.eye(1, FRAME)[0]), "limiter_db": 2.5})
        stream.next("estimate")
        peaks = np.abs(unpack(stream.filters[0]["coefficients"])).max(axis=1) / 2
        assert api.state()["meters"] == {
            "programmes_db": [-6],
            "outputs_db": pytest.approx(20 * np.log10(peaks), abs=0.06),
            "microphones_db": [
                pytest.approx(20 * np.log10(np.abs(unpack(frame["mic"])).max()), abs=0.06)
            ],
            "limiter_db": 2.5,
        }
        stream.play(343, 4)
        meters = api.state()["meters"]
        assert (meters["programmes_db"][0] < -10, meters["limiter_db"]) == (True, None)
