"""A programme from standard input or a named pipe."""

import logging
import os
import select
import stat
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from zonelock_client.native.resampler import fastest_resampler
from zonelock_client.sources.decoder import Decoded, StreamDecoder, Unplayable
from zonelock_client.sources.pacing import AHEAD_SECONDS, MARGIN_SECONDS, Pacer
from zonelock_client.sources.pcm import PcmFormat
from zonelock_client.sources.reader import Converter, Pick, Reader
from zonelock_common.errors import ClientError, SettingsError

log = logging.getLogger(__name__)

# Without a byte for this long, the pipe is quiet. It must be under the margin, or the last
# samples come after a gap.
_QUIET_SECONDS = 0.05
# The converter gives up its last samples only when this little is left to play, because that
# makes a click if the writer then goes on.
_NEARLY_DRY_SECONDS = 0.04
# Tiny writes are gathered for this long, since each wake-up costs the same.
_GATHER_SECONDS = 0.015
# How long an idle reader takes to notice that it is to close.
_IDLE_SECONDS = 0.25
_READ_SECONDS = 0.25


class PipeSource(Reader):
    """Plays raw PCM in the format `raw`, or WAV.

    Args:
        origin: a named pipe, which outlives its writers, or an open descriptor, which does not.
        is_live: whether delay may be shed; None to tell by the writer's pace.
        saved: what `hand_over` returned in the process that this one has replaced.
    """

    def __init__(
        self,
        origin: Path | int,
        raw: PcmFormat,
        picks: Sequence[Pick] = (None,),
        *,
        is_live: bool | None = None,
        block_size: int = 1024,
        saved: dict[str, Any] | None = None,
    ) -> None:
        is_named = isinstance(origin, Path)
        super().__init__(str(origin) if is_named else "standard input", picks, block_size)
        try:
            self._descriptor: int = saved["descriptor"] if saved else _open(origin)
            self._is_file = stat.S_ISREG(os.fstat(self._descriptor).st_mode)
        except OSError as error:
            raise SettingsError(f"cannot read {self.name}: {error.strerror}") from error
        self._is_ours = is_named
        self._outlives_writers = isinstance(origin, Path) and _has_a_name(origin)
        self._decoder = StreamDecoder(raw, may_lose_step=not self._is_file)
        if saved:
            self._decoder.resume(saved["decoder"])
        self._pacer = Pacer(False if self._is_file else is_live)
        self._is_quiet = True

    def hand_over(self) -> dict[str, Any]:
        """Stop reading, and return what lets a fresh process go on at the same byte."""
        super().close()
        self._is_ours = False
        os.set_inheritable(self._descriptor, True)
        return {"descriptor": self._descriptor, "decoder": self._decoder.save()}

    def close(self) -> None:
        super().close()
        if self._is_ours and not self._thread.is_alive():
            self._is_ours = False
            os.close(self._descriptor)

    def _read(self) -> None:
        while not self._closing.is_set():
            least = min(self._least_backlog, self._most_backlog)
            if self._pacer.must_wait(self._backlog, least, self._most_backlog):
                self._closing.wait(AHEAD_SECONDS / 5)
            elif (data := self._receive()) is None:
                self._play(self._decoder.pause())
                self._rest()
            elif data:
                if self._play(self._decoder.push(data), is_arrival=True) < _GATHER_SECONDS:
                    self._closing.wait(_GATHER_SECONDS)
                self._is_quiet = False
            else:
                self._play(self._decoder.end())
                if not self._outlives_writers:
                    return
                self._rest()
                # A pipe without a writer is always ready, so there is nothing to wait on.
                self._closing.wait(_QUIET_SECONDS)

    def _receive(self) -> bytes | None:
        """Return None if the pipe is quiet, and no bytes if it has no writer."""
        if not self._is_quiet:
            patience = _QUIET_SECONDS
        elif self._converter or len(self.feed):
            patience = np.clip(self._backlog - _NEARLY_DRY_SECONDS, _GATHER_SECONDS, _IDLE_SECONDS)
        else:
            patience = _IDLE_SECONDS
        # Windows can wait only on sockets.
        if os.name != "nt" and not select.select([self._descriptor], [], [], patience)[0]:
            return None
        pcm = self._decoder.format
        count = max(4096, pcm.frame_bytes * round(_READ_SECONDS * pcm.sample_rate))
        try:
            return os.read(self._descriptor, count)
        except BlockingIOError:
            return None

    def _rest(self) -> None:
        self._is_quiet = True
        self.feed.flush()
        if self._backlog < _NEARLY_DRY_SECONDS:
            self._finish()
            self._pacer.ran_dry()

    def _play(self, decoded: Decoded, *, is_arrival: bool = False) -> float:
        """Return the seconds of audio that there were."""
        seconds = 0.0
        for chunk in decoded:
            if isinstance(chunk, Unplayable):
                self._refuse(chunk.what)
                continue
            duration = chunk.samples.shape[1] / chunk.sample_rate
            excess = self._pacer.arrived(
                time.monotonic(), duration, self._backlog, self._most_backlog
            )
            if excess:
                self.feed.keep_newest(max(0, len(self.feed) - round(excess * self._rate)))
                log.debug("%s is live, and sheds %.0f ms of delay", self.name, 1000 * excess)
            if is_arrival and not len(self.feed) and not self._is_file:
                self._lead_in()
            self._put(chunk.samples, chunk.sample_rate)
            seconds += duration
        return seconds

    def _lead_in(self) -> None:
        """Silence first keeps a margin in hand, however much the writer sends at a time."""
        self.feed.restart_level = round(MARGIN_SECONDS * self._rate)
        self.feed.put(np.zeros((len(self._picks), self.feed.restart_level), np.float32))

    def _refuse(self, what: str) -> None:
        problem = f"found {what}, but a pipe takes only raw PCM or WAV; give a file as input"
        if not self._outlives_writers:
            raise ClientError(problem)
        log.error("%s is silent until its next writer: %s", self.name, problem)

    def _make_converter(self, rows: int, from_rate: int, to_rate: int) -> Converter:
        return fastest_resampler(rows, from_rate, to_rate)


def _open(origin: Path | int) -> int:
    # Opening a named pipe would otherwise wait for its first writer.
    return origin if isinstance(origin, int) else os.open(origin, os.O_RDONLY | os.O_NONBLOCK)


def _has_a_name(pipe: Path) -> bool:
    """Whether another writer could find it, as none can /dev/stdin or a shell's <(command)."""
    return pipe.resolve().is_fifo() and pipe.parts[:3] != ("/", "dev", "fd")
