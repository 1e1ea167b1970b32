import numpy as np
import pytest
import scipy.fft
from scipy.spatial.distance import pdist

from tests.ears import SNUG
from tests.signals import error_db, random_responses
from zonelock.acoustics.design.listeners.gradients import System, invert, times
from zonelock.acoustics.design.listeners.grid import Grid
from zonelock.acoustics.design.listeners.room import SurveyedRoom
from zonelock.lab import direct

GRID = Grid(SNUG.sample_rate, 2048, 96, SNUG.taps)


def survey(responses):
    return SurveyedRoom({"seat": responses}, GRID).surveys["seat"]


@pytest.mark.parametrize("support", [slice(0, 20), slice(5, 16)])
def test_conjugate_gradients_equal_the_dense_solution(support):
    responses, taps, size = random_responses(0, 4, 3, 40), 20, 64
    spectra = scipy.fft.rfft(responses, size).transpose(2, 0, 1)
    matrices = spectra.conj().transpose(0, 2, 1) @ spectra + 0.1 * np.eye(3)
    right = random_responses(1, 1, 3, taps)[0]
    used = np.zeros((3, taps), bool)
    used[:, support] = True
    dense = direct.covariance(responses, taps) + 0.1 * np.eye(3 * taps)
    expected = np.zeros((3, size))
    expected[:, :taps][used] = np.linalg.solve(dense[np.ix_(*[used.ravel()] * 2)], right[used])

    wanted = scipy.fft.rfft(right, size).T
    found = System(matrices).solve(wanted, support, 0 * wanted, 1e-9)
    assert error_db(scipy.fft.irfft(found.T), expected) < -120


def test_many_loudspeakers_matrices_are_inverted_even_if_one_is_indefinite():
    rows = scipy.fft.rfft(random_responses(0, 60, 48, 140)).transpose(2, 0, 1)
    matrices = (rows.conj().transpose(0, 2, 1) @ rows).astype(np.complex64)
    matrices[3] *= -1
    right = rows[:, 0].astype(np.complex64)
    expected = np.linalg.solve(matrices, right[..., None])[..., 0]
    found = times(invert(matrices.copy()), right)
    assert np.linalg.norm(found - expected) < 1e-4 * np.linalg.norm(expected)


@pytest.mark.parametrize("latencies", [(0, 0, 0, 0, 0), (0, 40, 150, 9, 77)])
def test_the_points_distances_are_found_from_their_responses(latencies):
    padded = np.pad(SNUG.measured().bright, ((0, 0), (0, 0), (0, 150)))
    late = np.array([np.roll(*pair, axis=1) for pair in zip(padded, latencies, strict=True)])
    found, true = pdist(survey(late).regions[0].points), pdist(SNUG.point_places(SNUG.seats[0]))
    # The direct sound stretches the axis along which it travels, so the scale is rough.
    assert np.all((found > true / 1.5) & (found < 2 * true))
    assert np.corrcoef(found, true)[0, 1] > 0.7


def test_the_statistics_are_nearer_to_the_ears_than_the_points_own():
    def cross_spectra(responses):
        spectra = scipy.fft.rfft(responses, GRID.size).transpose(2, 0, 1)
        return spectra.conj().transpose(0, 2, 1) @ spectra / len(responses)

    points, ears = SNUG.measured().dark, SNUG.ears().dark
    found = survey(points).statistics(np.ones(5, bool)).low * np.abs(points).max() ** 2
    assert np.linalg.eigvalsh(found).min() > -1e-5 * np.abs(found).max()
    band = np.flatnonzero((GRID.frequencies > 100) & (GRID.frequencies < 2000))
    true = cross_spectra(ears)[band]
    ours, plain = (np.linalg.norm(each[band] - true) for each in (found, cross_spectra(points)))
    assert ours < 0.8 * plain
