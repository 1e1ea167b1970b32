"""What a room makes of given readings of its loudspeakers. `test_following` has real ones."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.control.test_room import SILENCE, due, playing, run, setup_of
from tests.household import factors
from zonelock.acoustics.design.metrics import peak_gain_db
from zonelock.acoustics.tracking.estimate import Estimate, GainReading, Hold, SpeakerHealth
from zonelock.control.actions import PriceDrift, PriceFaults
from zonelock.control.drift import Drift
from zonelock.control.loop import Step
from zonelock.control.trims import trim

FIRM = Estimate(343, is_firm=True)


def reading(decibels, common=1.0, error=0.03):
    gains = common * factors(decibels)
    return GainReading(tuple(gains), tuple(np.abs(gains) * error))


def hear(room, decibels, times=4, estimate=FIRM, **step):
    step = Step(estimate, gain_reading=reading(decibels), **step)
    return [action for _ in range(times) for action in room.hear(room.client, SILENCE, step)]


def judge(room, index, gain, status):
    health = [SpeakerHealth(1.0, "ok")] * 4
    health[index] = SpeakerHealth(gain, status)
    step = Step(FIRM, health=tuple(health), speaker_gains=room.standing().speaker_gains)
    return room.hear(room.client, SILENCE, step)


def change(room, **changes):
    return run(room, room.change(setup_of(room.setup, **room.setup.settings.named | changes), 343))


def following(*decibels):
    room, _ = playing(follow_gains=True)
    hear(room, decibels)
    return room


@cache
def a_design():
    return playing(programmes="bright,dark")[0].design


@given(st.lists(st.floats(-3, 3), min_size=4, max_size=4), st.floats(6, 20))
def test_trims_keep_their_differences_under_the_ceiling_or_the_designs_own_peak(trims, peak):
    lift = peak - a_design().peak_gain_db
    loud = replace(
        a_design(),
        programmes=a_design().programmes * factors(lift),
        peak_gain_db=peak,
        speaker_peaks_db=tuple(np.add(a_design().speaker_peaks_db, lift)),
    )
    found = trim(loud, trims)
    played = max(map(peak_gain_db, found.design.programmes))
    assert found.design.peak_gain_db == pytest.approx(played)
    assert played <= max(12, peak) + 1e-9
    assert found.cut_db == 0 or played > 11.9
    wanted = factors(np.subtract(trims, found.cut_db))[:, None]
    np.testing.assert_allclose(found.design.programmes, loud.programmes * wanted)
    np.testing.assert_allclose(found.design.bypass(), loud.bypass() * wanted)


@pytest.mark.parametrize(
    ("found", "followed"),
    [
        ([0, 0, -2.9, 0], [0, 0, -2.9, 0]),
        ([5, 5, 2.1, 5], [0, 0, -2.9, 0]),
        ([0, 0, -3.6, 0], [0] * 4),
        ([2, -2] * 7 + [2, 2], [2, -2] * 7 + [2, 2]),
        ([0] * 10 + [-6] * 6, [0] * 16),
        ([1, -1, 0, 0, 0, 8], [1, -1, 0, 0, 0, 0]),
        ([0.1, -0.1, 0.05, -0.05, 2], [0, 0, 0, 0, 2]),
    ],
    ids=["one", "all louder", "too far", "two camps", "many too far", "both", "noise"],
)
def test_what_counts_as_drift(found, followed):
    drift = Drift((1.0,) * len(found))
    for common in (1, 0.3):
        assert not any(drift.decibels)
        drift.hear(reading(found, common))
    assert drift.decibels == pytest.approx(followed, abs=0.06)


@given(st.integers(0, 2**32))
@settings(max_examples=10)
def test_noisy_readings_settle_and_stay(seed):
    random = np.random.default_rng(seed)
    drift, true, seen = Drift((1.0,) * 12), random.uniform(-2, 2, 12), []
    for _ in range(25):
        drift.hear(reading(true + random.normal(0, 0.15, 12)))
        seen.append(drift.decibels)
    assert np.std(true - seen[-1]) < 0.15
    assert len(set(seen[10:])) == 1


def test_loudspeakers_that_a_programme_leaves_unheard_keep_their_trims():
    true = np.array([2, 2, 1, -1, -2, -2])
    drift = Drift((1.0,) * 6, true.tolist())
    for half in ([0.03] * 3 + [1] * 3, [1] * 3 + [0.03] * 3):
        for _ in range(10):
            drift.hear(reading(true * (np.array(half) < 1), 0.5, np.array(half)))
            assert drift.decibels == tuple(true)


def test_only_firm_readings_that_agree_move_a_trim():
    room, client = playing(follow_gains=True)
    design, drifted = room.design, [0, 0, -2, 0]
    hear(room, drifted, is_misfit=True)
    hear(room, drifted, estimate=Estimate(343, hold=Hold.DISTURBED))
    for _ in range(4):
        room.hear(client, SILENCE, Step(FIRM, gain_reading=reading(drifted, error=0.3)))
    room.mixer.turn({"bypass": True})
    hear(room, drifted)
    room.mixer.turn({"bypass": False})
    for passing in (drifted, [0, 0, 0, 0], [0, 2, 0, 0], drifted, [0, 0, 0, 0]):
        hear(room, passing, times=1)
    assert room.design is design
    assert hear(room, drifted) == []
    assert room.filters.trims_db == (0, 0, 2, 0)


def test_trims_outlast_new_filters_and_settings_and_end_with_the_setting():
    room = following(0, 1, -2, 0)
    run(room, room.hear(room.client, SILENCE, due(346)))
    change(room, mu=5)
    plain = room.setup.designs.cached(343)
    trimmed = plain.coefficients * factors(room.filters.trims_db)[:, None]
    assert room.filters.trims_db == (0, -1, 2, 0)
    np.testing.assert_allclose(room.design.coefficients, trimmed)

    identity = room.setup.design_id
    (request,) = change(room, follow_gains=False)
    assert (type(request), room.design, room.standing().speaker_gains) == (PriceDrift, plain, None)
    assert change(room, follow_gains=True) == []
    np.testing.assert_allclose(room.design.coefficients, trimmed)
    assert room.setup.design_id == identity


def test_a_loudspeaker_that_drifts_too_far_keeps_its_trim_and_is_named():
    room = following(1, 0, -2.8, 0)
    hear(room, [1, 0, -4.5, 0])
    (request,) = judge(room, 2, 0.6, "ok")
    assert room.filters.trims_db == pytest.approx((-1, 0, 2.8, 0), abs=0.01)
    assert room.health.faults == {2: "changed"}
    assert type(request) is PriceFaults
    assert request.gains == pytest.approx((1, 1, 0.6 * factors(2.8), 1))

    change(room, speaker_gains=room.health.measured_gains)
    assert room.filters.trims_db == (-1, 0, 0, 0)
    assert room.standing().speaker_gains == pytest.approx((factors(1), 1, 0.6, 1))


@pytest.mark.parametrize(("gain", "status"), [(0.0, "silent"), (-0.8, "inverted")])
def test_a_loudspeaker_that_fails_loses_its_boost_at_once(gain, status):
    room = following(0, 0, -2, 0)
    judge(room, 2, gain, status)
    assert room.design is room.filters.untrimmed
    step = Step(FIRM, gain_reading=GainReading((1, 1, gain, 1), (0.01,) * 4))
    for _ in range(4):
        room.hear(room.client, SILENCE, step)
    assert room.design is room.filters.untrimmed


@pytest.mark.parametrize(("drifted", "status"), [(-2.8, "changed"), (-4.5, "ok")])
def test_a_repaired_loudspeaker_is_sound_and_untrimmed_at_once(drifted, status):
    room = following(0, 0, drifted, 0)
    judge(room, 2, factors(drifted), "ok" if status == "changed" else "changed")
    assert room.filters.trims_db[2] or room.health.faults
    judge(room, 2, 1.0, status)
    assert room.health.faults == {}
    assert room.design is room.filters.untrimmed


def test_a_drift_that_is_not_followed_is_kept_up_with_more_closely():
    pattern, lags = np.resize([1, -1], 16), {}
    for is_followed in (True, False):
        drift = Drift((1.0,) * 16, 0.4 * pattern)
        for _ in range(12):
            drift.hear(reading(0.6 * pattern, error=0.02), is_followed=is_followed)
        lags[is_followed] = 0.6 - drift.decibels[0]
    assert lags == pytest.approx({True: 0.2, False: 0})


def test_a_loudspeaker_that_is_left_out_has_no_trim():
    room = following(0, 0, -2, 0)
    change(room, speaker_gains=[1, 1, 0, 1])
    hear(room, [1, 1, -2, -1])
    assert room.filters.trims_db[2] == 0
    assert room.filters.trims_db[3] - room.filters.trims_db[0] == pytest.approx(2)


def test_with_it_off_a_costly_drift_is_warned_of_until_it_is_well_under():
    room, _ = playing()
    design = room.design
    assert hear(room, [0.1, 0, -0.1, 0]) == []
    for decibels, cost, is_warned in ((1, 1.4, False), (2.5, 1.6, True), (1, 1.3, True)):
        (request,) = hear(room, [0, 0, decibels, 0], times=8)
        room.speakers.priced(request, cost)
        assert bool(room.speakers.drift_cost.warnings) == is_warned
    assert "follow_gains" in room.speakers.drift_cost.warnings[0]
    assert hear(room, [0, 0, 0, 0]) == room.speakers.drift_cost.warnings == []
    assert room.design is design
