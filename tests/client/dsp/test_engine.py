"""The callback's work, and the frames that tell the service of it."""

from collections import deque

import numpy as np
import pytest

from tests.signals import error_db
from zonelock.control.playback import Playback, Shape
from zonelock_client.devices import Block
from zonelock_client.dsp.engine import Engine, Mix
from zonelock_client.dsp.filters import RoomFormat, check_filters
from zonelock_client.dsp.limiter import LOOK_AHEAD
from zonelock_client.link.framer import Framer
from zonelock_common import protocol

ROOM = RoomFormat(8000, 2, 1)


def engine_for(filters, played, device_rate=8000, block_size=300, **mix):
    return Engine(
        filters,
        device_rate=device_rate,
        block_size=block_size,
        programme=None,
        mix=Mix(**mix),
        played=played,
    )


def block(line, **options):
    return Block(np.float32([line]), np.float32(line), **options)


def test_the_service_rebuilds_exactly_what_was_played():
    random, played = np.random.default_rng(0), deque()
    sets = [
        check_filters(ROOM, 343, random.standard_normal((2, taps)) / 30, 20)
        for taps in (50, 700, 9, 300)
    ]
    engine = engine_for(sets[0], played, volume_db=-6, fade_seconds=0.15)
    framer, playback = Framer(ROOM, 512), Playback(Shape(2, 1, 512))
    framer.ids.update({filters: playback.offer(filters.coefficients) for filters in sets})
    outputs = []
    for turn in range(40):
        engine.wanted = {9: sets[1], 10: sets[2], 25: sets[3]}.get(turn, engine.wanted)
        outputs.append(engine.process(block(0.1 * random.standard_normal(300))))
    frames = [
        protocol.decode(protocol.encode(frame)) for piece in played for frame in framer.add(piece)
    ]
    assert sum(len(frame.switches) for frame in frames) == 4
    rebuilt = np.hstack([playback.observe(frame).outputs for frame in frames])
    assert error_db(rebuilt, np.hstack(outputs)[:, LOOK_AHEAD:][:, : rebuilt.shape[1]]) < -100


def test_dropouts_limiting_and_lost_blocks_show_in_the_frames():
    played = deque()
    engine, framer = (
        engine_for(check_filters(ROOM, 343, np.ones((2, 1)), 20), played),
        Framer(ROOM, 600),
    )
    for turn in range(40):
        level = {20: 5, 36: np.nan}.get(turn, 0.1)
        assert np.abs(engine.process(block(np.full(300, level), dropout=turn == 3))).max() < 1
    del played[9]
    frames = {frame.start: frame.disturbed for piece in played for frame in framer.add(piece)}
    assert list(frames)[:6] == [0, 600, 1200, 1800, 3000, 3600]
    assert [start for start, disturbed in frames.items() if disturbed] == [
        600,
        6000,
        6600,
        7200,
        7800,
        8400,
        10_800,
    ]
    assert engine.dropouts == 1


@pytest.mark.parametrize(
    ("device_rate", "size"), [(48_000, 256), (44_100, 1024), (96_000, 100), (6000, 64)]
)
def test_another_device_rate_is_converted_without_a_gap(device_rate, size):
    filters = check_filters(ROOM, 343, np.array([[1.0], [-0.5]]), 20)
    engine = engine_for(filters, deque(maxlen=1), device_rate, size)
    phase = 2 * np.pi * 997 / device_rate * np.arange(25 * device_rate // size * size)
    output = np.hstack(
        [engine.process(block(line)) for line in 0.5 * np.sin(phase).reshape(-1, size)]
    )
    steady, phase = output[0, 2 * device_rate :], phase[2 * device_rate :]
    basis = np.stack([np.sin(phase), np.cos(phase)], axis=1)
    weights = np.linalg.lstsq(basis, steady)[0]
    assert np.hypot(*weights) == pytest.approx(0.5, abs=0.005)
    assert np.abs(steady - basis @ weights).max() < 1e-3
    assert engine.dropouts == 0
