import numpy as np
from numba import njit

from wvtool.entropy.adaptive_golomb import code_number, new_number_models
from wvtool.entropy.range_coder import finish, new_decoder, new_encoder


@njit
def code_all(coder, model, values):
    for index in range(len(values)):
        values[index] = code_number(coder, model, values[index])


def round_trip(values):
    encoder, decoded = new_encoder(16 * len(values)), np.zeros_like(values)
    code_all(encoder, new_number_models(1)[0], values.copy())
    data = finish(encoder)
    code_all(new_decoder(data), new_number_models(1)[0], decoded)
    assert np.array_equal(decoded, values)
    return 8 * len(data) / len(values)


def test_the_whole_range_round_trips():
    round_trip(
        np.array([2**power + offset for power in range(1, 40) for offset in (-2, -1, 0)] + [2**40 - 2])
    )


def test_a_geometric_source_costs_about_its_entropy():
    assert round_trip(np.random.default_rng(0).geometric(0.5, 20000) - 1) < 2.04
