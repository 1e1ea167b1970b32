"""Which streams rest while a worker has more than it can answer.

A stream that misses a frame has to find its place again, which is dear. Dropping single frames from
all would leave none tracking, so whole streams rest, and return one at a time, the longest first.
"""

import math
from collections.abc import Hashable

# Seconds without a refusal before a stream returns. With fewer, the searches of returning streams
# take much of the worker; with more, turns come round too slowly to follow the air.
_CALM_SECONDS = 1.5
# Seconds between two returns: long enough to see whether the last one was too many.
_RETURN_SECONDS = 0.25
# A resting stream that has sent nothing for this many seconds keeps no other waiting.
_ABSENT_SECONDS = 1.0
# Seconds that a frame waits for its worker before its stream rests. With fewer, a few streams that
# search at once pass for overload; with more, answers come over a second late.
_WAIT_SECONDS = 0.35
# For its first seconds back a stream waits longer, so that another rests in its place: it needs two
# seconds of unbroken audio to find the speed.
_TURN_SECONDS, _LONGER_WAIT_SECONDS = 3.0, 0.55


class Turns:
    def __init__(self) -> None:
        # When each resting stream last asked, in the order in which they began to rest.
        self._resting: dict[Hashable, float] = {}
        self._returned: dict[Hashable, float] = {}
        self._next_return = -math.inf

    def patience(self, stream: Hashable, now: float) -> float:
        """The seconds for which this stream's frame may wait."""
        is_just_back = now - self._returned.get(stream, -math.inf) < _TURN_SECONDS
        return _LONGER_WAIT_SECONDS if is_just_back else _WAIT_SECONDS

    def rest(self, stream: Hashable, now: float) -> None:
        self._resting[stream] = now
        self._next_return = now + _CALM_SECONDS

    def may_go(self, stream: Hashable, now: float) -> bool:
        if stream not in self._resting:
            return True
        self._resting[stream] = now
        present = (other for other, at in self._resting.items() if now - at < _ABSENT_SECONDS)
        if now < self._next_return or next(present) != stream:
            return False
        del self._resting[stream]
        self._returned[stream], self._next_return = now, now + _RETURN_SECONDS
        return True

    def leave(self, stream: Hashable) -> None:
        self._resting.pop(stream, None)
        self._returned.pop(stream, None)
