"""`fisher`: contexts quantized along Fisher's discriminant (sections 8.7 and 8.8).

Significance and refinement use the projection that the field keeps. A sign has a discriminant of its own,
over the signed neighbours, which starts as trained and follows the image by logistic regression.
"""

from functools import lru_cache
from typing import NamedTuple, cast

import numpy as np

from wvtool.exact_math import sigmoid
from wvtool.jit import compiled_methods, helper, kernel
from wvtool.methods.bitplane.engine import traverse
from wvtool.methods.bitplane.field import NO_BAND, RELATIONS, STAMP_ROWS, Field, used_rows
from wvtool.methods.bitplane.method import BitPlaneMethod, Traversal
from wvtool.methods.bitplane.model import NoRecorder, Site, bin_of
from wvtool.models.sections.bitplane import FisherSection, ReversibleFisherSection
from wvtool.models.sections.neighbours import REACH
from wvtool.simd.lanes import magnitude, maximum, minimum, splat, total
from wvtool.simd.memory import load, store
from wvtool.simd.vector import LANES, Vector

_SIGN_SATURATION = np.float32(3)
_MOST_ROWS = RELATIONS * STAMP_ROWS


@helper
def sign_feature(strength: Vector, inverse_unit: np.float32) -> Vector:
    return minimum(maximum(strength * inverse_unit, -_SIGN_SATURATION), _SIGN_SATURATION)


@compiled_methods
class FisherContext(NamedTuple):
    """A sign's neighbours are read as rows of `LANES`; each band has its own list of rows.

    Attributes:
        offsets: `(bands, rows)`, from a coefficient to the start of each row.
        weights: `(bands, rows, lanes)`, as are `rates`.
        features: the rows last read, and after them the log odds that they gave.
    """

    row_counts: np.ndarray
    offsets: np.ndarray
    weights: np.ndarray
    rates: np.ndarray
    features: np.ndarray

    def energy_at(self, field: Field, site: Site, position: int) -> np.float32:
        return field.projections[np.uint64(position)]

    def texture_at(self, field: Field, site: Site, position: int) -> int:
        return 0

    def sign_context(self, field: Field, site: Site, position: int) -> tuple[int, int, int]:
        band, inverse_unit = np.uint64(site.current.band), site.current.inverse_unit
        first = site.current.band * _MOST_ROWS * LANES
        sums = splat(np.float32(0))
        for row in range(self.row_counts[band]):
            features = sign_feature(load(field.strengths, position + self.offsets[band, row]), inverse_unit)
            store(self.features, row * LANES, features)
            sums += features * load(self.weights, first + row * LANES)
        log_odds = total(sums)
        self.features[_MOST_ROWS * LANES] = log_odds
        return bin_of(magnitude(log_odds)), 0, int(log_odds > 0)

    def learn_sign(self, field: Field, site: Site, position: int, negative: int) -> None:
        error = np.float32(negative) - sigmoid(self.features[_MOST_ROWS * LANES])
        first = site.current.band * _MOST_ROWS * LANES
        for row in range(self.row_counts[np.uint64(site.current.band)]):
            at = first + row * LANES
            store(
                self.weights,
                at,
                load(self.weights, at) + load(self.rates, at) * load(self.features, row * LANES) * error,
            )


@lru_cache(maxsize=16)
def _sign_rows(section: FisherSection) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The weights and the rates as `(classes, relations, rows, lanes)`, and which rows are in use."""
    weights = np.zeros((len(section.sign_directions), RELATIONS, STAMP_ROWS, LANES), np.float32)
    rates = np.zeros_like(weights)
    relation, dy, dx = section.sign_neighbours.T
    weights[:, relation, REACH + dy, REACH + dx] = section.sign_directions
    rates[:, relation, REACH + dy, REACH + dx] = section.sign_rates
    first, last = used_rows(abs(weights) + rates).T[..., None]
    return weights, rates, (first <= np.arange(STAMP_ROWS)) & (np.arange(STAMP_ROWS) < last)


@kernel
def _run(traversal: Traversal) -> None:
    coder, field, model, context, passes, layer_ends = traversal
    traverse(coder, field, model, context, NoRecorder(0), passes, layer_ends)


class Fisher(BitPlaneMethod):
    section_types = FisherSection, ReversibleFisherSection
    residual_by_default = True
    size_factor = 0.80
    error_factor = 0.97

    def new_context(self, field: Field) -> FisherContext:
        weights, rates, in_use = _sign_rows(cast(FisherSection, self.section))
        bands = field.bands
        present = (in_use & (bands.relatives != NO_BAND)[..., None]).reshape(len(bands), _MOST_ROWS)
        relation, row = np.divmod(np.argsort(~present, axis=1, kind="stable"), STAMP_ROWS)
        relative = np.take_along_axis(bands.relatives, relation, axis=1)
        offsets = (
            bands.origin[relative] - bands.origin[:, None] + (row - REACH) * bands.stride[:, None] - REACH
        )
        chosen = bands.band_class[:, None], relation, row
        features = np.zeros(_MOST_ROWS * LANES + 1, np.float32)
        return FisherContext(present.sum(axis=1), offsets, weights[chosen], rates[chosen], features)

    def run(self, traversal: Traversal) -> None:
        _run(traversal)
