"""From a wrong plug to its cure, through the real service."""

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.harness import wait_until

MOST_FRAMES = 120


def samples(api, name):
    families = text_string_to_metric_families(api.get("/metrics").text)
    return [sample for family in families for sample in family.samples if sample.name == name]


def play_until(api, stream, statuses):
    for _ in range(MOST_FRAMES // 4):
        stream.play(343, 4)
        found = [speaker["status"] for speaker in api.state()["speaker_health"]]
        if found == statuses:
            break
    assert found == statuses


def about_speakers(api):
    return [warning for warning in api.state()["warnings"] if warning.startswith("loudspeaker")]


def test_an_inverted_loudspeaker_is_named_and_allowed_for_only_when_asked(api):
    api.upload(mu=10)
    sound = api.filters()
    with api.stream() as stream:
        stream.speaker_gains = np.array([1, 1, -1, 1])
        play_until(api, stream, ["ok", "ok", "inverted", "ok"])
        (warning,) = wait_until(lambda: [w for w in about_speakers(api) if "costs" in w])
        assert warning.startswith("loudspeaker 2 is inverted")
        assert float(warning.partition("costs ")[2].split()[0]) > 3
        assert samples(api, "zonelock_speaker_health")[2].labels["status"] == "inverted"
        assert samples(api, "zonelock_speaker_gain_ratio")[2].value == pytest.approx(-1, abs=0.05)
        np.testing.assert_array_equal(api.filters(), sound)

        gains = api.state()["measured_gains"]
        assert gains == pytest.approx([1, 1, -1, 1], abs=0.05)
        api.patch("/v1/rooms/room", json={"speaker_gains": gains})
        assert about_speakers(api) == []
        stream.next("filters")
        play_until(api, stream, ["ok"] * 4)
        assert api.filters() * np.array(gains)[:, None] == pytest.approx(sound, abs=0.02)
        assert samples(api, "zonelock_estimate_age_seconds")[0].value < 30

    state = api.patch("/v1/rooms/room", json={"speaker_gains": [1, 1, 0, 1]}).json()
    assert state["speaker_health"][2] == {"gain": None, "status": "unknown", "left_out": True}
