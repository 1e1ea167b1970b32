"""Keeps raw PCM in step with its frames when a writer dies in the middle of one.

Nothing in a pipe marks where the next writer begins, and a byte out of step turns any programme
into noise at full scale. So the samples themselves are judged, before they are let through.
"""

import math

import numpy as np

from zonelock_client.sources.pcm import PcmFormat

# Samples that are judged together, and held back until they have been. Fewer let chance decide;
# more add delay.
_WINDOW_SAMPLES = 256
_LEAST_WINDOW_FRAMES = 16
# Of full scale. Bytes out of step read as uniform noise, whose RMS is 0.58.
_NOISE_RMS = 0.35
# Square waves and the like have so few values that a wrong reading can look better by chance.
_LEAST_VALUES = 8
_MOST_SHARE_OF_ONE_VALUE = 0.25
# Bits a sample by which another reading must win: this much where a writer is known to have
# stopped mid-frame, and elsewhere more, by _CHANCE_BITS over the root of the number of values.
_MARGIN_BITS = 0.4
_CHANCE_BITS = 8.0
# And this much more if it is louder, since that mistake is the one that does harm.
_LOUDER_BITS = 1.5
# Levels within this factor of each other are the same programme going on.
_SAME_RATIO = 2.0
# Times a channel's largest bend nearby: a bend beyond this is the join of two recordings.
_JOIN_RATIO = 4.0
# A writer that is killed on a full pipe has written whole pages.
_PAGE_BYTES = 4096
# What lies in the low bytes of short samples that were scaled up to a wider format.
_IS_FILLER = np.isin(np.arange(256), (0, 1, 255))


