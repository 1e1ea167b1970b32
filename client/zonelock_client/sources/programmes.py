"""Programme that does not come from the audio device: a file, or raw PCM from a pipe."""

import os
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile

from zonelock_client.dsp.fifo import Fifo
from zonelock_client.dsp.rates import Resampler
from zonelock_common.errors import SettingsError
from zonelock_common.protocol import Samples

PCM_FORMATS = {"s16le": 2, "s24le": 3, "s32le": 4, "f32le": 4}
_CHUNK = 2048
_READ_AHEAD_SECONDS = 0.5
# After running dry, wait for this much, so that a live source does not stutter.
_RESTART_SECONDS = 0.1


def open_audio_file(path: Path) -> soundfile.SoundFile:
    if not path.is_file():
        raise SettingsError(f"the audio file {path} does not exist")
    try:
        file = soundfile.SoundFile(path)
    except (soundfile.SoundFileError, TypeError) as error:
        raise SettingsError(
            f"cannot read {path} as audio; use WAV, FLAC, Ogg or MP3 ({error})"
        ) from error
    if not file.frames:
        raise SettingsError(f"the audio file {path} is empty")
    return file


def file_chunks(file: soundfile.SoundFile, *, loop: bool) -> Iterator[Samples]:
    with file:
        while True:
            while len(chunk := file.read(_CHUNK, "float32", always_2d=True)):
                yield chunk.mean(axis=1)
            if not loop:
                return
            file.seek(0)


def pcm_chunks(descriptor: int, sample_format: str, channels: int) -> Iterator[Samples]:
    width = PCM_FORMATS[sample_format]
    rest = b""
    while data := os.read(descriptor, _CHUNK * width * channels):
        data = rest + data
        whole = len(data) - len(data) % (width * channels)
        rest = data[whole:]
        # Each integer goes to the top of 32 bits, which gives every width the same scale.
        words = np.zeros((whole // width, 4), np.uint8)
        words[:, 4 - width :] = np.frombuffer(data[:whole], np.uint8).reshape(-1, width)
        samples = words.view("<f4") if sample_format == "f32le" else words.view("<i4") / 2**31
        yield samples.reshape(-1, channels).mean(axis=1).astype(np.float32)


class Programme:
    """Reads mono chunks ahead on its own thread, so that the audio callback need not wait."""

    def __init__(self, chunks: Iterator[Samples], sample_rate: int) -> None:
        self._chunks = chunks
        self._source_rate = self._rate = sample_rate
        self._fifo = Fifo(1)
        self._is_dry = True
        self._is_read = False
        self._reader: threading.Thread | None = None
        self.failure: Exception | None = None

    @property
    def has_ended(self) -> bool:
        return self._is_read and not len(self._fifo)

    def start(self, sample_rate: int) -> None:
        """Begin, or go on, at the room's rate."""
        self._rate = sample_rate
        if self._reader is None:
            self._reader = threading.Thread(target=self._read, name="programme", daemon=True)
            self._reader.start()

    def take(self, count: int) -> Samples:
        needed = count + (_RESTART_SECONDS * self._rate if self._is_dry else 0)
        self._is_dry = len(self._fifo) < min(needed, max(count, _READ_AHEAD_SECONDS * self._rate))
        if self._is_dry and not self._is_read:
            return np.zeros(count, np.float32)
        samples: Samples = self._fifo.take(count)[0]
        return samples

    def _read(self) -> None:
        rate = self._rate
        resample = Resampler(1, self._source_rate, rate)
        try:
            for chunk in self._chunks:
                if rate != self._rate:
                    rate, resample = self._rate, Resampler(1, self._source_rate, self._rate)
                self._fifo.put(resample(np.nan_to_num(chunk, posinf=0, neginf=0)[None]))
                while len(self._fifo) > max(_READ_AHEAD_SECONDS * rate, _CHUNK):
                    time.sleep(0.01)
            self._fifo.put(resample(np.zeros((1, 0), np.float32), last=True))
        except (OSError, soundfile.SoundFileError) as error:
            self.failure = error
        finally:
            self._is_read = True
