"""Beyond the paper: failing loudspeakers, and bass alone, in a lively room with both designs."""

from collections.abc import Iterator

import numpy as np
import scipy.signal

from zonelock.acoustics.arrays import FloatArray
from zonelock.lab.reproduce.installation import Installation, Loop, Watch, fault_trial
from zonelock.lab.reproduce.study import Study
from zonelock.rooms.settings import Settings

# Dead, inverted and 6 dB down, singly and in pairs.
FAULTS = ((0,), (-1,), (0.5,), (0, -1), (0.5, -1), (0, 0.5))
# Seconds into the stream at which they come.
TIMES = (0.0, 5.0)


def fault_cases(speakers: int, seed: int) -> list[tuple[dict[int, float], float]]:
    """Every kind of fault at every time, each in loudspeakers drawn at random."""
    random = np.random.default_rng(seed)
    return [
        (dict(zip(random.permutation(speakers).tolist(), gains, strict=False)), at)
        for gains in FAULTS
        for at in TIMES
    ]


def bass(programme: FloatArray, sample_rate: int) -> FloatArray:
    """What a subwoofer's crossover leaves: a fourth-order low-pass at 150 Hz."""
    crossover = scipy.signal.butter(4, 150, fs=sample_rate, output="sos")
    return np.asarray(scipy.signal.sosfilt(crossover, programme))


def run(study: Study) -> None:
    rows = []
    for design in study.size.designs:
        installation = Installation(study.size.ordinary, Settings.parse({"optimize_for": design}))
        for seed, (name, programme) in enumerate(study.programmes.items()):
            faults = tuple(_faults(installation, installation.loop(programme), study, seed))
            rate = installation.scene.sample_rate
            low = _bass(installation, installation.loop(bass(programme, rate)), study, seed)
            rows.append((design, name, *faults, *low))
            study.say(
                f"  {design}, {name}: faults named within {faults[0]:g} s, {faults[1]:g} sound "
                f"loudspeakers named, gains within {faults[2]:.2f}, speed within {faults[3]:.2f} "
                f"m/s; its bass alone: firm after {low[0]:g} s, within {low[1]:.2f} m/s"
            )
    header = ("design", "input", "slowest_naming_s", "falsely_named", "worst_gain_error")
    more = ("worst_speed_error", "bass_firm_after_s", "bass_worst_speed_error")
    study.write_table("health.csv", (*header, *more), rows)


def _faults(installation: Installation, loop: Loop, study: Study, seed: int) -> Iterator[float]:
    """The worst of each figure over the cases."""
    figures = []
    cases = fault_cases(len(loop.parts), seed)[: study.size.fault_cases]
    for number, (faults, at) in enumerate(cases):
        watch, seconds = fault_trial(installation, loop, faults, at, 100 * seed + number)
        found = {index: watch.healths[-1][index].gain for index in faults}
        errors = [np.inf if gain is None else abs(gain - faults[i]) for i, gain in found.items()]
        figures.append(
            (seconds, len(watch.ever_named - set(faults)), max(errors), watch.worst_error)
        )
    return map(float, np.max(figures, axis=0))


def _bass(installation: Installation, loop: Loop, study: Study, seed: int) -> tuple[float, float]:
    watch = Watch(installation.start())
    for frame in loop.frames(study.size.bass_seconds, seed):
        watch.see(frame)
    firm = [(index + 1) / 4 for index, estimate in enumerate(watch.estimates) if estimate.is_firm]
    return min(firm, default=np.inf), watch.worst_error
