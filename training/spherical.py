"""Fitting the spherical coder: once for a corpus, what the paper searches for on every image."""

from collections.abc import Sequence

import numpy as np

from wvtool.entropy.adaptive import to_probabilities
from wvtool.entropy.range_coder import EVEN_ODDS, PROBABILITY_ONE
from wvtool.methods.base import Options
from wvtool.methods.spherical.method import Spherical, encode_coefficients
from wvtool.methods.wavelet.parameters import choose_transforms
from wvtool.models.sections.spherical import CELL_CLASSES, DEPTH_CLASSES, PHASE_DECISIONS, SphericalSection
from wvtool.training.corpus import Patch
from wvtool.training.run import Fitted, Gain, Run
from wvtool.training.scoring import held_out_means
from wvtool.transform.pyramid import Pyramid

_STEPS = (5.0, 12.0, 30.0)
# In squared steps: the slope of a dead-zone quantizer's distortion against its rate. It defines the step.
_DISTORTION_PER_BIT = 0.17
_PRIOR_PATCHES, _RELATION_PATCHES = 96, 16
_SEARCH_FACTORS = (1.2, 1.08, 1.03)
_MOST_MOVES = 3
_LEAST_SAMPLES_FOR_RELATION = 200_000
_FALLBACK_WEIGHT = 20  # in symbols

_UNTRAINED = SphericalSection(
    np.array([1.2, 0.5, 0.2]),
    np.full((DEPTH_CLASSES, CELL_CLASSES, PHASE_DECISIONS), EVEN_ODDS),
)

Tile = tuple[np.ndarray, Pyramid, float]


def fit(run: Run) -> Fitted:
    fallback = run.fallback(SphericalSection) or _UNTRAINED
    tiles = [_tile(patch, _STEPS[index % 3]) for index, patch in enumerate(run.patches(_RELATION_PATCHES))]
    relation = fallback.relation
    if sum(coefficients.size for coefficients, _, _ in tiles) >= _LEAST_SAMPLES_FOR_RELATION:
        relation = _search_relation(run, tiles)
    flat = SphericalSection(relation, _UNTRAINED.phase_priors)
    counts = list(run.gather("spherical phases", _count_decisions, run.patches(_PRIOR_PATCHES), flat))
    zeros, ones = np.moveaxis(np.sum(counts, axis=0), -1, 0)
    prior = np.where(zeros + ones < _FALLBACK_WEIGHT**2, fallback.phase_priors / PROBABILITY_ONE, 0.5)
    fractions = (ones + _FALLBACK_WEIGHT * prior) / (zeros + ones + _FALLBACK_WEIGHT)
    section = SphericalSection(relation, to_probabilities(fractions))
    if not run.corpus.held_out:
        return Fitted([section])
    return Fitted([section], [_gain(run, section, flat)])


def _tile(patch: Patch, step: float) -> Tile:
    parameters = choose_transforms(
        patch.offsets, patch.span, Options(), Spherical.wavelets, Spherical.most_default_levels
    )
    pyramid = parameters.pyramid(*patch.samples.shape[:2])
    return parameters.analyse(patch.offsets, patch.span), pyramid, step * patch.step_unit


def _count_decisions(patch: Patch, _: np.random.Generator, section: SphericalSection) -> np.ndarray:
    coefficients, pyramid, unit = _tile(patch, 1.0)
    return np.sum([encode_coefficients(coefficients, pyramid, unit * step, section)[1] for step in _STEPS], 0)


def _log_cost(tile: Tile, _: np.random.Generator, section: SphericalSection) -> float:
    """The logarithm of the Lagrangian cost, so that every patch counts alike."""
    coefficients, _pyramid, step = tile
    coded = encode_coefficients(*tile, section)[0]
    error = np.square(coefficients - coded.reconstruction).sum(dtype=np.float64)
    return float(np.log(error / step**2 + _DISTORTION_PER_BIT * 8 * len(coded.body)))


def _search_relation(run: Run, tiles: Sequence[Tile]) -> np.ndarray:
    """Move one of `q`, `T` and `λ` at a time while the cost falls, by ever smaller factors."""

    def cost(relation: np.ndarray) -> float:
        section = SphericalSection(relation, _UNTRAINED.phase_priors)
        return sum(run.gather("spherical relation", _log_cost, tiles, section))

    best = _UNTRAINED.relation
    least = cost(best)
    for factor in _SEARCH_FACTORS:
        for axis in np.eye(len(best)):
            for move in (factor**axis, factor**-axis):
                moves = 0
                while (
                    moves < _MOST_MOVES
                    and (trial := cost(candidate := np.clip(best * move, 1 / 64, 4))) < least
                ):
                    best, least, moves = candidate, trial, moves + 1
                if moves:
                    break
    return best


def _gain(run: Run, section: SphericalSection, flat: SphericalSection) -> Gain:
    # Room for the header, so that a tiny patch can be coded too.
    nbytes = 200 + min(patch.samples[..., 0].size for patch in run.corpus.held_out) // 16
    settings = [
        {"method": "spherical", "nbytes": nbytes, "model": run.bundle.with_sections(candidate)}
        for candidate in (section, flat)
    ]
    (_, trained), (_, untrained) = held_out_means(run, "scoring spherical", settings)
    return Gain(section.name, trained - untrained, "dB", "phases that start at even odds")
