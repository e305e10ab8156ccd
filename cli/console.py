"""Printing to the terminal. Users' text stays text: no markup, no control characters."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from wvtool.errors import ImageWarning, PartialStreamWarning, WvtoolError

_current_file: ContextVar[Path | None] = ContextVar("current_file", default=None)


def printable(text: str) -> str:
    """`text` on one line, with control characters spelled out."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def print_result(message: str) -> None:
    # One write, so that the lines of several threads do not mix.
    print(printable(message) + "\n", end="", flush=True)


def print_note(message: str) -> None:
    print(printable(message) + "\n", end="", file=sys.stderr)


def print_error(message: str) -> None:
    print_note(f"error: {message}")


def print_warning(message: str) -> None:
    path = _current_file.get()
    print_note(f"warning: {message}" if path is None else f"warning: {path}: {message}")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


@contextmanager
def warnings_as_lines() -> Iterator[None]:
    """Python's warnings become single lines, and wvtool's own are shown for every file."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", ImageWarning)
        warnings.simplefilter("always", PartialStreamWarning)
        warnings.showwarning = lambda message, *_, **__: print_warning(str(message))
        yield


@contextmanager
def working_on(path: Path) -> Iterator[None]:
    """Put `path` before this thread's warnings and errors, which the API raises without a file name."""
    token = _current_file.set(path)
    try:
        yield
    except WvtoolError as error:
        if str(error).startswith(f"{path}: "):
            raise
        raise type(error)(f"{path}: {error}") from error
    except MemoryError as error:
        raise WvtoolError(f"{path}: out of memory; try --jobs 1, or a machine with more") from error
    except OSError as error:
        if isinstance(error, BrokenPipeError):
            raise
        raise WvtoolError(f"{path}: cannot be read ({error.strerror or error}); check the name") from error
    finally:
        _current_file.reset(token)
