import asyncio
import contextlib
import csv
import io
import mimetypes
import socket
import sys
import zipfile
from dataclasses import asdict
from pathlib import Path
from urllib.parse import quote, unquote

import httpx
import numpy as np
import pytest
import soundfile
import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.files.writers import mat5
from tests.harness import TAPS, Api, small_arrays, small_npz, wait_until
from tests.signals import error_db
from zonelock.acoustics.design.vast import VastParameters
from zonelock.lab import direct
from zonelock.store import Store
from zonelock.web.access import Access
from zonelock.web.app import create_app


def test_a_rooms_life(api):
    assert api.get("/healthz").status_code == 200
    created = api.upload()
    assert created.status_code == 201
    assert created.json()["status"] == "ready"
    state = api.settled()
    assert state == api.state() == api.get("/v1/rooms").json()[0]
    expected = {
        "name": "room",
        "status": "ready",
        "reference_speed": 343,
        "speed": None,
        "filter_speed": 343,
        "connected": False,
        "zones": ["bright", "dark"],
    }
    assert created.json()["warnings"] in ([], state["warnings"])
    (advice,) = state["warnings"]
    assert "optimize_for" in advice
    assert {key: state[key] for key in expected} == expected
    assert state["contrast_db"] > 5
    assert state["distortion_db"] < 0
    assert [
        state["settings"][key] for key in ("modelling_delay", "reference_speaker", "frame_length")
    ] == [32, 1, 2000]

    changed = api.patch("/v1/rooms/room", json={"mu": 30, "filter_length": 100}).json()
    assert changed["contrast_db"] > state["contrast_db"] + 3
    assert (changed["status"], changed["settings"]["modelling_delay"]) == ("ready", 50)
    assert api.upload().status_code == 200
    assert api.settled() == state
    assert api.delete("/v1/rooms/room").status_code == 204
    assert "no room named 'room'" in api.get("/v1/rooms/room").json()["detail"]


def test_filters_for_another_speed_change_nothing(api):
    api.upload()
    before = api.settled()
    arrays = small_arrays()
    parameters = VastParameters(
        filter_length=TAPS,
        rank=None,
        mu=1,
        regularization=0.001,
        reference_speaker=1,
        modelling_delay=32,
    )
    expected = direct.vast(
        *(direct.stretch(arrays[zone], 350.5 / 343) for zone in ("bright", "dark")),
        **asdict(parameters),
    )
    assert error_db(api.filters(speed=350.5), expected) < -80
    assert api.state() == before


def test_downloads(api):
    api.upload()
    expected = api.filters()

    def download(kind):
        return io.BytesIO(api.get("/v1/rooms/room/filters", params={"format": kind}).content)

    arrays = np.load(download("npz"))
    assert (arrays["speed"], arrays["sample_rate"], arrays["coefficients"].dtype) == (
        343,
        8000,
        float,
    )
    np.testing.assert_array_equal(arrays["coefficients"], expected)
    bundle = zipfile.ZipFile(download("camilladsp"))
    configuration = yaml.safe_load(bundle.read(bundle.namelist()[0]))
    assert configuration["devices"]["samplerate"] == 8000
    for step in configuration["pipeline"][1:]:
        parameters = configuration["filters"][step["names"][0]]["parameters"]
        assert [parameters["channel"]] == step["channels"]
    assert len(configuration["pipeline"]) == 5
    for wav in (download("wav"), io.BytesIO(bundle.read(parameters["filename"]))):
        samples, rate = soundfile.read(wav)
        assert rate == 8000
        np.testing.assert_allclose(samples.T, expected, atol=1e-7)
    api.patch("/v1/rooms/room", json={"mu": 2})
    assert parameters["filename"] not in zipfile.ZipFile(download("camilladsp")).namelist()

    again = api.get("/v1/rooms/room/responses").content
    assert api.upload("copy", again).status_code == 201
    np.testing.assert_array_equal(api.filters("copy"), expected)


def test_other_formats_and_options_sent_as_files(api):
    arrays = small_arrays()
    files = {
        "file": ("ROOM.MAT", mat5({"a": arrays["bright"].T, "b": arrays["dark"].T})),
        "layout": (
            "layout.toml",
            'bright="a"\ndark="b"\naxes="KLM"\nsample_rate=8000\nsound_speed=343,0'.encode(
                "utf-16"
            ),
        ),
        "settings": (None, f'{{"filter_length": {TAPS}}}'.encode("utf-16")),
    }
    state = api.put("/v1/rooms/matlab", files=files).json()
    assert "no observation microphone" in state["warnings"][0]
    api.upload()
    np.testing.assert_array_equal(api.filters("matlab"), api.filters())


def dead_reference():
    return small_npz(bright=small_arrays()["bright"] * np.array([1, 0, 1, 1])[:, None])


