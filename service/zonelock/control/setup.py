"""A room's responses and settings, checked against each other and the limits."""

import hashlib
import json
import zlib
from dataclasses import dataclass
from functools import cached_property

from zonelock.control.designs import Designs
from zonelock.control.estimators import model_bytes
from zonelock.control.faders import Lineup
from zonelock.control.playback import Shape
from zonelock.design import Designer
from zonelock.rooms import limits
from zonelock.rooms.checks import response_warnings, speed_range_warnings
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
# Bytes of a message besides its arrays.
_ENVELOPE_BYTES = 4096


@dataclass(frozen=True, eq=False)
class Setup:
    """What a room plays with.

    Attributes:
        shape: that of a stream in protocol 2.
        zones_checksum: of the responses that filters are designed from.
    """

    responses: RoomResponses
    settings: Settings
    designs: Designs
    shape: Shape
    response_warnings: list[str]
    zones_checksum: int
    memory: int

    @cached_property
    def design_id(self) -> str:
        """Equal, on any service, for equal zones and settings of the design."""
        tracking = _ESTIMATOR_SETTINGS | {"threshold", "follow_gains"}
        named = {key: value for key, value in self.settings.named.items() if key not in tracking}
        text = json.dumps([self.zones_checksum, named], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    @cached_property
    def etag(self) -> str:
        """Changes with any setting that is named, and with any of the responses."""
        observation = self.responses.observation
        observed = None if observation is None else zlib.crc32(observation.tobytes())
        text = json.dumps([self.zones_checksum, observed, self.settings.named], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    @property
    def lineup(self) -> Lineup:
        return self.designs.parameters.programmes

    @property
    def programmes(self) -> int:
        return self.shape.programmes or 1

    @property
    def speaker_gains(self) -> tuple[float, ...]:
        return self.settings.speaker_gains or (1.0,) * self.responses.speakers

    @cached_property
    def estimation(self) -> dict[str, object]:
        """Equal for settings with which a stream's estimator can carry on."""
        return self.settings.model_dump(include=_ESTIMATOR_SETTINGS)

    @property
    def warnings(self) -> list[str]:
        slowest, fastest = self.settings.speed_min, self.settings.speed_max
        return [*self.response_warnings, *speed_range_warnings(self.responses, slowest, fastest)]


def prepare(
    responses: RoomResponses, settings: Settings, spare_memory: int, *earlier: Setup
) -> Setup:
    """Check the limits, and take over what `earlier` setups of the same responses worked out."""
    designer = Designer(responses, settings)
    alike = [setup for setup in earlier if setup.responses is responses]
    same = (one.designs for one in alike if one.designs.parameters == designer.parameters)
    designs = next(same, None) or Designs(responses, settings)

    programmes = max(1, len(designer.programmes))
    microphones = 0 if responses.observation is None else len(responses.observation)
    shape = Shape(responses.speakers, microphones, settings.frame_length_for(responses), programmes)
    taps = programmes * responses.speakers * designer.provisional_settings.filter_length
    for what, samples, cure in (
        ("a frame", (microphones + programmes) * shape.frame_length, "lower frame_length"),
        ("the filters' message", taps, "lower filter_length, or use fewer programmes"),
    ):
        limits.require_memory(what, 4 * samples + _ENVELOPE_BYTES, MAX_MESSAGE_BYTES, cure)
    memory = (
        responses.nbytes
        + model_bytes(responses, settings)
        # A stream holds its filters again, in single precision.
        + designs.memory * 3 // 2
    )
    cure = "the other rooms use the rest of the memory, so delete one or raise --memory"
    limits.require_memory("the room", memory, spare_memory, cure)
    warnings = alike[0].response_warnings if alike else response_warnings(responses)
    checksum = alike[0].zones_checksum if alike else _zones_checksum(responses)
    return Setup(responses, settings, designs, shape, warnings, checksum, memory)


def _zones_checksum(room: RoomResponses) -> int:
    zones = room.listening_zones
    shapes = {name: zone.shape for name, zone in zones.items()}
    checksum = zlib.crc32(json.dumps([room.sample_rate, float(room.sound_speed), shapes]).encode())
    for zone in zones.values():
        checksum = zlib.crc32(zone.data, checksum)
    return checksum
