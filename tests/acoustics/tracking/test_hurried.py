"""On a host that is behind, the tracker examines one window a second, and must stay right."""

from dataclasses import replace

import numpy as np
import pytest

from tests.acoustics.tracking.rooms import audio, watched
from tests.acoustics.tracking.test_biases import MOVES, default_filters, heard_at
from zonelock.acoustics.tracking.estimate import Search
from zonelock.acoustics.tracking.robust.tracker import RobustModel
from zonelock.lab.simulation import trials
from zonelock.lab.simulation.capture import Hardware

HOME = (0, 0, 0)


def hurried(name, states, first, drift_ppm):
    """`states` has a microphone's move and a speed for each frame. Those from `first` are late."""
    outputs = trials.filtered(np.resize(audio(name), 4000 * len(states)), default_filters())
    hardware = Hardware(644.8, -0.4, drift_ppm, noise=1e-5)
    frames = trials.record(outputs, lambda state: heard_at(*state), states, hardware).frames()
    model = RobustModel(Search(heard_at(HOME), 16_000, 333, 326, 360, 4000))
    late = [replace(frame, is_hurried=at >= first) for at, frame in enumerate(frames)]
    return watched(model.start(333), late)


@pytest.mark.parametrize("drift_ppm", [-100, 100])
@pytest.mark.parametrize("name", ["babble", "rock"])
def test_it_locks_and_follows_a_step_within_4_s(name, drift_ppm):
    states = [(HOME, 333.0)] * 24 + [(HOME, 337.0)] * 24
    estimates = hurried(name, states, 0, drift_ppm).estimates
    assert len(set(map(id, estimates))) <= len(estimates) // 4 + 1
    for span, speed in ((estimates[16:24], 333), (estimates[40:], 337)):
        assert all(one.is_firm and abs(one.speed - speed) < 0.15 for one in span)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "drift_ppm"), [("speech", 30), ("rock", -100), ("rock", 100)])
@pytest.mark.parametrize("move", MOVES, ids=str)
def test_a_moved_microphone_still_changes_no_filters(move, name, drift_ppm):
    estimates = hurried(name, [(HOME, 333.0)] * 16 + [(move, 333.0)] * 40, 8, drift_ppm).estimates
    assert any(estimate.is_firm for estimate in estimates[8:16])
    assert max(abs(estimate.speed - 333) for estimate in estimates) <= 0.5


def test_a_changed_room_is_reported_in_seconds_of_audio_and_not_of_windows():
    states = [(HOME, 333.0)] * 8 + [((0.1, 0.1, 0), 333.0)] * 28
    assert hurried("babble", states, 8, 30).estimator.misfit
