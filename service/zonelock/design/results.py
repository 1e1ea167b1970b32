"""What a designer gives. All of it pickles."""

from dataclasses import dataclass, field
from statistics import fmean

import numpy as np

from zonelock.acoustics.arrays import FloatArray
from zonelock.acoustics.design.metrics import Performance
from zonelock.rooms.settings import Settings


@dataclass(frozen=True, eq=False, kw_only=True)
class Design:
    """Filters, and what they are predicted to do at the measured points, at their own speed.

    Attributes:
        programmes: (P, L, J) coefficients, read-only.
        settings: as they act, with whatever was chosen for the room.
        peak_gain_db, speaker_peaks_db: of any programme's filters; the latter by loudspeaker.
        performances: for each programme; none for a room that only measures.
        stand_ins: for each programme, the loudspeaker and the factor of `bypass`.
    """

    speed: float
    sample_rate: int
    programmes: FloatArray
    settings: Settings
    peak_gain_db: float
    speaker_peaks_db: tuple[float, ...]
    performances: tuple[Performance, ...]
    stand_ins: tuple[tuple[int, float], ...]
    warnings: tuple[str, ...]
    seconds: float

    @property
    def coefficients(self) -> FloatArray:
        """The first programme's, (L, J)."""
        first: FloatArray = self.programmes[0]
        return first

    @property
    def performance(self) -> Performance | None:
        """The first programme's."""
        return self.performances[0] if self.performances else None

    def bypass(self) -> FloatArray:
        """(P, L, J) filters of each reference loudspeaker alone, as loud and as late."""
        if not self.stand_ins:
            return self.programmes
        filters = np.zeros_like(self.programmes)
        for programme, (speaker, factor) in zip(filters, self.stand_ins, strict=True):
            programme[speaker, self.settings.modelling_delay] = factor
        return filters


@dataclass(frozen=True, kw_only=True)
class Hearing:
    """How much of one programme each zone hears, in dB relative to the programme's own `zone`."""

    zone: str
    level_db: dict[str, float]
    band_level_db: dict[str, list[float]]


@dataclass(frozen=True, kw_only=True)
class Assessment:
    """What listeners can expect between the measured points, from points left out of the design.

    Attributes:
        contrast_db, band_contrast_db: of the first programme, in third octaves at `frequencies`.
        level_db: of the first programme, over its reference loudspeaker alone.
        band_clarity_db, band_reference_clarity_db: C50 in each of the `octaves` (Hz), of the first
            programme and of its reference loudspeaker alone. Woofers may play no such octave.
        smear_db: the most clarity that it loses in any octave; under 0 it is clearer in all.
        hearing: for each programme.
        stereo_cost_db: for each zone that plays stereo, the contrast that a centred sound has
            less than one mono programme would.
        warnings: what another design, or more points, would bring.
    """

    contrast_db: float
    frequencies: list[float]
    band_contrast_db: list[float]
    level_db: float
    delay_ms: float
    hearing: tuple[Hearing, ...]
    warnings: tuple[str, ...]
    octaves: list[float] = field(default_factory=list)
    band_clarity_db: list[float] = field(default_factory=list)
    band_reference_clarity_db: list[float] = field(default_factory=list)
    smear_db: float | None = None
    stereo_cost_db: dict[str, float] = field(default_factory=dict)

    @property
    def clarity_db(self) -> float | None:
        """The mean over the octaves."""
        return fmean(self.band_clarity_db) if self.octaves else None

    @property
    def reference_clarity_db(self) -> float | None:
        return fmean(self.band_reference_clarity_db) if self.octaves else None
