"""What a programme is to sound like: its reference loudspeaker, and others beyond its range."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.fft

from zonelock.acoustics.arrays import ComplexArray, FloatArray
from zonelock.acoustics.design.listeners.grid import phases
from zonelock.acoustics.design.listeners.problem import Problem
from zonelock.acoustics.design.listeners.ranges import ROLLING_OFF_DB

# A loudspeaker that gives less than this cannot be made up for within the gain ceiling.
WEAK_GAIN = 0.5
# Share of a stand-in in the target of a weak reference. It only counts where the others cannot
# imitate the reference at all.
_STAND_IN_SHARE = 0.1
# A loudspeaker fills in where it has rolled off by this many dB less than the reference, in this
# many third octaves. The room's modes set like loudspeakers up to 8 dB apart in single bands.
_WORTH_FILLING_DB, _FEWEST_FILLED = 10.0, 2
# As many as a four-way system needs.
_MOST_FILLERS = 3
# Seconds either way from its direct sound within which a filler is brought into phase. A woofer's
# sound rises so slowly that its arrival is no surer.
_ALIGNING_SECONDS = 0.004
# Hz that a loudspeaker must play for its arrival to be the one that listeners hear.
_ONSET_HZ = 2000.0


@dataclass(frozen=True, eq=False)
class Target:
    """A mix of the loudspeakers as they were measured.

    Attributes:
        mix: (bands, L) signed factors, in the third octaves at `centres`.
        seconds: (L,) delays, which bring every loudspeaker's sound in with the reference's.
        tone: (bands,) factors by which a target curve has changed its sound.
        trim: (bands,) factors by which the filters are to be louder than it at the points.
    """

    reference: int
    centres: FloatArray
    mix: FloatArray
    seconds: FloatArray
    tone: FloatArray
    trim: FloatArray

    @property
    def speakers(self) -> np.typing.NDArray[np.intp]:
        """Those that are in the mix."""
        return np.flatnonzero(self.mix.any(axis=0))

    @property
    def is_reference_alone(self) -> bool:
        """Whether it is that one loudspeaker, at its own level and with its own tone."""
        return bool(np.all(self.mix == np.eye(len(self.seconds))[self.reference]))

    def spectra(self, frequencies: FloatArray) -> ComplexArray:
        """(bins, L), without the modelling delay."""
        spectra = np.zeros((len(frequencies), len(self.seconds)), np.complex64)
        octaves = np.log2(np.maximum(frequencies, self.centres[0]))
        for speaker in self.speakers:
            factors = np.interp(octaves, np.log2(self.centres), self.mix[:, speaker])
            spectra[:, speaker] = factors * phases(frequencies, self.seconds[speaker])
        return spectra


def targets_for(problem: Problem, references: Sequence[int], level: float) -> list[Target]:
    """Each reference at `level`, and other loudspeakers in the bands that it does not play."""
    targets: list[Target] = []
    for reference in references:
        targets.append(_target(problem, reference, level, targets))
    return [replace(target, mix=level * target.mix) for target in targets]


def _target(problem: Problem, reference: int, level: float, others: list[Target]) -> Target:
    centres, arrivals = problem.grid.thirds.centres, np.median(problem.arrivals, axis=0)
    is_sound = sound_speakers(problem, level)
    mix = np.zeros((len(centres), len(arrivals)))
    mix[:, stand_in(problem, reference, level)] = _STAND_IN_SHARE
    mix[:, reference] = 1
    target = Target(
        reference, centres, mix, arrivals[reference] - arrivals, *np.ones((2, len(centres)))
    )
    return _timed(problem, _completed(problem, target, is_sound, others))


def sound_speakers(problem: Problem, level: float) -> np.typing.NDArray[np.bool_]:
    """Which loudspeakers give enough to play a target at `level`."""
    return np.abs(problem.gains) >= WEAK_GAIN * level


def stand_in(problem: Problem, reference: int, level: float) -> int:
    """The reference if it is sound; else the loudspeaker that gives most like it."""
    is_sound = sound_speakers(problem, level)
    if is_sound[reference]:
        return reference
    own, other = (np.einsum("fll->fl", z.low).real for z in (problem.bright, problem.dark))
    own, other = (np.log(np.maximum(power, 1e-6 * own.max())) for power in (own, other))
    weights = 1 / np.maximum(problem.grid.low_frequencies, problem.played.lowest)
    scores = weights @ (2 * own - other) / weights.sum()
    return int(np.where(is_sound, scores, -np.inf).argmax())


def _completed(
    problem: Problem, target: Target, is_sound: np.typing.NDArray[np.bool_], others: list[Target]
) -> Target:
    """Add, one at a time, the loudspeaker that makes up most of what is still missing."""
    ranges, reference = problem.ranges, target.reference
    powers, roll_off = 10 ** (ranges.levels / 10), ranges.roll_off[:, reference]
    most = powers * ranges.target_limits**2
    have = powers[:, reference]
    for _ in range(_MOST_FILLERS):
        # Each could keep up the reference's usual level as far as its own range goes.
        wanted = 10 ** ((ranges.usual[reference] - ranges.roll_off) / 10)
        added = np.clip(wanted - have[:, None], 0, most)
        added *= (roll_off[:, None] > ranges.roll_off) & (powers > have[:, None]) & is_sound
        gains_db = np.minimum(
            10 * np.log10(1 + added / have[:, None]), roll_off[:, None] - ranges.roll_off
        ).clip(0)
        is_worth = (gains_db >= _WORTH_FILLING_DB) & (ranges.roll_off <= ROLLING_OFF_DB)
        is_filler = is_worth.sum(axis=0) >= _FEWEST_FILLED
        if not is_filler.any():
            break
        filler = int(np.where(is_filler, gains_db.sum(axis=0), -1).argmax())
        target = _with_filler(problem, target, filler, added[:, filler] / powers[:, filler], others)
        have = have + added[:, filler]
        roll_off = np.minimum(roll_off, ranges.roll_off[:, filler])
    return target


def _timed(problem: Problem, target: Target) -> Target:
    """A woofer's sound has no sharp onset. With one as the reference, the treble sets the time."""
    band = np.abs(target.centres - _ONSET_HZ).argmin()
    if problem.ranges.roll_off[band, target.reference] < _WORTH_FILLING_DB:
        return target
    heard = np.abs(target.mix[band]) * 10 ** (problem.ranges.levels[band] / 20)
    leader = int(heard.argmax())
    return replace(target, reference=leader, seconds=target.seconds - target.seconds[leader])


def _with_filler(
    problem: Problem, target: Target, filler: int, shares: FloatArray, others: list[Target]
) -> Target:
    """With the delay and polarity at which it adds to the rest, and to the other channels."""
    grid, frequencies = problem.grid, problem.grid.low_frequencies
    mix, seconds = target.mix.copy(), target.seconds.copy()
    mix[:, filler] = np.sqrt(shares)
    own = replace(target, mix=mix).spectra(frequencies)[:, filler]
    rest = np.sum([each.spectra(frequencies) for each in (target, *others)], axis=0)
    cross = np.einsum("fl,fl->f", problem.bright.low[:, filler], rest)
    correlation = scipy.fft.irfft(cross * own.conj(), grid.low_size)
    reach = min(round(_ALIGNING_SECONDS * grid.low_rate), grid.low_size // 2 - 1)
    lags = np.arange(-reach, reach + 1)
    best = lags[np.abs(correlation[lags]).argmax()]
    mix[:, filler] *= np.copysign(1, correlation[best])
    seconds[filler] += best / grid.low_rate
    return replace(target, mix=mix, seconds=seconds)
