import numpy as np


def error_db(found, expected):
    error, whole = (np.sum(np.abs(values) ** 2) for values in (found - expected, expected))
    return 10 * np.log10(error / whole + 1e-300)


def random_responses(seed, microphones, speakers, taps):
    """Decaying noise, (M, L, K)."""
    noise = np.random.default_rng(seed).standard_normal((microphones, speakers, taps))
    return noise * np.exp(-3 * np.arange(taps) / taps)


def measurement_error_db(found, true, rate, true_rate=None):
    """The worst path's error from 100 Hz to 0.43 of the rate, after one delay common to all."""
    frequencies = np.arange(100, int(0.43 * rate))
    found, true = (
        np.fft.rfft(h, size)[..., frequencies]
        for h, size in ((found, rate), (true, true_rate or rate))
    )
    cross = np.sum(found * true.conj(), axis=(0, 1))
    slope = np.polyfit(frequencies, np.unwrap(np.angle(cross)), 1)[0]
    aligned = found * np.exp(-1j * slope * frequencies)
    return max(error_db(aligned[path], true[path]) for path in np.ndindex(true.shape[:2]))
