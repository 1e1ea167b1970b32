"""The loudspeakers' drift as a record of the room, so that the trims outlast a restart."""

import zlib
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, ValidationError

from zonelock.control.drift import REACH_DB, Drift
from zonelock.control.setup import Setup
from zonelock.rooms.responses import RoomResponses

DRIFT_RECORD = "drift"
# Samples of a zone that go into its fingerprint. All of them would hold up the event loop.
_SAMPLES = 16_384


class _Record(BaseModel):
    version: Literal[1]
    measurement: list[int]
    speaker_gains: tuple[float, ...]
    drift_db: tuple[Annotated[float, Field(ge=-REACH_DB, le=REACH_DB)], ...]


def to_record(drift: Drift, setup: Setup) -> dict[str, Any] | None:
    if not any(drift.decibels):
        return None
    return _Record(
        version=1,
        measurement=_fingerprints(setup.responses),
        speaker_gains=drift.settings,
        drift_db=drift.decibels,
    ).model_dump(mode="json")


def from_records(records: Mapping[str, Any], setup: Setup) -> Drift:
    """Records outlast uploads, and a new measurement holds the drift already.

    Takes that are joined to a room are brought to its gains, so one zone in common is enough.
    What cannot be read is no drift: the audio soon tells it again.
    """
    none = Drift(setup.speaker_gains)
    try:
        record = _Record.model_validate(records.get(DRIFT_RECORD))
    except ValidationError:
        return none
    fits = len(record.drift_db) == len(record.speaker_gains) == setup.responses.speakers
    if not fits or set(record.measurement).isdisjoint(_fingerprints(setup.responses)):
        return none
    return Drift(record.speaker_gains, record.drift_db).against(setup.speaker_gains)


def _fingerprints(room: RoomResponses) -> list[int]:
    """Of each zone's first point, which stays as it is when points are added."""
    step = 1 + room.speakers * room.taps // _SAMPLES
    return [zlib.crc32(zone[0, :, ::step].astype("<f4").tobytes()) for zone in room.zones.values()]
