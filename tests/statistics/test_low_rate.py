import math
from unittest import mock

import numpy as np
import pytest

import wvtool
from tests.pictures import picture
from wvtool.coding.frames import ImageEncoder
from wvtool.methods.wavelet.method import WaveletEncoder
from wvtool.statistics.low_rate import THRESHOLDS, MagnitudeProfile


def profile_of(values, gain=1.0):
    return MagnitudeProfile([(values.astype(np.float32).reshape(256, -1), gain)])


def test_the_curves_are_those_of_the_sorted_magnitudes():
    values = np.random.default_rng(0).laplace(scale=5, size=65536).astype(np.float32)
    profile, magnitudes = profile_of(values, gain=2), np.abs(2 * values.astype(float))
    for index in np.flatnonzero((THRESHOLDS > 1) & (THRESHOLDS < 60)):
        small = magnitudes[magnitudes < THRESHOLDS[index]]
        assert profile.significant[index] == len(values) - len(small)
        assert profile.approximation_error[index] == pytest.approx(small @ small, rel=0.01)
    assert profile.differential_entropy() == pytest.approx(math.log2(2 * math.e * 10), abs=0.01)


@pytest.mark.parametrize("decay", [0.8, 1.0, 1.3])
def test_a_power_law_gives_the_papers_constants(decay):
    count = 1 << 20
    profile, threshold = profile_of(((np.arange(count) + 0.5) / count) ** -decay), 200**decay
    significant, error = (
        profile.at(curve, threshold) for curve in (profile.significant, profile.approximation_error)
    )
    assert profile.decay(threshold) == pytest.approx(decay, rel=0.01)
    # The smallest magnitude is 1, not 0, which leaves out this share of the tail.
    excess = (2 * decay - 1) / 12 / (1 - 200 ** (1 - 2 * decay))
    assert profile.at(profile.distortion, threshold) / error - 1 == pytest.approx(excess, rel=0.02)
    amplitude_bits = 1 + (1 + decay) * math.log2(math.e) + math.log2(decay)
    assert profile.at(profile.amplitude_bits, threshold) / significant == pytest.approx(
        amplitude_bits, abs=0.05
    )


def test_a_scattered_map_costs_its_binary_entropy_and_a_clustered_one_less():
    scattered = 10.0 * (np.random.default_rng(0).random(65536) < 0.1)
    bound = -65536 * (0.1 * math.log2(0.1) + 0.9 * math.log2(0.9))
    costs = [
        MagnitudeProfile.at(profile_of(values).map_bits, 5) for values in (scattered, np.sort(scattered))
    ]
    assert costs[0] == pytest.approx(bound, rel=0.1)
    assert costs[1] < bound / 3


@pytest.mark.parametrize("value", [0, 1, 3e7])
def test_guesses_are_usable_steps_for_any_target_and_constant_coefficients(value):
    profile = profile_of(np.full(256, value))
    for target in (1e-90, 1e-3, 1, 1e15):
        assert 0 < profile.threshold_for_bits(target) < math.inf
        assert 0 < profile.threshold_for_error(target) < math.inf


@pytest.mark.parametrize("hook", ["step_for_bytes", "step_for_error"])
def test_the_guess_saves_passes(hook):
    targets = [{"bpp": bpp} for bpp in (0.3, 1)] if hook == "step_for_bytes" else [{"psnr": 32}, {"psnr": 42}]

    def passes():
        with mock.patch.object(ImageEncoder, "encode", autospec=True, side_effect=ImageEncoder.encode) as spy:
            for seed in range(4):
                for target in targets:
                    wvtool.encode(picture(256, 256, seed=seed), method="direct", **target)
        return spy.call_count

    guided = passes()
    with mock.patch.object(WaveletEncoder, hook, return_value=None):
        assert guided < passes()
