"""Filters in the forms that other programs want."""

import hashlib
import io
import json
import zipfile
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import soundfile

from zonelock.acoustics.arrays import FloatArray
from zonelock_common.archives import pack_arrays


@dataclass(frozen=True)
class Exporter:
    """`write` takes (L, J) coefficients, their speed and their sample rate."""

    suffix: str
    media_type: str
    write: Callable[[FloatArray, float, int], bytes]


def _npz(coefficients: FloatArray, speed: float, sample_rate: int) -> bytes:
    return pack_arrays(coefficients=coefficients, speed=speed, sample_rate=sample_rate)


def _json(coefficients: FloatArray, speed: float, sample_rate: int) -> bytes:
    content = {"speed": speed, "sample_rate": sample_rate, "coefficients": coefficients.tolist()}
    return json.dumps(content).encode()


def _wav(coefficients: FloatArray, _speed: float, sample_rate: int) -> bytes:
    buffer = io.BytesIO()
    soundfile.write(buffer, coefficients.T.astype(np.float32), sample_rate, "FLOAT", format="WAV")
    return buffer.getvalue()


def _camilladsp(coefficients: FloatArray, speed: float, sample_rate: int) -> bytes:
    # CamillaDSP does not reread a file whose name is unchanged, so the name follows the content.
    digest = hashlib.sha256(coefficients.astype("<f4").tobytes()).hexdigest()[:8]
    stem = f"zonelock-{speed:.2f}-{digest}"
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as bundle:
        bundle.writestr(
            f"{stem}.yml", _camilladsp_configuration(stem, len(coefficients), sample_rate)
        )
        bundle.writestr(f"{stem}.wav", _wav(coefficients, speed, sample_rate))
    return buffer.getvalue()


def _camilladsp_configuration(stem: str, speakers: int, sample_rate: int) -> str:
    def each(template: str) -> str:
        return "\n".join(template.replace("#", str(index)) for index in range(speakers))

    sources = "[{channel: 0, gain: -6.02}, {channel: 1, gain: -6.02}]"
    parameters = f"{{type: Wav, filename: {stem}.wav, channel: #}}"
    return f"""\
# For CamillaDSP 3. Set the two devices and their sample formats.
# Keep samplerate: CamillaDSP ignores the WAV's own, and any other would ruin the zones.
title: {stem}
devices:
  samplerate: {sample_rate}
  chunksize: 1024
  capture: {{type: Alsa, channels: 2, device: "hw:Loopback,1", format: S32LE}}
  playback: {{type: Alsa, channels: {speakers}, device: "hw:0", format: S32LE}}
mixers:
  to_speakers:
    channels: {{in: 2, out: {speakers}}}
    mapping:
{each(f"      - {{dest: #, sources: {sources}}}")}
filters:
{each(f"  speaker_#: {{type: Conv, parameters: {parameters}}}")}
pipeline:
  - {{type: Mixer, name: to_speakers}}
{each("  - {type: Filter, channels: [#], names: [speaker_#]}")}
"""


EXPORTERS = {
    "npz": Exporter(".npz", "application/octet-stream", _npz),
    "json": Exporter(".json", "application/json", _json),
    "wav": Exporter(".wav", "audio/wav", _wav),
    "camilladsp": Exporter(".zip", "application/zip", _camilladsp),
}
