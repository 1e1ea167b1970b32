"""One microphone's responses, cut to what is useful and ready to evaluate at any speed."""

import numpy as np
import scipy.fft

from zonelock.acoustics.arrays import ComplexArray, FloatArray

# Samples kept before the onset, for the ringing that precedes a band-limited pulse and for
# loudspeakers a little nearer than the loudest. More only costs time.
LEAD = 48
# Samples kept after the onset at most. It bounds time and memory; what is cut off counts as noise.
LONGEST = 8192
# The share of the energy that may be cut off the tail: well under what the fit trusts its model to.
# Past 2048 samples, where each one costs time, it is ten times as much: half of what it trusts.
_TAIL_ENERGY = 1e-4
_LONG_TAIL = (2048, 1e-3)
# The onset is the first sample with this share of the strongest one's energy. Less triggers on
# the ringing before a pulse; more skips a direct sound that is weaker than a reflection.
_ONSET_LEVEL = 0.1
# Samples whose energy is pooled to tell a decay from a noise floor. Fewer scatter too much.
_NOISE_BLOCK = 64
# Points of the spectrum for each tap, and in all at least. Reading between fewer blurs the late
# reflections; more cost memory, of which this table is half.
_OVERSAMPLING = 12
_FEWEST_POINTS = 2**14
# The direct sound lasts this long, and at least this many samples. With less, a loudspeaker's
# ringing passes for a reflection; with more, the wall just behind it does not.
_DIRECT_SOUND_SECONDS = 0.002
_DIRECT_SOUND_SAMPLES = 8
# The share of the energy that reflections need. An anechoic pulse's own ringing has a little less.
_LEAST_REFLECTED_ENERGY = 2e-3
# Sound counts as wholly late from this many times the RMS arrival time. It splits the energy about
# evenly; far from it, one part is too weak for its gain to be fitted.
_LATE_SPREADS = 1.5


def find_onset(energy: FloatArray) -> int:
    """The first sample within 10 dB of the strongest."""
    return int(np.argmax(energy >= _ONSET_LEVEL * energy.max()))


