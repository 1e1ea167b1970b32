import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tests.signals import random_responses
from zonelock.acoustics.design.toeplitz import Inverse, Product, column, correlate, factorize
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


def test_long_responses_correlate_across_segments():
    responses = random_responses(0, 2, 2, 20_000)
    expected = [
        np.einsum("man,mbn->ab", responses[..., : 20_000 - lag], responses[..., lag:])
        for lag in range(40)
    ]
    np.testing.assert_allclose(correlate(responses, 40), expected, atol=1e-8)
