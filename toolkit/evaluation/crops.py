"""The same detail of an image from every codec, each held to the same file size."""

from collections.abc import Sequence
from dataclasses import dataclass

import imagecodecs
import numpy as np
from scipy import ndimage

from wvtool.errors import ImageError, WvtoolError
from wvtool.evaluation import metrics
from wvtool.evaluation.contenders import Coder, Contender, OwnCoder
from wvtool.evaluation.ladder import Ladder
from wvtool.evaluation.page import data_url
from wvtool.evaluation.results import Crop, Point
from wvtool.evaluation.subjects import Subject, load_subject

CROP_SIDE = 160
SEARCH_STEPS = 10
FULL_ENOUGH = 0.99
# Deep samples are shown between these percentiles of the crop, as a viewer's window would.
DISPLAY_PERCENTILES = (1, 99)


@dataclass(frozen=True)
class View:
    """Where a crop lies, and the sample values that are shown as black and as white."""

    top: int
    left: int
    black: int
    white: int

    def url(self, samples: np.ndarray) -> str:
        detail = _shown(samples)[self.top : self.top + CROP_SIDE, self.left : self.left + CROP_SIDE]
        scaled = (detail.astype(np.float64) - self.black) * 255 / (self.white - self.black)
        png = imagecodecs.png_encode(np.rint(scaled).clip(0, 255).astype(np.uint8), 9)
        return data_url(bytes(png), "image/png")


def choose_view(samples: np.ndarray) -> View:
    """The original's most detailed part: chosen without a look at any codec's errors."""
    shown = _shown(samples)
    grey = np.atleast_3d(shown).mean(axis=-1, dtype=np.float32)
    # The root keeps one hard edge, such as the rim of a CT slice, from outweighing texture.
    detail = ndimage.uniform_filter(np.sqrt(np.abs(ndimage.laplace(grey))), CROP_SIDE, mode="constant")
    centre = np.unravel_index(np.argmax(detail), detail.shape)
    top, left = (
        int(np.clip(middle - CROP_SIDE // 2, 0, max(length - CROP_SIDE, 0)))
        for middle, length in zip(centre, grey.shape, strict=True)
    )
    if samples.dtype == np.uint8 and samples.max() > 1:
        return View(top, left, 0, 255)
    black, white = np.percentile(shown[top : top + CROP_SIDE, left : left + CROP_SIDE], DISPLAY_PERCENTILES)
    return View(top, left, int(black), max(int(white), int(black) + 1))


def make_crop(
    subject: Subject, contender: Contender, curve: Sequence[Point], target_bytes: int, view: View
) -> Crop:
    image = load_subject(subject, lossless=False)
    try:
        coder = contender.coder(image, lossless=False)
        if isinstance(coder, OwnCoder):
            files = coder.encode_within(target_bytes)
        else:
            assert coder.ladder is not None
            files = _search(coder, coder.ladder, curve, target_bytes)
        decoded = coder.decode(files)
    except WvtoolError as error:
        return Crop(contender.label, refusal=str(error))
    psnr = metrics.psnr(image.samples, decoded, subject.peak)
    return Crop(contender.label, view.url(decoded), sum(map(len, files)), psnr)


def _shown(samples: np.ndarray) -> np.ndarray:
    """The middle frame of a stack; the first channel, unless there are three."""
    frame = samples[len(samples) // 2] if samples.ndim == 4 else samples
    return frame[..., 0] if frame.ndim == 3 and frame.shape[-1] != 3 else frame


def _search(coder: Coder, ladder: Ladder, curve: Sequence[Point], target_bytes: int) -> list[bytes]:
    """The largest file within the target, by false position between the measured settings."""
    sizes = {point.setting: point.nbytes for point in curve if point.setting is not None}
    if min(sizes.values()) > target_bytes:
        sizes[ladder.rungs[0]] = sum(map(len, coder.encode(ladder.rungs[0])))
    if min(sizes.values()) > target_bytes:
        raise ImageError(f"its smallest file has {min(sizes.values()):,} bytes")
    under = max((setting for setting in sizes if sizes[setting] <= target_bytes), key=sizes.__getitem__)
    over = min((each for each in sizes if sizes[each] > target_bytes), key=sizes.__getitem__, default=None)
    best, overshoots = None, 0
    for _ in range(SEARCH_STEPS):
        if over is None or sizes[under] >= FULL_ENOUGH * target_bytes:
            break
        aim = (1 + FULL_ENOUGH) / 2 * target_bytes
        # Sizes can rise steeply just above `under`, so each overshoot halves the next step.
        share = (aim - sizes[under]) / (sizes[over] - sizes[under]) / 2 ** max(overshoots - 1, 0)
        setting = under + (over - under) * share
        if ladder.whole:
            if abs(over - under) <= 1:
                break
            setting = min(max(round(setting), min(under, over) + 1), max(under, over) - 1)
        files = coder.encode(setting)
        sizes[setting] = sum(map(len, files))
        if sizes[setting] > target_bytes:
            over, overshoots = setting, overshoots + 1
        else:
            under, best, overshoots = setting, files, 0
    return best or coder.encode(under)
