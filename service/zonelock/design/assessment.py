"""What listeners will hear of a room's design, and what would serve them better."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from zonelock.acoustics.arrays import FloatArray
from zonelock.acoustics.design.bands import band_decibels
from zonelock.acoustics.design.listeners.room import SurveyedRoom
from zonelock.acoustics.design.listeners.survey import Indices
from zonelock.acoustics.design.parts import MANY_SPEAKERS
from zonelock.acoustics.design.references import suitability
from zonelock.acoustics.design.validation import CrossValidation, Trial
from zonelock.design.defaults import make_plan
from zonelock.design.methods import Task, method_named
from zonelock.design.plan import Plan
from zonelock.design.results import Assessment, Hearing
from zonelock.errors import DesignError, InputError
from zonelock.rooms.responses import zone_fields
from zonelock.rooms.settings import Settings

# dB that listeners must stand to gain before a room is told to use another method.
_WORTH_SWITCHING_DB = 3.0
# What another method would choose, were it not named.
_TUNING = ("filter_length", "modelling_delay", "rank", "mu", "regularization")


def assess(task: Task[Any], settings: Settings) -> Assessment | None:
    """None if the design fails with points left out."""
    room, plan, method = task.room, task.plan, method_named(task.plan.optimize_for)
    surveyed = _surveyed(task)
    validation = CrossValidation(room.listening_zones, surveyed, plan.programmes[0][0])
    try:
        trials = list(_trials(task, surveyed, validation))
        costs = _stereo_costs(task, surveyed, validation, trials)
    except DesignError:
        return None
    found = _summary(validation, trials, plan)
    advice = method.advice(room)
    better = _rivals_contrast(task, method.rival, validation, trials) if method.rival else None
    if better is not None and better - found.contrast_db > _WORTH_SWITCHING_DB:
        named = [name for name in _TUNING if name in settings.named]
        advice += (
            f"listeners would get about {better:.0f} dB of contrast in place of "
            f"{found.contrast_db:.0f} dB; set optimize_for to {method.rival}"
            + (f", and {', '.join(named)} to null" if named else ""),
        )
    return replace(found, warnings=advice, stereo_cost_db=costs)


def _surveyed(task: Task[Any]) -> SurveyedRoom:
    grid = method_named(task.plan.optimize_for).grid(task.plan, task.room)
    return SurveyedRoom(task.room.listening_zones, grid)


def _trials(
    task: Task[Any],
    surveyed: SurveyedRoom,
    validation: CrossValidation,
    speakers: Indices | None = None,
) -> Iterator[Trial]:
    """Each has a row for each of `_row_zones`. The task may have only these of the `speakers`."""
    plan, method = task.plan, method_named(task.plan.optimize_for)
    for kept in validation.folds:
        drive = method.design_from(task, surveyed, kept) * np.array(plan.speaker_gains)[:, None]
        centres = [drive[places].sum(axis=0) for places in plan.stereo_places().values()]
        yield validation.trial(kept, np.stack([*drive, *centres]), plan.references[0], speakers)


def _row_zones(plan: Plan) -> list[str]:
    """Of each programme, and then of a sound in the centre of each zone that plays stereo."""
    return [*(zone for zone, _ in plan.programmes), *plan.stereo_places()]


def _stereo_costs(
    task: Task[Any], surveyed: SurveyedRoom, validation: CrossValidation, trials: list[Trial]
) -> dict[str, float]:
    plan, stereo = task.plan, task.plan.stereo_places()
    if not stereo or not method_named(plan.optimize_for).stereo_costs_contrast:
        return {}
    mono = replace(task, plan=plan.with_only([places[0] for places in stereo.values()]), memo=None)
    alone = validation.heard(list(_trials(mono, surveyed, validation)), list(stereo))
    centred, first = validation.heard(trials, _row_zones(plan)), len(plan.programmes)
    losses = {
        zone: _contrasts(alone, zone, row) - _contrasts(centred, zone, first + row)
        for row, zone in enumerate(stereo)
    }
    return {zone: max(0.0, float(bands.mean())) for zone, bands in losses.items()}


def _rivals_contrast(
    task: Task[Any], rival: str, validation: CrossValidation, own_trials: list[Trial]
) -> float | None:
    """The first programme's, with nothing tuned. None once the rival fails or falls behind."""
    untuned = Settings.parse({"optimize_for": rival, "speaker_gains": task.plan.speaker_gains})
    zone, trials, lead = task.plan.programmes[0][0], [], 0.0
    try:
        plan = replace(make_plan(task.room, untuned), programmes=task.plan.programmes[:1])
        task, speakers = _thinned(replace(task, plan=plan, memo=None))
        rivals = _trials(task, _surveyed(task), validation, speakers)
        for trial, own in zip(rivals, own_trials, strict=True):
            trials.append(trial)
            lead += float(
                np.mean(_contrasts(trial.left_out, zone) - _contrasts(own.left_out, zone))
            )
            if lead < 0:
                return None
    except (DesignError, InputError):
        return None
    return _summary(validation, trials, plan).contrast_db


def _thinned(task: Task[Any]) -> tuple[Task[Any], Indices | None]:
    """For one programme. Of many loudspeakers it keeps the better half, which costs 1 dB."""
    room, plan = task.room, task.plan
    if room.speakers <= MANY_SPEAKERS:
        return task, None
    zones, gains = room.listening_zones, np.array(plan.speaker_gains)
    scores = np.where(
        gains == 0, -np.inf, suitability(zones, plan.programmes[0][0], room.sample_rate)
    )
    speakers = np.union1d(np.argsort(-scores)[: room.speakers // 2], plan.references)
    room = replace(room, **zone_fields({name: each[:, speakers] for name, each in zones.items()}))
    plan = replace(plan, speaker_gains=tuple(gains[speakers].tolist()))
    plan = plan.with_references((speakers.tolist().index(plan.references[0]),))
    return replace(task, room=room, plan=plan), speakers


def _contrasts(power: Mapping[str, FloatArray], zone: str, row: int = 0) -> FloatArray:
    """By band, against the mean of all the other zones."""
    others = np.mean([each[row] for name, each in power.items() if name != zone], axis=0)
    return band_decibels(power[zone][row], others)


def _summary(validation: CrossValidation, trials: list[Trial], plan: Plan) -> Assessment:
    own_zones = [zone for zone, _ in plan.programmes]
    power, hearing = validation.heard(trials, _row_zones(plan)), []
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
    clarity = validation.clarity(trials)
    return Assessment(
        contrast_db=float(contrasts.mean()),
        frequencies=validation.bands.centres.tolist(),
        band_contrast_db=contrasts.tolist(),
        level_db=float(band_decibels(power[own_zones[0]][0], alone).mean()),
        delay_ms=float(np.median([trial.delay for trial in trials]) * 1000),
        octaves=clarity.octaves.tolist(),
        band_clarity_db=clarity.programme_db.tolist(),
        band_reference_clarity_db=clarity.reference_db.tolist(),
        smear_db=clarity.smear_db if len(clarity.octaves) else None,
        hearing=tuple(hearing),
        warnings=(),
    )
