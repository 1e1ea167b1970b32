"""Turns a stream of frames into one steady speed."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from zonelock.acoustics.tracking.estimate import (
    Estimate,
    GainReading,
    Hold,
    Observation,
    Search,
    SpeakerHealth,
)
from zonelock.acoustics.tracking.history import is_clipped, is_flat
from zonelock.acoustics.tracking.robust.band import Band, BandModel
from zonelock.acoustics.tracking.robust.belief import WINDOW_SECONDS, Belief
from zonelock.acoustics.tracking.robust.follower import Reading
from zonelock.acoustics.tracking.robust.health import Speakers
from zonelock.acoustics.tracking.robust.paths import table_bytes
from zonelock.acoustics.tracking.robust.scan import SPECTRA_BYTES

# Samples in a window at least. Fewer give a low rate too few bins to tell music from a tone.
_SHORTEST_WINDOW = 1024
# Rates are lowered to about this many Hz. More costs time, for treble that a draught scrambles.
_HIGHEST_RATE = 16_000
# Woofers' responses are lowered to twice the band that holds this share of their energy, but not
# below this rate, where a window would outlast half a second.
_BAND_ENERGY = 0.999
_LOWEST_RATE = 2000

# Bass is heard at about this rate in Hz, in windows of this many samples: 3 s, with bins 2.7 Hz
# apart. Shorter ones cannot tell a bass line from a tone; longer ones are slow to answer.
_BASS_RATE = 700
_BASS_WINDOW = 2048
# A programme is bass if under this share of its power lies above that band. Music with treble has
# ten times as much, and is left to the short windows: they see a moved microphone, bass does not.
_ABOVE_BASS_SHARE = 0.01
# Windows of bass that tell nothing count up, and all others down. The long windows run from the
# first count, and it stops at the second, so that they outlast a break of 7 s in the music.
_BASS_WINDOWS = (3, 32)

# m/s inside the range at which a reading counts as beyond it; the belief would pile up there.
_EDGE = 0.02
# The standard error in m/s up to which such a reading is believed: the default threshold.
_ROUGH_ERROR = 0.5
# The chance of being within 1 m/s that an estimate needs to be shown, and of being within 0.5 m/s,
# the default threshold, to change the filters. With less, noise moves them; more is slow in noise.
_LEAST_CERTAINTY = 0.8
_FIRM_CONFIDENCE = 0.97
# Until the microphone's colour is learnt, a reading may be far worse than it says. So a first one
# with a larger standard error, in m/s, waits for the second if it would move the estimate by 1 m/s.
_SHARP_ERROR = 0.05
# A reading is an outlier if it lies this many m/s plus standard errors from the belief.
_OUTLIER_SPEED = 0.3
_OUTLIER_ERRORS = 4
# Seconds of misfit after which the room wants measuring again; twice as long of tracking ends
# that. With less, someone who walks past raises the warning.
_MISFIT_SECONDS = 4.0
# Faults of the signals themselves, which no longer window can overcome.
_PLAIN_FAULTS = {Hold.SILENCE, Hold.DEAD_MICROPHONE, Hold.CLIPPED, Hold.NO_REFLECTIONS}


def decimation(search: Search) -> int:
    """How far the rate can be lowered: to about 16 kHz, or to the band that woofers fill."""
    spectrum = np.zeros(max(search.responses.shape[2], 4096) // 2 + 1)
    for responses in search.responses:
        spectrum += np.sum(np.abs(np.fft.rfft(responses, 2 * len(spectrum) - 2)) ** 2, axis=0)
    filled = np.searchsorted(np.cumsum(spectrum), _BAND_ENERGY * spectrum.sum()) + 1
    narrow = min(int(len(spectrum) / (2 * filled)), search.sample_rate // _LOWEST_RATE)
    return max(_least_decimation(search), narrow)


def robust_bytes(search: Search) -> int:
    """At most this much memory goes to the model."""
    microphones, speakers, taps = map(int, search.responses.shape)
    lowered = (taps // factor for factor in (_least_decimation(search), _bass_decimation(search)))
    return microphones * (sum(table_bytes(speakers, each) for each in lowered) + SPECTRA_BYTES)


def _least_decimation(search: Search) -> int:
    return max(1, round(search.sample_rate / _HIGHEST_RATE))


def _bass_decimation(search: Search) -> int:
    return max(1, round(search.sample_rate / _BASS_RATE))


class RobustModel(BandModel):
    """The whole band, and the bass alone for programmes that have nothing else."""

    def __init__(self, search: Search) -> None:
        factor = decimation(search)
        hop = WINDOW_SECONDS * search.sample_rate / factor
        super().__init__(search, factor, max(_SHORTEST_WINDOW, round(hop)), hop)

    @cached_property
    def bass(self) -> BandModel:
        return BandModel(self.search, _bass_decimation(self.search), _BASS_WINDOW, _BASS_WINDOW / 3)

    def start(self, speed: float) -> "Tracker":
        return Tracker(self, speed, Speakers(self.search.responses.shape[1]))


class Tracker:
    """Examines about four windows a second, whatever the frame length and sample rate."""

    def __init__(self, model: RobustModel, speed: float, speakers: Speakers) -> None:
        self._model, self._search, self._speakers = model, model.search, speakers
        self._band = Band(model, speakers)
        self._bass: Band | None = None
        self._bass_windows = 0
        self._bass_speaks = False
        self._belief = Belief(model.search.speed_min, model.search.speed_max)
        self._estimate = Estimate(speed, hold=Hold.STARTING)
        self._misfit_seconds = 0.0
        self.misfit = False

    @property
    def health(self) -> tuple[SpeakerHealth, ...]:
        return self._speakers.health

    def set_gains(self, gains: tuple[float, ...]) -> None:
        self._speakers.set_gains(gains)

    def take_gain_reading(self) -> GainReading | None:
        return self._speakers.take_reading()

    def update(self, observation: Observation) -> Estimate:
        # Resampling would hide both faults.
        faults = [
            Hold.DEAD_MICROPHONE if is_flat(mic) else Hold.CLIPPED if is_clipped(mic) else None
            for mic in observation.mic
        ]
        for novelty in self._band.windows(observation):
            self._belief.wait(self._band.seconds)
            # Short windows at a high rate would search the bass in vain, at great cost.
            is_futile = self._bass_speaks and self._model.rate > _LOWEST_RATE and not any(faults)
            if is_futile and self._is_bass():
                self._count_bass(1)
            else:
                self._follow_whole_band(faults, novelty)
        self._follow_bass(observation, faults)
        if observation.hold:
            self._hold(observation.hold)
        return self._estimate

    def _follow_whole_band(self, faults: list[Hold | None], novelty: float) -> None:
        verdicts = self._read(self._band, faults)
        has_answer = _PLAIN_FAULTS.issuperset(verdicts) or not _are_holds(verdicts)
        is_bass = not has_answer and self._is_bass()
        self._count_bass(1 if is_bass else -1)
        self._bass_speaks &= not has_answer
        if not self._bass_speaks:
            self._conclude(self._band, verdicts, novelty)

    def _is_bass(self) -> bool:
        return self._band.share_above(_BASS_RATE / 2) < _ABOVE_BASS_SHARE

    def _count_bass(self, change: int) -> None:
        self._bass_windows = min(max(self._bass_windows + change, 0), _BASS_WINDOWS[1])

    def _follow_bass(self, observation: Observation, faults: list[Hold | None]) -> None:
        """Listen to the bass in long windows, for as long as short ones tell nothing of it."""
        if self._bass_windows < _BASS_WINDOWS[0]:
            self._bass, self._bass_speaks = None, False
            return
        if self._bass is None:
            self._bass = Band(self._model.bass, self._speakers)
            observation = replace(observation, follows_previous=False)
        for novelty in self._bass.windows(observation):
            verdicts = self._read(self._bass, faults)
            self._bass_speaks = not (_PLAIN_FAULTS | {Hold.STARTING}).issuperset(verdicts)
            if self._bass_speaks:
                self._conclude(self._bass, verdicts, novelty)

    def _read(self, band: Band, faults: list[Hold | None]) -> list[Reading | Hold]:
        self._speakers.fresh.clear()
        believed = self._estimate.speed / self._search.reference_speed
        return [self._within_range(verdict) for verdict in band.read(faults, believed)]

    def _conclude(self, band: Band, verdicts: list[Reading | Hold], novelty: float) -> None:
        readings = [verdict for verdict in verdicts if isinstance(verdict, Reading)]
        holds = [verdict for verdict in verdicts if isinstance(verdict, Hold)]
        self._note_misfit(Hold.MISFIT in holds, bool(readings), band.seconds)
        if not readings:
            self._hold(holds[0])
            return

        reference = self._search.reference_speed
        speeds = [(reading.ratio * reference, reading.error * reference) for reading in readings]
        self._belief.observe(speeds, novelty)
        speed = self._belief.best()
        confidence = self._belief.chance_within(0.5, speed)
        is_first = all(reading.is_first for reading in readings)
        is_rough = is_first and all(error > _SHARP_ERROR for _, error in speeds)
        if all(abs(read - speed) > _OUTLIER_SPEED + _OUTLIER_ERRORS * by for read, by in speeds):
            self._hold(Hold.OUTLIER)
        elif is_rough and abs(speed - self._estimate.speed) > 1:
            self._hold(Hold.STARTING)
        elif self._belief.chance_within(1, speed) < _LEAST_CERTAINTY:
            self._hold(Hold.TOO_QUIET, confidence)
        else:
            is_firm = confidence >= _FIRM_CONFIDENCE and not is_first
            self._estimate = Estimate(speed, confidence, band.latency(), is_firm=is_firm)
            if is_firm and not self.misfit and Hold.MISFIT not in holds:
                self._speakers.tally.add(self._speakers.fresh)

    def _hold(self, reason: Hold, confidence: float = 0.0) -> None:
        latency = self._band.latency()
        if latency is None and self._bass:
            latency = self._bass.latency()
        self._estimate = Estimate(self._estimate.speed, confidence, latency, reason)

    def _within_range(self, verdict: Reading | Hold) -> Reading | Hold:
        search = self._search
        if isinstance(verdict, Hold):
            return verdict
        speed = verdict.ratio * search.reference_speed
        is_inside = search.speed_min + _EDGE < speed < search.speed_max - _EDGE
        if is_inside:
            return verdict
        # A rough reading may land anywhere, and is no reason to widen the range.
        is_rough = verdict.error * search.reference_speed > _ROUGH_ERROR
        return Hold.TOO_QUIET if is_rough else Hold.RANGE_EDGE

    def _note_misfit(self, is_misfit: bool, is_tracking: bool, seconds: float) -> None:
        change = seconds if is_misfit else -seconds / 2 if is_tracking else 0
        self._misfit_seconds = min(max(self._misfit_seconds + change, 0), _MISFIT_SECONDS)
        if self._misfit_seconds in (0, _MISFIT_SECONDS):
            self.misfit = self._misfit_seconds > 0


def _are_holds(verdicts: list[Reading | Hold]) -> bool:
    return all(isinstance(verdict, Hold) for verdict in verdicts)
