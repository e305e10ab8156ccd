"""NumPy's `.npy`: the array as stored, and never a pickle."""

import io
import math
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy_format

from wvtool.errors import ImageError
from wvtool.images.checks import check_size, damaged
from wvtool.images.image import Image


def read(file: BinaryIO, max_samples: int) -> Image:
    first_version = npy_format.read_magic(file) == (1, 0)
    read_header = npy_format.read_array_header_1_0 if first_version else npy_format.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.kind not in "buif":
        raise ImageError(f"holds {dtype} values; save an array of whole numbers")
    if not 2 <= len(shape) <= 4:
        raise ImageError(f"has the shape {shape}; reshape it to (H, W), (H, W, C) or (frames, H, W, C)")
    check_size(shape, max_samples)
    start = file.tell()
    excess = file.seek(0, io.SEEK_END) - start - math.prod(shape) * dtype.itemsize
    if excess < 0:
        raise damaged("it is cut short")
    if excess > 0:
        raise ImageError("holds more than its first array; save each array in a file of its own")
    file.seek(0)
    return Image(npy_format.read_array(file, allow_pickle=False))


def write(image: Image, file: BinaryIO) -> None:
    np.save(file, image.samples, allow_pickle=False)
