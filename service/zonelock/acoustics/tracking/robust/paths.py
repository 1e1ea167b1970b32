"""One microphone's responses, cut to what is useful and ready to evaluate at any speed."""

import numpy as np
import scipy.fft

from zonelock.acoustics.arrays import ComplexArray, FloatArray

# Kept before the onset, for the ringing that precedes a band-limited pulse.
LEAD = 48
LONGEST = 8192
_TAIL_ENERGY = 1e-4
_ONSET_LEVEL = 0.1
_NOISE_BLOCK = 64
_OVERSAMPLING = 24
_DIRECT_SOUND_SECONDS = 0.002
_LEAST_REFLECTED_ENERGY = 2e-3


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
        # A tail that still decays is signal, not noise.
        if third < 2 * last and len(loud):
            energy = energy[: (loud[-1] + 2) * _NOISE_BLOCK]
    remaining = np.cumsum(energy[::-1])[::-1]
    length = int(np.count_nonzero(remaining > _TAIL_ENERGY * remaining[0]))
    return min(max(length, LEAD), LONGEST)


class Paths:
    """The (L, K) responses to one microphone, with time zero moved to their onset.

    Stretching about the onset leaves out converter latency, which does not change with the air.

    Attributes:
        onset: where time zero lies in the measured responses.
        taps: (L, LEAD + length), scaled to a peak of 1.
        has_reflections: whether anything arrives after the direct sound.
    """

    def __init__(self, responses: FloatArray, sample_rate: float) -> None:
        energy = np.sum(responses**2, axis=0)
        self.onset = find_onset(energy)
        self.length = useful_length(energy[self.onset :]) if energy.any() else LEAD
        padded = np.pad(responses, ((0, 0), (LEAD, LEAD)))
        taps = padded[:, self.onset : self.onset + LEAD + self.length]
        self.taps = (taps / (np.abs(taps).max() or 1)).astype(np.float32)
        self.times = np.arange(-LEAD, self.length)

        # The difference discounts the loudspeaker's own slow ringing.
        sharp = np.sum(np.diff(self.taps, prepend=0) ** 2, axis=0)
        reflected = sharp[self.times > max(8, _DIRECT_SOUND_SECONDS * sample_rate)].sum()
        self.has_reflections = bool(reflected > _LEAST_REFLECTED_ENERGY * sharp.sum())

        self._size = scipy.fft.next_fast_len(_OVERSAMPLING * len(self.times), real=True)
        # Absorption changes the level of the reflections, so the fit gives them their own gain.
        lateness = np.clip(self.times / (1.5 * self.spread(self.length)), 0, 1).astype(np.float32)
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

    def play(
        self, outputs: ComplexArray, frequencies: FloatArray, ratio: float
    ) -> tuple[ComplexArray, ComplexArray]:
        """Return the spectra of the early and late sound, and their derivatives by `ratio`.

        Stretching maps H(f) to H(f / α), which is read off a finely sampled spectrum.

        Args:
            outputs: (frequencies, 1, L), the conjugate spectra of the loudspeaker signals.
            frequencies: in cycles per sample.
        """
        index, fraction = self._locate(frequencies, ratio)
        below, above = (
            np.vecdot(outputs, self._table.take(at, axis=0)).T for at in (index, index + 1)
        )
        step = above - below
        slope = (frequencies * (-self._size / ratio**2)).astype(np.float32)
        return below + fraction * step, slope * step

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
