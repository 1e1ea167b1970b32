"""Takes from their first sound on, as spectra that can be read at any frequency."""

from dataclasses import dataclass, replace

import numpy as np
import scipy  # loads `ndimage` at its first use
import scipy.fft

from zonelock.acoustics.arrays import ComplexArray, FloatArray

# The first sound is the first sample with this share of the strongest one's energy.
_ONSET_LEVEL = 0.1
# Seconds before that which count, for loudspeakers that are nearer than the loudest.
_LEAD_SECONDS = 0.01
# A response counts until this share of its energy is left, within these seconds. Later sound is
# mostly noise, or changed by draughts.
_LEFT_OUT_ENERGY = 1e-4
_SECONDS = (0.04, 0.4)
# Late sound tells the speed best, so the decay is undone until this share of the energy is left.
# With less, noise takes over.
_FLATTENED_TO = 0.003
# Shares of the window. Early sound comes from one side, so a move of 10 cm shifts it against the
# later sound. Without the fade-in, that passes for 0.3 m/s.
_FADE_IN, _FADE_OUT = 0.15, 0.2
_SMOOTHING_SECONDS = 0.02
# Points of the spectrum for each tap. Reading between fewer blurs the late sound.
_OVERSAMPLING = 8


def onsets(responses: FloatArray) -> list[int]:
    """For (M, L, K) responses, the tap at which sound first reaches each point."""
    energies = (np.einsum("lk,lk->k", paths, paths) for paths in responses)
    return [int(np.argmax(energy >= _ONSET_LEVEL * energy.max())) for energy in energies]


def from_onsets(responses: FloatArray, lead: int, taps: int) -> FloatArray:
    """Return (M, L, lead + taps), with each point's first sound at tap `lead`."""
    cut = np.zeros((*responses.shape[:2], lead + taps))
    for target, paths, onset in zip(cut, responses, onsets(responses), strict=True):
        kept = paths[:, max(0, onset - lead) : onset + taps]
        target[:, max(0, lead - onset) :][:, : kept.shape[1]] = kept
    return cut


@dataclass(frozen=True, eq=False)
class Window:
    """Weights over time, which start `lead` taps before the first sound.

    Attributes:
        spread: the seconds over which the weighted sound is spread. A band of B Hz holds about
            B × `spread` independent values.
    """

    weights: FloatArray
    lead: int
    sample_rate: int
    spread: float

    @classmethod
    def for_room(cls, responses: FloatArray, sample_rate: int, longest: int) -> "Window":
        """For takes like these (M, L, K) responses, of which `longest` taps were measured."""
        lead, fewest, most = (round(each * sample_rate) for each in (_LEAD_SECONDS, *_SECONDS))
        cut = _levelled(from_onsets(responses, lead, max(2, min(most, longest))))
        energy = np.einsum("mlk,mlk->k", cut, cut, dtype=float)
        left = np.cumsum(energy[::-1])[::-1] / energy.sum()
        taps = min(max(int(np.sum(left > _LEFT_OUT_ENERGY)), lead + fewest), len(left))
        width = max(1, round(_SMOOTHING_SECONDS * sample_rate))
        weights = scipy.ndimage.uniform_filter1d((left[:taps] + _FLATTENED_TO) ** -0.5, width)
        share = (np.arange(taps) - lead) / (taps - lead)
        weights *= np.clip(np.minimum(share / _FADE_IN, (1 - share) / _FADE_OUT), 0, 1)
        heard = scipy.ndimage.uniform_filter1d(energy[:taps] * weights**2, width)
        spread = heard.sum() ** 2 / np.sum(heard**2) / sample_rate
        return cls(weights.astype(np.float32), lead, sample_rate, float(spread))

    def level(self) -> "Window":
        """As long, but it leaves the sound as it is heard."""
        return replace(self, weights=np.ones_like(self.weights))


class Spectra:
    """(M, L, K) responses, each point with its first sound as time zero.

    Attributes:
        onsets: (M,), the seconds at which that sound came.
    """

    def __init__(self, responses: FloatArray, window: Window, highest: float) -> None:
        rate, taps = window.sample_rate, len(window.weights)
        self.onsets = np.array(onsets(responses)) / rate
        size = scipy.fft.next_fast_len(_OVERSAMPLING * taps, real=True)
        self._step = rate / size
        count = min(size // 2 + 1, int(highest / self._step) + 2)
        turn = np.exp(2j * np.pi * np.arange(count) * window.lead / size).astype(np.complex64)
        cut = _levelled(from_onsets(responses, window.lead, taps - window.lead))
        self._tables = [
            np.ascontiguousarray((scipy.fft.rfft(paths * window.weights, size)[:, :count] * turn).T)
            for paths in cut
        ]

    def __len__(self) -> int:
        return len(self._tables)

    def at(self, point: int, frequencies: FloatArray) -> ComplexArray:
        """Return (..., L) for frequencies of any shape, in Hz."""
        table = self._tables[point]
        position = np.minimum(frequencies / self._step, len(table) - 1.001)
        index = position.astype(np.intp)
        below = table[index]
        values: ComplexArray = below + (position - index).astype("f4")[..., None] * (
            table[index + 1] - below
        )
        return values


def _levelled(responses: FloatArray) -> FloatArray:
    """Each point with a peak of 1, which single precision can square whatever the file's unit."""
    peaks = np.abs(responses).max(axis=(1, 2), keepdims=True)
    return np.asarray(responses / np.where(peaks > 0, peaks, 1), np.float32)
