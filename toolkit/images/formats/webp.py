"""WebP, read only."""

from typing import BinaryIO

import numpy as np
from PIL.WebPImagePlugin import WebPImageFile

from wvtool.errors import ImageError
from wvtool.images import metadata as names
from wvtool.images.checks import check_size
from wvtool.images.image import Image
from wvtool.images.orientation import exif_metadata

_BLOCKS = {names.ICC: "icc_profile", names.XMP: "xmp"}


def read(file: BinaryIO, max_samples: int) -> Image:
    # Opening allocates the canvas, so its size is checked before.
    check_size((*_canvas_size(file.read(30)), 3), max_samples)
    file.seek(0)
    picture = WebPImageFile(file)
    if picture.n_frames > 1:
        raise ImageError("is an animated WebP; save its frames as files of their own, or as a TIFF stack")
    check_size((*picture.size, len(picture.getbands())), max_samples)
    metadata = {name: picture.info[key] for name, key in _BLOCKS.items() if picture.info.get(key)}
    if picture.info.get("exif"):
        metadata |= exif_metadata(picture.info["exif"])
    return Image(np.array(picture), alpha=picture.mode == "RGBA", metadata=metadata)


def _canvas_size(start: bytes) -> tuple[int, int]:
    """Width and height from the first chunk: extended, lossless or lossy (RFC 9649)."""
    if start[12:16] == b"VP8X":
        return int.from_bytes(start[24:27], "little") + 1, int.from_bytes(start[27:30], "little") + 1
    if start[12:16] == b"VP8L":
        bits = int.from_bytes(start[21:25], "little")
        return (bits & 0x3FFF) + 1, (bits >> 14 & 0x3FFF) + 1
    return int.from_bytes(start[26:28], "little") & 0x3FFF, int.from_bytes(start[28:30], "little") & 0x3FFF
