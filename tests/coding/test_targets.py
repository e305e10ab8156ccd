import math

import numpy as np
import pytest

import wvtool
from tests.pictures import picture, psnr
from wvtool.coding.search import Trial, approach_zero
from wvtool.coding.target import quality_for_step


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"bpp": 1, "quality": 50}, "different targets"),
        ({"lossless": True, "nbytes": 500}, "different targets"),
        ({"quality": 101}, "0 to 100"),
        ({"bpp": 0}, "above 0"),
        ({"psnr": math.nan}, "finite"),
        ({"nbytes": 12}, "below this stream's header"),
        ({"method": "jpeg"}, "no method"),
        ({"method": "spiht"}, "no lossless mode"),
        ({"method": "fisher", "wavelet": "9/7"}, "5/3, 13/7"),
        ({"method": "fisher", "levels": 9}, "0 to 8"),
    ],
)
def test_impossible_requests_get_one_line(options, words):
    with pytest.raises(wvtool.OptionError, match=words) as caught:
        wvtool.encode(picture(), **options)
    assert "\n" not in str(caught.value)


def test_the_top_of_the_quality_scale_reaches_single_levels_of_deep_samples():
    image = picture(dtype=np.uint16)
    assert (
        np.abs(wvtool.decode(wvtool.encode(image, method="fisher", quality=100)).astype(int) - image).mean()
        < 2
    )


@pytest.mark.parametrize("target", [{"quality": 60}, {"psnr": 36}, {"bpp": 1}])
def test_a_reversible_wavelet_serves_every_lossy_target(target):
    image = picture(96, 128, 3)
    data = wvtool.encode(image, method="fisher", wavelet="13/7", **target)
    assert 32 < psnr(image, wvtool.decode(data)) < 41
    assert not wvtool.info(data).lossless


@pytest.mark.parametrize("seed", range(10))
def test_the_search_ends_just_below_zero(seed):
    rng = np.random.default_rng(seed)
    root, bend = rng.uniform(-5, 5), rng.uniform(0.1, 2)
    found = approach_zero(lambda x: Trial(x, math.sinh(bend * (x - root) / 4), None), 0, 1, (-8, 8), 0.01)
    assert -0.01 <= found.excess <= 0


def test_the_search_reports_its_bounds():
    assert approach_zero(lambda x: Trial(x, x + 20, None), 0, 1, (-8, 8), 0.01) is None
    assert approach_zero(lambda x: Trial(x, x - 20, None), 0, 1, (-8, 8), 0.01).position == 8


@pytest.mark.parametrize("target", [{"quality": 60}, {"psnr": 40}, {"bpp": 1}])
def test_graphics_are_never_larger_lossy_than_lossless(target):
    glyphs = np.random.default_rng(0).integers(2, size=(4, 8, 8), dtype=np.uint8) * 255
    page = np.block([list(row) for row in glyphs[np.random.default_rng(1).integers(4, size=(16, 24))]])
    assert wvtool.encode(page, **target) == wvtool.encode(page)


def test_a_stack_fills_every_size_whatever_its_sides_take():
    texture = np.random.default_rng(0).normal(0, 30, (3, 130, 128, 1))
    stack = (128 + texture[:, 2:] - texture[:, 1:-1] + texture[:, :-2]).clip(0, 255).astype(np.uint8)
    at_a_planes_end = wvtool.encode(stack, method="fisher", quality=quality_for_step(64))
    without_sides = len(wvtool.truncate(at_a_planes_end, nbytes=len(at_a_planes_end) - 1))
    assert without_sides < len(at_a_planes_end) - 10
    size = len(at_a_planes_end) - 2
    assert size - 3 <= len(wvtool.encode(stack, method="fisher", nbytes=size)) <= size


def test_a_psnr_holds_after_rounding_to_float16():
    image = (picture() * 200.0).astype(np.float16)
    decoded = wvtool.decode(wvtool.encode(image, method="fisher", psnr=70))
    assert psnr(image.astype(np.uint16), decoded) >= 70
