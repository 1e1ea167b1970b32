"""One window of a microphone, and what the model expects it to hold."""

import copy
import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from zonelock.acoustics.arrays import ComplexArray, FloatArray
from zonelock.acoustics.tracking.robust.cells import USABLE_BAND, Cells
from zonelock.acoustics.tracking.robust.paths import LEAD, Paths
from zonelock.acoustics.tracking.robust.scan import Scanner, cut

# The rows of `Window.columns`: the model, then its derivative by each parameter.
MODEL, RATIO, DELAY, DRIFT, ECHO = range(5)
# Spare samples at each end of the loudspeaker signals; the delay may move by half of them before
# the signals are cut anew. With fewer, the ends wrap into the window; more lengthen the transforms.
_GUARD = 96
# No cell is trusted below this share of the window's mean power, which single precision and the
# cells' leakage would falsify. A higher floor discounts the faint treble of speech.
_DYNAMIC_RANGE = 1e-6
# Cycles per sample over which the model fades out above the usable band. A sharper edge rings
# through the window; a wider one needs frequencies that a slower speed has stretched out of reach.
_ROLL_OFF = 0.035
# The standard error of a clock's drift before it is measured: crystals are good to 100 ppm each.
_FIRST_DRIFT_ERROR = 1.5e-4


class Microphone:
    """What is computed once for a microphone.

    Attributes:
        delays: the bounds of the onset's delay.
        size: of the transform that holds a window and all that still sounds in it.
        frequencies: of that transform, as far as they are used, in cycles per sample.
        clock: each sample's time from the window's middle.
    """

    def __init__(
        self, paths: Paths, scanner: Scanner, cells: Cells, delays: tuple[int, int], rate: float
    ) -> None:
        self.paths, self.scanner, self.cells, self.delays = paths, scanner, cells, delays
        self.sample_rate = rate
        span = math.ceil(paths.length / scanner.ratios[0]) + cells.length + LEAD + 2 * _GUARD
        self.size = scipy.fft.next_fast_len(span, real=True)
        self.frequencies = np.arange(self.size * (USABLE_BAND / 2 + _ROLL_OFF)) / self.size
        self.angles = (2 * np.pi * self.frequencies).astype(np.float32)
        edge = np.minimum((self.frequencies[-1] - self.frequencies) / _ROLL_OFF, 1)
        self.roll_off = (np.sin(edge * np.pi / 2) ** 2).astype(np.float32)
        self.clock = np.arange(cells.length, dtype=np.float32) - cells.length / 2


@dataclass(frozen=True)
class Guess:
    """The parameters of the model.

    Attributes:
        ratio: α.
        delay: of the onset, at the window's middle; it grows by `drift` each sample.
        echo: the gain of the reflections over that of the direct sound; 1 as measured.
    """

    ratio: float
    delay: float
    drift: float = 0.0
    drift_error: float = _FIRST_DRIFT_ERROR
    echo: float = 1.0


class Window:
    """A microphone's newest samples, and the (L, n) loudspeaker signals that end with them.

    Attributes:
        gains: (L,), what each loudspeaker is taken to give, relative to its measurement.
        level: of the microphone. `heard` is its (times, bins) cells, divided by this.
        floor: the least power that a cell is taken to have.
    """

    def __init__(
        self,
        microphone: Microphone,
        mic: FloatArray,
        outputs: FloatArray,
        colour: ComplexArray,
        gains: FloatArray,
    ) -> None:
        self.microphone, self.colour, self.gains = microphone, colour, gains
        self.outputs = outputs
        cells = self.cells = microphone.cells
        self.level = float(np.std(mic))
        self.heard = cells.analyse((mic - mic.mean()) / self.level)
        heard_power = cells.local_power(self.heard)
        self.floor = _DYNAMIC_RANGE * float(heard_power.mean()) + 1e-12
        self.heard_power = heard_power + self.floor
        self.log_heard = float(np.log(self.heard_power).sum(dtype=float))
        self._spectra: dict[int, ComplexArray] = {}

    def with_gains(self, gains: FloatArray) -> "Window":
        """The same sound, put down to loudspeakers with other gains."""
        other = copy.copy(self)
        other.gains = gains
        return other

    def played(self) -> FloatArray:
        """The loudspeaker signals, times their gains."""
        return self.outputs * self.gains[:, None]

    def columns(self, guess: Guess) -> ComplexArray:
        """The model's (times, bins) cells without the colour, then their derivatives."""
        microphone = self.microphone
        outputs, shift = self._outputs_at(guess.delay)
        if (self.gains != 1).any():
            outputs = outputs * self.gains
        sounds = microphone.paths.play(outputs, microphone.frequencies, guess.ratio)
        sounds *= shift
        spectra, used = self._empty_spectra(5)
        used[:2] = sounds[::2] + guess.echo * sounds[1::2]
        used[DELAY] = -1j * microphone.angles * used[MODEL]
        used[DRIFT] = -1j * microphone.angles * used[DELAY]
        used[ECHO] = sounds[1]
        signals = self._in_time(spectra)
        # A drifting clock is a delay that grows through the window: a short Taylor series.
        slip = np.float32(guess.drift) * microphone.clock
        signal, _, by_delay, curvature, _ = signals
        signal += slip * (by_delay + slip / 2 * curvature)
        by_delay += slip * curvature
        signals[DRIFT] = microphone.clock * by_delay
        return self.cells.analyse(signals)

    def parts(self, guess: Guess) -> ComplexArray:
        """Each loudspeaker's (times, bins) cells at a gain of 1, without colour or drift."""
        outputs, shift = self._outputs_at(guess.delay)
        sounds = self.microphone.paths.each(self.microphone.frequencies, guess.ratio, guess.echo)
        sounds *= outputs
        spectra, used = self._empty_spectra(len(self.gains))
        np.multiply(sounds.T, shift, out=used)
        return self.cells.analyse(self._in_time(spectra))

    def _outputs_at(self, delay: float) -> tuple[ComplexArray, ComplexArray]:
        """Return (frequencies, L) spectra near this delay, and the filter that makes it exact."""
        microphone = self.microphone
        anchor = next((at for at in self._spectra if abs(at - delay) < _GUARD / 2), None)
        if anchor is None:
            anchor = round(delay)
            played = cut(self.outputs, anchor - LEAD - _GUARD, microphone.size)
            spectra = scipy.fft.rfft(played.T, axis=0)
            self._spectra[anchor] = spectra[: len(microphone.frequencies)]
        phase = microphone.angles * np.float32(anchor - delay)
        return self._spectra[anchor], microphone.roll_off * (np.cos(phase) + 1j * np.sin(phase))

    def _empty_spectra(self, count: int) -> tuple[ComplexArray, ComplexArray]:
        """Zeros for whole spectra, and the part of them that is used."""
        spectra = np.zeros((count, self.microphone.size // 2 + 1), np.complex64)
        return spectra, spectra[:, : len(self.microphone.frequencies)]

    def _in_time(self, spectra: ComplexArray) -> FloatArray:
        signals = scipy.fft.irfft(spectra, self.microphone.size)
        return signals[:, -self.cells.length - LEAD - _GUARD : -LEAD - _GUARD]
