"""`follow_gains` through the real service."""

import io
import shutil

import numpy as np
import pytest

from tests.data import ROOT
from tests.faults import play_drifted
from tests.harness import Api, small_arrays, small_npz, unpack, wait_until
from tests.household import factors
from tests.takes import SMALL_HOME, beside, new_takes, room_file
from tests.web.test_health import samples
from tests.web.test_measuring import ROOM, part, responses, send
from zonelock.acoustics.design.metrics import peak_gain_db
from zonelock.cli import main
from zonelock.control.drift import Drift
from zonelock.control.setup import prepare
from zonelock.rooms.settings import Settings
from zonelock.runtime import stored_drift
from zonelock.store.backup import read_backup, write_backup

pytestmark = pytest.mark.slow

DRIFT_DB = np.array([0, 1.5, -2.8, 0])


def identity(api):
    state = api.state()
    return state["etag"], state["design_id"], api.get(f"{ROOM}/revisions").json()


def trims(api, name="room"):
    return api.settled(name)["trims_db"]


def test_trims_play_and_outlast_a_restart_but_not_a_new_measurement(start_service):
    api = Api(start_service())
    api.upload(mu=10, follow_gains=True)
    api.settled()
    sound, before = api.filters(), identity(api)
    predicted = api.get(f"{ROOM}/prediction").json()["contrast_db"]
    played, found = play_drifted(api, DRIFT_DB), trims(api)
    assert found == pytest.approx(-DRIFT_DB, abs=0.15)
    for filters in (played, api.filters(), api.filters(speed=343)):
        np.testing.assert_allclose(filters, sound * factors(found)[:, None], atol=1e-6)
    state = api.state()
    assert state["peak_gain_db"] == pytest.approx(peak_gain_db(played), abs=1e-3)
    assert (state["measured_gains"], identity(api)) == (None, before)
    assert api.get(f"{ROOM}/prediction").json()["contrast_db"] == pytest.approx(predicted, abs=0.2)
    assert [sample.value for sample in samples(api, "zonelock_speaker_trim_decibels")] == found
    assert api.post(f"{ROOM}/preview", json={"mu": 3}).json()["trims_db"] == found

    assert api.service.stop() == 0
    api = Api(start_service())
    with api.stream() as stream:
        np.testing.assert_allclose(unpack(stream.filters[0]["coefficients"]), played, atol=5e-3)
    assert (trims(api), identity(api)) == (found, before)
    api.put("/v1/rooms/copy", files={"file": api.get(f"{ROOM}/backup").content})
    assert trims(api, "copy") == found

    drifted = {
        name: zone * factors(DRIFT_DB)[:, None]
        for name, zone in small_arrays().items()
        if np.ndim(zone)
    }
    api.put(ROOM, files={"file": small_npz(**drifted)}, data={"keep_settings": "true"})
    assert trims(api) == [0] * 4
    api.post(f"{ROOM}/revisions/1/restore").raise_for_status()
    assert trims(api) == found


def test_a_warning_names_the_cure_which_needs_no_design(api, capsys, monkeypatch):
    monkeypatch.setenv("ZONELOCK_URL", api.service.url)
    api.upload(mu=10)
    sound = api.filters()
    np.testing.assert_allclose(play_drifted(api, [1.5, -1.5, 1, -1]), sound, atol=1e-6)
    before = wait_until(lambda: (state := api.state())["drift_cost_db"] and state)
    assert before["trims_db"] is None
    assert "Set follow_gains to true" in before["warnings"][0]
    updates = samples(api, "zonelock_filter_updates_total")

    assert main(["set", "room", "--follow-gains", "--yes"]) == main(["status", "room"]) == 0
    after = api.state()
    assert after["trims_db"] == pytest.approx([-1.5, 1.5, -1, 1], abs=0.4)
    assert "0: {:+.1f}, 1: {:+.1f}".format(*after["trims_db"]) in capsys.readouterr().out
    assert (after["drift_cost_db"], after["design_id"]) == (None, before["design_id"])
    assert "follow_gains" not in str(after["warnings"])
    assert samples(api, "zonelock_filter_updates_total") == updates

    api.post(f"{ROOM}/revisions/1/restore").raise_for_status()
    np.testing.assert_array_equal(api.filters(), sound)
    state = api.patch(ROOM, json={"follow_gains": True, "estimator": "grid"}).json()
    assert "set estimator to robust" in str(state["warnings"])


def with_record(api, folder, record):
    """Restore the room's own backup, with this as its record of the drift."""
    (path := folder / "room.zonelock").write_bytes(api.get(f"{ROOM}/backup").content)
    backup = read_backup(path)
    backup.room.records[stored_drift.DRIFT_RECORD] = record
    write_backup(backup, path)
    api.put(ROOM, files={"file": io.BytesIO(path.read_bytes())}).raise_for_status()


def test_new_takes_do_not_count_the_drift_twice(api, tmp_path):
    api.upload(data=room_file(SMALL_HOME), follow_gains=True)
    drift_db = [2.8, -1.5, 1.5, -2.8, 0, 0, 1, -1]
    setup = prepare(SMALL_HOME.measured(), Settings(), 2**30)
    record = stored_drift.to_record(Drift((1.0,) * 8, drift_db), setup)
    for damage in ({"version": 2}, {"drift_db": [9] * 8}, {"drift_db": [1]}):
        with_record(api, tmp_path, record | damage)
        assert trims(api) == [0] * 8
    with_record(api, tmp_path, record)

    old = responses(api)["observation"]
    takes = new_takes(SMALL_HOME, [beside(SMALL_HOME.observation[0], (0.02, 0, 0))], 343.0)
    data = part(observation=takes * factors(drift_db)[:, None])
    assert send(api, data, "responses/compare").json()["gains"] == {}
    send(api, data).raise_for_status()
    levels = 10 * np.log10(np.sum(responses(api)["observation"] ** 2, 2) / np.sum(old**2, 2))
    assert np.ptp(levels) < 1
    assert trims(api) == [-each for each in drift_db]


def test_stored_trims_open_whole(start_service, tmp_path):
    shutil.copytree(ROOT / "tests/fixtures/data-v3-drift", tmp_path / "data")
    assert trims(Api(start_service())) == pytest.approx(-DRIFT_DB, abs=0.15)