@pytest.mark.parametrize(
    ("request_", "status", "message"),
    [
        (lambda api: api.upload(data=b"garbage"), 422, "not in a known format"),
        (
            lambda api: api.upload(data=small_npz(sound_speed=None)),
            422,
            "reference speed is missing",
        ),
        (lambda api: api.upload(data=dead_reference()), 422, "reference_speaker 1 is silent"),
        (lambda api: api.upload(layout={"axis": "KLM"}), 422, "did you mean axes"),
        (lambda api: api.upload(rank=999), 422, "rank is 999, expected at most 256"),
        (lambda api: api.upload("a" * 81), 422, "1 to 80 bytes"),
        (
            lambda api: api.upload(data=small_npz(observation=np.ones((17, 4, 400)))),
            413,
            "observation microphones is 17",
        ),
        (
            lambda api: api.upload(
                data=small_npz(bright=None, dark=None, observation=np.ones((1, 129, 400)))
            ),
            413,
            "loudspeakers is 129",
        ),
        (
            lambda api: api.upload(
                data=small_npz(
                    bright=np.ones((1, 99, 400)), dark=np.ones((1, 99, 400)), observation=None
                ),
                filter_length=9999,
            ),
            413,
            "a design's cost",
        ),
        (lambda api: api.put("/v1/rooms/room", content=b"x"), 422, "file is missing"),
        (
            lambda api: api.put(
                "/v1/rooms/room", content=b"x", headers={"content-type": "multipart/form-data"}
            ),
            400,
            "boundary",
        ),
        (lambda api: api.patch("/v1/rooms/room", json={"colour": 1}), 422, "colour is unknown"),
        (
            lambda api: api.patch("/v1/rooms/room", json={"reference_speaker": 4}),
            422,
            "expected 0 to 3",
        ),
        (
            lambda api: api.patch("/v1/rooms/room", json={"estimator": "grid", "grid_step": 0.001}),
            413,
            "search grid",
        ),
        (
            lambda api: api.patch(
                "/v1/rooms/room",
                json={"estimator": "grid", "grid_step": 0.01, "frame_length": 99_999},
            ),
            413,
            "the estimator would take",
        ),
        (lambda api: api.get("/v1/rooms/room/filters?speed=20"), 422, "give it in m/s"),
        (lambda api: api.get("/v1/rooms/room/filters?speed=nan"), 422, "speed is nan"),
        (
            lambda api: api.get("/v1/rooms/room/filters?format=mp3"),
            422,
            "format: Input should be 'npz'",
        ),
    ],
)
def test_a_refusal_names_its_cause_and_changes_nothing(api, request_, status, message):
    api.upload()
    before = api.settled()
    response = request_(api)
    assert (response.status_code, message in response.json()["detail"]) == (status, True), (
        response.text
    )
    assert api.get("/v1/rooms").json() == [before]


def test_an_oversized_upload_is_refused_before_it_is_sent(service):
    with socket.create_connection(("127.0.0.1", service.port), timeout=10) as connection:
        connection.sendall(
            b"PUT /v1/rooms/a HTTP/1.1\r\nHost: localhost\r\nContent-Length: 600000000\r\n\r\n"
        )
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


@pytest.mark.slow
def test_the_number_of_rooms_and_their_memory_are_limited(start_service):
    api = Api(start_service(flags=["--memory", "20"]))
    assert "raise --memory" in api.upload(estimator="grid", grid_step=0.05).json()["detail"]
    tiny = small_npz(observation=None)
    assert [api.upload(f"r{i}", tiny, filter_length=2).status_code for i in range(65)] == [
        201
    ] * 64 + [413]
    assert api.upload("r0", tiny, filter_length=2).status_code == 200


@pytest.mark.parametrize("name", ['=1+1,"x"', "<b>Küche & 客厅", "..\\..\\x", 'a"} 1 #?%2F'])
def test_names_stay_text(api, name):
    assert api.upload(name).json()["name"] == name
    path = f"/v1/rooms/{quote(name, safe='')}"
    history = api.get(f"{path}/history?format=csv")
    assert (
        unquote(history.headers["content-disposition"].partition("UTF-8''")[2])
        == f"{name}-history.csv"
    )
    assert [row["kind"] for row in csv.DictReader(io.StringIO(history.text))] == ["filters"]

    def rooms_in_metrics():
        families = text_string_to_metric_families(api.get("/metrics").text)
        return {sample.labels.get("room") for family in families for sample in family.samples} - {
            None
        }

    assert rooms_in_metrics() == {name}
    api.delete(path)
    assert rooms_in_metrics() == set()


@pytest.mark.skipif(sys.platform != "linux", reason="it reads the service's open files in /proc")
def test_an_upload_is_spooled_in_the_data_directory(service):
    head = (
        b"PUT /v1/rooms/a HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9000000\r\n"
        b"Content-Type: multipart/form-data; boundary=x\r\n\r\n"
        b'--x\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\n'
    )

    def spools():
        found = []
        for descriptor in Path(f"/proc/{service.process.pid}/fd").iterdir():
            with contextlib.suppress(OSError):
                if descriptor.stat().st_size > 2**20 and descriptor.stat().st_nlink == 0:
                    found.append(descriptor.readlink().parent)
        return found

    with socket.create_connection(("127.0.0.1", service.port), timeout=10) as connection:
        connection.sendall(head + bytes(3 * 2**20))
        assert wait_until(spools) == [(service.data_dir / "scratch").resolve()]


def test_scripts_keep_their_media_type_whatever_the_system_says(tmp_path):
    mimetypes.add_type("text/plain", ".js")  # as in the registry of many Windows machines
    with contextlib.closing(Store(tmp_path)) as store:
        client = httpx.AsyncClient(transport=httpx.ASGITransport(create_app(store, Access(), 1)))
        response = asyncio.run(client.get("http://localhost/static/app.js"))
    assert response.headers["content-type"].startswith("text/javascript")
