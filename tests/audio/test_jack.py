"""The installed daemon, through PortAudio and JACK, against the real service."""

import io
import subprocess
from pathlib import Path

import numpy as np
import pytest

from tests.harness import Api, wait_until
from tests.signals import measurement_error_db
from zonelock.api import air_temperature
from zonelock_common.archives import pack_arrays

pytestmark = pytest.mark.audio
MEASURE = (
    f"measure --device room --speakers 0-3 --temperature {air_temperature(343):.4f} "
    "--sweep-seconds 0.7 --response-seconds 0.06"
)


def follow(api, room, daemon, speed):
    """Change the air, and wait until the daemon has filters for it."""
    room.speed = speed

    def has_swapped():
        filters = api.state()["filter_speed"] or 0
        return (
            abs(filters - speed) < 0.3
            and f"new filters for {filters:.2f}" in daemon.log.read_text()
        )

    wait_until(has_swapped, 60)
    assert api.state()["speed"] == pytest.approx(speed, abs=0.3)


def test_the_light_install(command):
    listed = subprocess.check_output(
        [Path(command).with_name("python"), "-m", "pip", "freeze"], text=True
    ).lower()
    assert "zonelock-client" in listed
    assert "scipy" not in listed
    assert "fastapi" not in listed


def test_measure_upload_play_warm_and_restart(room, client, start_service):
    service = start_service()
    api, where = Api(service), f"--url {service.url} --room room"
    devices = client("devices")
    assert devices.wait(60) == 0
    assert "7 in    4 out   48000 Hz  room" in devices.log.read_text()

    zones = "--bright-channels 0,1 --dark-channels 2,3 --observation-channels 4"
    assert client(f"{MEASURE} {zones} --upload {where}").wait(150) == 0
    stored = np.load(io.BytesIO(api.get("/v1/rooms/room/responses").content))
    measured = np.concatenate([stored[zone] for zone in ("bright", "dark", "observation")])
    assert measurement_error_db(measured, room.true[343], 16_000, 48_000) < -30
    # This array has two points a zone, which the design remarks on.
    assert [said for said in api.state()["warnings"] if "too few points" not in said] == []

    daemon = client(f"run --device room --microphones 4 --input-channels 5,6 {where}")
    wait_until(room.is_loud, 60)
    room.play_on(8)
    first = len(room.blocks)
    follow(api, room, daemon, 348)
    assert "sound above 7280 Hz is removed" in daemon.log.read_text()
    service.process.kill()
    room.play_on(24)
    start_service(port=service.port)
    follow(api, room, daemon, 339)
    last = len(room.blocks)

    levels = np.hstack(room.blocks[first:last]).reshape(4, -1, 256).std(axis=(0, 2))
    assert levels.min() > 0.3 * np.median(levels)
    assert np.diff(room.times[first:last]).max() < 1.5

    daemon.terminate()
    assert daemon.wait(30) == 0
    fade = np.hstack(room.blocks[last:]).reshape(4, -1, 1024).std(axis=(0, 2)) / np.median(levels)
    assert np.count_nonzero((fade > 0.1) & (fade < 0.7)) >= 4
    assert fade[-1] < 1e-3


def test_a_separate_microphone_raw_pcm_and_an_unplugged_device(
    room, client, api, service, tmp_path
):
    separate = "--mic-device usbmic --microphones 0"
    assert client(f"{MEASURE} {separate} --bright 0 --dark 0").wait(150) == 0
    observation = np.load(tmp_path / "room.npz")["observation"]
    assert measurement_error_db(observation, room.true[343][4:], 16_000, 48_000) < -30

    zones = {
        "bright": room.true[343][:2],
        "dark": room.true[343][2:4],
        "observation": room.true[343][4:],
    }
    api.upload(data=pack_arrays(**zones, sample_rate=48_000, sound_speed=343), filter_length=500)
    noise = tmp_path / "noise.pcm"
    np.random.default_rng(0).integers(-3000, 3000, 200 * 8000, "<i2").repeat(2).tofile(noise)
    with noise.open("rb") as pcm:
        daemon = client(
            f"run --device room {separate} --input - --pcm-rate 8000 "
            f"--url {service.url} --room room",
            stdin=pcm,
        )
    follow(api, room, daemon, 348)

    room.unplug()
    wait_until(lambda: "trying again every second" in daemon.log.read_text())
    room.plug_in()
    follow(api, room, daemon, 339)
