"""Stretches a room's responses to a speed of sound, and has the room's method design for them."""

import math
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from zonelock.acoustics.arrays import FloatArray
from zonelock.acoustics.design.listeners.region import FEWEST_POINTS
from zonelock.acoustics.design.listeners.room import SurveyedRoom
from zonelock.acoustics.design.metrics import GAIN_CEILING_DB, Performance, peak_gain_db, predict
from zonelock.acoustics.design.references import choose_references, suitability
from zonelock.acoustics.stretch import stretch
from zonelock.design.assessment import assess
from zonelock.design.defaults import make_plan, overruled
from zonelock.design.methods import Task, method_named, survey_grid
from zonelock.design.plan import Plan
from zonelock.design.results import Assessment, Design
from zonelock.errors import InputError
from zonelock.rooms import limits
from zonelock.rooms.programmes import Programme
from zonelock.rooms.responses import RoomResponses
from zonelock.rooms.settings import Settings

Zones = dict[str, FloatArray]


@dataclass(frozen=True, eq=False)
class Learned:
    """What one designer hands to the next for the same responses. It only saves time.

    Attributes:
        memo, threshold: from the method's last `Outcome`. Only that method reads the memo.
    """

    plan: Plan
    references: tuple[int, ...]
    memo: object = None
    threshold: float | None = None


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
        self.method = method_named(self.parameters.optimize_for)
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
        elif references == [None] and (plan.is_default_programme or not room.listening_zones):
            references = [room.middle_speaker]
        programmes = tuple(
            Programme(zone=zone, reference_speaker=reference, target_curve=curve)
            for (zone, _), reference, curve in zip(
                plan.programmes, references, plan.curves, strict=True
            )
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
        if self.learned and self.learned.threshold and "threshold" not in self._settings.named:
            chosen["threshold"] = self.learned.threshold
        return self._settings.model_copy(update=chosen)

    def assess(self) -> Assessment | None:
        """Predict what listeners hear; None where a zone has too few points to leave any out."""
        zones = self._room.listening_zones
        if not zones or min(len(responses) for responses in zones.values()) < FEWEST_POINTS:
            return None
        return assess(self._task(), self._settings)

    def predict(self, speed: float, *filters: FloatArray) -> list[Performance]:
        """What (L, J) filters for the first programme would do at `speed`, if it has a zone."""
        zones = self._zones_at(speed)
        return [self._predict(zones, 0, coefficients) for coefficients in filters if zones]

    def cost_of_gains(self, design: Design, gains: tuple[float, ...]) -> float:
        """The listeners' contrast in dB that is lost if the loudspeakers give these L factors.

        It is the loss of the programme that loses most.
        """
        zones = self._zones_at(design.speed)
        if not zones:
            return 0.0
        grid = survey_grid(self.parameters, self._room)
        expectation = SurveyedRoom(zones, grid).expectation()
        sound, faulty = (np.array(each)[:, None] for each in (self.parameters.speaker_gains, gains))
        losses = [
            expectation.contrast_db(zone, filters * sound)
            - expectation.contrast_db(zone, filters * faulty)
            for (zone, _), filters in zip(self.programmes, design.programmes, strict=True)
        ]
        return max(0.0, *losses)

    def design(self, speed: float) -> Design:
        began = time.perf_counter()
        plan, zones = self.parameters, self._zones_at(speed)
        filters: FloatArray
        if not zones:
            filters, warnings = np.zeros((1, self._room.speakers, plan.filter_length)), list[str]()
            filters[0, :, 0] = np.array(plan.speaker_gains) != 0
        else:
            ratio = speed / self._room.sound_speed
            outcome = self.method.design(self._task(), zones, ratio)
            self.learned = replace(self._learn(), memo=outcome.memo, threshold=outcome.threshold)
            filters, warnings = outcome.filters, list(outcome.warnings)
        filters.flags.writeable = False
        peaks = tuple(peak_gain_db(speaker) for speaker in filters.swapaxes(0, 1))
        gain = max(peaks)
        if gain > GAIN_CEILING_DB + 1e-6:
            warnings.append(
                f"the filters boost by up to {gain:.0f} dB, which can damage loudspeakers; "
                "raise regularization"
            )
        warnings += overruled(self._settings)
        performances = []
        for programme in range(len(filters) if zones else 0):
            performances.append(self._predict(zones, programme, filters[programme]))
        return Design(
            speed=speed,
            sample_rate=self._room.sample_rate,
            programmes=filters,
            settings=self.provisional_settings,
            peak_gain_db=gain,
            speaker_peaks_db=peaks,
            performances=tuple(performances),
            stand_ins=tuple(self._stand_in(*entry) for entry in enumerate(performances)),
            warnings=tuple(warnings),
            seconds=time.perf_counter() - began,
        )

    def _task(self) -> Task[Any]:
        learned = self._learn()
        plan = self.parameters.with_references(learned.references)
        return Task(self._room, plan, learned.memo)

    def _learn(self) -> Learned:
        if self.learned is None:
            plan, room = self.parameters, self._room
            programmes, zones = plan.programmes, room.listening_zones
            if plan.is_default_programme and programmes[0][1] is None:
                programmes = (("bright", self.method.default_reference(room)),)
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

    def _zones_at(self, speed: float) -> Zones:
        check_speed(speed)
        room, zones = self._room, {}
        ratio = speed / room.sound_speed
        if ratio == 1:
            return room.listening_zones
        # Slower sound arrives later, and none of it should fall off the end.
        taps = max(room.taps, math.ceil(room.taps / ratio))
        is_forgiving = self.method.tolerates_single_precision(self.parameters)
        precision = np.float32 if is_forgiving else float
        for name, responses in room.listening_zones.items():
            zones[name] = stretch(responses.astype(precision, copy=False), ratio, taps=taps)
        return zones

    def _predict(self, zones: Zones, programme: int, filters: FloatArray) -> Performance:
        own = self.programmes[programme][0]
        return predict(
            zones[own],
            [paths for name, responses in zones.items() if name != own for paths in responses],
            filters * np.array(self.parameters.speaker_gains)[:, None],
            reference_speaker=self._learn().references[programme],
            modelling_delay=self.parameters.modelling_delay,
            sample_rate=self._room.sample_rate,
        )


def check_speed(speed: float) -> None:
    slowest, fastest = limits.SPEEDS
    if not slowest <= speed <= fastest:
        raise InputError(f"speed is {speed:g}, expected {slowest:g} to {fastest:g}; give it in m/s")
