"""A live room, as a state machine: each event returns the actions that follow from it."""

from collections import deque
from dataclasses import dataclass, field

from zonelock.acoustics.tracking.estimate import Estimate
from zonelock.control.actions import Abandon, Action, Announce, AskFilters, Assess, DesignAhead
from zonelock.control.controls import Controls
from zonelock.control.designs import Designs
from zonelock.control.faders import Faders
from zonelock.control.health import Health
from zonelock.control.loop import Standing, Step
from zonelock.control.loudspeakers import Loudspeakers
from zonelock.control.margins import Margin, Paths
from zonelock.control.meters import Peaks
from zonelock.control.mixer import Mixer
from zonelock.control.playback import Shape
from zonelock.control.setup import Setup
from zonelock.control.trims import Trimmed
from zonelock.control.updates import UpdateRule
from zonelock.design import Design
from zonelock.rooms.settings import Settings
from zonelock_common import protocol

# Frames whose peaks the meters hold: a second, so that a page that asks as often misses none.
_METERED_FRAMES = 4
# Frames over which the share of hurried ones is taken: a minute, which outlasts any burst.
_HURRY_FRAMES = 240


@dataclass(eq=False)
class Client:
    """The stream that controls a room.

    Attributes:
        applies_controls: it turns its input down itself, before it sends it.
        dropouts: frames that were disturbed, or came after a gap.
        hurried_share: of its recent frames.
        farewell: why it must end.
        complaint: the last error that it reported.
    """

    shape: Shape
    applies_controls: bool = False
    estimate: Estimate | None = None
    dropouts: int = 0
    hurried_share: float = 0.0
    next_start: int = 0
    peaks: deque[Peaks] = field(default_factory=lambda: deque(maxlen=_METERED_FRAMES))
    farewell: protocol.Error | None = None
    complaint: str | None = None


