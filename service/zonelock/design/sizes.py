"""Fits the design for listeners into the limits, and says what that costs."""

from dataclasses import replace

import numpy as np
import scipy.fft

from zonelock.acoustics.design.listeners.grid import DELAY_SECONDS, FILTER_SECONDS, Grid, fade
from zonelock.design.plan import MESSAGE_OVERHEAD_BYTES, Plan
from zonelock.rooms import limits
from zonelock.rooms.responses import RoomResponses
from zonelock_common.protocol import MAX_MESSAGE_BYTES

# A zone's further points take memory too, but the limit on the responses bounds that.
_COUNTED_POINTS = 9
# Share of the bass and middle (20 dB down) that may come later than the filters are long. With
# less, short filters cost under 0.5 dB; with ten times as much, 1 to 3 dB.
_HARMLESS_LATE_SHARE = 0.01
_RINGING_HZ = (700.0, 1400.0)
# Hz. A higher rate adds nothing that is heard, so it is the first thing to give up.
_AMPLE_RATE = 48_000
_RESAMPLE = f"set resample to {_AMPLE_RATE} in layout"


def usual_delay(room: RoomResponses) -> int:
    return max(1, round(DELAY_SECONDS * room.sample_rate))


def usual_length(room: RoomResponses, programmes: int, delay: int | None) -> int:
    """Where memory is short, filters shrink along with the part of the responses that counts."""
    usual = usual_delay(room)
    longest = min(limits.FILTER_TAPS, _longest_in_a_message(room, programmes))
    for grid in Grid(room.sample_rate, longest, usual, room.taps).economies():
        length = round(grid.scale * FILTER_SECONDS * room.sample_rate)
        length = min(length + max(0, (delay or 0) - usual), longest)
        if _fits(replace(grid, filter_length=length), room):
            break
    return length


def fitted_grid(room: RoomResponses, length: int, delay: int) -> Grid:
    """The least thrifty grid that fits in memory, or else the most."""
    grids = Grid(room.sample_rate, length, delay, room.taps).economies()
    return next((grid for grid in grids if _fits(grid, room)), grids[-1])


def design_memory(grid: Grid, room: RoomResponses) -> int:
    points = [min(len(zone), _COUNTED_POINTS) for zone in room.listening_zones.values()]
    return grid.memory(room.speakers, points)


def require_fit(plan: Plan, room: RoomResponses) -> None:
    """Raise a LimitError, with a cure that is enough by itself, if a design takes too much."""
    grid, delay = fitted_grid(room, plan.filter_length, plan.modelling_delay), usual_delay(room)
    usual = fitted_grid(room, usual_length(room, len(plan.programmes), None), delay)
    cure = _smaller_room(room)
    if _fits(usual, room):
        cure = f"lower filter_length to {usual.filter_length}, or use fewer loudspeakers"
        if not grid.is_split or plan.modelling_delay > delay:
            cure = "leave modelling_delay and filter_length to be chosen, or use fewer loudspeakers"
    limits.require_memory("a design", design_memory(grid, room), limits.DESIGN_BYTES, cure)


def shortening_warnings(plan: Plan, room: RoomResponses) -> list[str]:
    """None for a length that the user chose, or in a room that has died away by then."""
    length, rate, programmes = plan.filter_length, room.sample_rate, len(plan.programmes)
    is_chosen = length == usual_length(room, programmes, plan.modelling_delay)
    if is_chosen and length < round(FILTER_SECONDS * rate) and _rings_after(length, plan, room):
        cure = _smaller_room(room)
        if length == limits.FILTER_TAPS:
            cure = _RESAMPLE
        elif length == _longest_in_a_message(room, programmes):
            cure = f"use fewer programmes, or {cure}"
        return [
            f"the filters were shortened from {1000 * FILTER_SECONDS:.0f} to "
            f"{1000 * length / rate:.0f} ms to fit the limits, but the room rings for longer; that "
            f"costs contrast, about 0.5 dB at half the length and 2 dB at a quarter; {cure}"
        ]
    grid = fitted_grid(room, length, plan.modelling_delay)
    if grid.scale < 1 and _rings_after(grid.taps, plan, room):
        return [
            f"only the first {1000 * grid.taps / rate:.0f} ms of the responses fit in a design's "
            "memory, but the room rings for longer; that costs contrast; leave filter_length to "
            f"be chosen, or {_smaller_room(room)}"
        ]
    return []


def _smaller_room(room: RoomResponses) -> str:
    return _RESAMPLE if room.sample_rate > _AMPLE_RATE else "use fewer loudspeakers"


def _fits(grid: Grid, room: RoomResponses) -> bool:
    return design_memory(grid, room) <= limits.DESIGN_BYTES


def _longest_in_a_message(room: RoomResponses, programmes: int) -> int:
    return (MAX_MESSAGE_BYTES - MESSAGE_OVERHEAD_BYTES) // (4 * programmes * room.speakers)


def _rings_after(taps: int, plan: Plan, room: RoomResponses) -> bool:
    """Whether much sound comes that long after the first, at one point of any programme's zone."""
    size = scipy.fft.next_fast_len(2 * room.taps, real=True)
    low_pass = fade(scipy.fft.rfftfreq(size, 1 / room.sample_rate), *_RINGING_HZ)
    for zone in plan.places():
        power = np.zeros(room.taps)
        for path in room.listening_zones[zone][0]:
            power += scipy.fft.irfft(scipy.fft.rfft(path, size) * low_pass, size)[: room.taps] ** 2
        onset = int(np.argmax(power >= power.max() / 10))
        if power[onset + taps :].sum() > _HARMLESS_LATE_SHARE * power.sum():
            return True
    return False
