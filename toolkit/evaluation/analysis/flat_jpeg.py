"""The block cosine coder of the paper's section III-C: baseline JPEG with one step for every coefficient."""

import io
from bisect import bisect_left

import imagecodecs
import numpy as np
from PIL import Image

_STEPS = range(1, 256)
_LONGEST_SIDE = 65500


def suits_jpeg(offsets: np.ndarray, span: int) -> bool:
    return offsets.shape[2] == 1 and span <= 255 and max(offsets.shape) <= _LONGEST_SIDE


def flat_jpeg(offsets: np.ndarray, nbytes: int) -> tuple[int, np.ndarray] | None:
    """The size and the samples of the finest file within `nbytes`, if there is one."""
    picture = Image.fromarray(offsets[..., 0].astype(np.uint8))

    def encode(step: int) -> bytes:
        file = io.BytesIO()
        picture.save(file, "JPEG", qtables=[[step] * 64], optimize=True)
        return file.getvalue()

    index = bisect_left(_STEPS, True, key=lambda step: len(encode(step)) <= nbytes)
    if index == len(_STEPS):
        return None
    data = encode(_STEPS[index])
    return len(data), imagecodecs.jpeg8_decode(data)[..., None]
