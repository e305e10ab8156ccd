"""The images under test, in the form that every codec gets them."""

import io
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from wvtool.coding.samples import peak_value
from wvtool.errors import ImageError, ImageWarning
from wvtool.images.fingerprint import fingerprint
from wvtool.images.image import Image
from wvtool.images.layout import as_frames, from_frames
from wvtool.images.palette import expand_palette
from wvtool.images.reader import load_image, read_image

Item = TypeVar("Item")


@dataclass(frozen=True)
class Subject:
    """An image's facts. Its samples stay on disk, so that memory does not grow with the set.

    Attributes:
        pixels: over all frames, and not counting channels.
        content: identifies what the codecs are given.
        fingerprint: what a bundle that was trained on this image would have recorded.
        file: the file's content, on its way to a worker on another machine.
    """

    name: str
    path: Path
    shape: tuple[int, ...]
    dtype: str
    pixels: int
    channels: int
    peak: int
    content: str
    fingerprint: str
    file: bytes | None = field(default=None, compare=False, repr=False)

    def portable(self) -> "Subject":
        try:
            return replace(self, file=self.path.read_bytes())
        except OSError as error:
            raise ImageError(f"{self.path}: can no longer be read ({error.strerror}); run again") from error


def describe_subject(path: Path, name: str, bit_depth: int | None = None) -> Subject:
    """`bit_depth` overrides the file's own in the peak of PSNR and SSIM."""
    stored = read_image(path)
    image = _comparable(stored, path)
    samples = image.samples
    frames, height, width, channels = as_frames(samples).shape
    return Subject(
        name=name,
        path=path.absolute(),
        shape=samples.shape,
        dtype=samples.dtype.name,
        pixels=frames * height * width,
        channels=channels,
        peak=peak_value(samples.dtype, bit_depth or image.bit_depth),
        content=_content(image),
        fingerprint=fingerprint(expand_palette(stored).samples),
    )


def load_subject(subject: Subject, lossless: bool) -> Image:
    """Lossy comparisons leave alpha out, since codecs differ in whether they keep it exact."""
    # `describe_subject` has given the reader's warnings already.
    with warnings.catch_warnings(action="ignore", category=ImageWarning):
        stored = read_image(subject.path) if subject.file is None else load_image(io.BytesIO(subject.file))
        image = _comparable(stored, subject.path)
    if _content(image) != subject.content:
        raise ImageError(f"{subject.path}: changed while it was being measured; run again")
    return image if lossless else _without_alpha(image)


def short_names(paths: Sequence[Path]) -> list[str]:
    """Each path below the folder that all share, so that no two names are alike."""
    whole = [os.path.abspath(path) for path in paths]  # noqa: PTH100  # a link keeps its own name
    try:
        shared = os.path.commonpath([Path(path).parent for path in whole])
    except ValueError:  # no paths, or several drives
        return whole
    return [Path(path).relative_to(shared).as_posix() for path in whole]


def spread(items: Sequence[Item], most: int) -> list[Item]:
    """At most `most` of the items, evenly spaced."""
    most = min(most, len(items))
    return [items[(2 * index + 1) * len(items) // (2 * most)] for index in range(most)]


def _comparable(stored: Image, path: Path) -> Image:
    """True colours as 8- or 16-bit integers, without the metadata that only some codecs would carry."""
    try:
        image = expand_palette(stored)
    except ImageError as error:
        raise ImageError(f"{path}: {error}") from error
    samples = image.samples
    if samples.dtype == np.bool_:
        return Image(samples.astype(np.uint8), image.alpha, bit_depth=1)
    if samples.dtype.kind in "iu" and samples.itemsize <= 2:
        return Image(samples.astype(samples.dtype.newbyteorder("=")), image.alpha, image.bit_depth)
    if samples.dtype.kind in "iuf":
        with np.errstate(invalid="ignore"):
            narrow = samples.astype(np.int16 if samples.min() < 0 else np.uint16)
        if np.array_equal(narrow, samples):
            return Image(narrow, image.alpha)
    raise ImageError(
        f"{path}: its {samples.dtype} samples are not 16-bit whole numbers; scale and round them"
    )


def _without_alpha(image: Image) -> Image:
    frames = as_frames(image.samples)
    if not image.alpha or frames.shape[-1] == 1:
        return image
    return replace(image, samples=np.ascontiguousarray(from_frames(frames[..., :-1])), alpha=False)


def _content(image: Image) -> str:
    return f"{fingerprint(image.samples)} {image.samples.dtype.name} {image.alpha} {image.bit_depth}"
