"""Progress on standard error: a bar in a terminal, and an occasional line in a log.

A task that is a `Diagnostic` is advice, which is always shown and left standing.
"""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich import progress as bars
from rich.console import Console
from typer import Exit

from betasurf.cli.wording import worded
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.protocols import Progress

_SECONDS_BETWEEN_LINES = 10.0


@contextmanager
def progress_display() -> Iterator[Progress]:
    try:
        with _bar() if sys.stderr.isatty() else _lines() as report:
            yield report
    except KeyboardInterrupt:
        print("Stopped. Finished runs are kept: repeat the command to go on.", file=sys.stderr)
        raise Exit(1) from None


@contextmanager
def _bar() -> Iterator[Progress]:
    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TextColumn("{task.fields[count]}"),
        bars.TimeElapsedColumn(),
    )
    with bars.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as display:
        bar = display.add_task("Reading", total=None, count="")

        def report(task: str, done: int, total: int | None) -> None:
            if isinstance(task, Diagnostic):
                display.console.print(worded(task), markup=False, highlight=False)
                return
            display.tasks[0].total = total  # update() reads None as "no change"
            display.update(bar, description=task, completed=done, count=_count(done, total))

        yield report


@contextmanager
def _lines() -> Iterator[Progress]:
    last = time.monotonic()

    def report(task: str, done: int, total: int | None) -> None:
        nonlocal last
        if time.monotonic() - last > _SECONDS_BETWEEN_LINES or isinstance(task, Diagnostic):
            last = time.monotonic()
            print(f"{worded(task)} {_count(done, total)}".rstrip(), file=sys.stderr, flush=True)

    yield report


def _count(done: int, total: int | None) -> str:
    return f"{done}/{total}" if total else str(done or "")
