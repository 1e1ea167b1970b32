"""When the filters change, and for which speed: lines 14 to 19 of the paper's Algorithm 1."""

from zonelock.acoustics.tracking.estimate import Estimate
from zonelock.rooms import limits

# A design made in advance is taken when the estimate is this near it.
_NEAR_SHARE = 0.4
_NEAR_AT_MOST = 0.2


class UpdateRule:
    """Asks for new filters when a firm estimate has moved by the threshold.

    Attributes:
        speed: of the filters last asked for, whether or not they are ready.
    """

    def __init__(self, speed: float, threshold: float) -> None:
        self.speed = speed
        self._threshold = threshold

    def neighbours(self) -> list[float]:
        """The speeds that a gradual drift will ask for next."""
        slowest, fastest = limits.SPEEDS
        speeds = (round(self.speed + sign * self._threshold, 6) for sign in (1, -1))
        return [speed for speed in speeds if slowest <= speed <= fastest]

    def observe(self, estimate: Estimate) -> bool:
        """Return whether new filters are due, for the new `speed`."""
        if not estimate.is_firm or abs(estimate.speed - self.speed) < self._threshold - 1e-9:
            return False
        near = min(_NEAR_SHARE * self._threshold, _NEAR_AT_MOST)
        ready = [speed for speed in self.neighbours() if abs(speed - estimate.speed) <= near]
        before, self.speed = self.speed, ready[0] if ready else round(estimate.speed, 2)
        return self.speed != before
