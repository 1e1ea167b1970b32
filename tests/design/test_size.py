"""Rooms with very many loudspeakers."""

import re
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from tests.ears import SNUG, assert_honest, assert_within_bounds, designer_for
from zonelock.control.setup import prepare
from zonelock.design import sizes
from zonelock.errors import LimitError
from zonelock.lab.benchmark.designs import heard_at, with_a_wall_of
from zonelock.lab.simulation.lived_in import HOME
from zonelock.lab.simulation.ordinary import CAR
from zonelock.lab.simulation.people import People
from zonelock.rooms import limits
from zonelock.rooms.responses import RoomResponses
from zonelock.rooms.settings import Settings

SMALL_CAR = replace(CAR, sample_rate=8000, speakers=CAR.speakers[4:], ears_per_seat=4)
MANY = replace(
    SNUG,
    speakers=tuple((1.8 + 0.06 * index, 0.35, 1.1) for index in range(42)),
    seconds=0.1,
    people=People(heads=4),
)


class Unread(RoomResponses):
    """Has only the shapes of a room, since real responses of this size take seconds to check."""

    def __post_init__(self):
        pass


def largest_room(rate, zones, seconds, points=5):
    taps = round(seconds * rate)
    points = min(points, limits.RESPONSE_BYTES // (8 * zones * limits.SPEAKERS * taps))
    responses = np.broadcast_to(1.0, (points, limits.SPEAKERS, taps))
    named = {f"seat {number}": responses for number in range(zones)}
    return Unread(named_zones=named, sample_rate=rate, sound_speed=343)


def memory_of(designer, room):
    return sizes.design_memory(designer.method.grid(designer.parameters, room), room)


@pytest.mark.parametrize("design", ["listeners", "points"])
@pytest.mark.parametrize("rate", [16_000, 44_100, 48_000, 96_000])
@pytest.mark.parametrize("zones", [2, 3, limits.ZONES])
def test_the_defaults_are_accepted_with_the_most_loudspeakers(design, rate, zones):
    for seconds in (0.1, 0.3, 0.5, 1):
        room = largest_room(rate, zones, seconds)
        length = designer_for(room, optimize_for=design).parameters.filter_length
        assert length >= 0.128 * rate if design == "listeners" else length == 500
        room = largest_room(rate, zones, seconds, points=limits.ZONE_MICROPHONES)
        everyone = designer_for(room, optimize_for=design, programmes=list(room.listening_zones))
        assert len(everyone.programmes) == zones


def test_a_named_length_is_refused_with_one_that_fits():
    room = largest_room(8000, 3, 0.1)
    with pytest.raises(LimitError, match="lower filter_length to") as refusal:
        designer_for(room, filter_length=16_000)
    designer_for(room, filter_length=int(re.search(r"to (\d+)", str(refusal.value))[1]))


def test_a_rate_that_is_too_high_is_refused_with_one_that_fits():
    with pytest.raises(LimitError, match="set resample to 48000 in layout"):
        designer_for(largest_room(192_000, 2, 0.3))


@pytest.mark.slow
def test_short_memory_first_costs_no_contrast(monkeypatch):
    room, ears = SMALL_CAR.measured(), SMALL_CAR.ears()
    named = {"programmes": list(room.listening_zones)[1::-1]}
    ample = designer_for(room, **named)
    whole = ample.design(343)
    monkeypatch.setattr(limits, "DESIGN_BYTES", memory_of(ample, room) - 1)
    lean = designer_for(room, **named)
    assert lean.method.grid(lean.parameters, room).is_lean
    design = lean.design(343)
    assert design.warnings == whole.warnings
    assert abs(heard_at(ears, design).contrast_db - heard_at(ears, whole).contrast_db) < 0.1
    for ours, theirs in zip(design.performances, whole.performances, strict=True):
        assert abs(ours.contrast_db - theirs.contrast_db) < 0.3


def test_a_design_that_is_shortened_to_fit_still_serves_and_says_so(monkeypatch):
    whole = heard_at(SNUG.ears(), designer_for(SNUG.measured()).design(343))
    monkeypatch.setattr(limits, "DESIGN_BYTES", 4 * limits.MEBIBYTE)
    design = designer_for(SNUG.measured()).design(343)
    heard = heard_at(SNUG.ears(), design)
    assert design.settings.filter_length < 1024
    assert whole.contrast_db - 3 < heard.contrast_db < whole.contrast_db - 0.5
    assert_within_bounds(heard)
    assert any("shortened from 256 to" in warning for warning in design.warnings)


def test_short_filters_bring_no_warning_in_a_dry_room_or_if_they_were_asked_for(monkeypatch):
    asked = designer_for(SNUG.measured(), filter_length=512)
    assert not sizes.shortening_warnings(asked.parameters, SNUG.measured())
    monkeypatch.setattr(limits, "DESIGN_BYTES", 0)
    monkeypatch.setattr(limits, "require_memory", lambda *_: None)
    dry = designer_for(SMALL_CAR.measured()).parameters
    assert dry.filter_length == 512
    assert not sizes.shortening_warnings(dry, SMALL_CAR.measured())


@pytest.mark.parametrize(
    ("rate", "named", "expected"),
    [
        (48_000, {"programmes": ["bright", "dark"] * 4}, "to 85 ms .* use fewer programmes"),
        (96_000, {}, "ms to fit the limits.* set resample to 48000"),
        (16_000, {"filter_length": 8000}, "only the first .* leave filter_length to be chosen"),
    ],
)
def test_the_warning_names_what_would_help(rate, named, expected):
    seconds = np.arange(round(0.8 * rate)) / rate
    # It has a reverberation time of 3 s.
    ringing = np.random.default_rng(0).standard_normal(len(seconds)) * 10**-seconds
    zone = np.broadcast_to(ringing, (5, limits.SPEAKERS, len(ringing)))
    room = Unread(bright=zone, dark=zone, sample_rate=rate, sound_speed=343)
    (warning,) = sizes.shortening_warnings(designer_for(room, **named).parameters, room)
    assert re.search(expected, warning)


@pytest.mark.slow
def test_the_most_loudspeakers_beat_a_few_with_the_defaults():
    home = replace(HOME, seconds=0.2, measured_seconds=0.15, people=replace(HOME.people, heads=3))
    scene = with_a_wall_of(limits.SPEAKERS, home)
    room, ears = scene.measured(), scene.ears(346)
    prepare(room, Settings(optimize_for="listeners"), limits.SERVICE_BYTES)
    designer = designer_for(room)
    tracemalloc.start()
    try:
        design = designer.design(346)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 0.6 < peak / memory_of(designer, room) <= 1
    assert design.settings.filter_length == 4096
    assert not design.warnings

    def middle_bar(responses):
        return responses[:, 40:56]

    heard = heard_at(ears, design)
    few = heard_at(ears.map(middle_bar), designer_for(room.map(middle_bar)).design(346))
    assert_within_bounds(heard)
    assert heard.contrast_db > max(15, few.contrast_db + 1)


@pytest.mark.slow
def test_the_thrifty_prediction_is_honest():
    designer = designer_for(MANY.measured(), filter_length=600)
    assert_honest(designer, heard_at(MANY.ears(), designer.design(343)), under=6)


@pytest.mark.slow
def test_the_thrifty_prediction_for_points_is_honest_and_so_is_its_advice():
    room, gains = MANY.measured(), [0, 0, *[1] * 40]
    designer = designer_for(room, optimize_for="points", filter_length=200, speaker_gains=gains)
    assessment = assert_honest(designer, heard_at(MANY.ears(), designer.design(343)), under=3)
    promised = re.search(r"would get about (\d+) dB", " ".join(assessment.warnings))[1]
    heard = heard_at(MANY.ears(), designer_for(room, speaker_gains=gains).design(343))
    assert -6 <= int(promised) - heard.contrast_db <= 2
