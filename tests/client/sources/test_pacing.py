"""A writer, a pipe and a callback on a simulated clock."""

import numpy as np
import pytest

from zonelock_client.sources.pacing import MARGIN_SECONDS, Pacer

STEP = 0.01


def play(written_by, seconds=14, is_live=None, is_playing=lambda _: True):
    """Return the delay at each step, and the seconds that were shed."""
    pacer, read, backlog, shed, delays = Pacer(is_live), 0.0, 0.0, 0.0, []
    for now in np.arange(0, seconds, STEP):
        while (ready := written_by(now) - read) > 1e-9 and not pacer.must_wait(backlog, 0.06, 8):
            duration = min(ready, 0.25)
            excess = pacer.arrived(now, duration, backlog, 8)
            backlog += duration - excess + (0 if backlog else MARGIN_SECONDS)
            read, shed = read + duration, shed + excess
        backlog = max(0.0, backlog - STEP * is_playing(now))
        delays.append(backlog + min(written_by(now) - read, 0.35))
    return np.array(delays), shed


def is_paused(now):
    return 1 < now < 9 and now % 2 < 0.3


@pytest.mark.parametrize(
    "case",
    [
        {"written_by": lambda now: now // 2 * 2 if is_paused(now) else now},
        {"written_by": lambda now: now, "is_playing": lambda now: not is_paused(now)},
        {"written_by": lambda now: now, "is_playing": lambda now: now > 10},
        {"written_by": lambda now: now + 2},
        {"written_by": lambda now: now * 1.005, "seconds": 100},
        {"written_by": lambda now: now + 30, "is_live": True},
    ],
    ids=["writer pauses", "device pauses", "device away", "late start", "fast clock", "declared"],
)
def test_a_live_writer_sheds_its_delay(case):
    delays, shed = play(**case)
    assert shed > 0.15
    assert MARGIN_SECONDS - 2 * STEP < delays[-100:].min() <= delays[-100:].max() < 0.2


@pytest.mark.parametrize(
    "case",
    [
        {"written_by": lambda _: 1000},
        {"written_by": lambda _: 1000, "is_playing": lambda now: now > 6},
        {"written_by": lambda _: 3},
        {"written_by": lambda now: 1.1 * now, "seconds": 60},
        {"written_by": lambda now: 3 + now // 1},
        {"written_by": lambda now: now // 0.5 * 0.5},
        {"written_by": lambda now: now + 2, "is_live": False},
    ],
    ids=["file", "device away", "clip", "slow decoder", "queued clips", "bursts", "declared"],
)
def test_any_other_writer_loses_nothing(case):
    assert play(**case)[1] == 0


def test_a_writer_that_is_not_live_is_kept_near():
    assert play(lambda _: 1000)[0][500:].max() < 1.15
