"""`measure --upload` with the releases' services, which do not know all of its options."""

import pytest

from tests.client.measure.test_upload import two_loudspeakers, uploaded
from tests.release.commits import FIRST, SECOND

pytestmark = pytest.mark.slow


def test_rooms_are_created_and_keep_their_tuning(start_released, tmp_path):
    api = start_released(FIRST)
    assert "too old to design for listeners" in uploaded(api, tmp_path)
    api.patch("/v1/rooms/room", json={"mu": 3, "reference_speaker": 3, "filter_length": 64})
    assert "keeps its settings" in uploaded(api, tmp_path, sound_speed=345)
    assert (api.state()["reference_speed"], api.state()["settings"]["mu"]) == (345, 3)
    assert '"mu": 3' in uploaded(api, tmp_path, **two_loudspeakers())
    assert api.state()["speakers"] == 2


def test_a_service_that_cannot_follow_gains_still_designs_for_listeners(start_released, tmp_path):
    api = start_released(SECOND)
    assert "too old to follow" in uploaded(api, tmp_path)
    assert api.state()["named_settings"] == {"optimize_for": "listeners"}
