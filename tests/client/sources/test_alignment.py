import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from tests.client.sources.streams import SUBTYPES, decoded, encoded, pcm, tones


def programme(kind, level, count=3000, seed=0):
    noise = np.random.default_rng(seed).standard_normal((count, 2))
    signal = {
        "tones": tones(count, 1),
        "bass": tones(count, 1, (100, 130)),
        "noise": noise,
        "music": lfilter([1], [1, -0.95], noise, axis=0),
        "left": tones(count, 1) * [1, 0],
    }[kind]
    return level * signal / np.abs(signal).max()


KINDS = ("tones", "bass", "noise", "music", "left")


def assert_recovers(heard, first, second, lost):
    assert np.abs(heard).max() <= 1.05 * max(np.abs(first).max(), np.abs(second).max())
    np.testing.assert_allclose(heard[:1000], first[:1000], atol=1e-4)
    np.testing.assert_allclose(heard[lost - len(second) :], second[lost:], atol=1e-4)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("level", [0.5, 0.05, 0.002])
@pytest.mark.parametrize("between", [["pause"], []], ids=["after a pause", "at once"])
def test_a_writer_that_is_killed_on_a_full_pipe_and_restarted(kind, level, between):
    first, second = programme(kind, level), programme(kind, level, seed=1)
    for pages in (2, 4):
        heard = decoded(
            [encoded(first)[: 4096 * pages], *between, encoded(second), "end"], piece=5000
        )
        assert_recovers(heard, first, second, lost=0 if between else 800)


@pytest.mark.parametrize("name", SUBTYPES)
def test_a_writer_that_stops_at_any_byte(name):
    first, second = tones(2000), tones(2000, frequencies=(300, 700))
    raw, data = pcm(name), encoded(first, SUBTYPES[name])
    for extra in range(1, raw.frame_bytes):
        cut = 1500 * raw.frame_bytes + extra
        restarted = decoded([data[:cut], "pause", encoded(second, SUBTYPES[name]), "end"], raw)
        np.testing.assert_allclose(restarted, np.vstack([first[:1500], second]), atol=1e-4)
        went_on = decoded([data[:cut], "pause", data[cut:], "end"], raw)
        np.testing.assert_allclose(went_on, first, atol=1e-4)


@pytest.mark.parametrize("between", [["pause"], []], ids=["after a pause", "at once"])
@pytest.mark.parametrize("pages", [2, 4])
def test_a_new_writer_that_starts_with_silence_and_has_only_16_bits(between, pages):
    first = np.round(tones(3000) * 2**15) / 2**15
    second = np.vstack([np.zeros((5000, 2)), first])
    heard = decoded([encoded(first)[: 4096 * pages], *between, encoded(second), "end"])
    assert_recovers(heard, first, second, lost=5800)


@pytest.mark.parametrize("skipped", [2, 4])
def test_joining_a_stream_in_mid_frame(skipped):
    heard = decoded([encoded(tones(3000))[skipped:], "end"])
    assert np.abs(heard).max() < 0.0501
    np.testing.assert_allclose(heard[-2900:], tones(3000)[-2900:], atol=1e-6)


@given(
    kind=st.sampled_from(KINDS),
    level=st.sampled_from([1, 0.7, 0.1, 0.01, 0.004, 1e-4]),
    shape=st.sampled_from(["plain", "square", "clipped", "16 bits", "rectified"]),
    width=st.sampled_from([2, 3, 4]),
    piece=st.integers(500, 5000),
    pause=st.integers(1, 8000),
)
def test_an_unbroken_stream_is_never_touched(kind, level, shape, width, piece, pause):
    signal = programme(kind, 1)
    shaped = {
        "plain": level * signal,
        "square": level * np.sign(signal),
        "clipped": level * np.clip(10 * signal, -1, 1),
        "16 bits": np.round(level * signal * (2**15 - 1)) / 2**15,
        "rectified": level * np.abs(signal),
    }[shape]
    words = (shaped * (2 ** (8 * width - 1) - 1)).astype("<i4")
    data = words.view(np.uint8).reshape(-1, 4)[:, :width].tobytes()
    heard = decoded([data[:pause], "pause", data[pause:], "end"], pcm(f"s{8 * width}le"), piece)
    np.testing.assert_allclose(heard, words / 2 ** (8 * width - 1), atol=1e-7)
