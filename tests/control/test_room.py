"""A live room's behaviour, with no socket, thread or process."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.harness import FRAME, TAPS
from zonelock.acoustics.tracking.estimate import Estimate, Hold, SpeakerHealth
from zonelock.control.actions import Announce, AskFilters, DesignAhead, PriceFaults
from zonelock.control.controls import Controls
from zonelock.control.estimators import speed_model
from zonelock.control.feed import Feed
from zonelock.control.loop import ControlLoop, Step
from zonelock.control.room import Client, Room
from zonelock.control.setup import prepare
from zonelock.lab.simulation import programmes, trials
from zonelock.lab.simulation.capture import Capture, Hardware
from zonelock.lab.simulation.scenes import SMALL_SCENE, simulate_observation, simulate_room
from zonelock.rooms.settings import Settings
from zonelock.runtime.state import describe
from zonelock_common import protocol

SILENCE = protocol.Frame(0, np.zeros((1, FRAME)))
SOUND = SpeakerHealth(1.0, "ok")


def setup_of(*earlier, **settings):
    settings = Settings.parse({"filter_length": TAPS} | settings)
    return prepare(simulate_room(SMALL_SCENE, 343), settings, 2**30, *earlier)


def answer(room, request):
    designer = request.designs.designer()
    design = designer.design(request.speed)
    request.designs.keep(design, designer.learned)
    return room.designed(request, design)


def run(room, actions):
    """Design what is asked for, and return the other actions."""
    rest = []
    for action in actions:
        rest += answer(room, action) if isinstance(action, AskFilters) else [action]
    return rest


def playing(**settings):
    room = Room(setup_of(**settings), None)
    run(room, room.start())
    client = Client(room.setup.shape)
    room.admit(client)
    return room, client


def due(speed):
    return Step(Estimate(speed, is_firm=True), filters_due=speed)


def test_the_loop_closes_and_both_halves_can_move_to_another_process():
    room, client = playing()
    setup = room.setup
    loop = ControlLoop(setup.shape, speed_model(setup.responses, setup.settings), 343)
    key, filters = loop.offer(room.design.programmes), room.design.coefficients
    noise = programmes.white_noise(8 * FRAME).astype(np.float32)
    capture = Capture(lambda _: simulate_observation(SMALL_SCENE, 347), Hardware(latency=200.5))
    others = []
    for start in range(0, len(noise), FRAME):
        part = slice(start, start + FRAME)
        mic = capture.hear(trials.filtered(noise, filters)[:, part]).astype(np.float32)
        frame = protocol.Frame(start, mic, noise[None, part], key)
        room, client, loop = pickle.loads(pickle.dumps((room, client, loop)))
        others += run(room, room.hear(client, frame, loop.step(frame, room.standing())))
    assert (room.speed, room.design.speed) == pytest.approx((347, 347), abs=0.1)
    assert [type(action) for action in others] == [Announce, DesignAhead]
    assert others[1].speeds == pytest.approx([room.design.speed + 0.5, room.design.speed - 0.5])


@given(st.permutations(range(4)))
def test_the_newest_filters_win_in_whatever_order_designs_end(order):
    room, client = playing(filter_length=4)
    requests = [room.hear(client, SILENCE, due(344 + index))[0] for index in range(4)]
    speeds = []
    for index in order:
        answer(room, requests[index])
        speeds.append(room.design.speed)
    assert speeds == [344 + max(order[: count + 1]) for count in range(4)]


def test_filters_for_old_settings_never_play():
    room, client = playing()
    (stale,) = room.hear(client, SILENCE, due(345))
    _, request = room.change(setup_of(room.setup, mu=9), 345)
    assert (answer(room, stale), room.is_ready, room.design.speed) == ([], False, 343)
    answer(room, request)
    assert (room.is_ready, room.design.settings.mu) == (True, 9)


def test_a_failed_design_leaves_the_filters_and_a_replaced_client_changes_nothing():
    room, client = playing()
    (request,) = room.hear(client, SILENCE, due(345))
    room.design_failed(request, "no luck")
    assert (room.error, room.design.speed) == ("no luck", 343)
    room.admit(Client(room.setup.shape))
    assert client.farewell.code == "replaced"
    assert (room.hear(client, SILENCE, due(350)), room.speed) == ([], 345)


def test_a_fault_stands_until_it_is_disproved_or_allowed_for():
    room, client = playing()

    def hear(third, gains=None):
        health = (SOUND, SpeakerHealth(0.97, "ok"), third, SOUND)
        step = Step(Estimate(343, hold=Hold.MISFIT), health=health, speaker_gains=gains)
        return room.hear(client, SILENCE, step)

    (request,) = hear(SpeakerHealth(-0.994, "inverted"))
    assert (type(request), request.gains) == (PriceFaults, (1, 1, -0.99, 1))
    room.speakers.priced(request, 4.26)
    assert hear(SpeakerHealth(None, "unknown")) == []
    (warning,) = room.health.warnings
    assert "loudspeaker 2 is inverted" in warning
    assert "it costs 4.3 dB" in warning
    hear(SOUND)
    assert (room.health.warnings, room.health.measured_gains) == ([], None)

    hear(SpeakerHealth(0.0, "silent"))
    run(room, room.change(setup_of(room.setup, speaker_gains=room.health.measured_gains), 343))
    hear(SpeakerHealth(0.0, "silent"))  # judged against the old gains
    assert (room.health.warnings, room.health.speakers[2].status) == ([], "left_out")


def test_an_added_programme_is_as_quiet_as_the_others():
    quiet = Controls(volume_db=(-3, -20), muted=(True, True)).for_programmes(3)
    assert (quiet.volume_db, quiet.muted) == ((-3, -20, -20), (True, True, True))
    assert Controls().for_programmes(2).message.gains == (1, 1)


def test_a_stream_gets_no_filters_of_another_shape_while_new_ones_are_designed():
    room, old = playing()
    _, request = room.change(setup_of(room.setup, programmes="bright,dark"), 343)
    assert old.farewell.code == "room_changed"
    hello = protocol.Hello(2)
    feed = Feed(Client(room.setup.shape), hello, lambda _: 1)
    first_only = Feed(Client(replace(room.setup.shape, programmes=None)), hello, lambda _: 1)
    assert feed.news(room) == []
    assert first_only.news(room)[0].coefficients.shape == (4, TAPS)
    answer(room, request)
    assert feed.news(room)[0].coefficients.shape == (2, 4, TAPS)
    assert feed.news(room) == []


def test_the_cache_keeps_the_latest_designs():
    designs = setup_of(filter_length=4).designs
    first = designs.designer().design(330)
    designs.keep(first, None)
    for step in range(1, designs.capacity + 5):
        designs.keep(replace(first, speed=330 + step / 2), None)
        assert designs.cached(330) is first
    assert designs.cached(330.5) is None


def test_only_a_lasting_hurry_is_warned_of():
    room = Room(setup_of(), None)
    client = Client(room.setup.shape)
    room.admit(client)

    def warns_after(frames, *, was_hurried):
        for _ in range(frames):
            room.hear(client, SILENCE, Step(Estimate(343), was_hurried=was_hurried))
        return "near its capacity" in " ".join(describe("room", room, {}).warnings)

    assert not warns_after(40, was_hurried=True)
    assert warns_after(200, was_hurried=True)
    assert not warns_after(200, was_hurried=False)
