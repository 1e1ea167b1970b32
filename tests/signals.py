import numpy as np


def error_db(found, expected):
    return 10 * np.log10(np.sum((found - expected) ** 2) / np.sum(expected**2) + 1e-300)


def random_responses(seed, microphones, speakers, taps):
    """Decaying noise, (M, L, K)."""
    noise = np.random.default_rng(seed).standard_normal((microphones, speakers, taps))
    return noise * np.exp(-3 * np.arange(taps) / taps)
