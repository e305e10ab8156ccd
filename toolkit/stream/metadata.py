"""The chunks that carry what an image's file said besides its samples."""

import zlib
from collections.abc import Mapping

from wvtool.errors import LimitError
from wvtool.images.image import Image
from wvtool.stream.fields import Cursor, counted, damaged
from wvtool.stream.header import Chunk

MAX_METADATA_BYTES = 64 << 20

_RAW_DEFLATE = -15


def describing_chunks(image: Image, max_bytes: int = MAX_METADATA_BYTES) -> dict[Chunk, bytes]:
    chunks = {}
    if image.bit_depth is not None:
        chunks[Chunk.BIT_DEPTH] = bytes([image.bit_depth])
    if image.metadata:
        records = b"".join(counted(name.encode()) + counted(value) for name, value in image.metadata.items())
        _check_limit(len(records), max_bytes)
        chunks[Chunk.METADATA] = zlib.compress(records, 9, _RAW_DEFLATE)
    return chunks


def read_bit_depth(chunks: Mapping[Chunk, bytes]) -> int | None:
    if Chunk.BIT_DEPTH not in chunks:
        return None
    depth = int.from_bytes(chunks[Chunk.BIT_DEPTH])
    if not 1 <= depth <= 64:
        raise damaged("its bit depth is impossible")
    return depth


def read_metadata(chunks: Mapping[Chunk, bytes], max_bytes: int = MAX_METADATA_BYTES) -> dict[str, bytes]:
    metadata = {}
    try:
        records = Cursor(
            zlib.decompressobj(_RAW_DEFLATE).decompress(chunks.get(Chunk.METADATA, b""), max_bytes + 1)
        )
        _check_limit(records.remaining, max_bytes)
        while records.remaining:
            name = records.counted().decode()
            metadata[name] = records.counted()
    except (zlib.error, UnicodeDecodeError) as error:
        raise damaged("its metadata does not unpack") from error
    return metadata


def _check_limit(size: int, max_bytes: int) -> None:
    if size > max_bytes:
        raise LimitError(
            f"the metadata is over the limit of {max_bytes} bytes; raise the limit, or use --strip"
        )
