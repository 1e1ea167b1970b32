from dataclasses import asdict, replace

import numpy as np
import pytest
import scipy.signal
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.signals import error_db, random_responses
from zonelock.acoustics.design import metrics
from zonelock.acoustics.design.vast import Covariances, VastParameters, vast
from zonelock.acoustics.stretch import stretch
from zonelock.errors import DesignError
from zonelock.lab import direct
from zonelock.lab.simulation.scenes import PAPER_SCENE, simulate_room

SMALL = VastParameters(
    filter_length=16, rank=None, mu=1, regularization=0, reference_speaker=0, modelling_delay=8
)
PAPER = replace(SMALL, filter_length=500, reference_speaker=7, modelling_delay=250)


def design(bright, dark, parameters, **options):
    return vast(Covariances.of(bright, dark, parameters.filter_length), parameters, **options)


def score(bright, dark, filters, parameters):
    performance = metrics.predict(
        bright,
        dark,
        filters,
        reference_speaker=parameters.reference_speaker,
        modelling_delay=parameters.modelling_delay,
        sample_rate=16_000,
    )
    return performance.contrast_db, performance.distortion_db


@settings(max_examples=120)
@given(
    speakers=st.integers(1, 4),
    taps=st.integers(4, 40),
    length=st.integers(1, 24),
    share=st.floats(0, 1),
    mu=st.sampled_from([0, 1e-3, 0.3, 1, 1000]),
    regularization=st.sampled_from([0, 1e-3, 0.1]),
    seed=st.integers(0, 9999),
)
def test_any_rank_equals_the_dense_eigendecomposition(
    speakers, taps, length, share, mu, regularization, seed
):
    bright = random_responses(seed, speakers + 1, speakers, taps)
    dark = random_responses(seed + 1, speakers + 2, speakers, taps)
    parameters = VastParameters(
        filter_length=length,
        rank=max(1, round(share * speakers * length)),
        mu=mu,
        regularization=regularization,
        reference_speaker=seed % speakers,
        modelling_delay=seed % length,
    )
    solution = design(bright, dark, parameters)
    assert solution.regularization == regularization
    expected = direct.vast(bright, dark, **asdict(parameters))
    np.testing.assert_allclose(solution.coefficients, expected, atol=1e-6)


@pytest.mark.parametrize(("rank", "bound"), [(1, -80), (37, -80), (400, -30), (799, -30)])
def test_a_room_larger_than_the_lanczos_basis(rank, bound):
    bright, dark = random_responses(1, 5, 4, 150), random_responses(2, 5, 4, 150)
    parameters = replace(SMALL, filter_length=200, modelling_delay=100, rank=rank)
    expected = direct.vast(bright, dark, **asdict(parameters))
    for hint in (None, 1e6):
        assert (
            error_db(design(bright, dark, parameters, cut_hint=hint).coefficients, expected) < bound
        )


def test_metrics_equal_their_definitions():
    bright, dark = random_responses(1, 3, 2, 30), random_responses(2, 5, 2, 30)
    filters = np.random.default_rng(3).standard_normal((2, 16))
    p_bright, p_dark = direct.pressure(bright, filters), direct.pressure(dark, filters)
    desired = direct.desired(bright, 16, 0, 8)
    expected = (
        10 * np.log10(5 / 3 * np.sum(p_bright**2) / np.sum(p_dark**2)),
        10 * np.log10(np.sum((desired - p_bright) ** 2) / np.sum(desired**2)),
    )
    assert score(bright, dark, filters, SMALL) == pytest.approx(expected)
    np.testing.assert_allclose(metrics.pressure(bright, filters), p_bright, atol=1e-12)
    assert metrics.contrast_db(p_bright, p_dark) == pytest.approx(expected[0])
    assert metrics.distortion_db(p_bright, desired) == pytest.approx(expected[1])
    assert metrics.peak_gain_db(np.array([[0.5, 0], [1, 1]])) == pytest.approx(6.0206, abs=1e-3)


