"""Single files of responses: audio files, and Room EQ Wizard's text export."""

import io
import re
from dataclasses import dataclass

import numpy as np
import soundfile

from zonelock.acoustics.arrays import FloatArray
from zonelock.errors import InputError
from zonelock.rooms.formats.contents import require_unpacked
from zonelock_common.text import decode_text

AUDIO_MARKS = (b"RIFF", b"RIFX", b"RF64", b"fLaC", b"riff", b"FORM")


@dataclass(frozen=True)
class Recording:
    """One file's responses, and where they lie in time and level.

    Attributes:
        samples: (channels, taps).
        start: the time of the first sample, in samples.
        offset_db: what REW adds to turn the samples into sound pressure level.
    """

    samples: FloatArray
    sample_rate: float
    start: float = 0.0
    offset_db: float | None = None


def is_rew_export(head: bytes) -> bool:
    text = decode_text(head, errors="ignore").lower()
    return "impulse response data saved by rew" in text or "sample interval (seconds)" in text


def read_recording(name: str, data: bytes, already_read: int) -> Recording:
    """`already_read` is the memory that the files before this one took."""
    if is_rew_export(data[:4096]) and not data.startswith(AUDIO_MARKS):
        return _read_rew(name, decode_text(data, errors="replace"))
    try:
        with soundfile.SoundFile(io.BytesIO(data)) as file:
            require_unpacked(already_read + 8 * file.frames * file.channels)
            recording = Recording(file.read(always_2d=True).T, file.samplerate)
    except soundfile.LibsndfileError as error:
        raise InputError(f"{name} is damaged or not audio ({error.error_string})") from error
    if not recording.samples.size:
        raise InputError(f"{name} holds no samples; export it again")
    return recording


def _read_rew(name: str, text: str) -> Recording:
    header, *rest = re.split(r"(?im)^\W{0,8}data start.*$", text, maxsplit=1)
    if not rest:
        raise InputError(f"{name} has no `* Data start` line; export it from REW again")
    header = header.lower()
    if re.search(r"ir is (the )?min(imum)?[ -]phase", header):
        raise InputError(
            f"{name} is a minimum-phase export, which has lost its timing; export it again "
            "without that option"
        )

    def field(label: str) -> float | None:
        for line in header.splitlines():
            value, _, comment = line.partition("//")
            if comment.strip().startswith(label):
                return float(_numbers(name, [value.strip(' \t"')])[0])
        return None

    lines = [line.strip(' \t\xa0"\x1a') for line in rest[0].split("\n")]
    samples = _numbers(name, [line for line in lines if line and line[0] not in "*#"])
    interval, start, length = (
        field("sample interval"),
        field("start time"),
        field("response length"),
    )
    if not interval or not 1e-7 < interval < 1 or start is None or not abs(start) < 1000:
        raise InputError(f"{name} lacks a valid Sample interval or Start time; export it again")
    if not len(samples) or length not in (None, len(samples)):
        raise InputError(
            f"{name} has {len(samples)} samples, but its Response length is {length or 0:.0f}; "
            "it was cut short or edited, so export it again"
        )
    if re.search(r"ir is normali[sz]ed", header):
        peak = field("peak value")
        if peak is None:
            raise InputError(f"{name} is normalized but lacks its Peak value; export it again")
        samples = samples * (abs(peak) / (np.abs(samples).max() or 1))
    rate = round(1 / interval)
    return Recording(samples[None], rate, start * rate, field("data offset"))


def _numbers(name: str, lines: list[str]) -> FloatArray:
    # REW never groups thousands, so a comma can only be a decimal one.
    values = np.empty(len(lines))
    for index, line in enumerate(lines):
        try:
            values[index] = float(line.replace(",", ".").replace("−", "-"))
        except ValueError:
            raise InputError(f"{name} has the line {line[:40]!r}, expected one number") from None
    if not np.isfinite(values).all():
        raise InputError(f"{name} holds NaN or infinity; export it again")
    return values
