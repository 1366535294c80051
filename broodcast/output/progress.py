"""Show long work on standard error: a bar in a terminal, and an occasional line in a log."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from experiments.execution.progress import Progress, silent

_QUIET_SECONDS, _SECONDS_BETWEEN_LINES = 3, 10


@contextmanager
def showing_progress(wanted: bool) -> Iterator[Progress]:
    if not wanted:
        yield silent
    elif sys.stderr.isatty():
        with _bar() as report:
            yield report
    else:
        due = time.monotonic() + _QUIET_SECONDS

        def write_line(task: str, done: int, total: int) -> None:
            nonlocal due
            if time.monotonic() >= due:
                out_of = f" of {total:,}" if total else ""
                print(f"{task}: {done:,}{out_of} done", file=sys.stderr, flush=True)
                due = time.monotonic() + _SECONDS_BETWEEN_LINES

        yield write_line


@contextmanager
def _bar() -> Iterator[Progress]:
    from rich import progress
    from rich.console import Console

    columns = (
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        row = bar.add_task("starting", total=None)

        def report(task: str, done: int, total: int) -> None:
            if task != bar.tasks[0].description:
                bar.reset(row, description=task)
            bar.update(row, completed=done, total=total or done + 1)

        yield report
