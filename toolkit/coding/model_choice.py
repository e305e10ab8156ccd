"""`model="auto"`: choosing among the bundles that can be found, by coding a sample with each."""

import math
from dataclasses import replace

import numpy as np

from wvtool.coding.frames import ImageEncoder, plain_header
from wvtool.coding.samples import Samples, to_samples
from wvtool.coding.target import Target, step_for_quality
from wvtool.images.image import Image
from wvtool.images.layout import as_frames
from wvtool.images.palette import expand_palette
from wvtool.methods.base import Options
from wvtool.methods.registry import MethodEntry
from wvtool.models.bundle import Bundle
from wvtool.models.lookup import DEFAULT_MODEL, is_shipped, load_bundle, readable_bundles
from wvtool.stream.step import storable_step

_CROP_SIDE = 64
_CROP_CENTRES = ((0.3, 0.35), (0.5, 0.65), (0.7, 0.45))
_TRIAL_QUALITY = 65
# What halving the squared error costs, in octaves of size, at the usual rates.
_SIZE_OCTAVES_PER_ERROR_OCTAVE = 0.6
# A bundle must beat those before it by this many octaves, so that chance ties no file to a private one.
_MARGIN = 0.003


def choose_bundle(image: Image, entry: MethodEntry, options: Options, target: Target) -> Bundle:
    """The bundle that codes a few crops best. Ties go to `natural`, and then to the other shipped ones."""
    sample = _sample(image)
    header = plain_header(sample, entry)
    method = entry.load()
    sections = method.sections(method.choose_parameters(sample.offsets[0], header.layout, options))
    found = sorted(
        readable_bundles(), key=lambda bundle: (not is_shipped(bundle), bundle.name != DEFAULT_MODEL)
    )
    distinct: dict[bytes, Bundle] = {}
    for bundle in found:
        if bundle.has(sections):
            distinct.setdefault(bundle.identity(sections), bundle)
    best, least = next(iter(distinct.values()), None) or load_bundle(), math.inf
    if len(distinct) > 1 and sample.span:
        for bundle in distinct.values():
            cost = _cost(ImageEncoder(sample, header, entry, options, bundle, jobs=1), target)
            if cost < least - _MARGIN:
                best, least = bundle, cost
    return best


def _sample(image: Image) -> Samples:
    """Crops of the middle frame, side by side."""
    frames = as_frames(image.samples)
    frame = frames[len(frames) // 2]
    crops = []
    for centre in _CROP_CENTRES if max(frame.shape[:2]) > 2 * _CROP_SIDE else _CROP_CENTRES[:1]:
        top, left = (
            int(share * max(length - _CROP_SIDE, 0))
            for share, length in zip(centre, frame.shape, strict=False)
        )
        crops.append(frame[top : top + _CROP_SIDE, left : left + _CROP_SIDE])
    mosaic = np.hstack(crops)
    colours = expand_palette(replace(image, samples=mosaic if image.samples.ndim > 2 else mosaic[..., 0]))
    channels = as_frames(colours.samples)[0]
    return to_samples(channels[..., :-1] if colours.alpha and channels.shape[-1] > 1 else channels)


def _cost(encoder: ImageEncoder, target: Target) -> float:
    """In octaves of size, at equal error."""
    if target.keeps_samples:
        return math.log2(sum(len(part.body) for part in encoder.encode(target.bounded_step)) + 1)
    quality = _TRIAL_QUALITY if target.quality is None else target.quality
    step = storable_step(
        max(step_for_quality(quality, encoder.samples.step_unit), encoder.method.finest_step)
    )
    parts = encoder.encode(step)
    size, error = sum(len(part.body) + len(part.side) for part in parts), encoder.squared_error(step, parts)
    return math.log2(size + 1) + _SIZE_OCTAVES_PER_ERROR_OCTAVE * math.log2(error + 0.01)
