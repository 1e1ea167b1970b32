"""The low band's long filters: the most contrast that keeps the sound as clear as its target."""

from dataclasses import dataclass

import numpy as np

from zonelock.acoustics.arrays import ComplexArray, FloatArray
from zonelock.acoustics.design import clarity
from zonelock.acoustics.design.listeners import stereo
from zonelock.acoustics.design.listeners.early import EarlySound
from zonelock.acoustics.design.listeners.gradients import System, powers, times
from zonelock.acoustics.design.listeners.problem import Problem
from zonelock.acoustics.design.listeners.targets import Target
from zonelock.acoustics.design.listeners.thirds import Thirds
from zonelock.acoustics.design.listeners.tone import levelling
from zonelock.acoustics.design.listeners.weights import Weights
from zonelock.acoustics.design.parts import MANY_SPEAKERS

# Later passes add no contrast. They are made only while the sound is not yet clear enough.
_FEWEST_PASSES, _MOST_PASSES = 4, 10
# With many loudspeakers a prediction makes only these, to stay under twice a design's time.
_TRIAL_PASSES = 3
# dB of smear at the points that ends the passes. Ears between them have up to 0.9 dB more.
_MOST_SMEAR_DB = 0.9
# The statistics are trusted to move the level by this factor (3.5 dB) from that at the points.
_MOST_TRIM = 1.5


@dataclass(frozen=True)
class Boldness:
    """How far a design may go.

    Attributes:
        lead: seconds that the filters may sound before the delay.
        most_mu: the largest weight of the dark zone.
        is_free: whether each pass aims at the sound of the pass before, not at the target's.
        keeps_late_sound: whether clarity that is to spare may be given up for contrast.
    """

    lead: float
    most_mu: float
    is_free: bool = False
    keeps_late_sound: bool = False


class _Channel:
    """One programme, from pass to pass. Spectra are (bins, L), and hold the modelling delay."""

    def __init__(self, problem: Problem, target: Target, thirds: Thirds) -> None:
        grid, self._problem, self._thirds = problem.grid, problem, thirds
        self._gains, self._early = problem.gains.astype(np.float32), EarlySound(problem, target)
        delayed = grid.delayed(thirds.frequencies)[:, None]
        self.target = target.spectra(thirds.frequencies) * delayed
        self.filters: ComplexArray = np.zeros_like(self.target)
        self._aim, self._wanted = self.target, self._heard(self.target)
        self._shortfall = np.ones(len(thirds.centres))
        self._onsets = problem.arrivals[:, target.reference] + grid.delay / grid.sample_rate
        self.octaves = clarity.octaves(problem.played, grid.low_rate)
        self._yardsticks = [self._energies(self.target)]
        if not target.is_reference_alone:
            # Where others fill in for the reference, it may be the clearer of the two by itself.
            alone = np.eye(len(self._gains), dtype=np.float32)[target.reference]
            self._yardsticks.append(self._energies(alone * delayed))

    @property
    def drive(self) -> ComplexArray:
        return self.filters * self._gains

    def right(self, system: System, late_share: FloatArray) -> ComplexArray:
        """The next right-hand side, scaled so that its solution is as loud as the target."""
        right = self._early.right(self._aim, late_share) * self._gains
        unbounded = times(system.inverses, right) * self._gains
        factors = levelling(self._heard(unbounded), self._wanted, self._thirds)
        return right * (factors * self._thirds.curve(self._shortfall))[:, None]

    def advance(self, freedom: FloatArray) -> None:
        """Level the filters, and move the aim this (bins,) share of the way to their sound."""
        heard, thirds = self._heard(self.drive), self._thirds
        # Filters that must be causal give less than those of any length, by which `right` scales.
        self._shortfall *= np.sqrt(thirds.means(self._wanted) / thirds.means(heard))
        self._shortfall = np.clip(self._shortfall, 0.1, 10)
        self.filters = self.filters * levelling(heard, self._wanted, thirds)[:, None]
        self._aim = self.target + freedom[:, None] * (self.drive - self.target)

    def clarity_lost(self) -> FloatArray:
        energies = self._energies(self.drive)
        losses = [
            clarity.Clarity(self.octaves, energies, own).losses_db for own in self._yardsticks
        ]
        most: FloatArray = np.max(losses, axis=0)
        return most

    def contrast(self) -> FloatArray:
        zones = self._problem.bright, self._problem.dark
        loud, quiet = (self._thirds.means(powers(zone.low, self.drive)) for zone in zones)
        return loud / quiet

    def trim(self) -> FloatArray:
        """By band, the amplitudes at the points that would leave the ears as loud as the target.

        Filters gather the sound on the points around 1.5 kHz, and between them an octave lower.
        """
        thirds, drives = self._thirds, (self.drive, self.target)
        heard, wanted = (thirds.means(self._heard(drive)) for drive in drives)
        ears, target = (thirds.means(powers(self._problem.bright.low, drive)) for drive in drives)
        trim: FloatArray = np.sqrt(heard / wanted * target / ears)
        return np.clip(trim, 1 / _MOST_TRIM, _MOST_TRIM)

    def _heard(self, drive: ComplexArray) -> FloatArray:
        power: FloatArray = np.mean(np.abs(times(self._problem.points, drive)) ** 2, axis=1)
        return power.astype(float)

    def _energies(self, drive: ComplexArray) -> FloatArray:
        grid, sound = self._problem.grid, times(self._problem.points, drive).T
        return clarity.energies(sound, self._onsets, self.octaves, grid.low_size, grid.low_rate)


