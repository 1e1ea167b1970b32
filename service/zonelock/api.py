"""The public Python interface. Every other module is internal and may change.

>>> room = read_room("room.mat", temperature=21)
>>> filters = design_filters(room, sound_speed(26), rank=4000)
>>> filters.coefficients.shape
(16, 500)
"""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from zonelock.acoustics.air import air_temperature, sound_speed
from zonelock.acoustics.arrays import FloatArray
from zonelock.acoustics.stretch import stretch
from zonelock.control.designer import Designer
from zonelock.errors import ZonelockError
from zonelock.rooms.checks import design_warnings, with_warnings
from zonelock.rooms.formats import reader
from zonelock.rooms.formats.layout import Layout
from zonelock.rooms.responses import RoomResponses
from zonelock.rooms.settings import Settings

__all__ = [
    "Filters",
    "RoomResponses",
    "ZonelockError",
    "air_temperature",
    "design_filters",
    "read_room",
    "sound_speed",
    "stretch",
]


@dataclass(frozen=True, eq=False, kw_only=True)
class Filters:
    """(L, J) coefficients and their predicted figures, which are None without zones."""

    coefficients: FloatArray
    speed: float
    contrast_db: float | None
    distortion_db: float | None
    peak_gain_db: float
    warnings: tuple[str, ...]


def read_room(path: str | PathLike[str], **layout: Any) -> RoomResponses:
    """Read any supported file or folder. `layout` takes the keys in docs/formats.md.

    The room's `warnings` are those that the commands print about the data.
    """
    return with_warnings(reader.read_room(Path(path), Layout.parse(layout)))


def design_filters(room: RoomResponses, speed: float | None = None, **settings: Any) -> Filters:
    """Design for `speed` in m/s, by default the room's own. `settings` are in docs/settings.md."""
    chosen = Settings.parse(settings)
    designer = Designer(room, chosen)
    design = designer.design(room.sound_speed if speed is None else speed)
    performance = design.performance
    return Filters(
        coefficients=design.coefficients.copy(),
        speed=design.speed,
        contrast_db=performance.contrast_db if performance else None,
        distortion_db=performance.distortion_db if performance else None,
        peak_gain_db=design.peak_gain_db,
        warnings=(*design.warnings, *design_warnings(room, (chosen.speed_min, chosen.speed_max))),
    )
