"""The stated limits. They are listed for users in docs/settings.md."""

from zonelock.errors import LimitError

MEBIBYTE = 2**20

UPLOAD_BYTES = 512 * MEBIBYTE
UNPACKED_BYTES = 1024 * MEBIBYTE
# All of a room's responses together, held as float64.
RESPONSE_BYTES = 768 * MEBIBYTE
SPEAKERS = 128
ZONE_MICROPHONES = 1024
OBSERVATION_MICROPHONES = 16
RESPONSE_TAPS = 2**20
SAMPLE_RATES = (100, 384_000)
SPEEDS = (305.0, 385.0)


def require_at_most(what: str, found: float, limit: float, cure: str) -> None:
    if found > limit:
        raise LimitError(f"{what} is {found:.10g}, above the limit of {limit:.10g}; {cure}")


def require_memory(what: str, needed: int, limit: int, cure: str) -> None:
    if needed > limit:
        raise LimitError(
            f"{what} would take {needed / MEBIBYTE:.0f} MiB, above the limit of "
            f"{limit / MEBIBYTE:.0f} MiB; {cure}"
        )
