"""Programmes as bytes, written by libsndfile, and what a decoder or a source makes of them."""

import io

import numpy as np
import soundfile

from zonelock_client.sources.decoder import Chunk, StreamDecoder
from zonelock_client.sources.pcm import PcmFormat, parse_encoding

RATE = 48_000
SUBTYPES = {"s16le": "PCM_16", "s24le": "PCM_24", "s32le": "PCM_32", "f32le": "FLOAT"}


def tones(count, level=0.05, frequencies=(440, 1130), rate=RATE):
    """(n, channels). They start away from zero, as a programme that is cut into does."""
    return level * np.sin(2 * np.pi * np.outer(np.arange(count), frequencies) / rate + 1)


def encoded(samples, subtype="PCM_24", container="RAW", rate=RATE, endian="LITTLE", title=None):
    data = io.BytesIO()
    endian = endian if container in ("RAW", "WAV") else "FILE"
    with soundfile.SoundFile(data, "w", rate, samples.shape[1], subtype, endian, container) as file:
        file.write(samples)
        if title:
            file.title = title
    return data.getvalue()


def pcm(name="s24le", channels=2, rate=RATE):
    return PcmFormat(parse_encoding(name), channels, rate)


def decoded(writes, raw=None, piece=4096, decoder=None):
    """Return (n, channels). In `writes`, "pause" is a quiet pipe and "end" a writer's going."""
    decoder, chunks = decoder or StreamDecoder(raw or pcm()), []
    for write in writes:
        if isinstance(write, str):
            chunks += getattr(decoder, write)()
        else:
            for start in range(0, len(write), piece):
                chunks += decoder.push(write[start : start + piece])
    parts = [chunk.samples for chunk in chunks if isinstance(chunk, Chunk)]
    return np.hstack(parts).T if parts else np.zeros((0, 2))
