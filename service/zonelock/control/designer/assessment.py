"""What listeners will hear, from designs that are tried at points which they never saw."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import scipy.fft

from zonelock.acoustics.arrays import FloatArray
from zonelock.acoustics.design.bands import Bands, band_decibels
from zonelock.acoustics.design.heard import at_ears
from zonelock.acoustics.design.listeners.statistics import Mask
from zonelock.control.designer.plan import Plan
from zonelock.control.designer.results import Assessment, Hearing

# With fewer in a zone, the points that are left say nothing of those left out.
FEWEST_POINTS = 3
_MOST_FOLDS = 5

# Takes the points to keep in each zone, and gives (P, L, J) filters.
Redesign = Callable[[Mapping[str, Mask]], FloatArray]


@dataclass(frozen=True, eq=False)
class Trial:
    """One design at the points that were left out of it.

    Attributes:
        power: for each zone, (P, bands).
        alone: (bands,), the first programme's reference loudspeaker in its zone.
        delay: the first programme's, in samples.
    """

    power: dict[str, FloatArray]
    alone: FloatArray
    delay: float


@dataclass(frozen=True, eq=False)
class CrossValidation:
    zones: Mapping[str, FloatArray]
    sample_rate: int
    bands: Bands

    @property
    def folds(self) -> int:
        return min(_MOST_FOLDS, *(len(responses) for responses in self.zones.values()))

    def trial(self, fold: int, redesign: Redesign, plan: Plan, reference: int) -> Trial:
        kept = {name: np.arange(len(z)) % self.folds != fold for name, z in self.zones.items()}
        drive = redesign(kept) * np.array(plan.speaker_gains)[:, None]
        rate, own = self.sample_rate, plan.programmes[0][0]
        size = self.bands.transform_size(self.zones[own].shape[2] + drive.shape[2] - 1, rate)
        spectra = scipy.fft.rfft(drive, size)
        heard = {name: at_ears(z[~kept[name]], spectra, size) for name, z in self.zones.items()}
        alone = self.zones[own][~kept[own], reference]
        peaks = np.abs(scipy.fft.irfft(heard[own][0], size)).argmax(axis=1)

        def in_bands(ears: np.typing.NDArray[np.complexfloating]) -> FloatArray:
            return self.bands.means(np.mean(np.abs(ears) ** 2, axis=-2), size, rate)

        return Trial(
            {name: in_bands(ears) for name, ears in heard.items()},
            in_bands(scipy.fft.rfft(alone, size)),
            float(np.median(peaks - np.abs(alone).argmax(axis=1))),
        )

    def summary(self, trials: list[Trial], plan: Plan) -> Assessment:
        power = {name: np.mean([t.power[name] for t in trials], axis=0) for name in self.zones}
        hearing = []
        for index, (zone, _) in enumerate(plan.programmes):
            levels = {
                name: band_decibels(p[index], power[zone][index]) for name, p in power.items()
            }
            hearing.append(
                Hearing(
                    zone=zone,
                    level_db={name: float(bands.mean()) for name, bands in levels.items()},
                    band_level_db={name: bands.tolist() for name, bands in levels.items()},
                )
            )
        own = plan.programmes[0][0]
        others = np.mean([p[0] for name, p in power.items() if name != own], axis=0)
        contrasts = band_decibels(power[own][0], others)
        alone = np.mean([trial.alone for trial in trials], axis=0)
        return Assessment(
            contrast_db=float(contrasts.mean()),
            frequencies=self.bands.centres.tolist(),
            band_contrast_db=contrasts.tolist(),
            level_db=float(band_decibels(power[own][0], alone).mean()),
            delay_ms=float(np.median([trial.delay for trial in trials]) * 1000 / self.sample_rate),
            hearing=tuple(hearing),
            warnings=(),
        )
