"""What a room remembers of its loudspeakers' health, and what it tells the operator."""

import math
from dataclasses import dataclass, replace
from typing import Self

from zonelock.acoustics.tracking.estimate import SpeakerHealth

_UNKNOWN = SpeakerHealth(None, "unknown")
_LEFT_OUT = SpeakerHealth(None, "left_out")
# dB of contrast that a drift must cost to be warned of, and under which the warning ends.
_COSTLY_DB, _BEARABLE_DB = 1.5, 1.2


@dataclass(frozen=True)
class Health:
    """Each loudspeaker's, against the `gains` in force.

    Attributes:
        cost_db: of listeners' contrast, by the faults; None until it is worked out.
    """

    gains: tuple[float, ...]
    speakers: tuple[SpeakerHealth, ...]
    cost_db: float | None = None

    @classmethod
    def unknown(cls, gains: tuple[float, ...]) -> Self:
        return cls(gains, tuple(_UNKNOWN if gain else _LEFT_OUT for gain in gains))

    def heard(self, found: tuple[SpeakerHealth, ...]) -> Self:
        """A fault stands until the audio disproves it: a pause or a new stream does not."""
        speakers = tuple(
            old if old == _LEFT_OUT or (old.is_fault and new.status == "unknown") else new
            for old, new in zip(self.speakers, found, strict=True)
        )
        after = replace(self, speakers=speakers)
        return after if after.faults == self.faults else replace(after, cost_db=None)

    @property
    def faults(self) -> dict[int, str]:
        return {index: one.status for index, one in enumerate(self.speakers) if one.is_fault}

    @property
    def measured_gains(self) -> tuple[float, ...] | None:
        """The `speaker_gains` that would allow for the faults; None where there are none."""
        if not self.faults:
            return None
        return tuple(
            round(one.gain, 2) if one.is_fault and one.gain is not None else gain
            for one, gain in zip(self.speakers, self.gains, strict=True)
        )

    @property
    def warnings(self) -> list[str]:
        cost = ""
        if self.cost_db is not None:
            whose = "it costs" if len(self.faults) == 1 else "together the faults cost"
            cost = f"; {whose} {max(self.cost_db, 0):.1f} dB of contrast"
        return [
            f"loudspeaker {index} {self._cause(index)}{cost}. "
            "Repair it, or apply the measured gains"
            for index in self.faults
        ]

    def _cause(self, index: int) -> str:
        found = self.speakers[index]
        if found.status == "silent" or not found.gain:
            return "is silent: its amplifier, fuse or cable has likely failed"
        if found.status == "inverted":
            return "is inverted: its plug or wires are likely the wrong way round"
        change = 20 * math.log10(abs(found.gain / self.gains[index]))
        way = "louder" if change > 0 else "quieter"
        return f"is {abs(change):.0f} dB {way}: its volume knob has likely been moved"


@dataclass(frozen=True)
class DriftCost:
    """The listeners' contrast in dB that a drift costs while the filters do not follow it."""

    decibels: float | None = None
    is_costly: bool = False

    def then(self, decibels: float) -> "DriftCost":
        return DriftCost(decibels, decibels > (_BEARABLE_DB if self.is_costly else _COSTLY_DB))

    @property
    def warnings(self) -> list[str]:
        if not self.is_costly:
            return []
        return [
            f"the loudspeakers' gains have drifted apart, which costs about {self.decibels:.1f} dB "
            "of contrast. Set follow_gains to true, and the filters will make up for it"
        ]