class Room:
    """What outlasts a stream. Call `start` first.

    Attributes:
        speed: the last good estimate; None before the first.
        wanted_speed: of the filters last asked for, whether or not they are ready.
        filters: those in force, with and without their trims.
        acting: the settings, with what the design chose filled in.
        error: why the last design failed.
    """

    def __init__(self, setup: Setup, speed: float | None, mixer: Mixer | None = None) -> None:
        self.setup, self.speed = setup, speed
        self.mixer = mixer or Mixer(
            Faders(Controls().for_programmes(setup.programmes), setup.lineup)
        )
        self.mixer.move_to(setup.lineup)
        self.wanted_speed = self.present_speed
        self.filters: Trimmed | None = None
        self.acting = self._acting_settings()
        self.error: str | None = None
        self.assessment_error: str | None = None
        self.client: Client | None = None
        self.speakers = Loudspeakers.unheard(setup)
        self.measure_again = False
        self._asked = self._answered = 0
        self._designed_by: Designs | None = None
        self._paths: Paths | None = None

    @property
    def design(self) -> Design | None:
        """The filters in force, as they play."""
        return self.filters.design if self.filters else None

    @property
    def health(self) -> Health:
        return self.speakers.health

    @property
    def controls(self) -> Controls:
        """As the listeners set them."""
        return self.mixer.faders.controls

    @property
    def margins(self) -> dict[str, Margin]:
        """For the seats where it is known. The prediction does not hold for the bypass."""
        heard, sources = self.setup.designs.assessment, self.mixer.sources
        if not (heard and sources and self.client and self.is_ready) or self.controls.bypass:
            return {}
        if (recent := sources.recent) is None:
            return {}
        if self._paths is None:
            references = [one.reference_speaker or 0 for one in self.acting.programmes or ()]
            self._paths = Paths(self.setup.responses, heard, references)
        return self._paths.margins(recent, self.mixer.playing.message.gains)

    @property
    def last_speed(self) -> float:
        return self.setup.responses.sound_speed if self.speed is None else self.speed

    @property
    def present_speed(self) -> float:
        """The best speed known, as coarse as designs are."""
        return self.last_speed if self.speed is None else round(self.speed, 2)

    @property
    def is_ready(self) -> bool:
        """Whether the filters in force are those of the present settings."""
        return self._designed_by is self.setup.designs

    @property
    def is_assessing(self) -> bool:
        """Whether a prediction of what listeners hear is still to come."""
        is_over = self.setup.designs.is_assessed or self.assessment_error or self.error
        return bool(self.setup.responses.listening_zones) and not is_over

    def standing(self) -> Standing:
        return Standing(
            filter_speed=self.wanted_speed,
            threshold=self.acting.threshold,
            speaker_gains=self.speakers.allowed_gains,
        )

    def start(self) -> list[Action]:
        return [self._ask(self.wanted_speed)]

    def hear(self, client: Client, frame: protocol.Frame, step: Step) -> list[Action]:
        """Take in the outcome of one of `client`'s frames."""
        client.estimate = step.estimate
        client.dropouts += frame.disturbed or frame.start != client.next_start
        client.hurried_share += (step.was_hurried - client.hurried_share) / _HURRY_FRAMES
        client.next_start = frame.start + client.shape.frame_length
        if step.peaks:
            client.peaks.append(step.peaks)
        if client is not self.client:
            return []
        rate = self.setup.responses.sample_rate
        self.mixer.hear(frame, rate, is_after_volume=client.applies_controls)
        if not step.estimate.hold:
            self.speed = step.estimate.speed
        # A new stream starts without the finding, and has not disproved it until it tracks.
        if step.is_misfit or not step.estimate.hold:
            self.measure_again = step.is_misfit
        faults, drift = self.health.faults, self.speakers.drift.decibels
        self.speakers.hear(step, is_bypassed=self.controls.bypass)
        actions: list[Action] = []
        if drift != self.speakers.drift.decibels:
            actions = self._follow_drift()
        elif faults != self.health.faults:
            actions = self.speakers.price_faults(self.filters if self.is_ready else None)
        if step.filters_due is not None and self.setup.responses.listening_zones:
            actions.append(self._ask(step.filters_due))
        return actions

    def designed(self, request: AskFilters, design: Design) -> list[Action]:
        if not self._is_news(request):
            return []
        actions: list[Action] = [Announce(design)]
        was_ready = self.is_ready
        if not (was_ready and self.filters and self.filters.untrimmed is design):
            self.filters = self.speakers.trimmed(design)
        self.error, self._designed_by = None, request.designs
        if not was_ready:
            self.mixer.in_force, self._paths = self.setup.lineup, None
            self.acting = self._acting_settings()
            actions += self._price_all()
            if self.setup.responses.listening_zones:
                actions.append(Assess(request.designs))
        return actions + self._design_ahead()

    def design_failed(self, request: AskFilters, reason: str) -> None:
        """The filters in force stay."""
        if self._is_news(request):
            self.error = reason

    def assessment_failed(self, request: Assess, reason: str) -> None:
        if request.designs is self.setup.designs:
            self.assessment_error = reason

    def change(self, setup: Setup, speed: float) -> list[Action]:
        """Take new settings, for which filters at `speed` have been tried."""
        before, self.setup = self.setup, setup
        self.acting = self._acting_settings()
        self.mixer.move_to(setup.lineup)
        self.speakers = self.speakers.with_setup(setup)
        if setup.shape.frame_length != before.shape.frame_length:
            self.dismiss("room_changed", "frame_length was changed; connect again")
        if self.client and self.client.shape.programmes not in (None, setup.programmes):
            self.dismiss("room_changed", "the number of programmes was changed; connect again")
        actions: list[Action] = []
        if setup.designs is not before.designs:
            self.error = self.assessment_error = None
            self._designed_by = None
            actions = [Abandon(before.designs), self._ask(speed)]
        if setup.settings.follow_gains != before.settings.follow_gains:
            self.speakers.drift.refine()
            actions += self._follow_drift()
        return actions

    def trial(self, setup: Setup) -> tuple["Room", AskFilters]:
        """Return a room as this one would be with new settings, and the filters that it needs."""
        room = Room(setup, self.speed, Mixer(self.mixer.faders))
        room.client, room.measure_again = self.client, self.measure_again
        room.speakers = self.speakers.with_setup(setup)
        is_redesigned = setup.designs is not self.setup.designs
        return room, room._ask(self.present_speed if is_redesigned else self.wanted_speed)

    def retire(self, code: str, message: str) -> list[Action]:
        self.dismiss(code, message)
        self._answered = self._asked
        return [Abandon(self.setup.designs)]

    def admit(self, client: Client) -> list[Action]:
        self.dismiss("replaced", "another client has taken over this room")
        self.client, self.mixer.sources = client, None
        self.speakers.drift.doubt()
        return self._design_ahead()

    def release(self, client: Client) -> None:
        if self.client is client:
            self.client = None

    def dismiss(self, code: str, message: str) -> None:
        if self.client:
            self.client.farewell, self.client = protocol.Error(code, message), None

    def _ask(self, speed: float) -> AskFilters:
        self._asked, self.wanted_speed = self._asked + 1, speed
        return AskFilters(self._asked, self.setup.designs, speed)

    def _is_news(self, request: AskFilters) -> bool:
        # A later request may have been answered from the cache while this one was designed.
        if request.number <= self._answered or request.designs is not self.setup.designs:
            return False
        self._answered = request.number
        return True

    def _acting_settings(self) -> Settings:
        return self.setup.designs.designer(self.setup.settings).provisional_settings

    def _design_ahead(self) -> list[Action]:
        if not (self.client and self.is_ready and self.setup.responses.listening_zones):
            return []
        speeds = UpdateRule(self.wanted_speed, self.acting.threshold).neighbours()
        return [DesignAhead(self.setup.designs, speeds)]

    def _follow_drift(self) -> list[Action]:
        """Filters that are about to be replaced keep their trims, unless trims are turned off."""
        if self.filters and (self.is_ready or not self.speakers.are_followed):
            filters = self.speakers.trimmed(self.filters.untrimmed)
            if filters.trims_db != self.filters.trims_db:
                self.filters = filters
        return self._price_all()

    def _price_all(self) -> list[Action]:
        filters = self.filters if self.is_ready else None
        return self.speakers.price_faults(filters) + self.speakers.price_drift(filters)
