"""A design's filters, with each loudspeaker turned up or down by its trim."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from zonelock.acoustics.design.metrics import GAIN_CEILING_DB
from zonelock.design import Design

# dB that trimmed filters stay under the ceiling, for peaks that lie between the frequencies tried.
_HEADROOM_DB = 0.05


@dataclass(frozen=True, eq=False)
class Trimmed:
    """`design` is what plays, and is `untrimmed` itself while there are no trims.

    Attributes:
        cut_db: by how much all loudspeakers are turned down, to stay under the gain ceiling.
    """

    untrimmed: Design
    trims_db: tuple[float, ...]
    design: Design
    cut_db: float = 0.0


def trim(design: Design, trims_db: Sequence[float]) -> Trimmed:
    """Holding back only the trim that passes the ceiling would cost contrast, so all give way."""
    if not any(trims_db):
        return Trimmed(design, tuple(trims_db), design)
    peaks = np.add(design.speaker_peaks_db, trims_db)
    highest = max(GAIN_CEILING_DB - _HEADROOM_DB, design.peak_gain_db)
    cut = max(float(peaks.max()) - highest, 0.0)
    factors = 10 ** (np.subtract(trims_db, cut) / 20)
    filters = design.programmes * factors.astype(design.programmes.dtype)[:, None]
    filters.flags.writeable = False
    ceiling = 10 ** (GAIN_CEILING_DB / 20)
    trimmed = replace(
        design,
        programmes=filters,
        peak_gain_db=min(float(peaks.max()), highest),
        speaker_peaks_db=tuple((peaks - cut).tolist()),
        stand_ins=tuple(
            (speaker, float(np.clip(factor * factors[speaker], -ceiling, ceiling)))
            for speaker, factor in design.stand_ins
        ),
    )
    return Trimmed(design, tuple(trims_db), trimmed, cut)
