"""A progress bar on standard error, where that is a terminal."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from mlfrt.execution import progress
from mlfrt.report.escaping import printable


class _Bar(progress.Listener):
    def __init__(self, bar: Progress) -> None:
        self._bar, self._task, self._total = bar, bar.add_task("starting", total=None), 1

    def planned(self, count: int) -> None:
        self._total += count
        self._bar.update(self._task, total=self._total)

    def finished(self, label: str) -> None:
        self._bar.update(self._task, advance=1, description=printable(label)[:60])


@contextmanager
def progress_bar() -> Iterator[None]:
    """Standard output is kept clean meanwhile, whatever a library prints."""
    columns = SpinnerColumn(), BarColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    bar = Progress(*columns, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty())
    with redirect_stdout(sys.stderr), bar:
        token = progress.listener.set(_Bar(bar))
        try:
            yield
        finally:
            progress.listener.reset(token)
