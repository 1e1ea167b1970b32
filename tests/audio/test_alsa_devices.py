"""The choice of device on real ALSA, whose plugins stand in for cards."""

import os
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile

from tests.audio.playing import cache_direct_filters
from tests.client.sources.streams import tones

pytestmark = pytest.mark.audio
REOPEN = """
import pathlib, sys
from zonelock_client.devices.portaudio import PortAudioDevice
from zonelock_client.dsp.filters import RoomFormat
from zonelock_common.errors import DeviceError

device = PortAudioDevice(device=sys.argv[1])
for cards in sys.argv[2:]:
    (pathlib.Path.home() / ".asoundrc").write_text(cards)
    try:
        stream = device.open(RoomFormat(48000, 2, 0))
        print(stream.sample_rate)
        stream.close()
    except DeviceError as error:
        print(error)
"""


def plug(name, fixed, slave="type null"):
    return f"pcm.{name} {{ type plug; slave {{ pcm {{ {slave} }}; {fixed} }} }}\n"


@pytest.fixture
def run(command, tmp_path):
    def run(cards, *arguments, program=command):
        (tmp_path / ".asoundrc").write_text(cards)
        environment = os.environ | {"HOME": str(tmp_path), "JACK_NO_START_SERVER": "1"}
        done = subprocess.run(
            [program, *arguments], cwd=tmp_path, env=environment, capture_output=True, timeout=60
        )
        return (done.stdout + done.stderr).decode()

    return run


@pytest.fixture
def play(run, service, tmp_path):
    def play(fixed, *flags, rate=48_000):
        cache_direct_filters(tmp_path, rate, speakers=1, programmes=1)
        soundfile.write(tmp_path / "t.wav", tones(rate // 10, 0.5, (100,), rate), rate)
        recorder = f'type file; slave.pcm {{ type null }}; file "{tmp_path}/out.wav"; format wav'
        where = f"run --url {service.url} --room direct --cache-dir . --input t.wav"
        return run(plug("card", f"format S16_LE; {fixed}", recorder), *where.split(), *flags)

    return play


def test_a_plug_has_its_cards_channels_and_its_name_can_be_pasted(run, play, tmp_path):
    listed = run(plug("card", "channels 4"), "devices")
    (line,) = [line for line in listed.splitlines() if line.endswith("card (ALSA)")]
    assert "4 in    4 out" in line
    pasted = ("--device", line.partition("Hz")[2])
    assert "channel 4 is needed, but card has 4 output" in play(
        "channels 4", *pasted, "--speakers=4"
    )

    assert "playing on 1 loudspeakers" in play("channels 4", *pasted)
    recorded = np.fromfile(tmp_path / "out.wav", "<i2", offset=44).reshape(-1, 4)
    assert recorded.max(axis=0) / 2**15 == pytest.approx([0.5, 0, 0, 0], abs=0.01)


@pytest.mark.parametrize(
    ("room", "fixed", "expected"),
    [
        (48_000, "", 48_000),
        (16_000, "", 16_000),
        (16_000, "rate 96000", 96_000),
        (1200, "", 48_000),
    ],
)
def test_the_rooms_rate_is_preferred_where_the_card_has_it(play, tmp_path, room, fixed, expected):
    assert f"at {expected} Hz" in play(f"channels 2; {fixed}", "--device", "card", rate=room)
    with (tmp_path / "out.wav").open("rb") as recorded:
        assert struct.unpack_from("<I", recorded.read(28), 24) == (expected,)


def test_a_number_goes_on_meaning_one_device(run, command):
    """Each card has a rate of its own, which shows which was opened."""
    first, ours, other = (
        plug(f"c{rate}", f"channels 2; rate {rate}") for rate in (8000, 32_000, 96_000)
    )
    (number,) = [
        line.split()[0] for line in run(first + ours, "devices").splitlines() if "c32000" in line
    ]
    steps = (first + ours, ours + other, first + other, first + other + ours)
    said = run("", "-c", REOPEN, number, *steps, program=Path(command).with_name("python"))
    gone = "c32000 (ALSA) has gone, and no other device will be used in its place"
    assert said.splitlines()[:4] == ["32000", "32000", gone, "32000"]
