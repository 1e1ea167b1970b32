from contextlib import nullcontext

import numpy as np
import pytest

from tests.harness import small_arrays, small_npz, weak_npz
from zonelock_client.measure.upload import upload_measurement
from zonelock_common.errors import ServiceError


def uploaded(api, folder, **changes):
    """Return what the command says."""
    (folder / "room.npz").write_bytes(small_npz(**changes))
    lines = []
    upload_measurement(api.service.client, "room", folder / "room.npz", lines.append)
    return "\n".join(lines)


def two_loudspeakers():
    return {name: array[:, :2] for name, array in small_arrays().items() if np.ndim(array) == 3}


def test_a_new_room_is_designed_for_listeners(api, tmp_path):
    said = uploaded(api, tmp_path)
    state = api.state()
    assert state["settings"]["optimize_for"] == "listeners"
    assert state["settings"]["follow_gains"] is True
    assert f"Contrast for listeners: {state['listener_contrast_db']:.1f} dB" in said


def test_a_room_that_only_measures(api, tmp_path):
    assert "listeners" not in uploaded(api, tmp_path, bright=None, dark=None)


@pytest.mark.slow
@pytest.mark.parametrize("answer", ["", "y", None])
def test_a_rise_in_gain_is_asked_about_where_it_can_be(api, tmp_path, answer):
    before, asked = api.upload(regularization=1e-9).json()["peak_gain_db"], []
    (path := tmp_path / "room.npz").write_bytes(weak_npz())
    ask = None if answer is None else lambda question: asked.append(question) or answer
    with pytest.raises(ServiceError, match="left as it was") if answer == "" else nullcontext():
        upload_measurement(api.service.client, "room", path, print, ask)
    assert ["peak gain rises" in question for question in asked] == [True] * bool(ask)
    assert (api.state()["peak_gain_db"] > before + 6) == (answer != "")


def test_an_old_room_keeps_its_tuning_and_history(api, tmp_path):
    api.upload(mu=3, reference_speaker=3)
    with api.stream() as stream:
        stream.play(344, frames=3)
    history = api.get("/v1/rooms/room/history").json()
    uploaded(api, tmp_path, sound_speed=345)
    state = api.state()
    assert (state["reference_speed"], state["settings"]["mu"]) == (345, 3)
    assert state["settings"]["optimize_for"] == "points"
    assert state["settings"]["follow_gains"] is False
    assert api.get("/v1/rooms/room/history").json()[: len(history)] == history != []

    with pytest.raises(ServiceError, match=r"(?s)reference_speaker.*The room is as it was"):
        uploaded(api, tmp_path, **two_loudspeakers())
    assert api.state()["speakers"] == 4
