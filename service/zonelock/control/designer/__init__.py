"""Filters for one room at any speed of sound.

`plan` fills in and checks the settings, `points` and `listeners` are the two designs, and
`assessment` predicts what is heard between the measured points.
"""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from zonelock.acoustics.arrays import FloatArray
from zonelock.acoustics.design.listeners.region import FEWEST_POINTS
from zonelock.acoustics.design.listeners.room import SurveyedRoom
from zonelock.acoustics.design.metrics import GAIN_CEILING_DB, Performance, peak_gain_db, predict
from zonelock.acoustics.design.references import choose_references, middle_unless_dead, suitability
from zonelock.acoustics.design.toeplitz import Checkpoint, correlate, never_stop
from zonelock.acoustics.stretch import stretch
from zonelock.control.designer.assessment import assess
from zonelock.control.designer.listeners import (
    ListenersResult,
    can_follow,
    design_for_listeners,
    followed,
    survey_grid,
    too_few_points,
)
from zonelock.control.designer.plan import Plan, make_plan, overruled
from zonelock.control.designer.points import design_for_points
from zonelock.control.designer.results import Assessment, Design, Hearing
from zonelock.errors import InputError
from zonelock.rooms import limits
from zonelock.rooms.responses import RoomResponses
from zonelock.rooms.settings import Programme, Settings

__all__ = ["Assessment", "Design", "Designer", "Hearing", "Learned", "Plan", "check_speed"]

Zones = dict[str, FloatArray]


@dataclass(frozen=True, eq=False)
class Learned:
    """What one designer hands to the next for the same responses. It only saves time.

    Attributes:
        cuts: for `points`, each programme's hint for a rank below the full one.
        listeners: for `listeners`, the design at the speed of the measurement.
    """

    plan: Plan
    references: tuple[int, ...]
    cuts: tuple[float | None, ...] = ()
    listeners: ListenersResult | None = None


