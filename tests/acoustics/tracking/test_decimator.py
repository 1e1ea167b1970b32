import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.signals import error_db
from zonelock.acoustics.tracking.estimate import Observation
from zonelock.acoustics.tracking.history import History
from zonelock.acoustics.tracking.robust.decimator import Decimator

cuts = st.lists(st.integers(0, 3000), max_size=6).map(sorted)


@pytest.mark.parametrize("factor", [2, 3, 23])
def test_keeps_the_usable_band_and_removes_what_would_fold_into_it(factor):
    def tones(times):
        return np.sin(2 * np.pi * np.array([[0.01], [0.42], [0.58], [0.9]]) * times)

    lowered = Decimator(4, factor).lower(tones(np.arange(320 * factor) / factor))[:, 32:]
    assert error_db(lowered[:2], tones(np.arange(32, 320) - 16)[:2]) < -60
    assert np.abs(lowered[2:]).max() < 10 ** (-68 / 20)


@given(cuts, st.integers(2, 5))
def test_frames_of_any_length_give_the_same_samples(edges, factor):
    signals = np.random.default_rng(0).standard_normal((2, 3000))
    decimator = Decimator(2, factor)
    pieces = [decimator.lower(piece[:1], piece[1:]) for piece in np.hsplit(signals, edges)]
    assert np.hstack(pieces) == pytest.approx(Decimator(2, factor).lower(signals), abs=1e-5)


@given(cuts, st.integers(1, 900))
def test_the_history_is_the_newest_samples(edges, length):
    signals = np.random.default_rng(0).standard_normal((2, 3000)).astype(np.float32)
    history = History(2, length)
    for piece in np.hsplit(signals, edges):
        history.push(Observation(piece, piece))
    assert np.array_equal(history.samples, signals[:, -length:])
