import json
import math
from unittest import mock

import numpy as np
import pytest

import wvtool
from benchmarks.common import load_all
from tests.pictures import picture, psnr
from wvtool.coding.frames import ImageEncoder
from wvtool.errors import ImageError, OptionError
from wvtool.evaluation.analysis import tables, theory
from wvtool.evaluation.analysis.report import analysis_json, write_analysis
from wvtool.evaluation.analysis.run import RATES, analyse


def test_the_best_zero_bin_is_the_papers():
    assert theory.best_zero_bin(1, 6.5) == pytest.approx(0.81, abs=0.01)


def test_predicts_the_classic_images(data_dir):
    rates = [rate for rate in RATES if rate <= 1]
    coders = [analyse(image, rates=rates).coders for image in load_all(data_dir / "classic")]
    for points in ([point for each in coders for point in each[index].points] for index in (0, 1)):
        assert np.mean([abs(point.predicted_psnr - point.measured_psnr) for point in points]) < 0.3


def test_a_measured_point_is_a_real_file():
    samples = picture(128, 128, 3, np.int16)
    (point,) = analyse(samples, rates=[1]).coders[0].points
    data = wvtool.encode(samples, method="direct", bpp=1)
    assert point.file_bytes == len(data)
    assert point.measured_psnr == pytest.approx(psnr(samples, wvtool.decode(data)))


def test_predictions_need_no_coding():
    samples = picture(128, 128)
    measured = analyse(samples)
    with mock.patch.object(ImageEncoder, "encode", side_effect=AssertionError):
        predicted = analyse(samples, measure=False)
    for ours, theirs in zip(predicted.coders[0].points, measured.coders[0].points, strict=True):
        assert ours.predicted_psnr == theirs.predicted_psnr
        assert math.isnan(ours.measured_psnr)


def test_the_high_rate_formula_of_white_noise_is_the_gaussian_one():
    noise = np.random.default_rng(0).normal(30000, 1000, (256, 256)).astype(np.uint16)
    (point,) = analyse(noise, rates=[7], levels=0, measure=False).operating
    error = math.pi * math.e / 6 * 1000**2 * 2.0**-14
    assert point.high_rate_psnr == pytest.approx(theory.decibels(error, 65535), abs=0.2)


def test_weights_apply_to_prediction_and_measurement_alike():
    samples = picture(256, 256)
    plain, weighted = (
        analyse(samples, rates=[0.5], band_weights=weights) for weights in (None, {1: 0.1, 2: 0.3})
    )
    (point,) = weighted.coders[0].points
    assert [coder.name for coder in weighted.coders] == ["direct"]
    assert point.measured_psnr > plain.coders[0].points[0].measured_psnr + 3
    assert point.predicted_psnr == pytest.approx(point.measured_psnr, abs=0.7)


@pytest.mark.parametrize(
    "samples",
    [np.array([[0, 255]], np.uint8), picture(1, 40), picture(9, 9, 2)[None].repeat(3, 0), np.eye(32) > 0],
)
def test_small_and_odd_images_give_tables_and_strict_json(samples):
    analysis = analyse(samples, rates=[0.01, 1, 64])
    assert "nan" not in str(tables.all_tables(analysis)) + str(tables.verdict(analysis))
    assert json.loads(analysis_json(analysis))["coders"][0]["points"][0]["measured_psnr"] is None


def test_two_pixels_can_be_plotted(tmp_path):
    write_analysis(analyse(np.array([[0, 1]], np.uint8)), tmp_path)
    assert len(list(tmp_path.glob("*.png"))) == 6


def test_refusals():
    with pytest.raises(ImageError, match="flat"):
        analyse(np.full((9, 9, 3), (1, 2, 3), np.uint8))
    for options in ({"rates": []}, {"rates": [0]}, {"rates": [math.nan]}, {"wavelet": "5/3"}, {"levels": 9}):
        with pytest.raises(OptionError):
            analyse(picture(), **options)
