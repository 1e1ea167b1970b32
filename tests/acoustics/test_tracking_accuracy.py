"""The robust estimator's accuracy. True rooms come from the simulator or from soxr."""

from functools import cache

import numpy as np
import pytest
import soundfile

from tests.data import real_data
from zonelock.acoustics.estimate import Search
from zonelock.acoustics.robust.tracker import RobustModel
from zonelock.control.designer import Designer
from zonelock.lab import programmes, trials
from zonelock.lab.capture import Hardware, through_loudspeakers
from zonelock.lab.scenes import (
    LIVELY_SCENE,
    PAPER_SCENE,
    PAPER_SCHEDULE,
    resample_responses,
    simulate_observation,
    simulate_room,
)
from zonelock.rooms.settings import Settings

FRAME = 4000
RAMP = tuple(round(340 + 0.05 * frame, 2) for frame in range(40))
SIGNALS = ["noise", "speech", "rock"]
ROOMS = {
    "up": (PAPER_SCENE, PAPER_SCHEDULE, False),
    "down": (PAPER_SCENE, PAPER_SCHEDULE[::-1], False),
    "loudspeakers up": (PAPER_SCENE, PAPER_SCHEDULE, True),
    "loudspeakers down": (PAPER_SCENE, PAPER_SCHEDULE[::-1], True),
    "lively ramp": (LIVELY_SCENE, RAMP, False),
}


def programme(name, length):
    if name == "noise":
        return programmes.white_noise(length)
    return programmes.read_audio(real_data(f"audio/{name}.wav"), 16_000, length)


@cache
def filters(scene, regularization=0.001):
    designer = Designer(simulate_room(scene, 333), Settings(regularization=regularization))
    return designer.design(333).coefficients


def run(room, signal, *, seed=None, coefficients=None):
    scene, speeds, has_loudspeakers = ROOMS[room]

    @cache
    def responses_at(speed):
        responses = simulate_observation(scene, speed)
        return through_loudspeakers(responses, 16_000) if has_loudspeakers else responses

    played = programme(signal, FRAME * len(speeds))
    outputs = trials.filtered(played, filters(scene) if coefficients is None else coefficients)
    if seed is None:
        recording = trials.record(outputs, responses_at, speeds)
    else:
        random = np.random.default_rng(seed)
        recording = trials.record(
            outputs, responses_at, speeds, trials.random_hardware(random, 16_000)
        )
        recording = trials.with_noise(recording, programme("speech", 352_000), random)
    reference = 333 if speeds is RAMP else speeds[0]
    model = RobustModel(Search(responses_at(reference), 16_000, reference, 326, 360, FRAME))
    return trials.score(trials.track(model, recording, reference), speeds, reference)


@pytest.mark.parametrize("signal", SIGNALS)
@pytest.mark.parametrize("room", ROOMS)
def test_ideal_microphone(room, signal):
    assert run(room, signal).rms_error <= 0.05


@pytest.mark.parametrize("room", ["up", "down"])
def test_the_papers_worst_case(room):
    one_loudspeaker = filters(PAPER_SCENE, 0) * (np.arange(16) == 7)[:, None]
    assert run(room, "rock", coefficients=one_loudspeaker).rms_error <= 0.05


@pytest.mark.parametrize("signal", SIGNALS)
@pytest.mark.parametrize("room", ROOMS)
def test_latency_gain_drift_noise_and_a_talker_at_once(room, signal):
    score = run(room, signal, seed=3 * list(ROOMS).index(room) + SIGNALS.index(signal))
    assert score.rms_error <= 0.25
    assert score.updates >= 3
    assert score.worst_update <= 1


@pytest.mark.parametrize("signal", SIGNALS)
def test_a_real_room_measured_twice(signal):
    (first, rate), (second, _) = (
        soundfile.read(real_data(f"measured/repeat-take-{take}.wav")) for take in (1, 55)
    )
    speeds = np.repeat([343, 345, 349.3, 338.1], 8).tolist()
    length = rate // 4
    if signal == "noise":
        played = programmes.white_noise(length * len(speeds))
    else:
        played = programmes.read_audio(real_data(f"audio/{signal}.wav"), rate, length * len(speeds))
    responses_at = cache(lambda speed: resample_responses(second[None, None], speed / 343))
    recording = trials.record(played[None], responses_at, speeds, Hardware(latency=2222.5))
    model = RobustModel(Search(first[None, None], rate, 343, 326, 360, length))
    assert trials.score(trials.track(model, recording, 343), speeds, 343).rms_error <= 0.1
