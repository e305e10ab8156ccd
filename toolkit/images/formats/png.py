"""PNG of every type and depth. The chunks are handled here; libpng only filters and inflates."""

import logging
import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

import imagecodecs
import numpy as np

from wvtool.errors import ImageError
from wvtool.images import metadata as names
from wvtool.images.checks import check_size, damaged, inflate_metadata
from wvtool.images.image import Image
from wvtool.images.layout import as_frames, pack_rows
from wvtool.images.metadata import Resolution
from wvtool.images.orientation import exif_metadata, exif_with_orientation
from wvtool.images.palette import narrow_palette, pack_palette, palette_of

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_HEADER = struct.Struct(">IIBBBBB")
_DENSITY = struct.Struct(">IIB")
_GREY, _INDEXED = 0, 3
_CHANNELS = {0: 1, 2: 3, 3: 1, 4: 2, 6: 4}
_COLOUR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}
_XMP_KEYWORD = b"XML:com.adobe.xmp\0"
# Apple's iDOT holds offsets into the compressed pixels, which are written anew.
_PIXEL_CHUNKS = (b"IHDR", b"IDAT", b"IEND", b"iDOT")
_TIED_TO_COLOUR_TYPE = (b"bKGD", b"sBIT", b"hIST", b"PLTE")
_AFTER_PALETTE = (b"tRNS", b"bKGD", b"hIST")

# libpng remarks on every interlaced file, and without a handler that would reach the terminal.
logging.getLogger("imagecodecs").addHandler(logging.NullHandler())


class _Chunk(NamedTuple):
    kind: bytes
    data: bytes

    def pack(self, checked: bool = True) -> bytes:
        checksum = struct.pack(">I", zlib.crc32(self.data, zlib.crc32(self.kind))) if checked else b""
        return struct.pack(">I", len(self.data)) + self.kind + self.data + checksum


def _chunks(data: bytes, offset: int, checked: bool = True) -> Iterator[_Chunk]:
    while offset < len(data):
        end = offset + 8 + int.from_bytes(data[offset : offset + 4])
        if end + 4 * checked > len(data):
            raise damaged("it is cut short")
        chunk = _Chunk(data[offset + 4 : offset + 8], data[offset + 8 : end])
        if checked and zlib.crc32(chunk.data, zlib.crc32(chunk.kind)) != int.from_bytes(data[end : end + 4]):
            raise damaged(f"its {chunk.kind.decode('latin-1')} chunk fails its checksum")
        if chunk.kind == b"IEND":
            return
        yield chunk
        offset = end + 4 * checked


def _join(chunks: list[_Chunk]) -> bytes:
    return b"".join([_SIGNATURE, *(chunk.pack() for chunk in chunks), _Chunk(b"IEND", b"").pack()])


def read(file: BinaryIO, max_samples: int) -> Image:
    chunks = list(_chunks(file.read(), len(_SIGNATURE)))
    by_kind = dict(reversed(chunks))
    if b"CgBI" in by_kind:
        raise ImageError("is in Apple's CgBI variant of PNG; save it as a standard PNG")
    if b"acTL" in by_kind:
        raise ImageError("is an animated PNG; save its frames as files of their own, or as a TIFF stack")
    width, height, depth, colour_type, *methods = _HEADER.unpack(by_kind[b"IHDR"])
    check_size((height, width, _CHANNELS[colour_type]), max_samples)

    # Shown as grey and without transparency, libpng has nothing to expand but the depth.
    plain_type = _GREY if colour_type == _INDEXED else colour_type
    header = _Chunk(b"IHDR", _HEADER.pack(width, height, depth, plain_type, *methods))
    samples = imagecodecs.png_decode(_join([header, *(chunk for chunk in chunks if chunk.kind == b"IDAT")]))
    if depth < 8:
        samples >>= 8 - depth

    metadata = _read_metadata(chunks, depth, colour_type)
    if colour_type == _INDEXED:
        metadata[names.PALETTE] = _read_palette(by_kind, int(samples.max()))
    elif b"tRNS" in by_kind and len(by_kind[b"tRNS"]) == 2 * _CHANNELS[colour_type] and colour_type < 4:
        metadata[names.COLOUR_KEY] = by_kind[b"tRNS"]
    if depth == 1 and colour_type == _GREY:
        return Image(samples.astype(bool), metadata=metadata)
    return Image(samples, alpha=colour_type >= 4, bit_depth=depth if depth < 8 else None, metadata=metadata)


