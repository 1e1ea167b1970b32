"""The last good filters, kept on disk for the next boot."""

import logging
from pathlib import Path

from zonelock_client.dsp.filters import RoomFormat, SafeFilters, check_filters
from zonelock_common.archives import load_arrays, save_arrays
from zonelock_common.errors import UnsafeFiltersError
from zonelock_common.files import file_stem

FORMAT_VERSION = 1
log = logging.getLogger(__name__)


class FilterCache:
    """A cache that cannot be read or written is reported, and never stops playback."""

    def __init__(self, directory: Path, room: str) -> None:
        self._path = directory / f"{file_stem(room)}.cache"

    def save(self, filters: SafeFilters) -> None:
        try:
            save_arrays(
                self._path,
                version=FORMAT_VERSION,
                coefficients=filters.coefficients,
                speed=filters.speed,
                sample_rate=filters.room.sample_rate,
                microphones=filters.room.microphones,
            )
        except OSError as error:
            log.warning("cannot keep the filters for the next boot: %s", error)

    def load(self, max_gain_db: float) -> SafeFilters | None:
        try:
            stored = load_arrays(self._path)
            if stored["version"] != FORMAT_VERSION:
                raise ValueError(f"its format, {stored['version']}, is from a later zonelock")
            coefficients = stored["coefficients"]
            room = RoomFormat(
                int(stored["sample_rate"]), len(coefficients), int(stored["microphones"])
            )
            return check_filters(room, float(stored["speed"]), coefficients, max_gain_db)
        except FileNotFoundError:
            return None
        except (OSError, ValueError, KeyError, TypeError, UnsafeFiltersError) as error:
            log.warning("cannot use the cached filters in %s: %s", self._path, error)
            return None