# Rank: designed and played at 333 m/s; the same filters at 353; corrected to and played at 343.
REFERENCE = {
    1: ((60.63, 0.00), (44.83, 0.00), (56.66, 0.00)),
    100: ((55.08, -0.51), (43.36, -0.51), (52.21, -0.50)),
    1000: ((36.90, -3.85), (22.34, -3.57), (32.53, -3.95)),
    4041: ((13.93, -10.63), (10.69, -8.14), (14.07, -10.88)),
    8000: ((12.44, -13.22), (10.21, -10.71), (12.72, -13.46)),
}


def paper_score(filters, speed):
    room = simulate_room(PAPER_SCENE, speed)
    return score(room.bright, room.dark, filters, PAPER)


def paper_design(speed, rank):
    room = simulate_room(PAPER_SCENE, 333)
    bright, dark = (stretch(zone, speed / 333) for zone in (room.bright, room.dark))
    return design(bright, dark, replace(PAPER, rank=rank)).coefficients


@pytest.mark.slow
@pytest.mark.parametrize("rank", REFERENCE)
def test_the_papers_room_gives_the_reference_figures(rank):
    fixed = paper_design(333, rank)
    found = (
        paper_score(fixed, 333),
        paper_score(fixed, 353),
        paper_score(paper_design(343, rank), 343),
    )
    np.testing.assert_allclose(found, REFERENCE[rank], atol=0.03 if rank == 8000 else 0.15)


def test_full_rank_corrected_by_twenty_metres_a_second():
    assert paper_score(paper_design(353, None), 353)[0] >= 12.95


def singular_room(kind):
    bright, dark = random_responses(1, 5, 4, 60), random_responses(2, 5, 4, 60)
    if kind == "identical loudspeakers":
        bright[:, 2], dark[:, 2] = bright[:, 1], dark[:, 1]
    elif kind == "dead loudspeaker":
        bright[:, 3] = dark[:, 3] = 0
    elif kind == "few microphones":
        bright, dark = bright[:1, :, :20], dark[:1, :, :20]
    else:
        low_pass = scipy.signal.firwin(201, 0.3, window=("kaiser", 16))[None, None]
        bright, dark = (scipy.signal.fftconvolve(zone, low_pass, axes=2) for zone in (bright, dark))
    return bright, dark


@pytest.mark.parametrize("mu", [0, 1])
@pytest.mark.parametrize("rank", [1, 40, 150, None])
@pytest.mark.parametrize(
    "kind", ["identical loudspeakers", "dead loudspeaker", "few microphones", "band-limited"]
)
def test_singular_rooms_get_safe_filters_or_a_clear_error(kind, rank, mu):
    bright, dark = singular_room(kind)
    parameters = replace(SMALL, filter_length=48, modelling_delay=24, rank=rank, mu=mu)
    if (kind, rank, mu) == ("identical loudspeakers", 150, 0):
        # R_B has rank 144, so the paper's weights are 0 / 0.
        with pytest.raises(DesignError, match="raise mu or regularization"):
            design(bright, dark, parameters)
        return
    filters = design(bright, dark, parameters).coefficients
    alone = np.zeros_like(filters)
    alone[0, 24] = 1
    contrast, distortion = score(bright, dark, filters, parameters)
    assert metrics.peak_gain_db(filters) < 60
    assert contrast >= score(bright, dark, alone, parameters)[0] - 0.01
    assert distortion < 0.01


def test_a_fallback_is_reported():
    assert design(*singular_room("dead loudspeaker"), SMALL).regularization == 1e-6


def test_a_dead_reference_loudspeaker_is_named():
    with pytest.raises(DesignError, match="reference_speaker 3 is silent"):
        design(*singular_room("dead loudspeaker"), replace(SMALL, reference_speaker=3))
