"""The paper's equations written out densely: the yardstick for tests and the benchmark."""

import numpy as np
import scipy.linalg
import scipy.signal

from zonelock.acoustics.arrays import FloatArray


def stretch(responses: FloatArray, ratio: float) -> FloatArray:
    """α·S·h, after the authors' 101-tap Hamming low-pass where α > 1."""
    taps = np.arange(responses.shape[-1])
    if ratio > 1:
        low_pass = scipy.signal.firwin(101, 1 / ratio)
        filtered = np.apply_along_axis(np.convolve, -1, responses, low_pass)
        responses = filtered[..., 50 : 50 + len(taps)]
    stretched: FloatArray = ratio * responses @ np.sinc(ratio * taps[:, None] - taps).T
    return stretched


def convolution_matrix(responses: FloatArray, filter_length: int) -> FloatArray:
    """H for one microphone's (L, K) responses: (K + J − 1, L·J)."""
    return np.hstack([scipy.linalg.convolution_matrix(h, filter_length) for h in responses])


def covariance(responses: FloatArray, filter_length: int) -> FloatArray:
    """R = HᵀH for a zone's (M, L, K) responses."""
    size = responses.shape[1] * filter_length
    total = np.zeros((size, size))
    for microphone in responses:
        matrix = convolution_matrix(microphone, filter_length)
        total += matrix.T @ matrix
    return total


def desired(bright: FloatArray, filter_length: int, reference: int, delay: int) -> FloatArray:
    """d_B as (M, K + J − 1): the reference loudspeaker's responses, delayed."""
    return np.pad(bright[:, reference], ((0, 0), (delay, filter_length - 1 - delay)))


def vast(
    bright: FloatArray,
    dark: FloatArray,
    *,
    filter_length: int,
    rank: int | None,
    mu: float,
    regularization: float,
    reference_speaker: int,
    modelling_delay: int,
) -> FloatArray:
    """q = Σ uᵀr_B / (λ + μ) · u over the `rank` largest eigenvalues of R_D′⁻¹R_B, as (L, J)."""
    r_bright, r_dark = covariance(bright, filter_length), covariance(dark, filter_length)
    r_dark += regularization * np.mean(np.diag(r_bright + r_dark)) * np.eye(len(r_dark))
    wanted = desired(bright, filter_length, reference_speaker, modelling_delay)
    cross = sum(
        convolution_matrix(h, filter_length).T @ d for h, d in zip(bright, wanted, strict=True)
    )
    values, vectors = scipy.linalg.eigh(r_bright, r_dark)
    values, vectors = values[::-1][:rank], vectors[:, ::-1][:, :rank]
    filters: FloatArray = vectors @ (vectors.T @ cross / (values + mu))
    return filters.reshape(-1, filter_length)


def pressure(responses: FloatArray, signals: FloatArray) -> FloatArray:
    """p_m = Σ_l h_ml * y_l for (M, L, K) responses and (L, n) signals: (M, n + K − 1)."""
    return np.array(
        [sum(np.convolve(h, y) for h, y in zip(row, signals, strict=True)) for row in responses]
    )


def speed_costs(
    responses: FloatArray, ratios: FloatArray, outputs: FloatArray, mic: FloatArray
) -> FloatArray:
    """‖p_measured − p̂(α)‖² for each ratio, where `mic` (M, N) ends as `outputs` (L, n) does."""
    frame = slice(outputs.shape[1] - mic.shape[1], outputs.shape[1])
    models = (pressure(stretch(responses, ratio), outputs)[:, frame] for ratio in ratios)
    return np.array([np.sum((mic - model) ** 2) for model in models])
