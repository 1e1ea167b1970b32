"""Work on stacks of L × L matrices a part at a time, so that temporary arrays stay small."""

# With more loudspeakers than this, time and memory must be saved: a design takes over 2 s.
MANY_SPEAKERS = 40
_BINS_AT_ONCE = 64


def bin_parts(bins: int, speakers: int) -> list[slice]:
    """Of the first axis of a (bins, L, L) stack."""
    return _parts(bins, _BINS_AT_ONCE * max(1, (MANY_SPEAKERS // speakers) ** 2))


def row_parts(speakers: int) -> list[slice]:
    """Of its second axis. Few loudspeakers are one part."""
    return _parts(speakers, max(1, MANY_SPEAKERS**2 // speakers))


def _parts(count: int, step: int) -> list[slice]:
    return [slice(first, first + step) for first in range(0, count, step)]
