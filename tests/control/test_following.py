"""`follow_gains` with the loop closed, scored at seated ears that no design saw.

ZONELOCK_DRIFT_MINUTES=60 plays the whole hour of docs/tracking.md. With -s it prints the figures.
"""

import os

import numpy as np
import pytest

from tests.household import RATE, Household, OtherHome, audio, factors, poses
from zonelock.lab.simulation.lived_in import HEADRESTS, HOME, LIVED_IN_CAR

pytestmark = pytest.mark.slow

MINUTES = int(os.environ.get("ZONELOCK_DRIFT_MINUTES", "2"))
MADE_UP, RECORDED = ("babble", "noise"), ("speech", "rock")


def spread(count, seed):
    return np.random.default_rng(seed).permutation(np.linspace(-2, 2, count))


@pytest.mark.parametrize(
    ("scene", "sources", "sound_for", "before", "after"),
    [
        (HOME, MADE_UP, 0, 3, 0.5),
        (OtherHome(), RECORDED, 13, 3, 0.5),
        (HEADRESTS, MADE_UP, 8, 1, 0.5),
        # People change a car so much that its readings are rough, and the far two are never firm.
        (LIVED_IN_CAR, MADE_UP, 0, 1.2, 1),
    ],
    ids=["home", "another simulator's, later", "headrests", "car"],
)
def test_a_spread_of_2_db_is_made_up_for_in_30_s(scene, sources, sound_for, before, after):
    home = Household(scene, sources)
    home.play(sound_for)
    home.gains = factors(spread(len(home.gains), sound_for))
    drifted = home.loss_db()
    home.play(30)
    sound = home.heard(home.sent[0].coefficients, 1)
    level = min(now.level_db - was.level_db for now, was in zip(home.heard(), sound, strict=True))
    print(f"lost {drifted:.2f} dB, then {home.loss_db():.2f} dB; level {level:+.2f} dB")
    assert drifted > before
    assert home.loss_db() < after
    assert level > -2
    assert max(heard.gain_db for heard in home.heard()) <= 12
    assert home.room.health.faults == {}


def test_it_does_not_chase_its_trims_nor_a_change_common_to_all():
    home = Household(HOME, seed=1)
    home.gains, home.talker = factors(spread(16, 1)), audio("talker")
    home.play(60)
    settled, updates = home.trims_db, len(home.sent) - 1
    assert 1 <= updates <= 3
    home.microphone_gain *= 3
    home.live(20)
    home.gains *= factors(-2.5)
    assert home.live(20).max() < 0.5
    np.testing.assert_array_equal(home.trims_db, settled)

    home.gains = np.ones(16)
    home.play(45)
    np.testing.assert_array_equal(home.sent[-1].coefficients, home.sent[0].coefficients)


@pytest.mark.timeout(240 + 10 * MINUTES)
def test_people_who_move_and_talk_cost_nothing():
    home = Household(HOME, RECORDED if MINUTES == 60 else MADE_UP)
    home.talker = audio("talker")
    losses = home.live(60 * MINUTES)
    print(f"mean {losses.mean():.3f} dB, worst {losses.max():.3f} dB, {len(home.sent) - 1} updates")
    assert losses.max() < 0.2
    # With follow_gains off, only a drift is priced, and so only that can be warned of.
    assert not any(home.room.speakers.drift.decibels)
    assert home.room.health.faults == {}


def test_people_who_sit_still_in_a_car_do_not_trim_its_far_loudspeakers():
    car = Household(LIVED_IN_CAR, seed=9)
    car.paths = poses(LIVED_IN_CAR, 6)[3]
    car.play(45)
    assert not car.room.measure_again
    assert not car.trims_db.any()


def test_faults_are_only_reported_and_a_repair_ends_them():
    home = Household(HOME, seed=2)
    home.gains[[2, 6, 9, 13]] = 0, -1, factors(-4), factors(-2.8)
    home.play(30)
    assert home.room.health.faults == {2: "silent", 6: "inverted", 9: "changed"}
    assert home.trims_db == pytest.approx(2.8 * (np.arange(16) == 13), abs=0.4)

    for decibels in (-3.3, -3.8, -4.3):
        home.gains[13] = factors(decibels)
        home.play(15)
    assert home.room.health.faults[13] == "changed"
    assert 2.4 < home.trims_db[13] <= 3

    home.gains[:] = 1
    home.play(30)
    assert home.room.health.faults == {}
    assert home.loss_db() < 0.3


@pytest.mark.parametrize("cause", ["moved", "disturbed", "silence", "tone", "bypass"])
def test_nothing_is_trimmed_on_audio_that_cannot_tell(cause):
    home = Household(HEADRESTS)
    home.play(3)
    home.gains = factors([2, -2, 1, -1])
    if cause == "moved":
        home.paths = HEADRESTS.responses(((2.2, 1.5, 2.1),), 343.0)[0]
    elif cause == "bypass":
        home.room.mixer.turn({"bypass": True})
    elif cause == "disturbed":
        home.is_disturbed = True
    else:
        tone = np.sin(2 * np.pi * 440 / RATE * np.arange(RATE))
        home.sources = [0.05 * tone * (cause == "tone")] * 2
    home.play(17)
    assert not home.trims_db.any()


def test_with_it_off_the_drift_is_only_warned_of():
    home = Household(HOME, follow_gains=False)
    home.gains = factors(spread(16, 3) / 4)
    home.play(30)
    assert home.loss_db() < 1
    assert home.room.speakers.drift_cost.warnings == []

    home.gains = factors(spread(16, 3) * 0.75)
    home.play(30)
    assert len(home.sent) == 1
    assert home.room.speakers.drift_cost.warnings
    assert home.room.speakers.drift_cost.decibels == pytest.approx(home.loss_db(), rel=0.6)
    assert home.prices <= 4

    home.change(follow_gains=True)
    assert home.room.speakers.drift_cost.warnings == []
    assert home.loss_db() < 1
    home.play(15)
    assert home.loss_db() < 0.5
