"""A progress bar with an estimate, on standard error and only when that is a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from wvtool.cli.console import printable

ProgressCallback = Callable[[str, float, float], None]


@contextmanager
def progress_bar() -> Iterator[ProgressCallback]:
    """Yields `show(stage, done, total)`. A new stage starts the bar and its estimate afresh."""
    if not sys.stderr.isatty():
        yield lambda stage, done, total: None
        return

    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(compact=True),
        progress.TextColumn("left"),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
        refresh_per_second=2,
        speed_estimate_period=600,
    )
    task = bar.add_task("", total=None)

    def show(stage: str, done: float, total: float) -> None:
        if bar.tasks[0].description != printable(stage):
            bar.reset(task, description=printable(stage), total=total, completed=int(done))
        bar.update(task, completed=done, total=total)

    with bar:
        yield show
