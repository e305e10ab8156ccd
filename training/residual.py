"""The trained weights of residual estimation: equation (7) of its paper, summed over the corpus."""

import numpy as np

from wvtool.coding.target import step_for_quality
from wvtool.methods.base import Options
from wvtool.methods.bitplane.fisher import Fisher
from wvtool.models.bundle import Bundle
from wvtool.models.sections import neighbours as relations
from wvtool.models.sections.neighbours import BAND_CLASSES, OWN_BAND
from wvtool.models.sections.residual import ResidualSection
from wvtool.training.bitplane.recipes import square
from wvtool.training.corpus import Patch, layout_of
from wvtool.training.run import Fitted, Gain, Run
from wvtool.training.scoring import held_out_means

# The paper's eight, the next along each axis, and the same place in earlier channels.
NEIGHBOURS = np.array(
    [
        *square(OWN_BAND, 1),
        *((OWN_BAND, dy, dx) for dy, dx in ((-2, 0), (2, 0), (0, -2), (0, 2))),
        (relations.PREVIOUS_CHANNEL, 0, 0),
        (relations.CHANNEL_BEFORE, 0, 0),
    ]
)
_PATCHES = 96
_QUALITIES = (15, 75)
_PRIOR_SAMPLES = 200


def fit(run: Run) -> Fitted:
    prior, base = np.zeros((BAND_CLASSES, len(NEIGHBOURS))), run.fallback(ResidualSection)
    untrained = run.bundle.with_sections(ResidualSection(NEIGHBOURS, prior))
    sums = sum(
        run.gather("residual estimation", _normal_equations, run.patches(_PATCHES), untrained), np.array(0)
    )
    matrices, vectors = sums[..., :-1] + _PRIOR_SAMPLES * np.eye(len(NEIGHBOURS)), sums[..., -1:]
    weights = np.linalg.solve(matrices, vectors)[..., 0]
    if base is not None and np.array_equal(base.neighbours, NEIGHBOURS):
        scarce = matrices[:, 0, 0] < 10 * _PRIOR_SAMPLES
        weights[scarce] = base.weights[scarce]
    section = ResidualSection(NEIGHBOURS, np.clip(weights, -1, 1))
    if not run.corpus.held_out:
        return Fitted([section])
    settings = {"model": run.bundle.with_sections(section), "method": "fisher", "bpp": 0.5}
    on, off = held_out_means(
        run, "residual estimation: gain", [settings | {"residual": on} for on in (True, False)]
    )
    return Fitted([section], [Gain(section.name, on[1] - off[1], "dB", "none, at 0.5 bpp")])


def _normal_equations(patch: Patch, rng: np.random.Generator, bundle: Bundle) -> np.ndarray:
    """`(classes, neighbours, neighbours + 1)`: each class's matrix, with its vector as a last column."""
    layout = layout_of(patch.samples, patch.span)
    method = Fisher(Fisher.choose_parameters(patch.offsets, layout, Options()), layout, bundle)
    coefficients = method.parameters.analyse(patch.offsets, patch.span)
    pyramid = method.parameters.pyramid(layout.height, layout.width)
    step = step_for_quality(rng.uniform(*_QUALITIES)) * patch.step_unit
    decoded = method.encode_tile(coefficients, pyramid, step, None).reconstruction
    assert decoded is not None
    estimator = method.residual_estimator(decoded, pyramid)
    sums = np.zeros((BAND_CLASSES, len(NEIGHBOURS), len(NEIGHBOURS) + 1))
    for channel, index in estimator.bands():
        moments = estimator.moments(coefficients, channel, index)
        sums[estimator.class_of(channel, index)] += np.column_stack([moments.matrix, moments.vector])
    return sums
