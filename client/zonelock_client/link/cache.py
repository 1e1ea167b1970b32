"""The last good filters and the room's controls, kept on disk for the next boot."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from zonelock_client.dsp.filters import RoomFormat, SafeFilters, check_filters
from zonelock_common.archives import load_arrays, save_arrays
from zonelock_common.errors import UnsafeFiltersError
from zonelock_common.files import file_stem
from zonelock_common.protocol import Controls

FORMAT_VERSION = 2
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Cached:
    """In one file, so that a muted room can never boot with its filters but without its mute."""

    filters: SafeFilters
    controls: Controls | None = None


class FilterCache:
    """A cache that cannot be read or written is reported, and never stops playback."""

    def __init__(self, directory: Path, room: str) -> None:
        self._path = directory / f"{file_stem(room)}.cache"

    def save(self, cached: Cached) -> None:
        filters, controls = cached.filters, cached.controls or Controls((), ())
        try:
            save_arrays(
                self._path,
                version=FORMAT_VERSION,
                coefficients=filters.programmes,
                speed=filters.speed,
                sample_rate=filters.room.sample_rate,
                microphones=filters.room.microphones,
                volume_db=np.array(controls.volume_db, float),
                muted=np.array(controls.muted, bool),
            )
        except OSError as error:
            log.warning("cannot keep the filters for the next boot: %s", error)

    def load(self, max_gain_db: float) -> Cached | None:
        try:
            stored = _migrate(load_arrays(self._path))
            coefficients = stored["coefficients"]
            _, speakers, _ = coefficients.shape
            room = RoomFormat(int(stored["sample_rate"]), speakers, int(stored["microphones"]))
            if room.sample_rate < 1 or room.microphones < 0:
                raise ValueError("its sample rate or its count of microphones is impossible")
            filters = check_filters(room, float(stored["speed"]), coefficients, max_gain_db)
            return Cached(filters, _controls(stored["volume_db"], stored["muted"]))
        except FileNotFoundError:
            return None
        except (OSError, ValueError, KeyError, TypeError, UnsafeFiltersError) as error:
            log.warning("cannot use the cached filters in %s: %s", self._path, error)
            return None


def _migrate(stored: dict[str, Any]) -> dict[str, Any]:
    if stored["version"] == 1:  # one programme, and no controls
        nothing = np.zeros(0)
        coefficients = stored["coefficients"][None]
        return stored | {"coefficients": coefficients, "volume_db": nothing, "muted": nothing}
    if stored["version"] != FORMAT_VERSION:
        raise ValueError(f"its format, {stored['version']}, is from a later zonelock")
    return stored


def _controls(volume_db: Any, muted: Any) -> Controls | None:
    if volume_db.shape != muted.shape or not np.isfinite(volume_db).all():
        raise ValueError("its volumes are damaged")
    if not len(muted):
        return None
    return Controls(tuple(map(float, volume_db)), tuple(map(bool, muted)))
