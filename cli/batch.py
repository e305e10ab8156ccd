"""Running a command over many files, where one failure stops no other and no output replaces another."""

import os
import threading
import unicodedata
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

import typer

from wvtool.cli.console import counted, print_error, print_note, working_on
from wvtool.errors import OptionError, OutputError, WvtoolError
from wvtool.images.reader import find_images
from wvtool.output import refuse_existing
from wvtool.parallel import map_jobs
from wvtool.stream.header import MAGIC

Result = TypeVar("Result")


class Source(NamedTuple):
    """An input file, and its place under the output folder."""

    path: Path
    relative: Path


def find_sources(inputs: Sequence[Path], wanted: Callable[[Path], bool], noun: str) -> list[Source]:
    """Files as given, and those under folders that are `wanted`."""
    sources: dict[str, Source] = {}
    for given in inputs:
        if os.path.isdir(given):  # noqa: PTH112 (Path.is_dir raises where access is denied)
            # Several folders keep their names, so that their trees do not merge.
            top = Path(given.resolve().name if len(inputs) > 1 else "")
            found = [
                Source(path, top / path.relative_to(given)) for path in find_images([given]) if wanted(path)
            ]
        else:
            found = [Source(given, Path(given.name))]
        for source in found:
            sources.setdefault(os.path.abspath(source.path), source)  # noqa: PTH100 (a link is a file of its own)
    if not sources:
        raise OptionError(f"{', '.join(map(str, inputs))}: holds no {noun}; name another folder")
    return list(sources.values())


def name_key(path: Path) -> str:
    """Equal for names that some file system takes for the same file."""
    return unicodedata.normalize("NFC", os.path.realpath(path)).casefold()


class Outputs:
    """Where a batch writes. No output replaces an input or another output, even with `force`."""

    def __init__(
        self, inputs: Sequence[Path], sources: Sequence[Source], output: str | None, force: bool
    ) -> None:
        self.file: Path | None = None
        self._folder = None if output is None else Path(output)
        if output is not None and not output.endswith(("/", os.sep)) and not os.path.isdir(output):  # noqa: PTH112
            if [source.path for source in sources] == list(inputs[:1]):
                self.file = Path(output)
            elif os.path.lexists(output) or Path(output).suffix[1:].isalpha():
                raise OptionError(f"{output}: several inputs need a folder as -o; end its name with /")
        self._force = force
        self._inputs = {os.path.realpath(source.path) for source in sources}
        self._claims: dict[str, Path] = {}
        self._lock = threading.Lock()

    def path(self, source: Source, name: str) -> Path:
        """The file that `-o` names, else `name` in the output folder or beside the source."""
        if self.file is not None:
            return self.file
        return (source.path if self._folder is None else self._folder / source.relative).parent / name

    def claim(self, source: Source, name: str) -> Path:
        path = self.path(source, name)
        if os.path.realpath(path) in self._inputs:
            raise OutputError(f"{path}: is an input, and is never replaced; choose another name with -o")
        with self._lock:
            owner = self._claims.setdefault(name_key(path), source.path)
        if owner != source.path:
            raise OutputError(f"{path}: is already the output of {owner}; give this file its own -o")
        refuse_existing(path, self._force)
        return path


def run_batch(
    sources: Sequence[Source],
    work: Callable[[Source, int], Result],
    jobs: int | None,
    summary: Callable[[list[Result]], str],
) -> None:
    """Call `work(source, threads)` on each source, report each failure, and exit with 1 if there was one."""
    jobs = jobs or _core_count()
    threads_per_file = max(1, jobs // len(sources))

    def attempt(source: Source) -> list[Result]:
        try:
            with working_on(source.path):
                return [work(source, threads_per_file)]
        except WvtoolError as error:
            print_error(str(error))
            return []

    results = [result for outcome in map_jobs(attempt, sources, jobs) for result in outcome]
    failures = len(sources) - len(results)
    if len(sources) > 1:
        print_note(summary(results) + (f"; {counted(failures, 'file')} failed" if failures else ""))
    if failures:
        raise typer.Exit(1)


def _core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def read_stream(path: Path) -> bytes:
    """The file's bytes; only its start if that shows it to be no stream, which the parser then says."""
    with path.open("rb") as file:
        start = file.read(len(MAGIC))
        return start + file.read() if start == MAGIC else start
