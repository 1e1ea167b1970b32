"""Files and pipes through the installed daemon, judged by what reaches JACK."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
import soundfile

from tests.audio.playing import cache_direct_filters, is_tone
from tests.client.sources.streams import RATE, encoded, tones
from tests.harness import wait_until

pytestmark = pytest.mark.audio
LEVEL = 0.05
STEREO = '[[programmes]]\nchannel = "left"\n[[programmes]]\nchannel = "right"'
# Its blocks of 4096 bytes end in mid-frame, as those of any program that uses stdio do.
WRITER = """
import os, sys
data = open(sys.argv[1], "rb").read()
for start in range(0, len(data), 4096):
    os.write(1, data[start : start + 4096])
"""


@pytest.fixture
def play(client, service, tmp_path):
    def play(settings, flags="", **options):
        cache_direct_filters(tmp_path)
        (tmp_path / "client.toml").write_text(settings)
        where = f"--device room --url {service.url} --room direct"
        return client(f"run --config client.toml {where} {flags}", **options)

    return play


@pytest.fixture
def pipe():
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb") as reader, os.fdopen(writing, "wb", buffering=0) as writer:
        yield reader, writer


def hears(room, left, right):
    """Wait for a new block with these frequencies on the first two loudspeakers."""
    count = len(room.blocks)
    wait_until(
        lambda: (
            len(room.blocks) > count
            and is_tone(room.blocks[-1][0], left, LEVEL)
            and is_tone(room.blocks[-1][1], right, LEVEL)
        ),
        60,
    )


def peak(room):
    return max(np.abs(block).max() for block in room.blocks)


def test_24_bits_stay_in_step_as_writers_and_the_daemon_start_afresh(room, play, pipe, tmp_path):
    daemon = play(STEREO, "--input - --pcm-format S24_3LE", stdin=pipe[0])

    @contextlib.contextmanager
    def writing(*frequencies):
        (tmp_path / "raw").write_bytes(encoded(tones(15 * RATE, LEVEL, frequencies)))
        writer = subprocess.Popen([sys.executable, "-c", WRITER, tmp_path / "raw"], stdout=pipe[1])
        try:
            hears(room, *frequencies)
            yield
        finally:
            writer.kill()
            writer.wait()

    for frequencies in ((440, 1130), (600, 250), (1500, 330)):
        with writing(*frequencies):
            pass
    with writing(700, 900):
        room.unplug()
        wait_until(lambda: "starting afresh" in daemon.log.read_text())
        room.plug_in()
        hears(room, 700, 900)
    assert peak(room) < 1.01 * LEVEL


def test_a_redirected_file_plays_sample_for_sample(room, play, tmp_path):
    sound = tones(2 * RATE, LEVEL)
    np.round(sound * 2**23).astype("<i4").tofile(tmp_path / "raw")
    with (tmp_path / "raw").open("rb") as file:
        assert play(STEREO, "--input - --pcm-format S24_LE", stdin=file).wait(60) == 0
    heard = np.hstack(room.blocks)[:2].T
    start = np.flatnonzero(heard[:, 0])[0]
    np.testing.assert_allclose(heard[start : start + len(sound)], sound, atol=1e-5)


def test_wav_on_standard_input_at_another_rate_and_a_quiet_exit(room, play, pipe):
    daemon = play(STEREO, "--input -", stdin=pipe[0])
    for frequencies in ((440, 1130), (600, 250)):
        sound = (
            tones(44_100, LEVEL, frequencies, 44_100)
            * np.minimum(1, 9 * np.hanning(44_100))[:, None]
        )
        wav = encoded(sound, "PCM_24", "WAV", 44_100, title="A title")
        threading.Thread(target=pipe[1].write, args=[wav], daemon=True).start()
        hears(room, *frequencies)
    daemon.terminate()
    assert daemon.wait(30) == 0
    assert peak(room) < 1.01 * LEVEL
    assert "leak" not in daemon.log.read_text()


def test_an_mp3_beside_announcements_and_a_hang_up(room, play, tmp_path):
    os.mkfifo(tmp_path / "fifo")
    music = tones(30 * 44_100, LEVEL, (440, 440), 44_100)
    soundfile.write(tmp_path / "t.mp3", music, 44_100, bitrate_mode="VARIABLE", compression_level=0)
    daemon = play(
        '[[programmes]]\ninput = "t.mp3"\nloop = true\n'
        '[[programmes]]\ninput = "fifo"\npcm_channels = 1\nvolume_db = -6.0206'
    )
    wait_until(room.is_loud, 60)
    first, word = len(room.blocks), tones(1440, 2 * LEVEL, (1000,))

    def spoken():
        heard = np.hstack(room.blocks)[1]
        return heard[np.abs(heard) > 1e-4]

    with (tmp_path / "fifo").open("wb", buffering=0) as writer:
        writer.write(encoded(word, "PCM_16"))
        wait_until(lambda: len(spoken()) >= len(word))
    (tmp_path / "fifo").write_bytes(encoded(word, "PCM_16"))
    wait_until(lambda: len(spoken()) >= 2 * len(word))
    np.testing.assert_allclose(spoken(), np.tile(word[:, 0] / 2, 2), atol=1e-4)
    room.play_on(15)
    last = len(room.blocks)
    assert is_tone(np.hstack(room.blocks[first + 2 : last])[0], 440, LEVEL)

    daemon.send_signal(signal.SIGHUP)
    assert daemon.wait(30) == 0
    fade = np.abs(np.hstack(room.blocks[last:])[0]).reshape(-1, 512).max(axis=1) / LEVEL
    assert np.count_nonzero((fade > 0.1) & (fade < 0.9)) >= 4
    assert "2 channels of t.mp3 are folded to mono" in daemon.log.read_text()
    assert "leak" not in daemon.log.read_text()


def test_a_live_pipe_sheds_the_delay_of_its_pauses(room, play, pipe):
    """Each sample is the time at which it was due, so what is heard tells its own delay."""
    began, is_paused, is_over = time.monotonic(), threading.Event(), threading.Event()

    def write():
        written = 0
        while not is_over.wait(0.01):
            due = round((time.monotonic() - began) * 8000)
            if not is_paused.is_set():
                pipe[1].write((np.arange(written, due) / 8000 / 1000).astype("<f4").tobytes())
                written = due

    def delay():
        count = len(room.times)
        blocks = zip(room.times[count - 5 : count], room.blocks[count - 5 : count], strict=True)
        return np.median([at - began - 1000 * block[0, :100].mean() for at, block in blocks])

    daemon = play(
        "", "--input - --pcm-format f32le --pcm-rate 8000 --pcm-channels 1", stdin=pipe[0]
    )
    wait_until(lambda: "playing on" in daemon.log.read_text(), 60)
    began = time.monotonic()
    threading.Thread(target=write, daemon=True).start()
    try:
        room.play_on(15)
        before = delay()
        is_paused.set()
        time.sleep(1.2)
        is_paused.clear()
        room.play_on(10)
        assert delay() > before + 0.6
        wait_until(lambda: delay() < before + 0.15, 20)
        print(f"delay {before:.3f} s, and after the pause {delay():.3f} s")
    finally:
        is_over.set()
