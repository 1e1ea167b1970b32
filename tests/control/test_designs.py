import threading
from dataclasses import asdict

import numpy as np
import pytest

from tests.harness import wait_until
from tests.signals import error_db, random_responses
from zonelock.acoustics.tracking.estimate import Estimate
from zonelock.control.designer import CACHED_DESIGNS, Designer
from zonelock.control.queue import AbandonedError, DesignQueue, Urgency
from zonelock.control.updates import UpdateRule
from zonelock.errors import BusyError
from zonelock.lab import direct
from zonelock.rooms.responses import RoomResponses
from zonelock.rooms.settings import Settings

ROOM = RoomResponses(
    bright=random_responses(0, 4, 3, 150),
    dark=random_responses(1, 4, 3, 150),
    sample_rate=8000,
    sound_speed=340,
)
SETTINGS = Settings(filter_length=24)


@pytest.mark.parametrize("rank", [None, 30])
@pytest.mark.parametrize("regularization", [0, 0.001])
@pytest.mark.parametrize("speed", [340, 351.3])
def test_an_update_equals_the_papers_equations(speed, regularization, rank):
    designer = Designer(ROOM, SETTINGS.changed({"rank": rank, "regularization": regularization}))
    zones = (direct.stretch(zone, speed / 340) for zone in (ROOM.bright, ROOM.dark))
    expected = direct.vast(*zones, **asdict(designer.parameters.vast_parameters(1)))
    assert error_db(designer.design(speed).coefficients, expected) < -100


def test_the_cache_keeps_the_latest_designs():
    designer = Designer(ROOM, SETTINGS)
    first = designer.design(330)
    for step in range(1, CACHED_DESIGNS + 5):
        designer.design(330 + step / 2)
        assert designer.design(330) is first
    assert designer.cached(330.5) is None


def test_the_update_rule():
    rule = UpdateRule(340, 0.5)
    assert rule.neighbours() == [340.5, 339.5]
    assert not rule.observe(Estimate(340.49, is_firm=True))
    assert not rule.observe(Estimate(350))
    for estimate, speed in [(340.5, 340.5), (341.13, 341), (343.337, 343.34), (342.7, 342.84)]:
        assert rule.observe(Estimate(estimate, is_firm=True))
        assert rule.speed == speed


class Gated(Designer):
    """A real designer that waits at its first checkpoint until it is let through."""

    def __init__(self):
        super().__init__(ROOM, SETTINGS)
        self.gate, self.begun = threading.Event(), []

    def design(self, speed, checkpoint):
        self.begun.append(speed)
        while not self.gate.wait(0.002):
            checkpoint()
        return super().design(speed, checkpoint)


@pytest.fixture
def queue():
    running = DesignQueue(workers=2)
    yield running
    running.close()


def test_one_at_a_time_for_a_room_and_the_newest_speed_first(queue):
    designer, other = Gated(), Designer(ROOM, SETTINGS)
    queue.submit("a", designer, 341, Urgency.LIVE)
    wait_until(lambda: designer.begun)
    asked = queue.submit("a", designer, 330, Urgency.ASKED)
    stale, newest = (queue.submit("a", designer, speed, Urgency.LIVE) for speed in (342, 343))
    assert queue.submit("b", other, 345, Urgency.LIVE).result(30).speed == 345
    assert designer.begun == [341]
    designer.gate.set()
    assert (newest.result(30).speed, asked.result(30).speed) == (343, 330)
    assert isinstance(stale.exception(), AbandonedError)
    assert designer.begun == [341, 343, 330]


def test_work_that_is_asked_for_stops_work_done_in_advance(queue):
    ahead = [Gated(), Gated()]
    for room, designer in enumerate(ahead):
        queue.design_ahead(room, designer, [341])
    wait_until(lambda: all(designer.begun for designer in ahead))
    assert queue.submit("c", Designer(ROOM, SETTINGS), 345, Urgency.LIVE).result(30).speed == 345


def test_frames_pause_only_the_work_done_in_advance(queue, monkeypatch):
    monkeypatch.setattr("zonelock.control.queue._YIELD_SECONDS", 60)
    ahead = Designer(ROOM, SETTINGS)
    with queue.right_of_way():
        queue.design_ahead("a", ahead, [341])
        for speed in (344, 345, 346):
            queue.submit("b", Designer(ROOM, SETTINGS), speed, Urgency.LIVE).result(30)
        assert ahead.cached(341) is None
    wait_until(lambda: ahead.cached(341))


def test_a_flood_of_frames_does_not_stop_work_done_in_advance(queue):
    ahead = Designer(ROOM, SETTINGS)
    with queue.right_of_way():
        queue.design_ahead("a", ahead, [341])
        assert wait_until(lambda: ahead.cached(341)).speed == 341


def test_what_was_designed_ahead_is_answered_at_once(queue):
    designer = Gated()
    queue.design_ahead("a", designer, [340.5, 339.5])
    wait_until(lambda: designer.begun)
    wanted = queue.submit("a", designer, 340.5, Urgency.LIVE)
    designer.gate.set()
    assert wanted.result(30) is designer.cached(340.5)
    wait_until(lambda: designer.cached(339.5))
    assert queue.submit("a", designer, 339.5, Urgency.LIVE).done()


def test_the_queue_is_bounded_and_can_be_abandoned(queue):
    designer = Gated()
    futures = [queue.submit("a", designer, 330, Urgency.ASKED)]
    wait_until(lambda: designer.begun)
    futures += [queue.submit("a", designer, 331 + i, Urgency.ASKED) for i in range(8)]
    with pytest.raises(BusyError, match="8 designs are already queued"):
        queue.submit("a", designer, 350, Urgency.ASKED)
    queue.abandon(designer)
    assert all(isinstance(future.exception(30), AbandonedError) for future in futures)


def test_a_room_that_only_measures_has_unit_impulses():
    room = RoomResponses(observation=ROOM.bright, sample_rate=8000, sound_speed=340)
    expected = np.eye(1, 24).repeat(3, axis=0)
    np.testing.assert_array_equal(Designer(room, SETTINGS).design(350).coefficients, expected)
