"""What can be done with a stream without decoding it."""

import math
import warnings
from dataclasses import dataclass

import numpy as np

from wvtool.coding.indexed import survives_a_cut
from wvtool.coding.target import resolve_target
from wvtool.errors import OptionError, PartialStreamWarning
from wvtool.images.image import Image
from wvtool.limits import MAX_SAMPLES
from wvtool.methods.registry import method_of_stream
from wvtool.stream.container import Stream, cut_to_size, pack_stream, unpack_stream
from wvtool.stream.fields import Cursor, cut_short
from wvtool.stream.header import FORMAT_VERSION, Chunk
from wvtool.stream.metadata import read_bit_depth, read_metadata
from wvtool.stream.model import read_model_name


@dataclass(frozen=True)
class StreamInfo:
    """Attributes:
    lossless: whether these bytes decode to exactly the samples that were encoded.
    max_error: the most by which a sample of a lossy stream has moved, if that was its target.
    nbytes: the bytes given; `full_nbytes` is more if the stream was cut short.
    model_identity: of the bundle's `sections` that the stream needs, in hexadecimal.
    model_name: of that bundle, unless it is shipped or the stream carries it (`model_embedded`).
    settings: the method's own.
    metadata: the size of each item.
    """

    format_version: int
    method: str
    revision: int
    shape: tuple[int, ...]
    dtype: np.dtype
    lossless: bool
    max_error: int | None
    embedded: bool
    nbytes: int
    full_nbytes: int
    bpp: float
    tiles: int
    model_identity: str
    model_name: str | None
    model_embedded: bool
    sections: tuple[str, ...]
    settings: dict[str, str | int | bool]
    alpha: bool
    bit_depth: int | None
    source_format: str | None
    metadata: dict[str, int]


def open_stream(data: bytes, max_samples: int = MAX_SAMPLES) -> Stream:
    """Parse and check a stream. Only an embedded one may be cut short."""
    if not isinstance(data, bytes | bytearray | memoryview):
        raise OptionError(f"a stream is bytes, not {type(data).__name__}; read the file first")
    stream = unpack_stream(bytes(data), max_samples)
    if (
        not stream.complete
        and not method_of_stream(stream.header.method_number, stream.header.revision).embedded
    ):
        raise cut_short(len(data), stream.full_length)
    return stream


def info(data: bytes, *, max_samples: int = MAX_SAMPLES) -> StreamInfo:
    """Describe a stream, after checking its checksums."""
    header, _, full_length, complete = open_stream(data, max_samples)
    entry = method_of_stream(header.method_number, header.revision)
    return StreamInfo(
        format_version=FORMAT_VERSION,
        method=entry.name,
        revision=entry.revision,
        shape=header.shape,
        dtype=header.dtype,
        lossless=complete and header.checksum is not None,
        max_error=Cursor(header.chunks[Chunk.MAX_ERROR]).varint()
        if Chunk.MAX_ERROR in header.chunks
        else None,
        embedded=entry.embedded,
        nbytes=len(data),
        full_nbytes=full_length,
        bpp=8 * len(data) / (header.frames * header.layout.height * header.layout.width),
        tiles=header.layout.tile_count,
        model_identity=header.identity.hex(),
        model_name=read_model_name(header.chunks),
        model_embedded=Chunk.MODEL in header.chunks,
        sections=entry.load().sections(header.parameters),
        settings=entry.load().describe(header.parameters),
        alpha=Chunk.ALPHA in header.chunks,
        bit_depth=read_bit_depth(header.chunks),
        source_format=header.source_format,
        metadata={name: len(value) for name, value in read_metadata(header.chunks).items()},
    )


def outline(data: bytes, max_samples: int = MAX_SAMPLES) -> Image:
    """What `decode_image` would give, but with zeros for samples, which take no memory."""
    header = open_stream(data, max_samples).header
    alpha = Chunk.ALPHA in header.chunks
    zeros = np.broadcast_to(np.zeros((), header.dtype), header.shape)
    return Image(
        zeros, alpha, read_bit_depth(header.chunks), header.source_format, read_metadata(header.chunks)
    )


def truncate(
    data: bytes, *, nbytes: int | None = None, bpp: float | None = None, max_samples: int = MAX_SAMPLES
) -> bytes:
    """Cut an embedded stream to a size. The result is a whole, checked stream."""
    header, parts, _, complete = open_stream(data, max_samples)
    pixels = math.prod((header.frames, header.layout.height, header.layout.width))
    size = resolve_target(pixels, nbytes=nbytes, bpp=bpp).nbytes
    if size is None:
        raise OptionError("no size was given; give one in bytes or in bits per pixel")
    entry = method_of_stream(header.method_number, header.revision)
    if not entry.embedded:
        raise OptionError(
            f"a stream of method {entry.name} cannot be cut; encode the image again, or with fisher"
        )
    if complete and len(data) <= size:
        return bytes(data)
    if not survives_a_cut(read_metadata(header.chunks)):
        raise OptionError(
            "a cut would falsify its palette or transparency; encode the image again with a size"
        )
    if not complete:
        warnings.warn("the stream was partial, so its last piece is kept unchecked", PartialStreamWarning, 2)
    return pack_stream(*cut_to_size(header, parts, size))