def _read_palette(by_kind: dict[bytes, bytes], highest_index: int) -> bytes:
    colours = np.frombuffer(by_kind.get(b"PLTE", b""), np.uint8).reshape(-1, 3)
    if highest_index >= len(colours):
        raise damaged("a pixel points outside its palette")
    if b"tRNS" in by_kind:
        opacity = by_kind[b"tRNS"].ljust(len(colours), b"\xff")[: len(colours)]
        colours = np.column_stack([colours, np.frombuffer(opacity, np.uint8)])
    return pack_palette(colours)


def _read_metadata(chunks: list[_Chunk], depth: int, colour_type: int) -> dict[str, bytes]:
    metadata: dict[str, bytes] = {}
    others = []
    for chunk in chunks:
        kind, data = chunk
        if kind in _PIXEL_CHUNKS or kind == b"tRNS" or (kind == b"PLTE" and colour_type == _INDEXED):
            continue
        if kind == b"iCCP":
            metadata[names.ICC] = inflate_metadata(data.partition(b"\0")[2][1:])
        elif kind == b"eXIf":
            metadata |= exif_metadata(data)
        elif kind == b"iTXt" and data.startswith(_XMP_KEYWORD):
            compressed, text = data[len(_XMP_KEYWORD)], data[len(_XMP_KEYWORD) + 2 :].split(b"\0", 2)[2]
            metadata[names.XMP] = inflate_metadata(text) if compressed else text
        elif kind == b"pHYs":
            x, y, in_metres = _DENSITY.unpack(data)
            resolution = (
                Resolution.from_per_metre(x, y) if in_metres else Resolution(x, 1, y, 1, names.NO_UNIT)
            )
            metadata[names.RESOLUTION] = resolution.pack()
        else:
            others.append(chunk.pack(checked=False))
    if others:
        metadata[names.PNG_CHUNKS] = bytes([depth, colour_type]) + b"".join(others)
    return metadata


def write(image: Image, file: BinaryIO) -> None:
    samples = as_frames(image.samples)[0]
    height, width, channels = samples.shape
    colours = palette_of(image)
    colour_type = _COLOUR_TYPES[channels] if colours is None else _INDEXED
    depth = 1 if samples.dtype == bool else 8 * samples.itemsize
    if depth == 8 and channels == 1 and image.bit_depth in (1, 2, 4):
        depth = image.bit_depth
    # Rows of packed samples are filtered byte by byte, just as 8-bit grey is.
    rows = pack_rows(samples[..., 0], depth)[..., None] if depth < 8 else samples
    encoded = bytes(imagecodecs.png_encode(rows.astype(rows.dtype.newbyteorder("="), order="C")))

    chunks = [*_metadata_chunks(image), *_carried_chunks(image, depth, colour_type)]
    if colours is not None:
        colours = narrow_palette(colours)[: 2**depth]
        chunks.append(_Chunk(b"PLTE", colours[:, :3].tobytes()))
        if colours.shape[1] == 4:
            chunks.append(_Chunk(b"tRNS", colours[:, 3].tobytes().rstrip(b"\xff") or b"\xff"))
    chunks.sort(key=lambda chunk: (chunk.kind in _AFTER_PALETTE, chunk.kind == b"PLTE"))
    header = _Chunk(b"IHDR", _HEADER.pack(width, height, depth, colour_type, 0, 0, 0))
    pixels = [chunk for chunk in _chunks(encoded, len(_SIGNATURE)) if chunk.kind == b"IDAT"]
    file.write(_join([header, *chunks, *pixels]))


def _metadata_chunks(image: Image) -> Iterator[_Chunk]:
    metadata = image.metadata
    if names.ICC in metadata:
        yield _Chunk(b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata[names.ICC]))
    if (exif := exif_with_orientation(image)) is not None:
        yield _Chunk(b"eXIf", exif)
    if names.XMP in metadata:
        yield _Chunk(b"iTXt", _XMP_KEYWORD + b"\0\0\0\0" + metadata[names.XMP])
    if names.COMMENT in metadata:
        yield _Chunk(b"tEXt", b"Comment\0" + metadata[names.COMMENT].replace(b"\0", b""))
    if resolution := Resolution.of(image):
        yield _Chunk(b"pHYs", _DENSITY.pack(*resolution.per_metre(), resolution.unit != names.NO_UNIT))
    if names.COLOUR_KEY in metadata:
        yield _Chunk(b"tRNS", metadata[names.COLOUR_KEY])


def _carried_chunks(image: Image, depth: int, colour_type: int) -> Iterator[_Chunk]:
    carried = image.metadata.get(names.PNG_CHUNKS, b"")
    same_type = carried[:2] == bytes([depth, colour_type])
    for chunk in _chunks(carried, 2, checked=False):
        if same_type or chunk.kind not in _TIED_TO_COLOUR_TYPE:
            yield chunk
