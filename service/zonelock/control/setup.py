"""A room's responses and settings, with everything that is computed from them once."""

from dataclasses import dataclass

from zonelock.acoustics.tracking.estimate import SpeedModel
from zonelock.control.designer import CACHED_DESIGNS, Designer
from zonelock.control.estimators import model_bytes, speed_model
from zonelock.control.playback import Shape
from zonelock.rooms import limits
from zonelock.rooms.checks import find_warnings
from zonelock.rooms.responses import RoomResponses
from zonelock.rooms.settings import Settings
from zonelock_common.protocol import MAX_MESSAGE_BYTES

_ESTIMATOR_SETTINGS = {
    "estimator",
    "speed_min",
    "speed_max",
    "frame_length",
    "grid_step",
    "adaptive_width",
    "adaptive_step",
}


@dataclass(frozen=True, eq=False)
class Setup:
    responses: RoomResponses
    settings: Settings
    designer: Designer
    model: SpeedModel
    shape: Shape
    warnings: list[str]
    memory: int


def prepare(
    responses: RoomResponses, settings: Settings, spare_memory: int, before: Setup | None = None
) -> Setup:
    """Check the limits, then compute what `before`, with the same responses, does not have."""
    designer = Designer(responses, settings)
    microphones = 0 if responses.observation is None else len(responses.observation)
    shape = Shape(responses.speakers, microphones, settings.frame_length_for(responses))
    frame_bytes = 4 * (microphones + 1) * shape.frame_length + 4096
    limits.require_memory("a frame", frame_bytes, MAX_MESSAGE_BYTES, "lower frame_length")
    memory = (
        sum(zone.nbytes for zone in responses.zones.values())
        + model_bytes(responses, settings)
        + 12 * CACHED_DESIGNS * responses.speakers * settings.filter_length
    )
    cure = "that is what the other rooms leave, so delete one or raise --memory"
    limits.require_memory("the room", memory, spare_memory, cure)

    if before and before.designer.parameters == designer.parameters:
        designer = before.designer
    if before and _estimation(before.settings) == _estimation(settings):
        model = before.model
    else:
        model = speed_model(responses, settings)
    warnings = before.warnings if before else find_warnings(responses)
    return Setup(responses, settings, designer, model, shape, warnings, memory)


def _estimation(settings: Settings) -> dict[str, object]:
    return settings.model_dump(include=_ESTIMATOR_SETTINGS)
