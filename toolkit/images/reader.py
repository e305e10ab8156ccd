"""The one reader of image files. It goes by a file's content, never by its name."""

import importlib
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from wvtool.errors import ImageError, WvtoolError
from wvtool.images.checks import damaged, first_line
from wvtool.images.image import Image
from wvtool.limits import MAX_SAMPLES

_SIGNATURE_BYTES = 132
# DICOM is first because its preamble may hold a TIFF header, and last because old files have no preamble.
_SIGNATURES = (
    ("dicom", rb".{128}DICM"),
    ("png", rb"\x89PNG\r\n\x1a\n"),
    ("tiff", rb"II[*+]\0|MM\0[*+]"),
    ("jpeg", rb"\xff\xd8\xff"),
    ("webp", rb"RIFF....WEBP"),
    ("bmp", rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0"),
    ("pnm", rb"P[1-7][\s#]"),
    ("npy", rb"\x93NUMPY"),
    ("dicom", rb"[\x02\x08]\0[\0-\x18]\0([A-Z]{2}.\0|.\0\0\0)"),
)


def detect_format(file: BinaryIO) -> str | None:
    """The name of the image format that `file` starts like, if any."""
    file.seek(0)
    start = file.read(_SIGNATURE_BYTES)
    file.seek(0)
    return next((name for name, pattern in _SIGNATURES if re.match(pattern, start, re.DOTALL)), None)


def read_image(path: str | os.PathLike[str], max_samples: int = MAX_SAMPLES) -> Image:
    """The samples of an image file as it stores them, with its metadata.

    A palette image gives its indices (see `expand_palette`), and a stack `(frames, H, W, C)`.

    Raises:
        ImageError: naming the file, if it cannot be read whole or claims over `max_samples`.
    """
    try:
        if Path(path).exists() and not Path(path).is_file():
            raise ImageError("is not an ordinary file, or is a folder that is closed to you; name an image")
        with Path(path).open("rb") as file:
            return load_image(file, max_samples)
    except ImageError as error:
        raise type(error)(f"{path}: {error}") from error
    except OSError as error:
        raise ImageError(f"{path}: cannot be read ({error.strerror or error}); check the name") from error


def load_image(file: BinaryIO, max_samples: int = MAX_SAMPLES) -> Image:
    """As `read_image`, from an open file that can seek."""
    name = detect_format(file)
    if name is None:
        raise ImageError("is not a PNG, TIFF, PNM, BMP, JPEG, WebP, DICOM or .npy image; convert it to one")
    module = importlib.import_module(f"wvtool.images.formats.{name}")
    try:
        return replace(module.read(file, max_samples), source_format=name)
    except WvtoolError:
        raise
    except MemoryError as error:
        raise ImageError("does not fit in memory; use a larger machine, or split the image") from error
    # The file libraries report bad input with every kind of exception.
    except Exception as error:
        raise damaged(f"it does not read as {name.upper()} ({first_line(error)})") from error


def find_images(paths: Iterable[str | os.PathLike[str]]) -> list[Path]:
    """Files as given, and the files under folders in sorted order, without hidden entries.

    Content is not looked at: callers name and skip what `read_image` refuses.
    """
    found: list[Path] = []
    for path in map(Path, paths):
        found.extend(_walk(path, frozenset()) if path.is_dir() else [path])
    return list(dict.fromkeys(found))


def _walk(folder: Path, ancestors: frozenset[Path]) -> Iterator[Path]:
    real = folder.resolve()
    if real in ancestors:
        return
    try:
        entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith("."))
    except OSError:
        # Listed, so that the caller reports it and does not pass over its files in silence.
        yield folder
        return
    for entry in entries:
        if os.path.isdir(entry):  # noqa: PTH112 (Path.is_dir raises where access is denied)
            yield from _walk(entry, ancestors | {real})
        else:
            yield entry
