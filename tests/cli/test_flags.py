import pytest

from zonelock.cli.flags import add_room_flags, options_from
from zonelock.cli.parser import CommandParser
from zonelock.errors import InputError
from zonelock.files.layout import Layout
from zonelock.rooms.settings import Settings


def given(model, *arguments):
    parser = CommandParser()
    add_room_flags(parser)
    return options_from(parser.parse_args(arguments), model)


def test_zones_in_short_and_as_json():
    zones = {
        "front left": {},
        "rear": {"variable": "ir{1,2}", "microphones": [0, 1, 2, 7]},
        "2": {"microphones": [3]},
    }
    for arguments in (
        ["--zones", "front left, rear=ir{1,2}:0-2,7, 2:3"],
        ["--zones", "front left;rear=ir{1,2}:0-2,7", "--zone", "2:3"],
        ["--zones", Layout.parse({"zones": zones}).model_dump_json(include={"zones"})[9:-1]],
    ):
        found = given(Layout, *arguments).zones
        assert list(found.items()) == list(Layout.parse({"zones": zones}).zones.items())
    with pytest.raises(InputError, match="a is named twice"):
        given(Layout, "--zones", "a,b", "--zones", "a")


@pytest.mark.parametrize(
    ("programmes", "gains"),
    [
        ("Full,rear:3", "-1,0.5"),
        ('[{"zone": "Full"}, {"zone": "rear", "reference_speaker": 3}]', "[-1, 0.5]"),
    ],
)
def test_settings_in_short_and_as_json(programmes, gains):
    flags = "--optimize-for", "listeners", "--programmes", programmes, "--speaker-gains", gains
    settings = given(Settings, *flags)
    assert (settings.optimize_for, settings.speaker_gains) == ("listeners", (-1, 0.5))
    found = [(each.zone, each.reference_speaker) for each in settings.programmes]
    assert found == [("Full", None), ("rear", 3)]


def test_a_switch_needs_no_value():
    assert given(Settings, "--follow-gains", "--mu", "2").follow_gains is True
    assert given(Settings, "--follow-gains", " Off").named == {"follow_gains": False}
    assert given(Settings, "--follow-gains", "null").named == {}
    with pytest.raises(InputError, match="follow_gains is 'lounge'"):
        given(Settings, "--follow-gains", "lounge")


def test_new_flags_spoil_no_abbreviation():
    layout = given(Layout, "--o", "bright:1", "--p={speaker}", "--speaker", "2,0", "--te", "-2,5")
    assert (layout.observation.zone, layout.pattern) == ("bright", "{speaker}")
    assert (layout.speakers, layout.temperature) == ([2, 0], -2.5)


def test_an_abbreviation_of_either_release_outlasts_later_flags():
    parser = CommandParser()
    for flag in ("--pattern", "--programmes", "--profile", "--pitch"):
        parser.add_argument(flag)
    parsed = parser.parse_args(["--p", "1", "--pro", "2", "--prof", "3"])
    assert vars(parsed) == {"pattern": "1", "programmes": "2", "profile": "3", "pitch": None}
