"""JPEG, read only."""

from typing import BinaryIO

import numpy as np
from PIL.JpegImagePlugin import JpegImageFile

from wvtool.errors import ImageError
from wvtool.images import metadata as names
from wvtool.images.checks import check_size, warn
from wvtool.images.image import Image
from wvtool.images.metadata import Resolution
from wvtool.images.orientation import exif_metadata

_IPTC_RESOURCE = 0x0404
_EXTENDED_XMP = b"http://ns.adobe.com/xmp/extension/"
_BLOCKS = {names.ICC: "icc_profile", names.XMP: "xmp", names.COMMENT: "comment"}


def read(file: BinaryIO, max_samples: int) -> Image:
    try:
        picture = JpegImageFile(file)
    except SyntaxError as error:
        raise ImageError(f"is a damaged or unusual JPEG ({error}); convert it to PNG or TIFF") from error
    check_size((*picture.size, len(picture.getbands())), max_samples)
    info = picture.info
    metadata = {name: info[key] for name, key in _BLOCKS.items() if info.get(key)}
    if info.get("exif"):
        metadata |= exif_metadata(info["exif"])
    if iptc := info.get("photoshop", {}).get(_IPTC_RESOURCE):
        metadata[names.IPTC] = iptc
    x, y = info.get("jfif_density", (1, 1))
    unit = {1: names.INCH, 2: names.CENTIMETRE}.get(info.get("jfif_unit", 0), names.NO_UNIT)
    if unit != names.NO_UNIT or x != y:
        metadata[names.RESOLUTION] = Resolution(x, 1, y, 1, unit).pack()
    if picture.mode == "CMYK":
        metadata[names.COLOUR_SPACE] = names.CMYK
    if "mp" in info:
        warn("only its main picture is read, not the previews, gain maps or other views after it")
    if any(segment.startswith(_EXTENDED_XMP) for _, segment in picture.applist):
        warn("its extended XMP is not carried; keep the file if you need it")
    return Image(np.array(picture), metadata=metadata)
