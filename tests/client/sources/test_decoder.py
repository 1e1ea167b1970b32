import json
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.client.sources.streams import decoded, encoded, pcm, tones
from zonelock_client.sources.decoder import StreamDecoder, Unplayable
from zonelock_client.sources.pcm import parse_encoding

SOUND = tones(1001, 0.9)


@pytest.mark.parametrize(
    ("names", "subtype", "endian"),
    [
        ("s16le S16_LE s16 pcm_s16le", "PCM_16", "LITTLE"),
        ("s16be S16_BE", "PCM_16", "BIG"),
        ("s24le S24LE S24_3LE", "PCM_24", "LITTLE"),
        ("s24be S24_3BE", "PCM_24", "BIG"),
        ("s32le S32_LE", "PCM_32", "LITTLE"),
        ("f32le F32_LE FLOAT_LE float32le", "FLOAT", "LITTLE"),
        ("f32be FLOAT_BE", "FLOAT", "BIG"),
        ("f64le FLOAT64_LE", "DOUBLE", "LITTLE"),
        ("u8 U8", "PCM_U8", "LITTLE"),
        ("S8", "PCM_S8", "LITTLE"),
    ],
)
def test_raw_pcm_in_pieces_of_any_size(names, subtype, endian):
    for name in names.split():
        heard = decoded([encoded(SOUND, subtype, endian=endian), "end"], pcm(name), piece=101)
        np.testing.assert_allclose(heard, SOUND, atol=1e-2 if subtype[-1] == "8" else 1e-4)


@pytest.mark.parametrize("name", ["S24_LE", "s24_le", "S24_32LE", "s24-32le"])
@pytest.mark.parametrize("mask", [-1, 0xFFFFFF], ids=["sign on top", "zero on top"])
def test_alsa_keeps_24_bits_low_in_4_bytes(name, mask):
    data = (np.round(SOUND * 2**23).astype("<i4") & mask).tobytes()
    heard = decoded([data[:4001], "pause", data[4001:], "end"], pcm(name))
    np.testing.assert_allclose(heard, SOUND, atol=1e-6)


@pytest.mark.parametrize("name", ["s24", "S16_3LE", "f16le", "MU_LAW", "s", "s20le"])
def test_an_unknown_or_ambiguous_format_is_refused(name):
    with pytest.raises(ValueError, match=r"S24_LE \(4 bytes\)"):
        parse_encoding(name)


@pytest.mark.parametrize("piece", [7, 4096])
@pytest.mark.parametrize(
    ("subtype", "container", "endian"),
    [
        ("PCM_16", "WAV", "LITTLE"),
        ("PCM_24", "WAV", "LITTLE"),
        ("PCM_24", "WAV", "BIG"),
        ("PCM_24", "WAVEX", "LITTLE"),
        ("PCM_32", "RF64", "LITTLE"),
        ("FLOAT", "WAV", "LITTLE"),
    ],
)
def test_a_wav_header_overrides_the_settings_and_tags_do_not_play(
    subtype, container, endian, piece
):
    title = None if container == "RF64" else "A title, which follows the audio"
    data = encoded(SOUND[:301], subtype, container, 22_050, endian, title)
    decoder = StreamDecoder(pcm("s16le", 5))
    heard = decoded([data, "pause"], piece=piece, decoder=decoder)
    np.testing.assert_allclose(heard, SOUND[:301], atol=1e-4)
    assert decoder.format.sample_rate == 22_050


@pytest.mark.parametrize("promised", [0, 600, 0x7FFFF000, 0xFFFFFFFF])
def test_a_header_that_cannot_know_the_length(promised):
    data = bytearray(encoded(SOUND, container="WAV"))
    struct.pack_into("<I", data, 4, min(promised + 36, 0xFFFFFFFF))
    struct.pack_into("<I", data, 40, promised)
    np.testing.assert_allclose(decoded([bytes(data), "end"], pcm("s16le")), SOUND, atol=1e-6)


def test_writers_of_wav_and_of_raw_pcm_follow_one_another():
    quiet = tones(1000)
    killed, whole = encoded(quiet, container="WAV")[:3048], encoded(quiet, "FLOAT", "WAV")
    tag = b"TAG" + b"A title" * 17
    raw = encoded(quiet, "PCM_16")
    heard = decoded(
        [killed + whole + tag + whole, raw, "end", killed, "end", raw, "end"], pcm("s16le")
    )
    parts = [quiet[:500], quiet, quiet, quiet, quiet[:500], quiet]
    np.testing.assert_allclose(heard, np.vstack(parts), atol=1e-4)


@pytest.mark.parametrize(
    ("container", "subtype", "what"),
    [
        ("FLAC", "PCM_16", "FLAC"),
        ("OGG", "VORBIS", "Ogg"),
        ("MP3", "MPEG_LAYER_III", "MP3"),
        ("AIFF", "PCM_16", "AIFF"),
        ("AU", "PCM_16", "AU"),
        ("WAV", "ULAW", "not plain PCM"),
    ],
)
def test_other_files_are_not_played_as_noise(container, subtype, what):
    decoder, data = StreamDecoder(pcm()), encoded(tones(20_000), subtype, container)
    (refusal,) = [*decoder.push(data), *decoder.pause(), *decoder.push(data[999:]), *decoder.end()]
    assert isinstance(refusal, Unplayable)
    assert what in refusal.what
    np.testing.assert_allclose(decoded([encoded(SOUND), "end"], decoder=decoder), SOUND, atol=1e-6)


@given(cut=st.integers(0, 6000), container=st.sampled_from(["RAW", "WAV"]))
def test_another_process_goes_on_at_any_byte(cut, container):
    data = encoded(SOUND, container=container, title="End" if container == "WAV" else None)
    raw = pcm("s24le" if container == "RAW" else "s16le")
    first, second = StreamDecoder(raw), StreamDecoder(raw)
    before = decoded([data[:cut]], decoder=first)
    second.resume(json.loads(json.dumps(first.save())))
    after = decoded([data[cut:], "end"], decoder=second)
    np.testing.assert_allclose(np.vstack([before, after]), SOUND, atol=1e-6)


@given(at=st.integers(12, 43), junk=st.binary(min_size=1, max_size=4))
def test_a_damaged_header_does_not_stop_the_next_one(at, junk):
    good = encoded(SOUND, container="WAV")
    decoder = StreamDecoder(pcm())
    list(decoder.push(good[:at] + junk + good[at + len(junk) :]))
    list(decoder.end())
    np.testing.assert_allclose(decoded([good, "end"], decoder=decoder), SOUND, atol=1e-6)
