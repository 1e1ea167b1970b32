"""Tells a live writer from one that writes as fast as it may, by when its audio arrives.

A live writer's backlog is delay, and is shed. Any other's is programme, and is all played.
"""

from collections import deque
from typing import NamedTuple

# Seconds kept in hand against a writer's jitter. Less stutters; more is delay.
MARGIN_SECONDS = 0.1
# A writer that gets this far ahead is not live. Less mistakes a live one that is catching up.
PROBE_SECONDS = 4.0
# How far such a writer is then let ahead. More makes its pause button slow.
AHEAD_SECONDS = 0.5
# Two spans of this length are compared. Shorter ones cannot tell a slow decoder from a clock.
_SPAN_SECONDS = 1.0
# A live writer gains no more than this on the clock from one span to the next.
_STEADY_SECONDS = 0.03
# Writes further apart than this are separate clips, each to be played whole.
_LONGEST_GAP_SECONDS = 0.6
# Delay under this is not worth the jump that shedding makes.
_LEAST_SHED_SECONDS = 0.05


class _Arrival(NamedTuple):
    time: float
    lead: float
    backlog: float


class Pacer:
    """All values are seconds.

    Args:
        is_live: what the user says of the writer; None to find out.
    """

    def __init__(self, is_live: bool | None = None) -> None:
        self._is_live = is_live
        self._is_held_back = is_live is False
        self._arrivals: deque[_Arrival] = deque()
        self._received = self._shed = 0.0

    def must_wait(self, backlog: float, least: float, most: float) -> bool:
        """Whether to leave the pipe unread for now, given what the callback needs and can hold."""
        if self._is_live is None and backlog >= min(PROBE_SECONDS, most):
            self._is_held_back = True
        return self._is_held_back and backlog > max(AHEAD_SECONDS, least)

    def ran_dry(self) -> None:
        """All has been played and the pipe is quiet, so the next writer may be of another kind."""
        self._is_held_back = self._is_live is False

    def arrived(self, now: float, duration: float, backlog: float, most: float) -> float:
        """Note audio that came while `backlog` waited; return how much of that to drop."""
        arrivals = self._arrivals
        if self._is_held_back or (arrivals and now - arrivals[-1].time > _LONGEST_GAP_SECONDS):
            arrivals.clear()
        self._received += duration
        arrivals.append(_Arrival(now, self._received - now, backlog + self._shed))
        while len(arrivals) > 1 and now - arrivals[1].time >= 2 * _SPAN_SECONDS:
            arrivals.popleft()
        excess = 0.0
        if self._is_live and backlog >= min(PROBE_SECONDS, most):
            excess = backlog - MARGIN_SECONDS
            arrivals.clear()
        elif now - arrivals[0].time >= 2 * _SPAN_SECONDS:
            newer = [arrival for arrival in arrivals if now - arrival.time < _SPAN_SECONDS]
            # A live writer is often late but never early, so its greatest lead stays put.
            earlier_lead = max(a.lead for a in arrivals if now - a.time >= _SPAN_SECONDS)
            gain = max(arrival.lead for arrival in newer) - earlier_lead
            if self._is_live or abs(gain) < _STEADY_SECONDS:
                excess = min(arrival.backlog for arrival in newer) - self._shed - MARGIN_SECONDS
        if excess < _LEAST_SHED_SECONDS:
            return 0.0
        self._shed += excess
        return excess
