"""A `Room`, as its users see it."""

from collections.abc import Iterable, Mapping
from typing import Any

from zonelock.acoustics.air import air_temperature
from zonelock.acoustics.tracking.estimate import Hold, SpeakerHealth
from zonelock.control.meters import Peaks
from zonelock.control.room import Room
from zonelock.runtime.checks import CHECK_RECORD, last_check
from zonelock.runtime.schemas import Hearing, Listeners, RoomState, Speaker
from zonelock.runtime.seats import seats_of


def describe(
    name: str, room: Room, records: Mapping[str, Any], warnings: Iterable[str] = ()
) -> RoomState:
    """`warnings` are the service's own about this room."""
    setup, design, client = room.setup, room.design, room.client
    responses, assessment = setup.responses, setup.designs.assessment
    performance = design.performance if design else None
    estimate = client.estimate if client else None
    listeners = Listeners.model_validate(assessment, from_attributes=True) if assessment else None
    speed, filters = room.speed, room.filters
    return RoomState(
        name=name,
        status="failed" if room.error else "ready" if room.is_ready else "designing",
        error=room.error,
        settings=room.acting,
        named_settings=setup.settings.named,
        sample_rate=responses.sample_rate,
        speakers=responses.speakers,
        microphones=setup.shape.microphones,
        zones=list(responses.listening_zones),
        points={zone: len(points) for zone, points in responses.listening_zones.items()},
        response_length=responses.taps,
        speaker_sources=list(responses.speaker_sources),
        notes=list(responses.notes),
        reference_speed=responses.sound_speed,
        speed=speed,
        temperature=None if speed is None else air_temperature(speed, responses.humidity),
        confidence=estimate.confidence if estimate else None,
        reason=estimate.hold.reason if estimate and estimate.hold else None,
        filter_speed=design.speed if design else None,
        design_id=setup.design_id,
        etag=setup.etag,
        check=last_check(records.get(CHECK_RECORD), setup.design_id),
        listener_contrast_db=assessment.contrast_db if assessment else None,
        listener_clarity_db=listeners.clarity_db if listeners else None,
        listeners=listeners,
        hearing=[
            Hearing.model_validate(programme, from_attributes=True)
            for programme in (assessment.hearing if assessment else ())
        ],
        assessing=room.is_assessing,
        contrast_db=performance.contrast_db if performance else None,
        distortion_db=performance.distortion_db if performance else None,
        peak_gain_db=design.peak_gain_db if design else None,
        speaker_health=[_speaker(one) for one in room.health.speakers],
        measured_gains=room.health.measured_gains,
        fault_cost_db=room.health.cost_db,
        trims_db=list(filters.trims_db) if filters and room.speakers.are_followed else None,
        ceiling_cut_db=round(filters.cut_db, 2) if filters else 0,
        drift_cost_db=room.speakers.drift_cost.decibels,
        controls=room.controls,
        seats=seats_of(room, records),
        meters=Peaks.highest(client.peaks) if client and client.peaks else None,
        connected=client is not None,
        busy=bool(estimate and estimate.hold is Hold.BUSY),
        latency=estimate.latency if estimate else None,
        dropouts=client.dropouts if client else 0,
        measure_again=room.measure_again,
        warnings=[*_passing_warnings(room), *warnings, *_lasting_warnings(room)],
    )


def _speaker(health: SpeakerHealth) -> Speaker:
    is_left_out = health.status == "left_out"
    status = "unknown" if is_left_out else health.status
    return Speaker.model_validate({"gain": health.gain, "status": status, "left_out": is_left_out})


def _passing_warnings(room: Room) -> list[str]:
    warnings, client = room.health.warnings, room.client
    # A faulty loudspeaker spoils the fit too, and a new measurement is not its cure.
    if room.measure_again and not warnings:
        warnings.append(
            "measure again: the furniture or the microphone has moved. If it was only the "
            "microphone, one take with `zonelock-client remeasure` is enough"
        )
    warnings += room.speakers.drift_cost.warnings
    if client and client.complaint:
        warnings.append(f"the client says: {client.complaint}")
    if client and client.shape.programmes is None and room.setup.programmes > 1:
        warnings.append(
            "the client speaks protocol 1, and so plays only the first programme; upgrade it"
        )
    if client and client.estimate and client.estimate.hold is Hold.BUSY:
        warnings.append(
            "the service is past its capacity, so this room waits its turn to be tracked; "
            "give the service more cores, or fewer rooms"
        )
    elif client and client.hurried_share > 1 / 2:
        warnings.append(
            "the service is near its capacity, so this room is tracked more slowly; "
            "give the service more cores, or fewer rooms"
        )
    return warnings


def _lasting_warnings(room: Room) -> list[str]:
    assessment = room.setup.designs.assessment
    warnings = [
        *room.setup.warnings,
        *(room.design.warnings if room.design else ()),
        *(assessment.warnings if assessment else ()),
    ]
    if room.speakers.are_followed and room.setup.settings.estimator != "robust":
        warnings.append(
            f"follow_gains cannot follow anything, since the {room.setup.settings.estimator} "
            "estimator does not measure the loudspeakers; set estimator to robust"
        )
    if room.assessment_error:
        warnings.append(f"what listeners hear could not be predicted: {room.assessment_error}")
    return list(dict.fromkeys(warnings))
