"""Showing, on standard error, the stages of a long job."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import pairwise

_MOST_LINES = 12


@contextmanager
def showing_progress() -> Iterator[None]:
    """A line for each stage. On a terminal the last one keeps its count up to date, and all go at the end."""
    from rich.console import Console
    from rich.live import Live
    from rich.spinner import Spinner
    from rich.table import Table
    from rich.text import Text

    from cotail.reports.terminal import print_notes, printable

    logger, started, console = logging.getLogger("cotail"), time.monotonic(), Console(stderr=True)
    spinner = Spinner("line" if console.options.ascii_only else "dots")
    # When each stage began, and the stage or its message.
    stages: list[tuple[float, object]] = []

    def lines() -> Table:
        shown = stages[-max(min(_MOST_LINES, console.height - 2), 1) :] or [(started, "Starting")]
        table = Table.grid(padding=(0, 1), expand=True)
        table.add_column(width=1)
        table.add_column(justify="right", width=6)
        table.add_column(ratio=1, overflow="fold")
        for (start, text), (end, _) in pairwise(shown):
            table.add_row("", f"{end - start:.0f} s", Text(printable(str(text))), style="dim")
        start, text = shown[-1]
        table.add_row(spinner, f"{time.monotonic() - start:.0f} s", Text(printable(str(text))))
        return table

    live = Live(console=console, get_renderable=lines, transient=True, redirect_stdout=False)

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            stage = getattr(record, "stage", record.getMessage())
            # A warning must outlast the stages.
            if not live.is_started or record.levelno >= logging.WARNING:
                print_notes([f"[{time.monotonic() - started:4.0f} s] {record.getMessage()}"], stderr=True)
            elif not stages or stages[-1][1] != stage:
                stages.append((time.monotonic(), stage))

    with ExitStack() as stack:
        if sys.stderr.isatty() and not console.is_dumb_terminal:
            stack.enter_context(live)
        handler = Handler()
        stack.callback(logger.setLevel, logger.level)
        stack.callback(logger.removeHandler, handler)
        logger.setLevel(logging.INFO)
        logger.addHandler(handler)
        yield
