"""What listeners will hear of a room's design, and what would serve them better."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from zonelock.acoustics.arrays import FloatArray
from zonelock.acoustics.design.bands import band_decibels
from zonelock.acoustics.design.listeners.room import SurveyedRoom
from zonelock.acoustics.design.toeplitz import Checkpoint, correlate
from zonelock.acoustics.design.validation import CrossValidation, Trial
from zonelock.control.designer.listeners import design_for_listeners, survey_grid
from zonelock.control.designer.plan import Plan, make_plan
from zonelock.control.designer.points import design_for_points
from zonelock.control.designer.results import Assessment, Hearing
from zonelock.errors import DesignError, InputError
from zonelock.rooms.responses import RoomResponses
from zonelock.rooms.settings import Settings

# dB that listeners must stand to gain before a room that optimizes for points is told so.
_WORTH_SWITCHING_DB = 3.0
# A seat's centre and its four corners.
_ADVISED_POINTS = 5
# What the design for listeners would choose, were it not named.
_TUNING = ("filter_length", "modelling_delay", "rank", "mu", "regularization")


def assess(
    room: RoomResponses,
    settings: Settings,
    plan: Plan,
    cuts: tuple[float | None, ...],
    checkpoint: Checkpoint,
) -> Assessment | None:
    """For a plan whose references are all filled in. None if it fails with points left out."""
    zones, is_for_listeners = room.listening_zones, plan.optimize_for == "listeners"
    grid = plan.grid(room) if is_for_listeners else survey_grid(plan, room)
    surveyed = SurveyedRoom(zones, grid, checkpoint)
    validation = CrossValidation(zones, surveyed, plan.programmes[0][0])
    try:
        trials = list(_trials(room, plan, surveyed, validation, cuts, checkpoint))
    except DesignError:
        return None
    found = _summary(validation, trials, plan, room.sample_rate)
    if is_for_listeners:
        return replace(found, warnings=_more_points(zones))
    try:
        better = _contrast_for_listeners(room, plan, validation, trials, checkpoint)
    except (DesignError, InputError):
        return found
    if better is None or better - found.contrast_db <= _WORTH_SWITCHING_DB:
        return found
    named = [name for name in _TUNING if name in settings.named]
    advice = (
        f"listeners would get about {better:.0f} dB of contrast in place of "
        f"{found.contrast_db:.0f} dB; set optimize_for to listeners"
        + (f", and {', '.join(named)} to null" if named else "")
    )
    return replace(found, warnings=(advice,))


def _trials(
    room: RoomResponses,
    plan: Plan,
    surveyed: SurveyedRoom,
    validation: CrossValidation,
    cuts: tuple[float | None, ...],
    checkpoint: Checkpoint,
) -> Iterator[Trial]:
    for kept in validation.folds:
        if plan.optimize_for == "listeners":
            expectation = surveyed.expectation(kept)
            filters = design_for_listeners(expectation, plan, room.sound_speed).filters
        else:
            blocks = {
                name: correlate(responses[kept[name]], plan.filter_length, checkpoint)
                for name, responses in room.listening_zones.items()
            }
            filters = design_for_points(blocks, plan, cuts, checkpoint).filters
        checkpoint()
        yield validation.trial(
            kept, filters * np.array(plan.speaker_gains)[:, None], plan.references[0]
        )


def _contrast_for_listeners(
    room: RoomResponses,
    plan: Plan,
    validation: CrossValidation,
    rivals: list[Trial],
    checkpoint: Checkpoint,
) -> float | None:
    """The first programme's, with nothing tuned; None as soon as it falls behind its `rivals`."""
    untuned = Settings(optimize_for="listeners", speaker_gains=plan.speaker_gains)
    plan = replace(make_plan(room, untuned), programmes=plan.programmes[:1])
    surveyed = SurveyedRoom(room.listening_zones, plan.grid(room), checkpoint)
    zone, trials, lead = plan.programmes[0][0], [], 0.0
    for trial, rival in zip(
        _trials(room, plan, surveyed, validation, (), checkpoint), rivals, strict=True
    ):
        trials.append(trial)
        lead += float(np.mean(_contrasts(trial.left_out, zone) - _contrasts(rival.left_out, zone)))
        if lead < 0:
            return None
    return _summary(validation, trials, plan, room.sample_rate).contrast_db


def _contrasts(power: Mapping[str, FloatArray], zone: str) -> FloatArray:
    """The first programme's by band, against the mean of all the other zones."""
    others = np.mean([each[0] for name, each in power.items() if name != zone], axis=0)
    return band_decibels(power[zone][0], others)


def _summary(
    validation: CrossValidation, trials: list[Trial], plan: Plan, sample_rate: int
) -> Assessment:
    own_zones = [zone for zone, _ in plan.programmes]
    power, hearing = validation.heard(trials, own_zones), []
    for index, zone in enumerate(own_zones):
        levels = {name: band_decibels(p[index], power[zone][index]) for name, p in power.items()}
        hearing.append(
            Hearing(
                zone=zone,
                level_db={name: float(bands.mean()) for name, bands in levels.items()},
                band_level_db={name: bands.tolist() for name, bands in levels.items()},
            )
        )
    contrasts = _contrasts(power, own_zones[0])
    alone = np.mean([trial.alone for trial in trials], axis=0)
    return Assessment(
        contrast_db=float(contrasts.mean()),
        frequencies=validation.bands.centres.tolist(),
        band_contrast_db=contrasts.tolist(),
        level_db=float(band_decibels(power[own_zones[0]][0], alone).mean()),
        delay_ms=float(np.median([trial.delay for trial in trials]) * 1000 / sample_rate),
        hearing=tuple(hearing),
        warnings=(),
    )


def _more_points(zones: Mapping[str, FloatArray]) -> tuple[str, ...]:
    few = [f"{name} has {len(z)}" for name, z in zones.items() if len(z) < _ADVISED_POINTS]
    if not few:
        return ()
    return (
        f"more points would serve listeners better ({', '.join(few)}); five a zone, at a seat's "
        "centre and corners, typically bring 2 dB more or better",
    )
