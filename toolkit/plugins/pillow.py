"""Importing this module lets Pillow, and so imageio, open and save `.wvt` files.

```python
import wvtool.plugins.pillow

Image.open("photo.png").save("photo.wvt", quality=60)
```
"""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import IO, Any

import numpy as np
from PIL import Image, ImageFile, ImageSequence

import wvtool
from wvtool.coding.inspection import outline
from wvtool.errors import ImageError, WvtoolError
from wvtool.images.layout import as_frames
from wvtool.images.palette import expand_palette
from wvtool.models.lookup import ModelLike
from wvtool.plugins.pillow_conversion import from_pillow, pillow_info, pillow_mode, pillow_palette, raw_frame
from wvtool.stream.header import MAGIC

FORMAT = "WVT"

_ENCODING_OPTIONS = (
    "model", "method", "lossless", "quality", "bpp", "nbytes", "psnr", "max_error", "fast", "embed_model",
    "wavelet", "levels", "residual", "band_weights", "jobs", "max_samples", "progress",
)  # fmt: skip


class PillowError(WvtoolError, OSError):
    """Pillow's callers expect an `OSError` from a file that cannot be read or written."""


@contextmanager
def _errors_for_pillow(name: str | bytes | None) -> Iterator[None]:
    try:
        yield
    except WvtoolError as error:
        raise PillowError(f"{name!s}: {error}" if name else str(error)) from error


class WvtImageFile(ImageFile.ImageFile):
    """A stream, which is decoded when its pixels are first used. A stack has `n_frames`."""

    format = FORMAT
    format_description = "wvtool stream"
    #: Set this before the pixels are used, if the stream's bundle is not among those that a name can find.
    model: ModelLike | None = None

    def _open(self) -> None:
        assert self.fp is not None
        self._data = self.fp.read()
        self._decoded: wvtool.Image | None = None
        with _errors_for_pillow(self.filename):
            whole = outline(self._data)
            frames = as_frames(whole.samples)
            first = replace(whole, samples=frames[0])
            self._mode, self._size = pillow_mode(first), (frames.shape[2], frames.shape[1])
            self.info.update(pillow_info(first))
            if self.mode in ("P", "PA"):
                self.palette = pillow_palette(first)
        self.n_frames, self.is_animated = len(frames), len(frames) > 1
        self._frame, self._loaded_frame = 0, -1

    def seek(self, frame: int) -> None:
        if self._seek_check(frame):
            self._frame = frame

    def tell(self) -> int:
        return self._frame

    def load(self) -> Any:
        if self._loaded_frame != self._frame:
            with _errors_for_pillow(self.filename):
                decoded = self._decoded or wvtool.decode_image(self._data, model=self.model)
            self._decoded = decoded if self.is_animated else None
            pixels, raw_mode = raw_frame(replace(decoded, samples=as_frames(decoded.samples)[self._frame]))
            if self.fp and self._exclusive_fp:
                self.fp.close()
            self.fp, self._loaded_frame = io.BytesIO(pixels), self._frame
            self.tile = [ImageFile._Tile("raw", (0, 0, *self.size), 0, raw_mode)]
        return super().load()

    def load_seek(self, pos: int) -> None:
        """Having this keeps Pillow from mapping the file as if it held the pixels."""


def _save(picture: Image.Image, file: IO[bytes], name: str | bytes) -> None:
    _write([picture], file, name)


def _save_all(picture: Image.Image, file: IO[bytes], name: str | bytes) -> None:
    shown = picture.tell()
    sources = [picture, *picture.encoderinfo.get("append_images", ())]
    frames = [frame.copy() for source in sources for frame in ImageSequence.Iterator(source)]
    picture.seek(shown)
    frames[0].encoderinfo = picture.encoderinfo
    _write(frames, file, name)


def _write(frames: list[Image.Image], file: IO[bytes], name: str | bytes) -> None:
    given = frames[0].encoderinfo
    options = {option: given[option] for option in _ENCODING_OPTIONS if option in given}
    with _errors_for_pillow(name):
        images = [from_pillow(frame, frame.info | given) for frame in frames]
        file.write(wvtool.encode(images[0] if len(images) == 1 else _stack(images), **options))


def _stack(images: list["wvtool.Image"]) -> "wvtool.Image":
    """Frames can each have a palette of their own, so a stack holds true colours."""
    images = [expand_palette(image) for image in images]
    if len({(image.samples.shape, image.samples.dtype, image.alpha) for image in images}) > 1:
        raise ImageError("the frames differ in size or mode; resize and convert them to one")
    return replace(images[0], samples=np.concatenate([as_frames(image.samples) for image in images]))


Image.register_open(FORMAT, WvtImageFile, lambda start: start.startswith(MAGIC))
Image.register_save(FORMAT, _save)
Image.register_save_all(FORMAT, _save_all)
Image.register_extension(FORMAT, ".wvt")
