"""What a room knows of its loudspeakers: their faults, their drift, and what those cost."""

import math
from dataclasses import dataclass, replace
from typing import Self

from zonelock.acoustics.tracking.estimate import SpeakerHealth
from zonelock.control.actions import Action, PriceDrift, PriceFaults
from zonelock.control.drift import Drift
from zonelock.control.health import DriftCost, Health
from zonelock.control.loop import Step
from zonelock.control.setup import Setup
from zonelock.control.trims import Trimmed, trim
from zonelock.design import Design

# dB from its setting within which a loudspeaker is sound, even if it was lately too far for a trim.
_SOUND_DB = 2.0


@dataclass(eq=False)
class Loudspeakers:
    """`drift` may be replaced, before the room starts, by one that was stored."""

    setup: Setup
    health: Health
    drift: Drift
    drift_cost: DriftCost

    @classmethod
    def unheard(cls, setup: Setup) -> Self:
        gains = setup.speaker_gains
        return cls(setup, Health.unknown(gains), Drift(gains), DriftCost())

    def with_setup(self, setup: Setup) -> "Loudspeakers":
        """What still holds with other settings."""
        if setup.speaker_gains == self.setup.speaker_gains:
            return replace(self, setup=setup)
        return replace(self.unheard(setup), drift=self.drift.against(setup.speaker_gains))

    @property
    def are_followed(self) -> bool:
        return self.setup.settings.follow_gains and bool(self.setup.responses.listening_zones)

    @property
    def allowed_gains(self) -> tuple[float, ...] | None:
        """The gains that the filters make up for; None if all are as measured."""
        if self.are_followed and any(self.drift.decibels):
            return self.drift.gains
        return self.setup.settings.speaker_gains

    def trimmed(self, design: Design) -> Trimmed:
        """A design for the present settings, as it would play."""
        follows = self.are_followed
        return trim(design, [0.0 - drift if follows else 0.0 for drift in self.drift.decibels])

    def hear(self, step: Step, *, is_bypassed: bool) -> None:
        # A frame that was under way when the gains changed was judged against the old ones.
        if step.health is not None and step.speaker_gains == self.allowed_gains:
            found = tuple(self._judged(at, one) for at, one in enumerate(step.health))
            self.health = self.health.heard(found)
            self.drift.give_up({at for at, why in self.health.faults.items() if why != "changed"})
        if step.is_misfit or is_bypassed:
            self.drift.doubt()
        elif step.gain_reading and step.estimate.is_firm and self.setup.responses.listening_zones:
            self.drift.hear(step.gain_reading, is_followed=self.are_followed)

    def price_faults(self, filters: Trimmed | None) -> list[Action]:
        """`filters` is None, here and below, until there are some for the present settings."""
        measured, faults = self.health.measured_gains, self.health.faults
        if not (measured and filters and self.setup.responses.listening_zones):
            return []
        # A sound loudspeaker's trim and drift cancel. A faulty one's trim makes up for a part.
        gains = tuple(
            gain * 10 ** (filters.trims_db[at] / 20) if at in faults else gain
            for at, gain in enumerate(measured)
        )
        return [PriceFaults(self.setup.designs, filters.untrimmed, faults, gains)]

    def price_drift(self, filters: Trimmed | None) -> list[Action]:
        """It is dear, but a drift seldom changes, and sound loudspeakers have none."""
        if self.are_followed or not any(self.drift.decibels):
            self.drift_cost = DriftCost()
        elif filters:
            return [PriceDrift(self.setup.designs, filters.untrimmed, self.drift.gains)]
        return []

    def priced(self, request: PriceFaults | PriceDrift, cost_db: float) -> None:
        if request.designs is not self.setup.designs:
            return
        if isinstance(request, PriceDrift):
            if request.gains == self.drift.gains and not self.are_followed:
                self.drift_cost = self.drift_cost.then(cost_db)
        elif request.faults == self.health.faults:
            self.health = replace(self.health, cost_db=cost_db)

    def _judged(self, index: int, found: SpeakerHealth) -> SpeakerHealth:
        """The estimator judges by the trim, but a fault is a change since the measurement."""
        setting = self.drift.settings[index]
        if not (self.are_followed and found.gain and found.gain * setting > 0):
            return found
        change = abs(20 * math.log10(found.gain / setting))
        if found.status == "changed" and change < _SOUND_DB:
            # It was repaired. Its trim does harm, and need not wait for readings that agree.
            self.drift.forget(index)
            return replace(found, status="ok")
        if found.status == "ok" and index in self.drift.beyond and change > _SOUND_DB:
            return replace(found, status="changed")
        return found
