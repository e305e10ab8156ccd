"""Arranging samples as files store them."""

import numpy as np


def as_frames(samples: np.ndarray) -> np.ndarray:
    """A view of any image as `(frames, H, W, C)`."""
    if samples.ndim == 2:
        return samples[None, :, :, None]
    return samples[None] if samples.ndim == 3 else samples


def from_frames(frames: np.ndarray) -> np.ndarray:
    """`(frames, H, W, C)` in native byte order, without the axes that a single image does not need."""
    frames = np.ascontiguousarray(frames, frames.dtype.newbyteorder("="))
    if len(frames) > 1:
        return frames
    return frames[0, :, :, 0] if frames.shape[3] == 1 else frames[0]


def with_dimensions(frames: np.ndarray, dimensions: int) -> np.ndarray:
    """The inverse of `as_frames`, for an image that had this many axes."""
    return {2: frames[0, :, :, 0], 3: frames[0], 4: frames}[dimensions]


def pack_rows(rows: np.ndarray, depth: int) -> np.ndarray:
    """`(H, N)` values of `depth` bits as rows of whole bytes, the highest bit first."""
    bits = np.empty((*rows.shape, depth), np.uint8)
    for place in range(depth):
        bits[..., place] = rows if rows.dtype == bool else (rows >> (depth - 1 - place)) & 1
    return np.packbits(bits.reshape(len(rows), -1), axis=1)


def unpack_rows(rows: np.ndarray, depth: int, count: int) -> np.ndarray:
    """The first `count` values of each row of bytes, for a depth of 1, 2, 4 or 8."""
    shifts = np.arange(8 - depth, -1, -depth, dtype=np.uint8)
    values = (rows[..., None] >> shifts) & np.uint8(2**depth - 1)
    return values.reshape(len(rows), -1)[:, :count]
