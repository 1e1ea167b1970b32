"""The stated limits. They are listed for users in docs/settings.md."""

from zonelock.errors import LimitError
from zonelock_common.protocol import MAX_FILTER_TAPS

MEBIBYTE = 2**20

UPLOAD_BYTES = 512 * MEBIBYTE
UNPACKED_BYTES = 1024 * MEBIBYTE
# All of a room's responses together, held as float64.
RESPONSE_BYTES = 768 * MEBIBYTE
FILES = 50_000
# Files, the arrays in them, and the cells and fields of those, all together.
FILES_AND_ARRAYS = 200_000
SPEAKERS = 128
ZONES = 8
ZONE_NAME_CHARACTERS = 64
ZONE_MICROPHONES = 1024
OBSERVATION_MICROPHONES = 16
RESPONSE_TAPS = 2**20
SAMPLE_RATES = (100, 384_000)
SPEEDS = (305.0, 385.0)

FILTER_TAPS = MAX_FILTER_TAPS
FRAME_LENGTHS = (16, 192_000)
GRID_CANDIDATES = 4001
ESTIMATOR_BYTES = 1024 * MEBIBYTE
DESIGN_BYTES = 2048 * MEBIBYTE
# Of one pass of the recursion, 3·L³·J²: a few minutes on one core.
DESIGN_OPERATIONS = 5e12

ROOMS = 64
ROOM_NAME_BYTES = 80
SERVICE_BYTES = 4096 * MEBIBYTE
OPTIONS_BYTES = MEBIBYTE
UPLOADS_AT_ONCE = 8
QUEUED_DESIGNS = 8


def require_at_most(what: str, found: float, limit: float, cure: str) -> None:
    if found > limit:
        raise LimitError(f"{what} is {found:.10g}, above the limit of {limit:.10g}; {cure}")


def require_memory(what: str, needed: int, limit: int, cure: str) -> None:
    if needed > limit:
        raise LimitError(
            f"{what} would take {needed / MEBIBYTE:.0f} MiB, above the limit of "
            f"{limit / MEBIBYTE:.0f} MiB; {cure}"
        )