class Aligner:
    """Takes bytes in pieces of any size, and gives whole frames.

    Attributes:
        pending: what is held back. It starts with a frame.
    """

    def __init__(self, pcm: PcmFormat, *, is_watchful: bool = True) -> None:
        self.pending = b""
        self._is_watchful = is_watchful
        self._pcm, self._frame, self._width = pcm, pcm.frame_bytes, pcm.encoding.width
        self._window = self._frame * max(_LEAST_WINDOW_FRAMES, _WINDOW_SAMPLES // pcm.channels)
        # Bytes into a frame at which the writer paused, and so at which another may have begun.
        self._seam = 0
        self._before_seam = b""

    def push(self, data: bytes) -> bytes:
        self.pending += data
        if not self._is_watchful:
            return self._release(0)
        if self._seam and not self._settle_seam(self._window):
            is_silent = not any(self.pending[self._seam :])
            return self._release(self._window) if is_silent else b""
        self._realign()
        return self._release(self._window)

    def pause(self) -> bytes:
        """The pipe has gone quiet: return every whole frame."""
        if self._seam:
            self._settle_seam(4 * self._frame)
        frames = self._release(0)
        self._seam = len(self.pending)
        return frames

    def _release(self, held: int) -> bytes:
        count = max(0, len(self.pending) - held) // self._frame * self._frame
        frames, self.pending = self.pending[:count], self.pending[count:]
        self._before_seam = (self._before_seam + frames[-self._window :])[-self._window :]
        return frames

    def _settle_seam(self, needed: int) -> bool:
        """Decide whether the writer went on or a new one began, if `needed` bytes can show it."""
        sound = self.pending[self._seam :].lstrip(b"\0")
        if len(sound) < needed:
            return False
        start = (len(self.pending) - self._seam - len(sound)) // self._frame * self._frame
        went_on = self.pending[start:][: self._window]
        began = self.pending[start + self._seam :][: self._window]
        if shift := self._seam % self._width:
            is_new = not self._is_as_before(went_on) and self._reads_better(
                began, went_on, shift, _MARGIN_BITS
            )
        else:
            is_new = self._has_join(self.pending[: self._window])
        if is_new:
            self.pending = self.pending[self._seam :]
        self._seam = 0
        return True

    def _is_as_before(self, after: bytes) -> bool:
        pairs = zip(
            self._level_and_bend(self._before_seam), self._level_and_bend(after), strict=True
        )
        return all(old / _SAME_RATIO < new < old * _SAME_RATIO for old, new in pairs)

    def _has_join(self, after: bytes) -> bool:
        """Whether the channels break off at the seam. Both readings are clean sound."""
        before = len(self._before_seam) // self._frame
        if before < _LEAST_WINDOW_FRAMES:
            return False
        samples = self._read(self._before_seam + after)
        bends = np.abs(np.diff(samples, 2, axis=0))
        at_seam = bends[before - 2 : before + 1].max(axis=0)
        usual = np.delete(bends, slice(before - 2, before + 1), axis=0).max(axis=0)
        return bool((at_seam > _JOIN_RATIO * usual + 2**-12).any())

    def _realign(self) -> None:
        """A loss of step lasts, so only the newest sound need be judged."""
        encoding = self._pcm.encoding
        # A spare byte hides the evidence; and pages do not cut samples of 4 bytes.
        if encoding.bits != 8 * self._width or self._width == 1:
            return
        end = len(self.pending.rstrip(b"\0"))
        start = max(0, end - self._window) // self._frame * self._frame
        newest = self.pending[start : start + self._window]
        if len(newest) < _LEAST_WINDOW_FRAMES * self._frame or not self._is_suspect(newest):
            return
        values = encoding.columns(newest)
        codes = values[~_IS_FILLER[values].all(axis=1)] @ (
            256 ** np.arange(self._width, dtype=np.uint64)
        )
        counts = np.unique(codes, return_counts=True)[1]
        if len(counts) < _LEAST_VALUES or counts.max() > _MOST_SHARE_OF_ONE_VALUE * len(codes):
            return
        margin = _MARGIN_BITS + _CHANCE_BITS / math.sqrt(len(counts))
        best = 0
        for shift in range(1, self._width):
            if self._reads_better(newest[shift:], newest[best:], shift - best, margin):
                best = shift
        if best:
            self._shift(best)

    def _shift(self, shift: int) -> None:
        """Change step where that leaves the smoothest signal, which is where the noise began."""
        pages = math.gcd(self._frame, _PAGE_BYTES)
        lost = next((n for n in range(shift, self._frame, self._width) if n % pages == 0), shift)
        old, new = (
            np.square(np.diff(self._read(self.pending[start:]), axis=0)).sum(axis=1)
            for start in (0, lost)
        )
        cut = int(np.argmin(np.cumsum(np.append(0, old[: len(new)] - new))))
        # The frames either side hold bytes of both writers.
        self.pending = (
            self.pending[: max(0, cut - 2) * self._frame]
            + self.pending[min(len(new), cut + 3) * self._frame + lost :]
        )

    def _read(self, data: bytes) -> np.ndarray:
        """Return the whole frames as (n, channels), with floats that are no audio as 2."""
        samples = self._pcm.decode(data[: len(data) - len(data) % self._frame]).T
        return np.where(np.abs(samples) <= 2, samples, 2).astype(float)

    def _is_suspect(self, data: bytes) -> bool:
        """A quick look for the signs of a wrong step: huge jumps, or bytes in odd roles."""
        if self._pcm.encoding.kind == "f":
            return self._cost(data) > 0
        encoding, channels = self._pcm.encoding, self._pcm.channels
        columns, samples = encoding.columns(data), encoding.decode(data)
        return bool(
            np.abs(samples[channels:] - samples[:-channels]).max() > 1
            or _IS_FILLER[columns[:, 0]].mean() > 0.75
            or not columns[:, -1].any()
        )

    def _reads_better(self, other: bytes, present: bytes, shift: int, margin: float) -> bool:
        encoding = self._pcm.encoding
        if self._level_and_bend(other)[0] > _SAME_RATIO * self._level_and_bend(present)[0]:
            margin += _LOUDER_BITS
        if self._cost(other) < self._cost(present) - margin:
            return True
        if encoding.kind == "f" or encoding.bits != 8 * self._width:
            return False
        # A quiet programme out of step is itself, only 256 times as loud for each byte.
        samples = encoding.decode(other)
        samples = samples[samples != 0]
        gain = 256.0 ** (self._width - shift if encoding.is_big_endian else shift)
        fits = np.abs(samples) * gain <= 1
        return bool(len(samples) and fits.mean() > 0.9 and np.mean(samples < 0) > 0.1)

    def _cost(self, data: bytes) -> float:
        """About the bits a sample that a lossless coder would need. Noise needs them all."""
        encoding = self._pcm.encoding
        if encoding.kind == "f":
            sizes = np.abs(encoding.decode(data))
            is_plausible = (sizes == 0) | ((sizes > 1e-12) & (sizes < 100))
            return 0.0 if is_plausible.mean() > 0.9 else float(encoding.bits)
        columns = encoding.columns(data)
        if encoding.bits <= 8 * self._width - 8 and not _IS_FILLER[columns[:, -1]].all():
            return float(encoding.bits)
        level, bend = self._level_and_bend(data)
        if not level:
            return 0.0
        bits = math.log2(1 + min(level, bend) * 2**encoding.bits)
        is_noise = level > _NOISE_RMS and bend > 2 * level
        fillers = np.cumprod(_IS_FILLER[columns[columns.any(axis=1), :-1]].mean(axis=0) > 0.95)
        return bits if is_noise else max(0.0, bits - 8 * int(fillers.sum()))

    def _level_and_bend(self, data: bytes) -> tuple[float, float]:
        """Return the RMS of the channels that sound, and that of their second differences."""
        samples = self._read(data)
        samples = samples[:, samples.any(axis=0)]
        if len(samples) < 3 or not samples.size:
            return 0.0, 0.0
        return math.sqrt(np.mean(samples**2)), math.sqrt(np.mean(np.diff(samples, 2, axis=0) ** 2))
