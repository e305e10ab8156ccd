import itertools

import numpy as np
import pytest
from numba import njit

from wvtool.entropy import range_coder
from wvtool.entropy.adaptive import code_adaptive, new_states, to_probabilities
from wvtool.entropy.golomb import pack_signed, signed_bits, unpack_signed
from wvtool.entropy.range_coder import (
    code_bit,
    code_unsigned,
    finish,
    finish_prefix,
    new_decoder,
    new_encoder,
)


@njit
def traverse(coder, probabilities, bits):
    for index in range(len(bits)):
        bit = code_bit(coder, probabilities[index], bits[index])
        if coder.state.exhausted:
            return index
        bits[index] = bit
    return len(bits)


def source(count, seed, skew=1.0):
    rng = np.random.default_rng(seed)
    probabilities = to_probabilities(rng.beta(skew, skew, count))
    return probabilities, (rng.random(count) * 65536 < probabilities).astype(np.uint8)


def encoded(probabilities, bits):
    encoder = new_encoder(2 * len(bits) + 8)
    traverse(encoder, probabilities, bits.copy())
    return finish(encoder)


def decoded(data, probabilities):
    bits = np.zeros(len(probabilities), np.uint8)
    return bits[: traverse(new_decoder(data), probabilities, bits)].tolist()


@pytest.mark.parametrize("count", [0, 1, 2])
def test_the_shortest_messages(count):
    for bits in itertools.product((0, 1), repeat=count):
        for probability in (1, 32768, 65535):
            probabilities = np.full(count, probability, np.uint16)
            assert decoded(encoded(probabilities, np.array(bits, np.uint8)), probabilities) == list(bits)


@pytest.mark.parametrize("skew", [0.02, 1, 50])
def test_length_is_within_a_thousandth_of_the_ideal(skew):
    probabilities, bits = source(600_000, 1, skew)
    ideal = -np.log2(np.where(bits, probabilities, 65536.0 - probabilities) / 65536).sum() / 8
    data = encoded(probabilities, bits)
    assert ideal - 1 < len(data) < 1.001 * ideal
    assert decoded(data, probabilities) == bits.tolist()


@pytest.mark.parametrize("seed", range(20))
def test_every_prefix_decodes_nearly_all_that_it_holds(seed):
    probabilities, bits = source(400, seed, 0.3)
    data = encoded(probabilities, bits)
    spent = np.cumsum(-np.log2(np.where(bits, probabilities, 65536.0 - probabilities) / 65536))
    for length in range(len(data) + 1):
        prefix = decoded(data[:length], probabilities)
        assert prefix == bits[: len(prefix)].tolist()
        assert len(prefix) >= np.count_nonzero(spent < 8 * length - 24)


def test_an_encoder_that_runs_out_of_room_writes_a_valid_prefix():
    probabilities, bits = source(2000, 3)
    for capacity in range(100):
        encoder = new_encoder(capacity)
        traverse(encoder, probabilities, bits.copy())
        data = finish_prefix(encoder)
        prefix = decoded(data, probabilities)
        assert len(data) == capacity
        assert prefix == bits[: len(prefix)].tolist()


def test_bytes_are_pinned():
    probabilities = np.array([100, 40000, 32768, 65000, 9] * 8, np.uint16)
    assert (
        encoded(probabilities, np.arange(40, dtype=np.uint8) % 3 // 2).hex() == "cdcb6088581e50ecb734b12da567"
    )


def test_adaptive_states_are_running_means_that_start_where_trained():
    @njit
    def spend(coder, states, bits):
        for bit in bits:
            code_adaptive(coder, states, 0, bit, 4000)

    bits = (np.random.default_rng(0).random(3000) < 0.1).astype(np.uint8)
    encoder = new_encoder(1000)
    spend(encoder, new_states([16384], 8), bits)
    ones = (2 + np.cumsum(bits) - bits) / (8 + np.arange(3000))
    ideal = -np.log2(np.where(bits, ones, 1 - ones)).sum()
    assert range_coder.bits_written(encoder) == pytest.approx(ideal, rel=1e-3)


def test_numbers_come_back():
    @njit
    def numbers(coder, values):
        return [code_unsigned(coder, value) for value in values]

    values = np.array([0, 1, 2, 3, 255, 2**30 - 1])
    encoder = new_encoder(100)
    numbers(encoder, values)
    assert numbers(new_decoder(finish(encoder)), 0 * values) == values.tolist()


def test_golomb_lists_come_back_followed_by_zeros():
    values = [3, 0, -1, 1000, 0, -77]
    packed = pack_signed([*values, 0, 0])
    assert len(packed) == -(-signed_bits(values) // 8)
    assert list(itertools.islice(unpack_signed(packed), 9)) == [*values, 0, 0, 0]
