"""A room's mixer as the data directory holds it: the controls, and a record of whose they are."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, ValidationError

from zonelock.control.controls import QUIETEST_DB, Controls
from zonelock.control.faders import Fader, Faders, Lineup
from zonelock.control.levelling import DEEPEST_CUT_DB
from zonelock.control.mixer import Mixer
from zonelock.control.setup import Setup
from zonelock.design import Designer
from zonelock.errors import InputError
from zonelock.store import StoredRoom

MIXER_RECORD = "mixer"


class _Record(BaseModel):
    version: Literal[1] = 1
    lineup: Lineup = Field(min_length=1)
    away: tuple[Fader, ...] = ()
    dropped: tuple[Fader, ...] = ()
    levelling_db: dict[str, Annotated[float, Field(ge=-DEEPEST_CUT_DB, le=0)]] = {}


def to_store(
    mixer: Mixer, levelling_db: dict[str, float] | None = None
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The controls and the records, which must be written together."""
    faders = mixer.faders
    record = _Record(
        lineup=faders.lineup,
        away=faders.away,
        dropped=faders.dropped,
        levelling_db=mixer.leveller.gains_db if levelling_db is None else levelling_db,
    )
    return faders.controls.model_dump(mode="json"), {MIXER_RECORD: record.model_dump(mode="json")}


def from_store(stored: StoredRoom, lineup: Lineup) -> Mixer:
    """What cannot be read must not keep a room from opening, nor let it blare.

    Args:
        lineup: that of the stored settings. Without a record, the controls are in its order.
    """
    try:
        controls = Controls.parse(stored.controls)
        record = _Record.model_validate(stored.records.get(MIXER_RECORD, {"lineup": lineup}))
        if not all(QUIETEST_DB <= one.volume_db <= 0 for one in record.away + record.dropped):
            raise InputError("a remembered volume is out of range")
    except (InputError, ValidationError):
        controls, record = Controls(muted=(True,)), _Record(lineup=lineup)
    controls = controls.for_programmes(len(record.lineup))
    faders = Faders(controls, record.lineup, record.away, record.dropped)
    return Mixer(faders.moved_to(lineup), record.levelling_db if controls.levelling else None)


def lineup_of(room: StoredRoom, otherwise: Setup) -> Lineup:
    """The programmes that a stored room's own settings give, if they can still be used."""
    try:
        return Designer(room.responses, room.settings).programmes
    except InputError:
        return otherwise.lineup
