"""The paper's Algorithm 1, for one stream: a frame in; the speed, and any filters due, out."""

from dataclasses import dataclass, replace

from zonelock.acoustics.arrays import FloatArray
from zonelock.acoustics.tracking.estimate import Estimate, GainReading, SpeakerHealth, SpeedModel
from zonelock.control.meters import Peaks
from zonelock.control.playback import Playback, Shape
from zonelock.control.updates import UpdateRule
from zonelock_common.protocol import Frame


@dataclass(frozen=True, kw_only=True)
class Standing:
    """What the room tells the loop with each frame, so that a new loop can take over at any.

    Attributes:
        filter_speed: m/s, of the filters last asked for.
        threshold: m/s by which the air must differ from that for new ones.
        speaker_gains: what each loudspeaker is taken to give; None if all are as measured.
        is_hurried: the frame is late, so the estimator is to save time on it.
    """

    filter_speed: float
    threshold: float
    speaker_gains: tuple[float, ...] | None = None
    is_hurried: bool = False


@dataclass(frozen=True)
class Step:
    """The outcome of one frame.

    Attributes:
        filters_due: the speed to design for, if the air has moved far enough.
        is_misfit: the room has for some seconds not matched its responses.
        health: each loudspeaker's, against `speaker_gains`.
        gain_reading: every few seconds of firm tracking.
    """

    estimate: Estimate
    filters_due: float | None = None
    is_misfit: bool = False
    health: tuple[SpeakerHealth, ...] | None = None
    speaker_gains: tuple[float, ...] | None = None
    peaks: Peaks | None = None
    gain_reading: GainReading | None = None
    was_hurried: bool = False


class ControlLoop:
    """Answers one client's frames. `Room` has the filters designed, and they return by `offer`."""

    def __init__(self, shape: Shape, model: SpeedModel, last_speed: float) -> None:
        self.playback = Playback(shape)
        self.use(model, last_speed)

    def use(self, model: SpeedModel, last_speed: float) -> None:
        """Estimate with this model from now on, holding `last_speed` until it knows better."""
        self._estimator = model.start(last_speed)
        self._gains: tuple[float, ...] | None = None

    def offer(self, coefficients: FloatArray, key: int | None = None) -> int:
        return self.playback.offer(coefficients, key)

    def step(self, frame: Frame, standing: Standing) -> Step:
        """Answer a frame that has passed `check_frame`."""
        if standing.speaker_gains != self._gains:
            self._gains = standing.speaker_gains
            self._estimator.set_gains(self._gains or (1.0,) * self.playback.shape.speakers)
        observation = self.playback.observe(frame)  # what the loudspeakers played
        observation = replace(observation, is_hurried=standing.is_hurried)
        estimate = self._estimator.update(observation)  # the speed that best explains the mic
        rule = UpdateRule(standing.filter_speed, standing.threshold)
        return Step(
            estimate,
            filters_due=rule.speed if rule.observe(estimate) else None,
            is_misfit=self._estimator.misfit,
            health=self._estimator.health,
            speaker_gains=self._gains,
            peaks=Peaks.of(frame, observation.outputs),
            gain_reading=self._estimator.take_gain_reading(),
            was_hurried=standing.is_hurried,
        )
