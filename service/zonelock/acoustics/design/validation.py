"""Cross-validation: what designs do at points that were left out of them, and so at the ears."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.fft

from zonelock.acoustics.arrays import ComplexArray, FloatArray
from zonelock.acoustics.design.clarity import Clarity, compare
from zonelock.acoustics.design.heard import at_ears
from zonelock.acoustics.design.listeners.region import FEWEST_POINTS
from zonelock.acoustics.design.listeners.room import SurveyedRoom
from zonelock.acoustics.design.listeners.statistics import Mask
from zonelock.acoustics.design.listeners.survey import Indices
from zonelock.acoustics.design.parts import MANY_SPEAKERS

_MOST_FOLDS = 5
# Of those, as many as are tried with many loudspeakers. One alone would favour a side of the seat.
_THRIFTY_FOLDS = 2
# A prediction should rather be low than high, so its ears roam further than the design's: this
# many times as far from the seat's centre, and these metres more along each axis.
_ROAMING_REACH = 1.25
_ROAMING_STRAY = 0.045
# The same where all hangs on how far the ears leave the points' outline: with the fewest points,
# which may well lie in a line, and with woofers, whose bands are all interpolated.
_WIDE_STRAY = 0.08
_WOOFERS_HZ = 500.0
# Where ears are less well known than the points left out, the leak is raised by at most this.
_MOST_RISE = 2.0
# More of the kept points than this tell nothing new of the leak at them.
_MOST_KEPT = 8
# People scatter this share of their own zone's sound into the others, and less below these Hz.
# Points in an empty room cannot show that. Without it, a car is predicted 4.7 dB too high.
_SCATTERED, _SCATTER_HZ = 0.03, 250.0
# They raise a leak by at most this factor (8 dB). Seats that leak far less are far apart.
_MOST_SCATTER_RISE = 6.0


@dataclass(frozen=True, eq=False)
class Trial:
    """One design that was made without some points. Powers are by band.

    Attributes:
        left_out, kept: for each zone, (P, bands) at those points.
        alone: the first programme's reference loudspeaker, at its zone's left-out points.
        delay: the first programme's there, in seconds.
        clarity, kept_clarity: its clarity there, and at the kept points.
    """

    left_out: dict[str, FloatArray]
    kept: dict[str, FloatArray]
    alone: FloatArray
    delay: float
    clarity: Clarity
    kept_clarity: Clarity


class CrossValidation:
    """Leaves out each of at most five shares of the points, and hears in the bands of `zone`."""

    def __init__(self, zones: Mapping[str, FloatArray], room: SurveyedRoom, zone: str) -> None:
        self._zones, self._surveys, self._zone = zones, room.surveys, zone
        self._rate = room.grid.sample_rate
        self._energies = {name: np.vdot(each, each) / len(each) for name, each in zones.items()}
        self.bands = room.surveys[zone].played
        count = min(_MOST_FOLDS, *(len(responses) for responses in zones.values()))
        self.folds: list[dict[str, Mask]] = [
            {name: np.arange(len(responses)) % count != fold for name, responses in zones.items()}
            for fold in range(count)
        ]
        if zones[zone].shape[1] > MANY_SPEAKERS:
            # The first point is often the seat's centre, which is the easiest to predict.
            self.folds = self.folds[1 : 1 + _THRIFTY_FOLDS]

    def trial(
        self,
        kept: Mapping[str, Mask],
        drive: FloatArray,
        reference: int,
        speakers: Indices | None = None,
    ) -> Trial:
        """Hear (P, L, J) filters, times the loudspeakers' gains, that were made from `kept`.

        Args:
            speakers: those that `drive` and `reference` count, if they are not all.
        """
        used = slice(None) if speakers is None else speakers
        zones = {name: responses[:, used] for name, responses in self._zones.items()}
        own = zones[self._zone]
        size = self.bands.transform_size(own.shape[2] + drive.shape[2] - 1, self._rate)
        spectra = scipy.fft.rfft(drive, size)

        def in_bands(ears: ComplexArray) -> FloatArray:
            return self.bands.means(np.mean(np.abs(ears) ** 2, axis=-2), size, self._rate)

        def sound_at(points: Mask | Indices, ears: ComplexArray) -> tuple[float, Clarity]:
            alone = own[points, reference]
            onsets = np.abs(alone).argmax(axis=1) / self._rate
            peaks = np.abs(scipy.fft.irfft(ears, size)).argmax(axis=1) / self._rate
            delay, plain = float(np.median(peaks - onsets)), scipy.fft.rfft(alone, size)
            return delay, compare(ears, plain, onsets, delay, self.bands, size, self._rate)

        unseen, seen, some = {}, {}, {}
        for name, responses in zones.items():
            some[name] = np.flatnonzero(kept[name])[:: -(-kept[name].sum() // _MOST_KEPT)]
            unseen[name] = at_ears(responses[~kept[name]], spectra, size)
            seen[name] = at_ears(responses[some[name]], spectra, size)
        left_out = ~kept[self._zone]
        return Trial(
            {name: in_bands(ears) for name, ears in unseen.items()},
            {name: in_bands(ears) for name, ears in seen.items()},
            in_bands(scipy.fft.rfft(own[left_out, reference], size)),
            *sound_at(left_out, unseen[self._zone][0]),
            sound_at(some[self._zone], seen[self._zone][0])[1],
        )

    def clarity(self, trials: Sequence[Trial]) -> Clarity:
        """At the ears: between the kept points' and the left-out ones', as the leak in `heard`."""
        unseen = Clarity.pooled([trial.clarity for trial in trials])
        seen = Clarity.pooled([trial.kept_clarity for trial in trials])
        shares = np.minimum(self._unknown_at_ears(self._zone), 1)
        shares = np.interp(unseen.octaves, self.bands.centres, shares)
        return replace(unseen, programme=seen.programme ** (1 - shares) * unseen.programme**shares)

    def heard(self, trials: Sequence[Trial], own_zones: Sequence[str]) -> dict[str, FloatArray]:
        """For each zone, the (P, bands) power to expect at its ears, from a trial for each fold.

        A design leaks more at a point that it never saw than at those it fitted, in proportion to
        the share of the sound there that was unknown. A seat's corner that is left out is far
        less known than an ear among all the points, so the excess is scaled by the two shares.
        It is then raised to what the listeners scatter, which is less for a zone behind a wall.
        """
        unseen = {
            name: np.mean([trial.left_out[name] for trial in trials], axis=0)
            for name in self._zones
        }
        own = np.array([unseen[zone][row] for row, zone in enumerate(own_zones)])
        scattered = own * _SCATTERED / (1 + (_SCATTER_HZ / self.bands.centres) ** 2)
        heard = {}
        for name, left_out in unseen.items():
            fitted = np.minimum(np.mean([trial.kept[name] for trial in trials], axis=0), left_out)
            leak = fitted + (left_out - fitted) * self._unknown_at_ears(name)
            energies = self._energies
            coupling = np.minimum([[energies[name] / energies[zone]] for zone in own_zones], 1)
            leak = np.clip(scattered * coupling, leak, _MOST_SCATTER_RISE * leak)
            heard[name] = np.where([[zone == name] for zone in own_zones], left_out, leak)
        return heard

    def _unknown_at_ears(self, zone: str) -> FloatArray:
        """By band, relative to the share that was unknown at the points left out."""
        centres, (region, *others) = self.bands.centres, self._surveys[zone].regions
        if others:
            # Among so many points, one that is left out is as well known as an ear.
            return np.ones_like(centres)
        left_out = [
            replace(region.seen_from(fold[zone]), ears=region.points[~fold[zone]])
            for fold in self.folds
        ]
        at_points = np.mean([each.interpolation(centres)[1] for each in left_out], axis=0)
        is_open = centres[-1] < _WOOFERS_HZ or len(region.points) == FEWEST_POINTS
        stray = _WIDE_STRAY if is_open else _ROAMING_STRAY
        at_the_ears = region.roaming(_ROAMING_REACH, stray).interpolation(centres)[1]
        ratios: FloatArray = np.minimum(at_the_ears / np.maximum(at_points, 1e-9), _MOST_RISE)
        return ratios
