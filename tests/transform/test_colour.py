import numpy as np
import pytest

from tests.pictures import picture
from wvtool.transform.colour import Reversible, Rotation, fit_rotation
from wvtool.transform.shrink import shrink


@pytest.mark.parametrize("transform", [Rotation(), Rotation((17, -90, 127)), *map(Reversible, range(3))])
@pytest.mark.parametrize("channels", [3, 5])
def test_colours_come_back(transform, channels):
    samples = np.random.default_rng(0).choice([0, 1, 777, 65534, 65535], (9, 11, channels)).astype(np.uint16)
    assert np.array_equal(transform.inverse(transform.forward(samples, 65535), 65535), samples)


@pytest.mark.parametrize("transform", [Rotation((17, -90, 127)), *map(Reversible, range(3))])
def test_weights_are_what_an_error_costs(transform):
    planes = transform.forward(np.full((1, 1, 3), 30000, np.uint16), 60000)
    for channel, weight in enumerate(transform.weights(3)):
        disturbed = planes.copy()
        disturbed[channel] += 4000
        error = transform.inverse(disturbed, 60000).astype(float) - 30000
        assert np.linalg.norm(error) == pytest.approx(4000 * weight, rel=1e-3)


def test_values_out_of_range_are_clipped():
    planes = np.array([[[-1e9, 1e9, np.nan]]], np.float32)
    assert Rotation().inverse(planes, 1000).ravel().tolist() == [0, 1000, 0]


def test_the_fitted_rotation_finds_a_tint():
    tinted = np.rint(picture()[..., None] * np.array([1.0, 0.5, 0.1])).astype(np.uint16)
    planes = fit_rotation(tinted).forward(tinted, 255)
    assert planes[1:].std(axis=(1, 2)).max() < 0.02 * planes[0].std()


def test_shrinking_averages_blocks_and_ragged_edges():
    samples = np.arange(15, dtype=np.uint16).reshape(3, 5, 1)
    assert shrink(samples, 1)[..., 0].tolist() == [[3, 5, 7], [11, 13, 14]]
    assert shrink(samples, 30).tolist() == [[[7]]]
