"""Showing, on standard error, which long step is running."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager


@contextmanager
def showing_progress() -> Iterator[None]:
    """A spinner with the time so far on a terminal; elsewhere one line for each step."""
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    from cotail.reports.terminal import print_notes, printable

    logger, started = logging.getLogger("cotail"), time.monotonic()
    columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    spinner = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = spinner.add_task("Starting")

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            # A warning must outlast the next step.
            if spinner.live.is_started and record.levelno < logging.WARNING:
                spinner.update(task, description=printable(record.getMessage()))
            else:
                print_notes([f"[{time.monotonic() - started:4.0f} s] {record.getMessage()}"], stderr=True)

    with ExitStack() as stack:
        if sys.stderr.isatty():
            stack.enter_context(spinner)
        handler = Handler()
        stack.callback(logger.setLevel, logger.level)
        stack.callback(logger.removeHandler, handler)
        logger.setLevel(logging.INFO)
        logger.addHandler(handler)
        yield
