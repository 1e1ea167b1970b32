import random
from dataclasses import replace

import numpy as np
import pytest

from tests.store.rooms import numbered, summary
from zonelock.errors import NotFoundError
from zonelock.rooms.settings import Settings
from zonelock.store import revisions


def test_each_upload_and_change_can_be_restored(store):
    store.create("a", numbered(1), Settings(mu=1))
    store.save_settings("a", Settings(mu=2))
    store.create("a", numbered(2), Settings(mu=3))
    store.record("a", 345, [])
    assert summary(store.load_revision("a", 2)) == (1, 2)
    assert summary(store.load("a")) == (2, 3)

    restored = store.restore("a", 2)
    listed, room = store.revisions("a"), store.load("a")
    assert [(r.id, r.kind, r.settings.mu, r.measurement, r.restored_from) for r in listed] == [
        (4, "restore", 2, 1, 2),
        (3, "upload", 3, 2, None),
        (2, "settings", 2, 1, None),
        (1, "upload", 1, 1, None),
    ]
    assert restored == listed[0]
    assert (summary(room), room.revision, room.speed) == ((1, 2), 4, 345)
    assert room.measured_at == listed[3].measured_at < listed[1].measured_at


@pytest.mark.parametrize("revision", [0, 2, -1, 10**30])
def test_an_unknown_revision_changes_nothing(store, revision):
    store.create("a", numbered(1), Settings())
    for call in (store.load_revision, store.restore):
        with pytest.raises(NotFoundError, match=f"no revision {revision};"):
            call("a", revision)
    assert len(store.revisions("a")) == 1


def test_long_tuning_pushes_out_no_measurement(store):
    for number in (1, 2, 3, 4):
        store.create("a", numbered(number), Settings(mu=number))
    for mu in range(100, 140):
        # The same file, sent again, is the same measurement.
        store.create("a", numbered(4), Settings(mu=mu))
    kept = [summary(store.load_revision("a", revision.id)) for revision in store.revisions("a")]
    assert kept == [(4, mu) for mu in range(139, 109, -1)] + [(3, 3), (2, 2)]


def test_measurements_that_differ_only_at_their_end_are_both_kept(store):
    first = numbered(1, 200_000)
    changed = first.observation.copy()
    changed[..., -1] = 0.5
    second = replace(first, observation=changed)
    kept = [store.create("a", room, Settings()).measurement for room in (first, second, first)]
    assert kept == [1, 2, 1]
    assert np.array_equal(store.load_revision("a", 2).responses.observation, changed)


def test_large_measurements_are_bounded_and_give_their_space_back(store, tmp_path, monkeypatch):
    monkeypatch.setattr(revisions, "MEASUREMENT_BYTES", 500_000)
    path, taps, size = tmp_path / "rooms" / "a.room", 20_000, 320_000
    for number in range(1, 9):
        store.create("a", numbered(number, taps), Settings(mu=number))
    assert path.stat().st_size < 3.2 * size
    assert [(r.settings.mu, r.restorable) for r in store.revisions("a")] == [
        (mu, mu > 5) for mu in range(8, 0, -1)
    ]
    with pytest.raises(NotFoundError, match="responses of revision 5 are no longer kept"):
        store.restore("a", 5)
    for number in (1, 2, 3):
        store.create("a", numbered(number), Settings())
    assert path.stat().st_size < 1.2 * size


@pytest.mark.parametrize(("seed", "budget"), [(0, 0), (1, 6000), (2, 10**9)])
def test_any_sequence_keeps_what_is_promised(store, monkeypatch, seed, budget):
    monkeypatch.setattr(revisions, "MEASUREMENT_BYTES", budget)
    chance = random.Random(seed)
    store.create("a", numbered(1), Settings(mu=0))
    made = {1: (1, 0)}
    for step in range(2, 70):
        action = chance.choice(["upload", "restore", "change", "change"])
        if action == "upload":
            made[step] = (chance.randint(1, 9), step)
            store.create("a", numbered(made[step][0]), Settings(mu=step))
        elif action == "restore":
            earlier = chance.choice([r.id for r in store.revisions("a") if r.restorable])
            made[step] = made[store.restore("a", earlier).restored_from]
        else:
            made[step] = (made[step - 1][0], step)
            store.save_settings("a", Settings(mu=step))

        listed = store.revisions("a")
        assert summary(store.load("a")) == made[step]
        assert [r.id for r in listed[:30]] == list(made)[::-1][:30]
        assert len(listed) <= 32
        last_used = list(dict.fromkeys(number for number, _ in reversed(made.values())))[:3]
        assert set(last_used) <= {made[r.id][0] for r in listed if r.restorable}
    assert all(
        summary(store.load_revision("a", r.id)) == made[r.id] for r in listed if r.restorable
    )