def useful_length(energy: FloatArray) -> int:
    """How long a decay that starts at sample 0 stays clear of its noise and of irrelevance."""
    energy = np.trim_zeros(energy, "b")
    if len(energy) >= 8 * _NOISE_BLOCK:
        starts = np.arange(0, len(energy) - _NOISE_BLOCK + 1, _NOISE_BLOCK)
        blocks = np.add.reduceat(energy[: starts[-1] + _NOISE_BLOCK], starts)
        third, last = (float(np.median(part)) for part in np.array_split(blocks, 4)[2:])
        loud = np.flatnonzero(blocks[: 3 * len(blocks) // 4] > 4 * last)
        # A tail that still decays by 3 dB in a quarter of its length is signal. One that does not
        # is noise, and the response ends where it last stood 6 dB above it.
        if third < 2 * last and len(loud):
            energy = energy[: (loud[-1] + 2) * _NOISE_BLOCK]
    remaining = np.cumsum(energy[::-1])[::-1]
    negligible = np.where(np.arange(len(energy)) < _LONG_TAIL[0], _TAIL_ENERGY, _LONG_TAIL[1])
    length = int(np.count_nonzero(remaining > negligible * remaining[0]))
    return min(max(length, LEAD), LONGEST)


def table_bytes(speakers: int, taps: int) -> int:
    """At most this much memory goes to the paths from responses of `taps` samples."""
    return 9 * speakers * _table_points(LEAD + min(max(taps, LEAD), LONGEST))


def _table_points(taps: int) -> int:
    return scipy.fft.next_fast_len(max(_OVERSAMPLING * taps, _FEWEST_POINTS), real=True)


class Paths:
    """The (L, K) responses to one microphone, with time zero moved to their onset.

    Stretching about the onset leaves out converter latency, which does not change with the air.
    It maps H(f) to H(f / α), which is read off a finely sampled spectrum. Frequencies are in
    cycles per sample.

    Attributes:
        onset: where time zero lies in the measured responses.
        taps: (L, LEAD + length), scaled to a peak of 1.
        has_reflections: whether anything arrives after the direct sound.
        arrival_spread: the RMS time of arrival, in samples.
    """

    def __init__(self, responses: FloatArray, sample_rate: float) -> None:
        energy = np.sum(responses**2, axis=0)
        self.onset = find_onset(energy)
        self.length = useful_length(energy[self.onset :]) if energy.any() else LEAD
        padded = np.pad(responses, ((0, 0), (LEAD, LEAD)))
        taps = padded[:, self.onset : self.onset + LEAD + self.length]
        self.taps = (taps / (np.abs(taps).max() or 1)).astype(np.float32)
        self.times = np.arange(-LEAD, self.length)
        self.arrival_spread = self.spread(self.length)

        # The difference discounts the loudspeaker's own slow ringing.
        sharp = np.sum(np.diff(self.taps, prepend=0) ** 2, axis=0)
        direct = max(_DIRECT_SOUND_SAMPLES, _DIRECT_SOUND_SECONDS * sample_rate)
        reflected = sharp[self.times > direct].sum()
        self.has_reflections = bool(reflected > _LEAST_REFLECTED_ENERGY * sharp.sum())

        self._size = _table_points(len(self.times))
        # Absorption changes the level of the reflections, so the fit gives them their own gain.
        lateness = np.clip(self.times / (_LATE_SPREADS * self.arrival_spread), 0, 1)
        parts = (self.taps * (1 - lateness), self.taps * lateness)
        self._table = np.stack([self._tabulate(part) for part in parts], axis=1)

    def spread(self, length: int, *, emphasis: int = 0) -> float:
        """The RMS arrival time of the first `length` samples' energy, weighted by t^emphasis."""
        times = self.times[: LEAD + length].astype(float)
        weights = np.sum(self.taps[:, : len(times)] ** 2, axis=0) * times**emphasis + 1e-30
        return max(1.0, float(np.sqrt(np.average(times**2, weights=weights))))

    def transfers(self, length: int, frequencies: FloatArray, ratios: FloatArray) -> ComplexArray:
        """Return (frequencies, L, ratios) transfer functions of the first `length` samples."""
        table = self._tabulate(self.taps * (self.times < length))
        result = np.empty((len(frequencies), len(self.taps), len(ratios)), np.complex64)
        for column, ratio in enumerate(ratios):
            index, fraction = self._locate(frequencies, ratio)
            below = table[index]
            result[..., column] = below + fraction[:, None] * (table[index + 1] - below)
        return result

    def play(self, outputs: ComplexArray, frequencies: FloatArray, ratio: float) -> ComplexArray:
        """Return the spectra of the early and the late sound, then their derivatives by `ratio`.

        Args:
            outputs: (frequencies, L), the spectra of the loudspeaker signals.
        """
        index, fraction = self._locate(frequencies, ratio)
        around = self._table.take(index[:, None] + (0, 1), axis=0).reshape(len(index), 4, -1)
        sums = np.ascontiguousarray(np.matvec(around, outputs).T)
        below, step = sums[:2], sums[2:]
        step -= below
        below += fraction * step
        step *= (frequencies * (-self._size / ratio**2)).astype(np.float32)
        return sums

    def each(self, frequencies: FloatArray, ratio: float, echo: float) -> ComplexArray:
        """Return (frequencies, L) transfer functions, from the nearest points of the table."""
        index, fraction = self._locate(frequencies, ratio)
        nearest = self._table.take(index + (fraction > 0.5), axis=0)
        transfers: ComplexArray = nearest[:, 0] + np.float32(echo) * nearest[:, 1]
        return transfers

    def _locate(
        self, frequencies: FloatArray, ratio: float
    ) -> tuple[np.typing.NDArray[np.intp], FloatArray]:
        position = np.minimum(frequencies * (self._size / ratio), len(self._table) - 2)
        index = position.astype(np.intp)
        return index, (position - index).astype(np.float32)

    def _tabulate(self, taps: FloatArray) -> ComplexArray:
        wrapped = np.zeros((len(taps), self._size), np.float32)
        wrapped[:, self.times] = taps
        table = np.ascontiguousarray(scipy.fft.rfft(wrapped).T)
        table[-2:] = 0  # frequencies beyond the measured band land here
        return table
