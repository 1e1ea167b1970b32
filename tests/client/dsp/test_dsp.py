import numpy as np
import pytest
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st

from tests.signals import error_db
from zonelock_client.devices.bridge import ClockBridge
from zonelock_client.dsp.convolver import Convolver, Kernel
from zonelock_client.dsp.filters import RoomFormat, check_filters
from zonelock_client.dsp.limiter import CEILING, LOOK_AHEAD, Limiter
from zonelock_common.errors import UnsafeFiltersError

BLOCKS = st.lists(st.integers(1, 700), min_size=1, max_size=4)


def split(signal, sizes):
    edges = np.cumsum(np.resize(sizes, signal.shape[-1]))
    return np.split(signal, edges[edges < signal.shape[-1]], axis=-1)


@given(BLOCKS, st.integers(1, 1600), st.integers(0, 99))
def test_the_convolver_equals_direct_convolution(sizes, taps, seed):
    random = np.random.default_rng(seed)
    filters, signal = (
        random.standard_normal((3, taps)),
        random.standard_normal(2500).astype(np.float32),
    )
    convolver = Convolver(3)
    convolver.switch(Kernel(filters), 0)
    found = np.hstack([convolver.process(block) for block in split(signal, sizes)])
    assert error_db(found, np.array([np.convolve(signal, row)[:2500] for row in filters])) < -110


def test_the_longest_filters_see_input_from_before_the_switch():
    random = np.random.default_rng(0)
    filters, signal = random.standard_normal((1, 16_384)), random.standard_normal(40_000)
    convolver = Convolver(1)
    assert not convolver.process(signal[:30_001]).any()
    convolver.switch(Kernel(filters), 0)
    expected = scipy.signal.fftconvolve(signal, filters[0])[30_001:40_000]
    assert error_db(convolver.process(signal[30_001:])[0], expected) < -110


@pytest.mark.parametrize(("fade", "clicks"), [(2400, False), (0, True)])
def test_a_swap_on_a_sine_leaves_no_click(fade, clicks):
    sine = np.sin(2 * np.pi * 440 / 48_000 * np.arange(24_000))
    convolver = Convolver(1)
    convolver.switch(Kernel(np.eye(1, 1500, 700)), 0)
    before = convolver.process(sine[:12_345])
    convolver.switch(Kernel(-0.7 * np.eye(1, 1500, 720)), fade)
    output = np.hstack([before, *map(convolver.process, split(sine[12_345:], [256]))])[0]
    treble = scipy.signal.sosfilt(
        scipy.signal.butter(8, 3000, "high", fs=48_000, output="sos"), output
    )
    assert (np.abs(treble[6000:]).max() > 1e-3) == clicks


@given(BLOCKS, st.sampled_from([1.5, 30, 1e6]), st.integers(0, 99))
def test_the_limiter_keeps_under_full_scale_with_one_gain(sizes, level, seed):
    random = np.random.default_rng(seed)
    signal = random.uniform(0.1, 0.5, (3, 1500)).astype(np.float32)
    signal[random.integers(3, size=5), random.integers(1400, size=5)] = level
    limiter = Limiter(3, 8000)
    blocks = [limiter.process(block) for block in split(signal, sizes)]
    output = np.hstack([block for block, _ in blocks])
    assert np.abs(output).max() <= np.float32(CEILING)
    gains = output[:, LOOK_AHEAD:] / signal[:, :-LOOK_AHEAD]
    np.testing.assert_allclose(gains, gains[[0, 0, 0]], rtol=1e-4)
    assert np.abs(np.diff(gains[0])).max() < 1.01 / LOOK_AHEAD
    assert any(is_limited for _, is_limited in blocks)


def test_the_limiter_lets_go_and_then_changes_nothing():
    limiter, quiet = Limiter(1, 8000), np.full((1, 4000), 0.5, np.float32)
    assert np.isfinite(limiter.process(np.array([[9, np.nan, np.inf]], np.float32))[0]).all()
    assert limiter.process(quiet)[1]
    output, is_limited = limiter.process(quiet)
    assert not is_limited
    np.testing.assert_array_equal(output, quiet)


@pytest.mark.parametrize(
    ("coefficients", "message"),
    [
        (np.ones((3, 4)), r"shape is \[3, 4\]"),
        (np.ones((2, 0)), "shape is"),
        (np.zeros((2, 20_000)), "shape is"),
        (np.array([[0, np.nan], [0, 0]]), "NaN"),
        (np.cos(np.arange(200.0)).reshape(2, 100) * 0.3, "boost by 23.* dB"),
    ],
)
def test_unsafe_filters_are_refused(coefficients, message):
    with pytest.raises(UnsafeFiltersError, match=message):
        check_filters(RoomFormat(8000, 2, 1), 343, coefficients, 20)


@pytest.mark.parametrize("pace", [0.998, 1.002])
def test_a_microphone_on_its_own_clock_slips_rarely_and_says_so(pace):
    bridge, produced, expected, slips = ClockBridge(1, 8000, 100), 0, None, 0
    for turn in range(1, 10_000):
        while produced + 128 <= turn * 100 * pace:
            bridge.put(np.arange(produced, produced + 128, dtype=np.float32)[None])
            produced += 128
        samples, has_slipped = bridge.take(100)
        if not has_slipped:
            np.testing.assert_array_equal(samples[0], expected + np.arange(100))
        slips += has_slipped and samples.any()
        expected = samples[0, -1] + 1
    assert 3 <= slips <= 7
