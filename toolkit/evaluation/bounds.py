"""Entropy against histogram bounds, after Buccigrossi and Simoncelli's Figs. 2 and 8."""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

import wvtool
from wvtool.coding.samples import peak_value
from wvtool.coding.target import resolve_target, step_for_quality
from wvtool.evaluation.bounds_bands import BandModels, Decomposition, band_name
from wvtool.evaluation.bounds_quantized import Ladder, histogram_entropies
from wvtool.models.lookup import DEFAULT_MODEL, ModelLike
from wvtool.statistics.laplacian import matched_gaussian
from wvtool.stream.step import storable_step

DEFAULT_QUALITY = 50
EPWIC_METHODS = ("epwic1", "epwic2")


@dataclass(frozen=True)
class ModelCosts:
    """Estimates, in bits per coefficient, for coefficients in 256 bins that span their band.

    Attributes:
        first_order: the histogram's entropy.
        gaussian, laplacian: the cost under a Gaussian and under the generalized Laplacian.
        joint: the entropy given the predictor, by their 256×256 histogram. Sparse cells flatter it.
        cross_validated: the same, with each coefficient left out of the histogram that costs it.
        conditional: the cost under the conditional model.
        gaussian_kl, laplacian_kl: the KL divergence of each from the first-order histogram.
        first_order_kl, conditional_kl: that of each from the joint histogram.
    """

    first_order: float
    gaussian: float
    laplacian: float
    joint: float
    cross_validated: float
    conditional: float
    gaussian_kl: float
    laplacian_kl: float
    first_order_kl: float
    conditional_kl: float


@dataclass(frozen=True)
class StepCosts:
    """Bits per coefficient at one step: three histogram bounds, and what two coders really spent."""

    first_order: float
    joint: float
    cross_validated: float
    epwic1: float
    epwic2: float


@dataclass(frozen=True)
class BandBounds:
    """The lowpass has no `models`."""

    name: str
    channel: int
    level: int
    coefficients: int
    models: ModelCosts | None
    at_step: StepCosts


@dataclass(frozen=True)
class CoderBounds:
    """A real file, and the PSNR that a coder at each bound would reach in as many bits.

    A PSNR is `None` where the picture is exact, or where no step gives that rate.
    """

    method: str
    bpp: float
    psnr: float | None
    first_order_psnr: float | None
    joint_psnr: float | None
    cross_validated_psnr: float | None


@dataclass(frozen=True)
class Bounds:
    """Attributes:
    shape: of the part of the image that was measured.
    models: the mean over all coefficients but those of the lowpass.
    at_step: the mean over all coefficients.
    """

    shape: tuple[int, ...]
    quality: float
    step: float
    bands: tuple[BandBounds, ...]
    models: ModelCosts
    at_step: StepCosts
    coders: tuple[CoderBounds, ...]

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> Self:
        """Undo `dataclasses.asdict`."""

        def typed(part: dict[str, Any]) -> dict[str, Any]:
            models = part["models"] and ModelCosts(**part["models"])
            return part | {"models": models, "at_step": StepCosts(**part["at_step"])}

        bands = tuple(BandBounds(**typed(band)) for band in fields["bands"])
        coders = tuple(CoderBounds(**coder) for coder in fields["coders"])
        return cls(**typed(fields) | {"shape": tuple(fields["shape"]), "bands": bands, "coders": coders})


Costs = TypeVar("Costs", ModelCosts, StepCosts)


def entropy_bounds(
    image: ArrayLike,
    *,
    model: ModelLike = DEFAULT_MODEL,
    quality: float = DEFAULT_QUALITY,
    methods: Sequence[str] = (),
    peak: int | None = None,
) -> Bounds:
    """Compare the models' costs and the coders' bits with the entropies of an image's own histograms.

    Args:
        image: samples, shaped as for `wvtool.encode`. The central 1024×1024 of the middle frame counts.
        model: the bundle that supplies the neighbours and the table `G`, and that the coders use.
        quality: sets the step.
        methods: whose files to set beside the bounds, after those of `epwic1` and `epwic2`.
        peak: of PSNR; by default that of the dtype.

    Raises:
        WvtoolError: if the image is flat or tiny, or cannot be coded with these options.
    """
    resolve_target(1, quality=quality)
    bands = Decomposition(image, model)
    peak = peak or peak_value(bands.samples.dtype)
    step = storable_step(max(step_for_quality(quality, bands.step_unit), bands.epwic2.finest_step))
    ladder = Ladder(bands, step)
    spent = [
        method.encode_with_ledger(bands.coefficients, bands.layout.pyramid, step)[1].bits
        for method in (bands.epwic1, bands.epwic2)
    ]
    details = set(bands.details)
    rows = tuple(
        BandBounds(
            band_name(place),
            place.channel,
            place.band.level,
            place.size,
            model_costs(BandModels(bands, place)) if place in details else None,
            StepCosts(*entropies, *(bits[place] / place.size for bits in spent)),
        )
        for place, entropies in ladder[0].entropies.items()
    )
    return Bounds(
        bands.samples.shape,
        quality,
        step,
        rows,
        mean_costs([(row.models, row.coefficients) for row in rows if row.models]),
        mean_costs([(row.at_step, row.coefficients) for row in rows]),
        tuple(
            _coder(bands, ladder, name, quality, peak) for name in dict.fromkeys([*EPWIC_METHODS, *methods])
        ),
    )


def model_costs(band: BandModels) -> ModelCosts:
    histogram = band.histogram
    first_order, joint, cross_validated = histogram_entropies(histogram.bins_of(band.values), band.predictor)
    gaussian, laplacian = matched_gaussian(histogram).cost(histogram), band.laplacian.cost(histogram)
    conditional = band.conditional.cost(band.joint)
    costs = first_order, gaussian, laplacian, joint, cross_validated, conditional
    return ModelCosts(
        *costs, gaussian - first_order, laplacian - first_order, first_order - joint, conditional - joint
    )


def mean_costs(weighted: Sequence[tuple[Costs, float]]) -> Costs:
    costs, weights = zip(*weighted, strict=True)
    return type(costs[0])(*np.average([astuple(each) for each in costs], axis=0, weights=weights).tolist())


def _coder(bands: Decomposition, ladder: Ladder, method: str, quality: float, peak: int) -> CoderBounds:
    samples = bands.samples if bands.samples.shape[2] > 1 else bands.samples[..., 0]
    data = wvtool.encode(samples, model=bands.bundle, method=method, quality=quality)
    error = np.mean(np.square(wvtool.decode(data, model=bands.bundle).astype(np.float64) - samples))
    bits = 8 * len(data)
    return CoderBounds(
        method,
        bits / math.prod(samples.shape[:2]),
        10 * math.log10(peak**2 / error) if error else None,
        *(ladder.psnr_at(bound, bits, peak) for bound in range(3)),
    )