def solve_low_band(
    problem: Problem, targets: list[Target], boldness: Boldness
) -> tuple[list[ComplexArray], list[FloatArray]]:
    """Return each programme's (bins, L) spectra, and its `_Channel.trim`.

    Each pass asks for the early part of the sound that the last one reached. That is a step of the
    power method, towards the most early sound for the least leak and late sound.
    """
    thirds, support = Thirds(problem.grid.low_frequencies), problem.grid.support(boldness.lead)
    channels = [_Channel(problem, target, thirds) for target in targets]
    most_mu = np.full(len(thirds.centres), boldness.most_mu)
    freedom = np.full(len(thirds.frequencies), boldness.is_free, np.float32)
    if is_stereo := stereo.is_stereo(targets):
        most_mu = np.minimum(most_mu, stereo.most_mu(thirds.centres))
        freedom *= stereo.freedom(thirds.frequencies)
    weights = Weights(problem, thirds, most_mu, boldness.keeps_late_sound)
    most = (
        _TRIAL_PASSES if problem.is_trial and len(problem.gains) > MANY_SPEAKERS else _MOST_PASSES
    )
    for count in range(1, most + 1):
        system = weights.system()
        for channel in channels:
            right = channel.right(system, weights.late_share)
            channel.filters = system.solve(right, support, channel.filters)
        if is_stereo:
            _remix(channels, problem, thirds)
        lost = np.max([channel.clarity_lost() for channel in channels], axis=0)
        is_clear = np.all(lost <= _MOST_SMEAR_DB)
        if count == most or (count >= _FEWEST_PASSES and is_clear):
            break
        del system
        for channel in channels:
            channel.advance(freedom)
        weights.follow_clarity(channels[0].octaves, lost)
        weights.follow_contrast(np.min([channel.contrast() for channel in channels], axis=0))
        weights.restrain([channel.filters for channel in channels])
    return [channel.filters for channel in channels], [channel.trim() for channel in channels]


def _remix(channels: list[_Channel], problem: Problem, thirds: Thirds) -> None:
    filters = np.stack([channel.filters for channel in channels], axis=2)
    targets = np.stack([channel.target for channel in channels], axis=2)
    drives = filters * problem.gains.astype(np.float32)[:, None]
    filters = filters @ stereo.remix(drives, targets, problem.bright.low, thirds)
    for index, channel in enumerate(channels):
        channel.filters = np.ascontiguousarray(filters[..., index])
