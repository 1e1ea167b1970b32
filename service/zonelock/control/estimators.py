"""The estimator that a room's settings ask for."""

from dataclasses import dataclass

from zonelock.acoustics.tracking.estimate import Estimate, Hold, Observation, Search, SpeedModel
from zonelock.acoustics.tracking.grid import Adaptive, GridModel, candidate_count, grid_bytes
from zonelock.acoustics.tracking.robust.tracker import RobustModel, robust_bytes
from zonelock.rooms import limits
from zonelock.rooms.responses import RoomResponses
from zonelock.rooms.settings import Settings


@dataclass(frozen=True)
class _Deaf:
    """The model, and the estimator, of a room with no observation microphone."""

    speed: float = 0.0
    misfit: bool = False
    health: None = None

    def start(self, speed: float) -> "_Deaf":
        return _Deaf(speed)

    def set_gains(self, gains: tuple[float, ...]) -> None:
        """There is nothing to allow for."""

    def take_gain_reading(self) -> None:
        """There is nothing to hear them with."""

    def update(self, observation: Observation) -> Estimate:
        return Estimate(self.speed, hold=Hold.NO_MICROPHONE)


def model_bytes(room: RoomResponses, settings: Settings) -> int:
    """Return the memory that `speed_model` will take, having checked it against the limits."""
    search = _search(room, settings)
    if search is None:
        return 0
    if settings.estimator == "robust":
        needed, cure = (
            robust_bytes(search),
            "use fewer observation microphones, or shorten the responses with trim_length",
        )
    else:
        steps = [settings.grid_step] + [settings.adaptive_step] * (settings.estimator == "adaptive")
        cure = "use a larger step, a narrower speed range, or the robust estimator"
        count = candidate_count(search, min(steps))
        limits.require_at_most("the size of the search grid", count, limits.GRID_CANDIDATES, cure)
        needed = sum(grid_bytes(search, step) for step in steps)
    limits.require_memory("the estimator", needed, limits.ESTIMATOR_BYTES, cure)
    return needed


def speed_model(room: RoomResponses, settings: Settings) -> SpeedModel:
    """Precompute the estimator."""
    search = _search(room, settings)
    if search is None:
        return _Deaf()
    if settings.estimator == "robust":
        return RobustModel(search)
    adaptive = Adaptive(settings.adaptive_width, settings.adaptive_step)
    return GridModel(
        search, settings.grid_step, adaptive if settings.estimator == "adaptive" else None
    )


def _search(room: RoomResponses, settings: Settings) -> Search | None:
    if room.observation is None:
        return None
    return Search(
        room.observation,
        room.sample_rate,
        room.sound_speed,
        settings.speed_min,
        settings.speed_max,
        settings.frame_length_for(room),
    )
