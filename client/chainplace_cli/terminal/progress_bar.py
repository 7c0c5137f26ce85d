"""Progress through a known number of items, on stderr."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from chainplace_cli.terminal.output import LOG_SECONDS, QUIET_SECONDS, console, note


@contextmanager
def progress_bar(activity: str) -> Iterator[Callable[[int, int], None]]:
    """Gives a function to call with how many are done, of how many. A log gets a line at times."""
    if not sys.stderr.isatty():
        yield _logger(activity)
        return
    from rich.progress import MofNCompleteColumn, Progress

    name, bar, _, time_left = Progress.get_default_columns()
    columns = name, bar, MofNCompleteColumn(), time_left
    with Progress(*columns, console=console(stderr=True), transient=True) as display:
        task = display.add_task(activity, total=None)
        yield lambda done, total: display.update(task, completed=done, total=total)


def _logger(activity: str) -> Callable[[int, int], None]:
    due = time.monotonic() + QUIET_SECONDS

    def log(done: int, total: int) -> None:
        nonlocal due
        if time.monotonic() >= due:
            note(f"{activity}: {done:,} of {total:,}")
            due = time.monotonic() + LOG_SECONDS

    return log
