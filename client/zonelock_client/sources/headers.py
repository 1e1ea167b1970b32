"""What may come down a pipe besides raw samples: a WAV header, or a file that is not PCM."""

import re
import struct
from dataclasses import dataclass

from zonelock_client.sources.pcm import (
    HIGHEST_RATE,
    LOWEST_RATE,
    MOST_CHANNELS,
    Encoding,
    PcmFormat,
)

WAV_START = re.compile(rb"(?:RIFF|RIFX|RF64)....WAVE", re.DOTALL)
WAV_START_BYTES = 12
# The end of what has come so far may be the beginning of a header.
UNFINISHED_WAV_START = re.compile(
    rb"(?:R|RI|RF|RIF|RF6|(?:RIFF|RIFX|RF64)(?:.{0,4}|....(?:W|WA|WAV)))\Z", re.DOTALL
)
# Writers that cannot know the length give 0, or at least this.
_ENDLESS_BYTES = 0x7FFF0000
# Room for cover art; a header or trailer that claims more is damaged.
_MOST_METADATA_BYTES = 2**24
_INTEGER, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_OTHER_FILES = {
    "FLAC": rb"fLaC[\0\x80]",
    "Ogg": rb"OggS\0",
    "MP3": rb"ID3[\x02-\x04]\0",
    "AIFF": rb"FORM....AIF[FC]",
    "AU": rb"\.snd\0|dns\....\0",
    "CAF": rb"caff\0\x01",
    "Wave64": rb"riff\x2e\x91",
    "MP4": rb"\0\0..ftyp",
    "Matroska": rb"\x1a\x45\xdf\xa3",
    "SoX": rb"\.SoX",
}
_MP3_KILOBITS = {
    True: (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0),
    False: (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0),
}


@dataclass(frozen=True)
class WavHeader:
    """Lengths are in bytes.

    Attributes:
        audio: None if the writer did not know.
        trailer: of the tags that follow the audio.
    """

    format: PcmFormat
    length: int
    audio: int | None
    trailer: int


def read_wav_header(data: bytes) -> WavHeader | None:
    """Read the header with which `data` starts, or return None if more of it is to come.

    libsndfile would do this, but it blocks, and keeps bytes that a fresh process needs.

    Raises:
        ValueError: it is damaged, or its samples are not PCM.
    """
    order = ">" if data.startswith(b"RIFX") else "<"
    position, found = WAV_START_BYTES, None
    while position + 8 <= len(data):
        name, size = struct.unpack_from(f"{order}4sI", data, position)
        position += 8
        if name == b"data" and found:
            if not 0 < size < _ENDLESS_BYTES:
                return WavHeader(found, position, None, 0)
            trailer = struct.unpack_from(f"{order}I", data, 4)[0] + 8 - position - size
            return WavHeader(found, position, size, trailer * (0 < trailer < _MOST_METADATA_BYTES))
        if not re.fullmatch(rb"[ -~]{4}", name) or position + size > _MOST_METADATA_BYTES:
            raise ValueError("a damaged WAV header")
        if name == b"fmt " and position + size <= len(data):
            found = _read_format(data[position : position + size], order)
        position += size + size % 2
    return None


def _read_format(chunk: bytes, order: str) -> PcmFormat:
    tag, channels, rate, _, frame_bytes, _, subtype = struct.unpack_from(
        f"{order}HHIIHH8xH", chunk.ljust(26, b"\0")
    )
    if not (1 <= channels <= MOST_CHANNELS and LOWEST_RATE <= rate <= HIGHEST_RATE):
        raise ValueError(f"a WAV header for {channels} channels at {rate} Hz")
    tag = subtype if tag == _EXTENSIBLE else tag
    width, rest = divmod(frame_bytes, channels)
    if rest or width not in {_INTEGER: (1, 2, 3, 4), _FLOAT: (4, 8)}.get(tag, ()):
        raise ValueError("a WAV file whose samples are not plain PCM")
    encoding = Encoding(
        "f" if tag == _FLOAT else "u" if width == 1 else "s", width, 8 * width, order == ">"
    )
    return PcmFormat(encoding, channels, rate)


def other_file_kind(data: bytes) -> str | None:
    """Name the kind of file with which `data` starts; played as PCM, it would be loud noise."""
    for kind, mark in _OTHER_FILES.items():
        if re.match(mark, data, re.DOTALL):
            return kind
    return "MP3" if _starts_with_mp3_frames(data) else None


def _starts_with_mp3_frames(data: bytes) -> bool:
    """Samples can look like one frame's header, but hardly like three that lead to each other."""
    position = 0
    for _ in range(3):
        sync, version, rates = data[position : position + 3].ljust(3, b"\0")
        divisor = {0xFA: 1, 0xF2: 2, 0xE2: 4}.get(version & 0xFE, 0)
        kilobits = _MP3_KILOBITS[divisor == 1][rates >> 4]
        rate = (44_100, 48_000, 32_000, 0)[rates >> 2 & 3]
        if sync != 0xFF or not (divisor and kilobits and rate):
            return False
        position += (144_000 if divisor == 1 else 72_000) * kilobits * divisor // rate
        position += rates >> 1 & 1
    return True
