"""Turns the bytes of a pipe into samples, whoever writes them and however often they change."""

import base64
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from zonelock_client.sources import headers
from zonelock_client.sources.alignment import Aligner
from zonelock_client.sources.pcm import Encoding, PcmFormat
from zonelock_common.protocol import Samples


@dataclass(frozen=True)
class Chunk:
    """(channels, n) samples."""

    samples: Samples
    sample_rate: int


@dataclass(frozen=True)
class Unplayable:
    """What came instead of PCM. Nothing more plays until a new writer or a WAV header."""

    what: str


Decoded = Iterator[Chunk | Unplayable]


class StreamDecoder:
    """Reads raw PCM in the format `raw`, and after a WAV header in that header's. It has no I/O.

    Args:
        may_lose_step: false for a file, which has one writer and needs no watching.
    """

    def __init__(self, raw: PcmFormat, *, may_lose_step: bool = True) -> None:
        self._raw, self._may_lose_step = raw, may_lose_step
        self._unread = b""
        self._audio_left: int | None = None
        self._begin(raw)

    def push(self, data: bytes) -> Decoded:
        self._unread += data
        while found := headers.WAV_START.search(self._unread):
            if found.start():
                yield from self._consume(found.start())
            yield from self._decode(self._aligner.pause())
            try:
                header = headers.read_wav_header(self._unread)
            except ValueError as error:
                self._unread, self._is_refused = self._unread[headers.WAV_START_BYTES :], True
                yield Unplayable(str(error))
                continue
            if header is None:
                return
            self._unread = self._unread[header.length :]
            self._begin(header.format)
            self._audio_left, self._trailer_left = header.audio, header.trailer
            self._may_begin = False
        last = max(0, len(self._unread) - headers.WAV_START_BYTES)
        unfinished = headers.UNFINISHED_WAV_START.search(self._unread, last)
        yield from self._consume(unfinished.start() if unfinished else len(self._unread))

    def pause(self) -> Decoded:
        """The pipe has gone quiet: give all that was held back."""
        if len(self._unread) < len(b"RIFF") and not self._may_begin:
            yield from self._consume(len(self._unread))
        yield from self._decode(self._aligner.pause())
        self._may_begin = True

    def end(self) -> Decoded:
        """The writer has gone, so whatever comes next starts afresh."""
        yield from self.pause()
        self._unread = b""
        self._begin(self._raw)

    def save(self) -> dict[str, Any]:
        """Return, for JSON, what another process needs to go on in mid-stream."""
        return {
            "format": asdict(self.format),
            "bytes": [base64.b64encode(b).decode() for b in (self._aligner.pending, self._unread)],
            "place": [self._audio_left, self._trailer_left, self._is_refused, self._may_begin],
        }

    def resume(self, saved: dict[str, Any]) -> None:
        encoding = Encoding(**saved["format"]["encoding"])
        self._begin(PcmFormat(**saved["format"] | {"encoding": encoding}))
        self._aligner.pending, self._unread = map(base64.b64decode, saved["bytes"])
        self._audio_left, self._trailer_left, self._is_refused, self._may_begin = saved["place"]

    def _begin(self, pcm: PcmFormat) -> None:
        self.format = pcm
        self._aligner = Aligner(pcm, is_watchful=self._may_lose_step)
        self._audio_left = None
        self._trailer_left = 0
        self._is_refused = False
        # Whether the next byte may be the first of a file.
        self._may_begin = True

    def _consume(self, count: int) -> Decoded:
        data, self._unread = self._unread[:count], self._unread[count:]
        if data and self._may_begin and not self._is_refused:
            self._may_begin = False
            if kind := headers.other_file_kind(data):
                self._is_refused = True
                yield Unplayable(f"a file in {kind} format")
        if self._is_refused:
            return
        if self._audio_left is not None:
            audio, data = data[: self._audio_left], data[self._audio_left :]
            self._audio_left -= len(audio)
            yield from self._decode(self._aligner.push(audio))
            tags, data = data[: self._trailer_left], data[self._trailer_left :]
            self._trailer_left -= len(tags)
            if not data:
                return
            yield from self._pass_the_end(data)
        if not self._is_refused:
            yield from self._decode(self._aligner.push(data))

    def _pass_the_end(self, data: bytes) -> Decoded:
        """More has come than the header promised: tags, a wrong header, or a raw writer."""
        yield from self._decode(self._aligner.pause())
        is_raw = _level(self._raw, data) < _level(self.format, data) / 2
        if is_raw:
            self._begin(self._raw)
        self._audio_left, self._may_begin = None, False
        is_tag = data.lstrip(b"\0").startswith((b"TAG", b"APETAG", b"LIST", b"id3 ", b"ID3"))
        self._is_refused = is_tag or bool(headers.other_file_kind(data))

    def _decode(self, frames: bytes) -> Decoded:
        if frames:
            yield Chunk(self.format.decode(frames), self.format.sample_rate)


def _level(pcm: PcmFormat, data: bytes) -> float:
    return float(np.fmin(np.abs(pcm.encoding.decode(data)), 1).sum()) * pcm.encoding.width
