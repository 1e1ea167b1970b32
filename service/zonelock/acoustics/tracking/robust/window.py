"""One window of a microphone, and what the model expects it to hold."""

import copy
import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from zonelock.acoustics.arrays import ComplexArray, FloatArray
from zonelock.acoustics.tracking.robust.cells import USABLE_BAND, Cells, power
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


@dataclass(frozen=True)
class Microphone:
    """What is computed once for a microphone. `delays` bounds the delay of the onset."""

    paths: Paths
    scanner: Scanner
    cells: Cells
    delays: tuple[int, int]
    sample_rate: float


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
        self._outputs = outputs
        cells = self.cells = microphone.cells
        self.level = float(np.std(mic))
        self.heard = cells.analyse((mic - mic.mean()) / self.level)
        self.floor = _DYNAMIC_RANGE * float(power(self.heard).mean()) + 1e-12
        self.heard_power = cells.local_power(self.heard) + self.floor
        self.log_heard = float(np.log(self.heard_power).sum(dtype=float))
        self._tail = math.ceil(microphone.paths.length / microphone.scanner.ratios[0]) + _GUARD
        self._length = self._tail + cells.length + LEAD + _GUARD
        self._size = scipy.fft.next_fast_len(self._length, real=True)
        count = math.ceil(self._size * (USABLE_BAND / 2 + _ROLL_OFF))
        self._frequencies = np.arange(count) / self._size
        self._angles = (2 * np.pi * self._frequencies).astype(np.float32)
        edge = np.minimum((self._angles[-1] - self._angles) / (2 * np.pi * _ROLL_OFF), 1)
        self._roll_off = np.sin(edge * np.pi / 2) ** 2
        self._clock = np.arange(cells.length, dtype=np.float32) - cells.length / 2
        self._spectra: dict[int, ComplexArray] = {}

    def with_gains(self, gains: FloatArray) -> "Window":
        """The same sound, put down to loudspeakers with other gains."""
        other = copy.copy(self)
        other.gains = gains
        return other

    def played(self) -> FloatArray:
        """The loudspeaker signals, times their gains."""
        return self._outputs * self.gains[:, None]

    def columns(self, guess: Guess) -> ComplexArray:
        """The model's (times, bins) cells without the colour, then their derivatives."""
        outputs, shift = self._outputs_at(guess.delay)
        if (self.gains != 1).any():
            outputs = outputs * self.gains
        (early, late), by_ratio = self.microphone.paths.play(
            outputs, self._frequencies, guess.ratio
        )
        model = early + guess.echo * late
        spectra = np.stack(
            [
                model,
                by_ratio[0] + guess.echo * by_ratio[1],
                -1j * self._angles * model,
                -(self._angles**2) * model,
                late,
            ]
        )
        signals = self._in_time(spectra, shift)
        # A drifting clock is a delay that grows through the window: a short Taylor series.
        slip = np.float32(guess.drift) * self._clock
        signal, _, by_delay, curvature, _ = signals
        signal += slip * (by_delay + slip / 2 * curvature)
        by_delay += slip * curvature
        signals[DRIFT] = self._clock * by_delay
        return self.cells.analyse(signals)

    def parts(self, guess: Guess) -> ComplexArray:
        """Each loudspeaker's (times, bins) cells at a gain of 1, without colour or drift."""
        outputs, shift = self._outputs_at(guess.delay)
        spectra = self.microphone.paths.each(self._frequencies, guess.ratio, guess.echo)
        spectra *= outputs
        return self.cells.analyse(self._in_time(spectra.T, shift))

    def _outputs_at(self, delay: float) -> tuple[ComplexArray, ComplexArray]:
        """Return (frequencies, L) spectra near this delay, and the filter that makes it exact."""
        anchor = next((at for at in self._spectra if abs(at - delay) < _GUARD / 2), None)
        if anchor is None:
            anchor = round(delay)
            played = cut(self._outputs, anchor - LEAD - _GUARD, self._length)
            spectra = scipy.fft.rfft(played, self._size)[:, : len(self._frequencies)]
            self._spectra[anchor] = np.ascontiguousarray(spectra.T)
        phase = self._angles * np.float32(anchor - delay)
        return self._spectra[anchor], self._roll_off * (np.cos(phase) + 1j * np.sin(phase))

    def _in_time(self, spectra: ComplexArray, shift: ComplexArray) -> FloatArray:
        whole = np.zeros((len(spectra), self._size // 2 + 1), np.complex64)
        np.multiply(spectra, shift, out=whole[:, : len(shift)])
        return scipy.fft.irfft(whole, self._size)[:, self._tail : self._tail + self.cells.length]
