"""Exponential sweeps, and the impulse responses in their recordings (Farina, 2000)."""

from dataclasses import dataclass

import numpy as np
import soxr

from zonelock_common.errors import MeasurementError
from zonelock_common.protocol import Samples

# Room for the round trip through the device and the air.
LONGEST_DELAY_SECONDS = 0.6
# Kept before time zero, for the ringing of the band's edges.
LEAD_SECONDS = 0.01
_CLIPPING_LEVEL = 0.985
_LEAST_SNR_DB = 20.0
_LARGEST_DRIFT = 1e-3
_LARGEST_SLIP_SAMPLES = 0.25


@dataclass(frozen=True, kw_only=True)
class Sweep:
    """Frequencies are Hz and `level_db` is the peak, in dB of full scale.

    Attributes:
        response_seconds: how much of each response is kept, from the first arrival.
    """

    sample_rate: int
    lowest: float
    highest: float
    seconds: float
    level_db: float
    response_seconds: float

    @property
    def length(self) -> int:
        return round(self.seconds * self.sample_rate)

    @property
    def period(self) -> int:
        """Samples from one loudspeaker's sweep to the next one's."""
        return self.length + round(
            (LONGEST_DELAY_SECONDS + self.response_seconds) * self.sample_rate
        )

    def signal(self) -> Samples:
        times = np.arange(self.length) / self.sample_rate
        growth = self.seconds / np.log(self.highest / self.lowest)
        phase = 2 * np.pi * self.lowest * growth * np.expm1(times / growth)
        fade = np.minimum(times / (0.03 * self.seconds), times[::-1] / (0.004 * self.seconds))
        envelope = np.sin(np.pi / 2 * np.minimum(fade, 1)) ** 2
        signal: Samples = 10 ** (self.level_db / 20) * envelope * np.sin(phase)
        return signal.astype(np.float32)


@dataclass(frozen=True)
class Take:
    """One round of sweeps.

    Attributes:
        responses: (M, L, taps), from `LEAD_SECONDS` before each sweep was handed to the device.
        snr_db: (M, L), each response's peak over the noise.
    """

    responses: Samples
    snr_db: Samples


def speaker_order(speakers: int) -> list[int]:
    """The first loudspeaker plays again at the end, which shows whether the clocks kept step."""
    return [*range(speakers), 0]


def analyse(recording: Samples, sweep: Sweep, speakers: int, *, may_drift: bool) -> Take:
    """Turn an (M, n) recording of the sweeps in `speaker_order` into responses."""
    for microphone, peak in enumerate(np.abs(recording).max(axis=1)):
        if not peak < _CLIPPING_LEVEL:
            raise MeasurementError(f"microphone {microphone} clipped; lower its gain or level_db")
    take = _deconvolve(recording, sweep, speakers)
    _check_channels(take.snr_db[:, :-1])
    slip = _slip(take.responses[:, 0], take.responses[:, -1])
    drift = slip / (speakers * sweep.period)
    if may_drift and abs(drift) < _LARGEST_DRIFT:
        steady = soxr.resample(np.ascontiguousarray(recording.T, float), 1 + drift, 1, "VHQ").T
        take = _deconvolve(steady, sweep, speakers)
    elif abs(slip) > _LARGEST_SLIP_SAMPLES * sweep.sample_rate / (2 * sweep.highest):
        raise MeasurementError(
            f"the timing slipped by {slip:.1f} samples during the sweeps; keep the microphone "
            "still, and if it has a clock of its own give it as mic_device"
        )
    return Take(take.responses[:, :-1], take.snr_db[:, :-1])


def _deconvolve(recording: Samples, sweep: Sweep, speakers: int) -> Take:
    size = 2 ** (sweep.period + sweep.length).bit_length()
    spectrum = np.fft.rfft(sweep.signal().astype(float), size)
    frequencies = np.fft.rfftfreq(size, 1 / sweep.sample_rate)
    # The sweep's power falls as 1/f. Outside its band, dividing would only amplify noise.
    centre = np.searchsorted(frequencies, np.sqrt(sweep.lowest * sweep.highest))
    in_band = (
        np.abs(spectrum[centre]) ** 2
        * frequencies[centre]
        / np.clip(frequencies, sweep.lowest, sweep.highest)
    )
    outside = np.maximum(1 - frequencies / sweep.lowest, 10 * (frequencies / sweep.highest - 1))
    inverse = spectrum.conj() / (np.abs(spectrum) ** 2 + in_band * (1e-4 + np.maximum(outside, 0)))

    lead, taps = round(LEAD_SECONDS * sweep.sample_rate), sweep.period - sweep.length
    responses = np.empty((len(recording), speakers + 1, lead + taps), np.float32)
    for turn in range(speakers + 1):
        heard = recording[:, turn * sweep.period : (turn + 1) * sweep.period].astype(float)
        whole = np.fft.irfft(np.fft.rfft(heard, size) * inverse)
        responses[:, turn] = np.roll(whole, lead, axis=1)[:, : lead + taps]
    blocks = np.array([block.std(axis=2) for block in np.array_split(responses, 16, axis=2)])
    noise = np.percentile(blocks, 20, axis=0)
    return Take(responses, 20 * np.log10((np.abs(responses).max(axis=2) + 1e-20) / (noise + 1e-20)))


def _check_channels(snr_db: Samples) -> None:
    is_dead = snr_db < _LEAST_SNR_DB
    if not is_dead.any():
        return
    if is_dead.all():
        problem = "no sweep was heard; check the amplifier, the microphone and the channel maps"
    elif is_dead.all(axis=1).any():
        problem = (
            f"microphone {is_dead.all(axis=1).argmax()} heard nothing; check its cable and power"
        )
    else:
        microphone, speaker = np.argwhere(is_dead)[0]
        problem = f"loudspeaker {speaker} was not heard at microphone {microphone}; check its cable"
    raise MeasurementError(f"{problem}, or raise level_db")


def _slip(first: Samples, again: Samples) -> float:
    """How many samples later the (M, taps) responses came the second time."""
    size = 2 ** (2 * first.shape[1]).bit_length()
    cross = np.sum(
        np.fft.rfft(again.astype(float), size) * np.fft.rfft(first.astype(float), size).conj(),
        axis=0,
    )
    fine = 8
    correlation = np.fft.fftshift(np.fft.irfft(cross, fine * size))
    peak = int(np.argmax(correlation[1:-1])) + 1
    before, at, after = correlation[peak - 1 : peak + 2]
    offset = (before - after) / (2 * (before - 2 * at + after) or 1)
    return float(peak + offset - fine * size // 2) / fine
