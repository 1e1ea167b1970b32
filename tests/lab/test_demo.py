import re
import subprocess
import sys

import httpx
import numpy as np
import pytest

from tests.data import real_data
from tests.harness import wait_until
from tests.signals import error_db, random_responses
from zonelock.acoustics.design.metrics import contrast_db, distortion_db
from zonelock.api import RoomResponses, read_room
from zonelock.lab import demo, direct, programmes
from zonelock.lab.capture import Capture, Hardware
from zonelock.lab.listening import listen
from zonelock.rooms.settings import Settings


def test_measured_woofers_through_the_service(api, service, tmp_path):
    layout = {
        "bright": "rirA",
        "dark": "rirB",
        "axes": "KLM",
        "sample_rate": 1200,
        "sound_speed": 343,
    }
    scenario = demo.measured(read_room(real_data("measured/woofer-zones.mat"), **layout), "woofers")
    settings = Settings(filter_length=100, reference_speaker=0)
    outcome = demo.run(
        scenario, settings, programmes.white_noise(96 * 300), service, lambda *_: None, pace=3
    )
    assert scenario.speeds[-1] == 353
    assert outcome.estimates[-1].speed == pytest.approx(353, abs=0.2)
    assert np.mean(outcome.corrected[-6:]) == pytest.approx(14, abs=1.5)
    assert np.mean(outcome.fixed[-6:]) == pytest.approx(5, abs=1.5)
    assert "soxr" in scenario.title


def test_the_live_demo_runs_until_it_is_stopped():
    command = [sys.executable, "-m", "zonelock", "demo", "--live"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            url = next(
                found[0] for line in process.stdout if (found := re.search(r"http://\S+/", line))
            )
            with httpx.Client(base_url=url, trust_env=False) as client:
                assert "zonelock" in client.get("/").text
                wait_until(
                    lambda: (client.get("/v1/rooms/demo").json().get("filter_speed") or 0) > 333.4,
                    60,
                )
        finally:
            process.terminate()
        assert process.wait(30) == 0
    with pytest.raises(httpx.ConnectError):
        httpx.get(url, trust_env=False)


def test_listening_equals_the_direct_equations():
    room = RoomResponses(
        bright=random_responses(0, 2, 3, 90),
        dark=random_responses(1, 4, 3, 90),
        sample_rate=8000,
        sound_speed=343,
    )
    outputs, desired = np.random.default_rng(0).standard_normal((2, 3, 120))
    heard = listen(lambda _: room, [343] * 3, {"a": outputs}, desired)["a"]
    bright, dark, wanted = (
        direct.pressure(*pair)[:, 80:120]
        for pair in ((room.bright, outputs), (room.dark, outputs), (room.bright, desired))
    )
    assert heard.contrast_db[2] == pytest.approx(contrast_db(bright, dark), abs=1e-4)
    assert heard.distortion_db[2] == pytest.approx(distortion_db(bright, wanted), abs=1e-4)


def test_the_simulated_hardware_delays_and_drifts_as_it_says():
    capture = Capture(lambda _: np.ones((1, 1, 1)), Hardware(latency=50.3, gain=-2, drift_ppm=400))
    times = np.arange(20_000)
    heard = np.hstack([capture.hear(block) for block in np.hsplit(np.sin(2.0 * times)[None], 40)])
    assert error_db(heard[0, 200:], -2 * np.sin(2 * (times / 1.0004 - 50.3))[200:]) < -60
