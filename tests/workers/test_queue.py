import threading

import pytest

from tests.harness import wait_until
from tests.signals import random_responses
from zonelock.control.designs import Designs
from zonelock.errors import BusyError
from zonelock.rooms.responses import RoomResponses
from zonelock.rooms.settings import Settings
from zonelock.workers.queue import AbandonedError, DesignQueue, Urgency

ROOM = RoomResponses(
    bright=random_responses(0, 4, 3, 150),
    dark=random_responses(1, 4, 3, 150),
    sample_rate=8000,
    sound_speed=340,
)


class Gated(Designs):
    """Its jobs wait at their first checkpoint until they are let through."""

    def __init__(self, is_open=False):
        super().__init__(ROOM, Settings(filter_length=24))
        self.gate, self.begun = threading.Event(), []
        if is_open:
            self.gate.set()

    def wait(self, job, checkpoint):
        self.begun.append(job)
        while not self.gate.wait(0.002):
            checkpoint()


class ThisProcess:
    def __init__(self, urgency):
        self.is_patient = urgency is Urgency.AHEAD

    def design(self, designs, speed, checkpoint):
        designs.wait((speed, "patient") if self.is_patient else speed, checkpoint)
        design = designs.designer().design(speed)
        designs.keep(design, None)
        return design

    def assess(self, designs, checkpoint):
        designs.wait("assessment", checkpoint)

    def work_out(self, work, checkpoint):
        return work()

    def release(self):
        pass


@pytest.fixture
def queue():
    running = DesignQueue(2, ThisProcess)
    yield running
    running.close()


def test_one_at_a_time_for_a_room_and_the_newest_speed_first(queue):
    designs = Gated()
    queue.submit("a", designs, 341, Urgency.LIVE)
    wait_until(lambda: designs.begun)
    asked = queue.submit("a", designs, 330, Urgency.ASKED)
    stale, newest = (queue.submit("a", designs, speed, Urgency.LIVE) for speed in (342, 343))
    assert queue.submit("b", Gated(True), 345, Urgency.LIVE).result(30).speed == 345
    assert designs.begun == [341]
    designs.gate.set()
    assert (newest.result(30).speed, asked.result(30).speed) == (343, 330)
    assert isinstance(stale.exception(), AbandonedError)
    assert designs.begun == [341, 343, 330]


def test_filters_that_are_needed_wait_for_no_other_work(queue):
    others = [Gated() for _ in range(3)]
    queue.design_ahead("a", others[0], [341])
    queue.assess("a", others[1])
    queue.assess("a", others[2], is_awaited=True)
    wait_until(lambda: all(designs.begun for designs in others))
    assert queue.submit("a", Gated(True), 345, Urgency.LIVE).result(30).speed == 345


def test_a_design_in_advance_that_becomes_needed_leaves_its_low_priority(queue):
    designs = Gated()
    queue.design_ahead("a", designs, [340.5, 339.5])
    wait_until(lambda: designs.begun)
    wanted = queue.submit("a", designs, 340.5, Urgency.LIVE)
    wait_until(lambda: len(designs.begun) == 2)
    designs.gate.set()
    assert wanted.result(30) is designs.cached(340.5)
    queue.design_ahead("a", designs, [341, 340.5])
    wait_until(lambda: designs.cached(341))
    assert designs.begun == [(340.5, "patient"), 340.5, (341, "patient")]
    assert queue.submit("a", designs, 341, Urgency.LIVE).done()


def test_the_queue_is_bounded_and_can_be_abandoned(queue):
    designs = Gated()
    futures = [queue.submit("a", designs, 330, Urgency.ASKED)]
    wait_until(lambda: designs.begun)
    futures += [queue.submit("a", designs, 331 + i, Urgency.ASKED) for i in range(8)]
    futures.append(queue.assess("a", designs))
    with pytest.raises(BusyError, match="8 designs are already queued"):
        queue.submit("a", designs, 350, Urgency.ASKED)
    queue.abandon(designs)
    assert all(isinstance(future.exception(30), AbandonedError) for future in futures)


def test_long_previews_hold_up_no_live_filters(queue):
    previews = [Gated() for _ in range(3)]
    for room, designs in zip("abc", previews, strict=True):
        queue.submit(room, designs, 340, Urgency.ASKED)
    wait_until(lambda: previews[0].begun and previews[1].begun)
    assert queue.submit("a", Gated(True), 345, Urgency.LIVE).result(30).speed == 345
    assert queue.work_out("a", previews[0], lambda: 7).result(30) == 7


def test_a_change_that_outlasts_its_trial_is_not_designed_twice(queue):
    designs = Gated()
    trial = queue.submit("a", designs, 340, Urgency.ASKED)
    wait_until(lambda: designs.begun)
    live = queue.submit("a", designs, 340, Urgency.LIVE)
    assert queue.submit("b", Gated(True), 345, Urgency.LIVE).result(30).speed == 345
    designs.gate.set()
    assert live.result(30) is trial.result(30)
    assert designs.begun == [340]
