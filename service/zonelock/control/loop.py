"""One stream's part of the paper's Algorithm 1, without I/O: frames in, estimates out."""

from zonelock.acoustics.tracking.estimate import Estimate, Estimator, SpeedModel
from zonelock.control.playback import Playback, Shape
from zonelock_common.protocol import Frame


class ControlLoop:
    """Answers one client's frames.

    Attributes:
        dropouts: frames that were disturbed, or came after a gap.
    """

    def __init__(self, shape: Shape) -> None:
        self.playback = Playback(shape)
        self.dropouts = 0
        self._running: tuple[SpeedModel, Estimator] | None = None

    @property
    def misfit(self) -> bool:
        return self._running is not None and self._running[1].misfit

    def process(self, frame: Frame, model: SpeedModel, last_speed: float) -> Estimate:
        """Estimate the speed. A `model` other than the last starts afresh from `last_speed`."""
        observation = self.playback.observe(frame)
        self.dropouts += observation.disturbed or not observation.follows_previous
        if self._running is None or self._running[0] is not model:
            self._running = model, model.start(last_speed)
        return self._running[1].update(observation)
