import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.signals import random_responses
from zonelock.acoustics.design.toeplitz import (
    Inverse,
    Product,
    column,
    correlate,
    factorize,
    solve_roughly,
)
from zonelock.lab import direct

sizes = given(st.integers(1, 4), st.integers(1, 30), st.integers(1, 20), st.integers(0, 999))


def flat(vector):
    """From (J, L) to the paper's order, loudspeaker by loudspeaker."""
    return vector.T.ravel()


@sizes
def test_product_column_and_inverse_equal_the_dense_matrix(speakers, taps, lags, seed):
    responses = random_responses(seed, speakers + 2, speakers, taps)
    blocks, dense = correlate(responses, lags), direct.covariance(responses, lags)
    vector = np.random.default_rng(seed).standard_normal((lags, speakers))
    np.testing.assert_allclose(flat(Product(blocks)(vector)), dense @ flat(vector), atol=1e-9)
    tap, speaker = seed % lags, seed % speakers
    expected = dense[:, speaker * lags + tap]
    np.testing.assert_allclose(flat(column(blocks, tap, speaker)), expected, atol=1e-9)
    solution = flat(Inverse(factorize(blocks))(vector))
    np.testing.assert_allclose(solution, np.linalg.solve(dense, flat(vector)), atol=1e-7)


@sizes
def test_counts_the_positive_eigenvalues_of_an_indefinite_matrix(speakers, taps, lags, seed):
    first, second = (random_responses(seed + i, speakers + 1, speakers, taps) for i in (0, 1))
    dense = direct.covariance(first, lags) - direct.covariance(second, lags)
    factors = factorize(correlate(first, lags) - correlate(second, lags))
    assert factors.positive_eigenvalues() == np.count_nonzero(np.linalg.eigvalsh(dense) > 0)


@pytest.mark.parametrize(("speakers", "taps", "lags"), [(2, 20_000, 40), (70, 3000, 4)])
def test_long_responses_correlate_across_segments(speakers, taps, lags):
    responses = random_responses(0, 2, speakers, taps)
    expected = [
        sum(paths[:, : taps - lag] @ paths[:, lag:].T for paths in responses) for lag in range(lags)
    ]
    np.testing.assert_allclose(correlate(responses, lags), expected, atol=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_the_rough_solution_is_near_the_dense_one(seed):
    responses, right = random_responses(seed, 4, 12, 60), random_responses(9, 1, 12, 30)[0].T
    blocks, dense = correlate(responses, 30), direct.covariance(responses, 30)
    loading = 1e-3 * dense[0, 0]
    blocks[0] += loading * np.eye(12)
    dense += loading * np.eye(len(dense))
    exact = np.linalg.solve(dense, flat(right))
    error = flat(solve_roughly(blocks, right)) - exact
    assert error @ dense @ error < 0.05**2 * (exact @ dense @ exact)
