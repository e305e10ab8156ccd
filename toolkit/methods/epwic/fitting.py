"""The encoder's choice of a band's parameters, by what the planes at hand would cost with them."""

from functools import cached_property

import numpy as np

from wvtool.entropy.golomb import signed_bits
from wvtool.entropy.range_coder import PROBABILITY_ONE
from wvtool.methods.epwic.densities import FURTHEST_SETTING
from wvtool.methods.epwic.parameters import CHANGE_BITS, Parameters, quantize_weights
from wvtool.methods.epwic.tables import COST_UNITS_PER_BIT, bit_costs, indexed_variances, variance_indices
from wvtool.methods.epwic.tile import BandCoder, Tile
from wvtool.methods.epwic.traversal import Tally
from wvtool.statistics.magnitudes import least_squares_weights, moments

# Planes that cost less than this cannot save what a set of weights costs.
_LEAST_BITS_FOR_WEIGHTS = 1500
_VARIANCES = indexed_variances().astype(np.float64)


class Fitter:
    """Costs are in `COST_UNITS_PER_BIT`, and include the parameters."""

    def __init__(self, tile: Tile) -> None:
        self.tile = tile
        self._own_weights: dict[BandCoder, tuple[int, ...]] = {}

    def estimate(self, band: BandCoder) -> tuple[float, float]:
        """The squared error that the band's next plane would remove, and about how many bits it takes."""
        tally, removed = band.try_out(1, band.parameters)
        if band.is_lowpass:
            return removed, float(tally.bits.sum() + tally.signs.sum())
        return removed, _best_setting(band, tally, band.parameters)[2] / COST_UNITS_PER_BIT

    def choose(self, band: BandCoder, count: int) -> Parameters:
        """The parameters with which the band's next `count` planes cost least."""
        if band.is_lowpass:
            return band.parameters
        cost, best = self._refine(band, count, band.parameters)
        if (
            len(band.neighbours)
            and best.weights is None
            and cost > _LEAST_BITS_FOR_WEIGHTS * COST_UNITS_PER_BIT
        ):
            own_cost, own = self._refine(band, count, best._replace(weights=self._weights(band)))
            return own if own_cost < cost else best
        return best

    def _refine(self, band: BandCoder, count: int, start: Parameters) -> tuple[int, Parameters]:
        """A setting changes the estimates that later neighbours see, so each proposal needs a new trial."""
        best: tuple[int, Parameters] | None = None
        while True:
            cost, proposal, promised = _best_setting(band, band.try_out(count, start).tally, start)
            if not len(band.neighbours):
                return promised, proposal
            if best is not None and cost >= best[0]:
                return best
            best = cost, start
            if promised > cost - COST_UNITS_PER_BIT:
                return best
            start = proposal

    def _weights(self, band: BandCoder) -> tuple[int, ...]:
        """By (4), from the true magnitudes."""
        if band not in self._own_weights:
            neighbours = self.tile.layout.neighbour_values(self._magnitudes, band.place, band.neighbours)
            sides = moments(neighbours, band.place.of(self._magnitudes).ravel())
            self._own_weights[band] = quantize_weights(least_squares_weights(*sides))
        return self._own_weights[band]

    @cached_property
    def _magnitudes(self) -> np.ndarray:
        return np.abs(self.tile.values)


def _best_setting(band: BandCoder, tally: Tally, tried: Parameters) -> tuple[int, Parameters, int]:
    """The cost of a trial, the setting nearby that its tally favours, and the cost with that."""
    moves = band.setup.model.moves
    first, second = np.clip(moves + np.array(tried[:2])[:, None], -FURTHEST_SETTING, FURTHEST_SETTING)
    costs = _plane_costs(band, tally, first, second) + _side_costs(band, first, second, tried.weights)
    negative = band.negative.astype(np.int64)
    costs += (tally.signs * bit_costs()[np.stack([PROBABILITY_ONE - negative, negative], axis=-1)]).sum()
    best = costs.argmin()
    return int(costs[0]), Parameters(int(first[best]), int(second[best]), tried.weights), int(costs[best])


def _plane_costs(band: BandCoder, tally: Tally, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """What the tallied bits cost at each setting, if the neighbours' estimates stay as they were."""
    offset, energy, interval, bit = cells = np.nonzero(tally.bits)
    plane = offset + band.planes - len(tally.bits)
    density, table = band.density(first, second), band.setup.model.tables.probability
    variances = density.multiplicative[:, None] * _VARIANCES[energy]
    variances += density.additive[:, None] * np.ldexp(
        1 / float(band.bin_size * band.bin_size), -2 * plane.astype(np.int32)
    )
    rows = np.minimum(plane, table.shape[1] - 1) * table.shape[2] + interval
    entries = density.number[:, None] * table[0].size + rows * table.shape[3] + variance_indices(variances)
    # In 16 bits, the negative of a probability is its complement.
    probabilities = table.take(entries) * np.where(bit, 1, PROBABILITY_ONE - 1).astype(np.uint16)
    return bit_costs().take(probabilities) @ tally.bits[cells]


def _side_costs(
    band: BandCoder, first: np.ndarray, second: np.ndarray, weights: tuple[int, ...] | None
) -> np.ndarray:
    changes = np.stack([first - band.parameters.first, second - band.parameters.second])
    bits = CHANGE_BITS + (2 * np.frexp(2.0 * np.abs(changes) + 1)[1] - 1).sum(axis=0, dtype=np.int64)
    if weights is None or weights == band.parameters.weights:
        return bits * changes.any(axis=0) * COST_UNITS_PER_BIT
    defaults = quantize_weights(band.default_weights)
    weight_bits = signed_bits(own - default for own, default in zip(weights, defaults, strict=True))
    return (bits + weight_bits) * COST_UNITS_PER_BIT