class Designer:
    """Stretches a room's responses, and designs for them. Making one only checks the settings.

    Attributes:
        parameters: in one room, equal values give equal filters.
        learned: None until it has designed. One from other parameters is ignored.
    """

    def __init__(
        self, room: RoomResponses, settings: Settings, learned: Learned | None = None
    ) -> None:
        self._room, self._settings = room, settings
        self.parameters = make_plan(room, settings)
        self.learned = learned if learned and learned.plan == self.parameters else None

    @property
    def programmes(self) -> tuple[tuple[str, int | None], ...]:
        """Each one's zone ("" where the room only measures), and its reference as it was named."""
        return self.parameters.programmes

    @property
    def design_bytes(self) -> int:
        return 8 * len(self.programmes) * self._room.speakers * self.parameters.filter_length

    @property
    def provisional_settings(self) -> Settings:
        """The settings as they act, as far as that is known from `learned`."""
        plan, room = self.parameters, self._room
        references = [reference for _, reference in plan.programmes]
        if self.learned:
            references = list(self.learned.references)
        elif references == [None] and (plan.is_as_released or not room.listening_zones):
            references = [(room.speakers - 1) // 2]
        programmes = tuple(
            Programme(zone=zone, reference_speaker=reference)
            for (zone, _), reference in zip(plan.programmes, references, strict=True)
            if zone
        )
        chosen = {
            "filter_length": plan.filter_length,
            "modelling_delay": plan.modelling_delay,
            "mu": plan.mu,
            "regularization": plan.regularization,
            "reference_speaker": references[0],
            "programmes": programmes or None,
            "speaker_gains": plan.speaker_gains,
            "frame_length": self._settings.frame_length_for(room),
        }
        if self.learned and self.learned.listeners and "threshold" not in self._settings.named:
            chosen["threshold"] = self.learned.listeners.threshold
        return self._settings.model_copy(update=chosen)

    def assess(self, checkpoint: Checkpoint = never_stop) -> Assessment | None:
        """Predict what listeners hear; None where a zone has too few points to leave any out."""
        zones = self._room.listening_zones
        if not zones or min(len(responses) for responses in zones.values()) < FEWEST_POINTS:
            return None
        learned = self._learn()
        plan = self.parameters.with_references(learned.references)
        return assess(self._room, self._settings, plan, learned.cuts, checkpoint)

    def predict(self, speed: float, *filters: FloatArray) -> list[Performance]:
        """What (L, J) filters for the first programme would do at `speed`, if it has a zone."""
        zones = self._zones_at(speed, never_stop)
        return [self._predict(zones, 0, coefficients) for coefficients in filters if zones]

    def cost_of_gains(self, design: Design, gains: tuple[float, ...]) -> float:
        """The listeners' contrast in dB that is lost if the loudspeakers give these L factors.

        It is the loss of the programme that loses most.
        """
        zones = self._zones_at(design.speed, never_stop)
        if not zones:
            return 0.0
        expectation = SurveyedRoom(
            zones, survey_grid(self.parameters, self._room), never_stop
        ).expectation()
        sound, faulty = (np.array(each)[:, None] for each in (self.parameters.speaker_gains, gains))
        losses = [
            expectation.contrast_db(zone, filters * sound)
            - expectation.contrast_db(zone, filters * faulty)
            for (zone, _), filters in zip(self.programmes, design.programmes, strict=True)
        ]
        return max(0.0, *losses)

    def design(self, speed: float, checkpoint: Checkpoint = never_stop) -> Design:
        began = time.perf_counter()
        plan, zones = self.parameters, self._zones_at(speed, checkpoint)
        filters: FloatArray
        if not zones:
            filters, warnings = np.zeros((1, self._room.speakers, plan.filter_length)), list[str]()
            filters[0, :, 0] = np.array(plan.speaker_gains) != 0
        elif plan.optimize_for == "listeners":
            filters, warnings = self._for_listeners(zones, speed, checkpoint)
        else:
            filters, warnings = self._for_points(zones, checkpoint)
        filters.flags.writeable = False
        gain = max(peak_gain_db(programme) for programme in filters)
        if gain > GAIN_CEILING_DB + 1e-6:
            warnings.append(
                f"the filters boost by up to {gain:.0f} dB, which can damage loudspeakers; "
                "raise regularization"
            )
        warnings += overruled(self._settings)
        performances = []
        for programme in range(len(filters) if zones else 0):
            checkpoint()
            performances.append(self._predict(zones, programme, filters[programme]))
        return Design(
            speed=speed,
            sample_rate=self._room.sample_rate,
            programmes=filters,
            settings=self.provisional_settings,
            peak_gain_db=gain,
            performances=tuple(performances),
            stand_ins=tuple(self._stand_in(*entry) for entry in enumerate(performances)),
            warnings=tuple(warnings),
            seconds=time.perf_counter() - began,
        )

    def _for_points(self, zones: Zones, checkpoint: Checkpoint) -> tuple[FloatArray, list[str]]:
        learned = self._learn()
        plan = self.parameters.with_references(learned.references)
        blocks = {name: correlate(z, plan.filter_length, checkpoint) for name, z in zones.items()}
        result = design_for_points(blocks, plan, learned.cuts, checkpoint)
        self.learned = replace(learned, cuts=result.cuts)
        return result.filters, list(result.warnings)

    def _for_listeners(
        self, zones: Zones, speed: float, checkpoint: Checkpoint
    ) -> tuple[FloatArray, list[str]]:
        room, learned = self._room, self._learn()
        plan = self.parameters.with_references(learned.references)
        grid, ratio = plan.grid(room), speed / room.sound_speed

        def afresh(responses: Mapping[str, FloatArray]) -> ListenersResult:
            expectation = SurveyedRoom(responses, grid, checkpoint).expectation()
            return design_for_listeners(expectation, plan, room.sound_speed)

        result = learned.listeners or afresh(room.listening_zones)
        self.learned = replace(learned, listeners=result)
        if can_follow(grid, ratio):
            filters = followed(result, zones, plan, grid, ratio)
        else:
            result = afresh(zones)
            filters = result.filters
        return filters, [*result.warnings, *too_few_points(zones)]

    def _learn(self) -> Learned:
        if self.learned is None:
            plan, room = self.parameters, self._room
            programmes, zones = plan.programmes, room.listening_zones
            if plan.is_as_released and programmes[0][1] is None:
                middle: int | None = (room.speakers - 1) // 2
                if plan.optimize_for == "listeners":
                    middle = middle_unless_dead(zones, "bright", room.sample_rate)
                programmes = (("bright", middle),)
            self.learned = Learned(plan, choose_references(zones, programmes, room.sample_rate))
        return self.learned

    def _stand_in(self, programme: int, performance: Performance) -> tuple[int, float]:
        gains, room = np.array(self.parameters.speaker_gains), self._room
        speaker = self._learn().references[programme]
        if gains[speaker] == 0:
            zone = self.programmes[programme][0]
            scores = suitability(room.listening_zones, zone, room.sample_rate)
            speaker = int(np.where(gains == 0, -np.inf, scores).argmax())
        ceiling = 10 ** (GAIN_CEILING_DB / 20)
        factor = 10 ** (performance.level_db / 20) / gains[speaker]
        return speaker, float(np.clip(factor, -ceiling, ceiling))

    def _zones_at(self, speed: float, checkpoint: Checkpoint) -> Zones:
        check_speed(speed)
        room, zones = self._room, {}
        ratio = speed / room.sound_speed
        # Slower sound arrives later, and none of it should fall off the end.
        taps = max(room.taps, math.ceil(room.taps / ratio))
        plan = self.parameters
        is_forgiving = (
            plan.optimize_for == "listeners" or plan.vast_parameters(0).is_well_conditioned
        )
        precision = np.float32 if is_forgiving and ratio != 1 else float
        for name, responses in room.listening_zones.items():
            checkpoint()
            zones[name] = stretch(responses.astype(precision, copy=False), ratio, taps=taps)
        return zones

    def _bright_and_dark(self, zones: Zones, programme: int) -> tuple[FloatArray, FloatArray]:
        own = self.programmes[programme][0]
        others = [responses for name, responses in zones.items() if name != own]
        return zones[own], others[0] if len(others) == 1 else np.concatenate(others)

    def _predict(self, zones: Zones, programme: int, filters: FloatArray) -> Performance:
        return predict(
            *self._bright_and_dark(zones, programme),
            filters * np.array(self.parameters.speaker_gains)[:, None],
            reference_speaker=self._learn().references[programme],
            modelling_delay=self.parameters.modelling_delay,
            sample_rate=self._room.sample_rate,
        )


def check_speed(speed: float) -> None:
    slowest, fastest = limits.SPEEDS
    if not slowest <= speed <= fastest:
        raise InputError(f"speed is {speed:g}, expected {slowest:g} to {fastest:g}; give it in m/s")
