"""Writing a file whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from wvtool.errors import OutputError


def refuse_existing(path: Path, force: bool) -> None:
    """Raise `OutputError` if writing `path` would replace something without `force`."""
    if path.is_dir():
        raise OutputError(f"{path}: is a folder; name a file")
    if not force and os.path.lexists(path):
        raise OutputError(f"{path}: exists already; choose another name, or replace it with --force")


@contextmanager
def atomic_output(path: Path, force: bool = False) -> Iterator[BinaryIO]:
    """A file beside `path` that takes its name only once it is complete and on disk."""
    refuse_existing(path, force)
    partial = path.with_name(f".wvtool-{secrets.token_hex(6)}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("x+b") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            refuse_existing(path, force)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise OutputError(
            f"{path}: cannot be written ({error.strerror or error}); choose another place"
        ) from error
