"""When the cache is written. Each write holds all filters, and the daemon may run on an SD card."""

from collections.abc import Callable

import numpy as np

from zonelock_client.link.cache import Cached

# Writes that may come in a row, as when someone tries out settings.
_WRITES_IN_HAND = 12
# The pace at which they are earned back: 15 MB a day, so one in 2.5 hours for two programmes on 16
# loudspeakers at 48 kHz. Stale filters play only from a power cut until the service answers.
_BYTES_A_SECOND = 15e6 / 86_400
# A file system writes at least about this much to replace a file safely.
_LEAST_BYTES = 32_768
# dB. After a power cut, no programme is louder than it was by more, in any loudspeaker's octaves.
_LOUDER_AT_MOST_DB = 3.0
# Hz. The bass is too small a part of a filter's whole power for a cut there to show in that.
_OCTAVE_EDGES = 44 * 2 ** np.arange(9)
# dB under a programme's strongest octave at which one does not count. Those swing with the air.
_FAINT_DB = 30.0


class CacheWrites:
    """A change that makes anything much quieter is written at once. The others are rationed."""

    def __init__(self, write: Callable[[Cached], None], saved: Cached | None) -> None:
        self._write, self._saved = write, saved
        self._judged = saved
        self._in_hand = float(_WRITES_IN_HAND)
        self._earned_at: float | None = None

    def offer(self, cached: Cached, now: float, *, is_last: bool = False) -> None:
        """Call it again and again with what plays. `now` is in monotonic seconds."""
        passed, self._earned_at = now - (self._earned_at or now), now
        earned = passed * _BYTES_A_SECOND / (cached.filters.programmes.nbytes + _LEAST_BYTES)
        self._in_hand = min(self._in_hand + earned, _WRITES_IN_HAND)
        is_new, self._judged = cached != self._judged, cached
        if cached != self._saved and (
            is_last or self._in_hand >= 1 or (is_new and _cannot_wait(cached, self._saved))
        ):
            self._saved, self._in_hand = cached, max(self._in_hand - 1, 0)
            self._write(cached)


def _cannot_wait(new: Cached, saved: Cached | None) -> bool:
    if saved is None or _outline(new) != _outline(saved):
        return True
    before = _powers(saved)
    faint = before.max(axis=(1, 2), keepdims=True) / 10 ** (_FAINT_DB / 10)
    return bool((before > np.maximum(_powers(new) * 10 ** (_LOUDER_AT_MOST_DB / 10), faint)).any())


def _outline(cached: Cached) -> tuple[object, ...]:
    muted = cached.controls.muted if cached.controls else None
    return cached.filters.room, cached.filters.programmes.shape, muted


def _powers(cached: Cached) -> np.ndarray:
    """(P, L, octaves): the mean power gain from each programme to each loudspeaker."""
    filters = cached.filters.programmes
    rate = cached.filters.room.sample_rate
    # Bins of 4 Hz or less, and a top band of a whole octave: a narrow one would swing with the air.
    size = max(filters.shape[2], rate // 4)
    bands = np.searchsorted(_OCTAVE_EDGES, np.minimum(np.fft.rfftfreq(size, 1 / rate), rate / 4))
    _, starts, widths = np.unique(bands, return_index=True, return_counts=True)
    spectra = (np.abs(np.fft.rfft(programme, size)) ** 2 for programme in filters)
    powers = np.array([np.add.reduceat(each, starts, axis=1) / widths for each in spectra])
    for programme, gain in zip(
        powers, cached.controls.gains if cached.controls else (), strict=False
    ):
        programme *= gain**2
    return powers
