"""BMP. Pillow reads true colour and run lengths; it writes no alpha, and misreads some palettes of greys."""

import io
import struct
from typing import BinaryIO

import numpy as np
from PIL.BmpImagePlugin import BmpImageFile

from wvtool.errors import ImageError
from wvtool.images import metadata as names
from wvtool.images.checks import check_size, damaged
from wvtool.images.image import Image
from wvtool.images.layout import as_frames, pack_rows, unpack_rows
from wvtool.images.metadata import Resolution
from wvtool.images.palette import narrow_palette, pack_palette, palette_of

_FILE_HEADER = struct.Struct("<2sI4xI")
_CORE_HEADER = struct.Struct("<IHHHH")
_INFO_HEADER = struct.Struct("<IiiHHIIiiII")
# What version 5 adds: four channel masks, the colour space, the rendering intent, the profile's place.
_COLOUR_HEADER = struct.Struct("<4I4s48x3I4x")
_UNCOMPRESSED, _BIT_FIELDS = 0, 3
_MASKS = (0xFF0000, 0xFF00, 0xFF, 0xFF000000)
_EMBEDDED_PROFILE, _SRGB = b"DEBM", b"BGRs"
_PERCEPTUAL_INTENT = 4
_GREYS = np.repeat(np.arange(256, dtype=np.uint8)[:, None], 3, axis=1)
_BLACK_AND_WHITE = _GREYS[[0, 255]]


def read(file: BinaryIO, max_samples: int) -> Image:
    data = file.read()
    _, _, pixel_offset = _FILE_HEADER.unpack_from(data)
    header_size, width, height, _, depth = _CORE_HEADER.unpack_from(data, _FILE_HEADER.size)
    compression = x_density = y_density = colour_count = 0
    if header_size > _CORE_HEADER.size:
        fields = _INFO_HEADER.unpack_from(data, _FILE_HEADER.size)
        _, width, height, _, depth, compression, _, x_density, y_density, colour_count, _ = fields
    check_size((abs(height), width, 1 if depth <= 8 else 3), max_samples)
    metadata = _read_profile(data, header_size)
    if x_density > 0 and y_density > 0:
        metadata[names.RESOLUTION] = Resolution.from_per_metre(x_density, y_density).pack()
    if depth > 8:
        picture = BmpImageFile(io.BytesIO(data))
        return Image(np.array(picture), alpha=picture.mode == "RGBA", metadata=metadata)
    if depth not in (1, 2, 4, 8):
        raise ImageError("is a BMP that wraps another format; convert it to PNG")

    entry_bytes = 3 if header_size == _CORE_HEADER.size else 4
    table_offset = _FILE_HEADER.size + header_size
    table = np.frombuffer(data, np.uint8, (colour_count or 2**depth) * entry_bytes, table_offset)
    colours = table.reshape(-1, entry_bytes)[: 2**depth, 2::-1]
    if compression == _UNCOMPRESSED:
        start = max(pixel_offset, table_offset + len(table))
        rows = np.frombuffer(data, np.uint8, abs(height) * _row_bytes(width, depth), start)
        indices = unpack_rows(rows.reshape(abs(height), -1), depth, width)[:: -1 if height > 0 else 1].copy()
    else:
        # With a palette that is not grey, Pillow leaves the indices alone.
        indices = np.array(BmpImageFile(io.BytesIO(data[:table_offset] + b"\1\2" + data[table_offset + 2 :])))
    if indices.max() >= len(colours):
        raise damaged("a pixel points outside its palette")
    if depth == 1 and np.array_equal(colours, _BLACK_AND_WHITE):
        return Image(indices.astype(bool), metadata=metadata)
    if not np.array_equal(colours, _GREYS):
        metadata[names.PALETTE] = pack_palette(colours)
    return Image(indices, bit_depth=depth if depth < 8 else None, metadata=metadata)


def _row_bytes(width: int, depth: int) -> int:
    return (width * depth + 31) // 32 * 4


def _read_profile(data: bytes, header_size: int) -> dict[str, bytes]:
    if header_size < _INFO_HEADER.size + _COLOUR_HEADER.size:
        return {}
    *_, space, _, offset, length = _COLOUR_HEADER.unpack_from(data, _FILE_HEADER.size + _INFO_HEADER.size)
    return {names.ICC: data[_FILE_HEADER.size + offset :][:length]} if space == _EMBEDDED_PROFILE else {}


def write(image: Image, file: BinaryIO) -> None:
    samples = as_frames(image.samples)[0][::-1]
    height, width, channels = samples.shape
    if channels == 1:
        depth, colours = _indexed_form(image)
        rows = samples[..., 0] if depth == 8 else pack_rows(samples[..., 0], depth)
        table = np.pad(colours[:, 2::-1], ((0, 0), (0, 1))).tobytes()
    else:
        depth, table = 8 * channels, b""
        rows = samples[..., [2, 1, 0, 3][:channels]].reshape(height, -1)
    pixels = np.pad(rows, ((0, 0), (0, _row_bytes(width, depth) - rows.shape[1]))).tobytes()

    profile = image.metadata.get(names.ICC, b"")
    header_size = _INFO_HEADER.size + (_COLOUR_HEADER.size if channels == 4 or profile else 0)
    resolution = Resolution.of(image)
    density = resolution.per_metre() if resolution and resolution.unit != names.NO_UNIT else (0, 0)
    compression = _BIT_FIELDS if channels == 4 else _UNCOMPRESSED
    header = _INFO_HEADER.pack(
        header_size, width, height, 1, depth, compression, len(pixels), *density, len(table) // 4, 0
    )
    if header_size > _INFO_HEADER.size:
        masks = _MASKS if channels == 4 else (0, 0, 0, 0)
        place = (header_size + len(table) + len(pixels), len(profile)) if profile else (0, 0)
        header += _COLOUR_HEADER.pack(
            *masks, _EMBEDDED_PROFILE if profile else _SRGB, _PERCEPTUAL_INTENT, *place
        )
    pixel_offset = _FILE_HEADER.size + header_size + len(table)
    file.write(_FILE_HEADER.pack(b"BM", pixel_offset + len(pixels) + len(profile), pixel_offset))
    file.writelines([header, table, pixels, profile])


def _indexed_form(image: Image) -> tuple[int, np.ndarray]:
    """The bits of an index and the palette, which for a grey image is a ramp."""
    significant = 1 if image.samples.dtype == bool else image.bit_depth or 8
    depth = significant if significant in (1, 4) else 8
    colours = palette_of(image)
    if colours is None:
        return depth, _GREYS[np.arange(2**significant) * 255 // (2**significant - 1)]
    return depth, narrow_palette(colours)[: 2**depth]
