import json
import pickle

import numpy as np
import pytest

from zonelock.rooms.settings import Programme, Settings

NAMED = {
    "optimize_for": "listeners",
    "mu": 1.0,
    "modelling_delay": 900,
    "programmes": [{"zone": "a"}],
}


@pytest.mark.parametrize(
    "copy",
    [
        lambda settings: Settings.from_stored(json.loads(json.dumps(settings.stored()))),
        lambda settings: pickle.loads(pickle.dumps(settings)),
        lambda settings: settings.changed({}),
    ],
)
def test_what_was_named_is_remembered_even_if_it_is_the_default(copy):
    assert copy(Settings.parse(NAMED)).named == NAMED


def test_null_leaves_a_setting_to_be_chosen_again():
    changed = Settings(mu=5, threshold=1).changed({"mu": None})
    assert (changed.named, changed.mu) == ({"threshold": 1}, 1)


def test_the_releases_values_count_as_named_only_where_they_differ_from_its_defaults():
    stored = {"filter_length": 500, "rank": None, "mu": 2.5, "threshold": 0.5, "estimator": "grid"}
    assert Settings.from_stored(stored).named == {"mu": 2.5, "estimator": "grid"}


def test_a_stored_default_outlives_a_change_of_the_default():
    kept = Settings.from_stored(Settings().stored() | {"mu": 7}).changed({"threshold": 1})
    assert (kept.mu, kept.named) == (7, {"threshold": 1})


@pytest.mark.parametrize(
    "written", ["a, b:3", ["a", "b: 3"], '[{"zone": "a"}, {"zone": "b", "reference_speaker": "3"}]']
)
def test_programmes_as_people_write_them(written):
    expected = (Programme(zone="a"), Programme(zone="b", reference_speaker=3))
    assert Settings(programmes=written).programmes == expected


@pytest.mark.parametrize(
    "written", ["1, -0.5,0", "1; −0,5; 0", "[1,-0.5,0]", np.array([1, -0.5, 0])]
)
def test_gains_as_people_write_them(written):
    assert Settings(speaker_gains=written).speaker_gains == (1, -0.5, 0)


def test_the_later_word_on_the_first_reference_holds():
    settings = Settings(programmes="a:1,b:2").changed({"reference_speaker": 5})
    assert [programme.reference_speaker for programme in settings.programmes] == [None, 2]
    assert settings.changed({"programmes": "a:4"}).reference_speaker is None
    assert settings.changed({"programmes": "b"}).reference_speaker == 5


def test_every_setting_has_a_title_and_a_description():
    assert all(field.title and field.description for field in Settings.model_fields.values())
