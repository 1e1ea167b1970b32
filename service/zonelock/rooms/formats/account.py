"""How a file was read, in lines for a person to check against the room."""

from zonelock.rooms.responses import RoomResponses


def reading_lines(room: RoomResponses) -> list[str]:
    """Which file or position became each loudspeaker, then what was passed over."""
    sources = [f"  loudspeaker {n}: {source}" for n, source in enumerate(room.speaker_sources)]
    return [*sources, *(f"note: {note}" for note in room.notes)]
