import numpy as np
import pytest
from scipy import ndimage, optimize, stats

from wvtool.models.sections.epwic import FIRST_AUNT, TAIL_OCTAVES
from wvtool.models.sections.neighbours import FIRST_SISTER, OWN_BAND, PARENT, PREVIOUS_CHANNEL
from wvtool.statistics import conditional
from wvtool.statistics.laplacian import Laplacian, histogram_of
from wvtool.statistics.magnitudes import BandLayout, least_squares_weights, moments
from wvtool.statistics.tails import series_exp2, series_log2
from wvtool.transform.pyramid import Pyramid

GAUSSIAN_TAIL = Laplacian.with_deviation(1, 2).tail_bits(2**TAIL_OCTAVES)


def test_the_series_match_the_host():
    powers = np.linspace(-200, 200, 4001)
    np.testing.assert_allclose(series_exp2(powers), np.exp2(powers), 1e-12)
    np.testing.assert_allclose(series_log2(np.exp2(powers)), powers, atol=1e-12)


def test_neighbours_come_from_the_right_places():
    pyramid = Pyramid(32, 40, 2)
    coefficients = np.random.default_rng(0).random((2, 32, 40), np.float32)
    layout = BandLayout(pyramid, 2)
    place = next(each for each in layout.places if (each.channel, each.number) == (1, 4))
    neighbours = [
        (OWN_BAND, -2, 1),
        (FIRST_SISTER, 0, 0),
        (PREVIOUS_CHANNEL, 0, 0),
        (PARENT, 0, 0),
        (FIRST_AUNT, 0, 0),
    ]
    found = layout.neighbour_values(layout.flatten(coefficients), place, np.array(neighbours)).reshape(
        5, 16, 20
    )
    _, parent, aunt, _, own, sister, _ = (band.of(coefficients[1]) for band in pyramid.bands)
    # In pixels, HL1 lies at (2y, 2x + 1), HL2 at (4y, 4x + 2) and LH2 at (4y + 2, 4x).
    y, x = np.mgrid[0:32:2, 1:40:2]
    expected = [
        np.pad(own, ((2, 0), (0, 1)))[:-2, 1:],
        sister,
        place.band.of(coefficients[0]),
        ndimage.map_coordinates(parent, [y / 4, (x - 2) / 4], order=1, mode="nearest"),
        ndimage.map_coordinates(aunt, [(y - 2) / 4, x / 4], order=1, mode="nearest"),
    ]
    np.testing.assert_allclose(found, expected, atol=1e-6)
    np.testing.assert_array_equal(layout.unflatten(layout.flatten(coefficients)), coefficients)


def test_weights_are_least_squares_and_never_negative():
    around = np.random.default_rng(0).random((5, 2000))
    around[4] = 0
    magnitudes = np.array([0.5, 0.3, -0.2, 0.1, 0]) @ around
    expected = optimize.nnls(around.T, magnitudes)[0]
    np.testing.assert_allclose(least_squares_weights(*moments(around, magnitudes)), expected, atol=1e-4)


def test_the_fit_recovers_both_variances():
    rng = np.random.default_rng(0)
    predictor = rng.exponential(6, 200_000)
    values = 1.3 * rng.normal(size=len(predictor)) * predictor + 2.5 * rng.normal(size=len(predictor))
    joint = conditional.joint_histogram(values, histogram_of(values), predictor)
    assert conditional.fit_conditional(GAUSSIAN_TAIL, joint)[1:] == pytest.approx((1.3, 2.5), rel=0.03)


def test_mutual_information_of_a_gaussian_pair():
    pair = stats.multivariate_normal(cov=[[1, 0.6], [0.6, 1]]).rvs(300_000, random_state=0).T
    counts = conditional.joint_counts(*(conditional.equal_count_bins(each, 48) for each in pair))
    assert conditional.mutual_information(counts) == pytest.approx(-np.log2(1 - 0.6**2) / 2, abs=0.01)


def test_cross_validation_is_not_flattered_by_a_sparse_histogram():
    rng = np.random.default_rng(0)
    rows = rng.integers(256, size=4000)
    unrelated = conditional.joint_counts(rows, rng.integers(64, size=4000))
    assert conditional.conditional_entropy(unrelated) < 4
    assert conditional.cross_validated_entropy(unrelated, 64) == pytest.approx(6, abs=0.02)
    related = conditional.joint_counts(rows, rows // 64 * 16 + rng.integers(16, size=4000))
    assert conditional.cross_validated_entropy(related, 64) == pytest.approx(4, abs=0.05)
