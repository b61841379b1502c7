"""Tables and messages for the terminal. Text from users' files is never markup or a control code."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Iterable, Mapping
from datetime import date
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from cotail.models.display import printable as printable

if TYPE_CHECKING:
    import pandas as pd

    from cotail.inference.posterior.diagnostics import Diagnostics

_GAP = 2


def print_table(
    frame: pd.DataFrame,
    title: str | None = None,
    *,
    formats: Mapping[str, str] | None = None,
    max_rows: int = 50,
) -> None:
    """Print a table, rounded for display; ``formats`` maps a column to a format such as ``".2%"``.

    No number is ever cut short: columns that do not fit the terminal go on in a further block.
    The index is shown unless it merely counts the rows.
    """
    console = _console()
    shown = frame.head(max_rows)
    labelled = any(shown.index.names) or shown.index.dtype.kind not in "iu"
    labels = [
        _Column(shown.index.names[level] or "", shown.index.get_level_values(level))
        for level in range(shown.index.nlevels if labelled else 0)
    ]
    columns = [_Column(name, values, (formats or {}).get(str(name))) for name, values in shown.items()]
    if title:
        console.print(_text(title, console, "bold"), soft_wrap=True)
    room = console.width - sum(label.width for label in labels) if console.is_terminal else 160
    for block in _blocks(columns, room):
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        for column in labels + block:
            table.add_column(_text(column.name, console), justify="right" if column.numeric else "left")
        for row in zip(*(column.cells for column in labels + block), strict=True):
            table.add_row(*(_text(cell, console) for cell in row))
        _console(width=100_000).print(table)
        console.print()
    if len(frame) > max_rows:
        print_notes([f"... and {len(frame) - max_rows:,} more row{'s' * (len(frame) > max_rows + 1)}."])


def print_text(text: str) -> None:
    """Print text exactly as it is."""
    try:
        print(text, flush=True)
    except BrokenPipeError:
        _console().on_broken_pipe()


def print_notes(notes: Iterable[str], *, stderr: bool = False) -> None:
    """Print one line for each note."""
    console = _console(stderr=stderr)
    for note in notes:
        console.print(_text(note, console), soft_wrap=True)


def print_diagnostics(diagnostics: Diagnostics) -> None:
    figures = ""
    if not math.isnan(diagnostics.r_hat):
        figures = (
            f": R-hat at most {diagnostics.r_hat:.3f}, ESS at least {diagnostics.ess_bulk:,.0f}, "
            f"{diagnostics.divergences} divergences"
        )
    if figures or not diagnostics.ok:
        print_notes([f"Diagnostics {'passed' if diagnostics.ok else 'FAILED (see the warnings)'}{figures}."])


def print_warnings(warnings: Iterable[str]) -> None:
    """Print one line for each warning, on standard error."""
    from cotail.reports.repeats import once

    console = _console(stderr=True)
    for warning in once(warnings):
        console.print(Text("Warning:", "bold yellow"), _text(warning, console), soft_wrap=True)


def print_error(message: str) -> None:
    """Print an error on standard error, keeping its line breaks."""
    console = _console(stderr=True)
    lines = Text("\n").join(_text(line, console) for line in message.split("\n"))
    console.print(Text("Error:", "bold red"), lines, soft_wrap=True)


class _Column:
    def __init__(self, name: object, values: Iterable[Any], spec: str | None = None) -> None:
        items = list(values)
        self.name = printable(name)
        self.numeric = any(isinstance(item, Real) and item == item for item in items)
        self.cells = [printable(_display(item, spec)) for item in items]
        self.width = max(map(cell_len, [self.name, *self.cells])) + _GAP


def _blocks(columns: list[_Column], room: int) -> list[list[_Column]]:
    blocks: list[list[_Column]] = [[]]
    for column in columns:
        if blocks[-1] and sum(other.width for other in blocks[-1]) + column.width > room:
            blocks.append([])
        blocks[-1].append(column)
    return blocks


def _display(value: Any, spec: str | None) -> str:
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Real):
        number = float(value)
        if math.isnan(number):
            return ""
        if spec:
            return format(value, spec)
        if isinstance(value, Integral):
            return f"{int(value):,}"
        return f"{number:,.1f}" if 1000 <= abs(number) < 1e15 else f"{number:.4g}"
    if isinstance(value, date):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, list | tuple):
        return "[" + ", ".join(_display(item, spec) for item in value) + "]"
    return str(value)


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """A reader such as ``head`` has seen enough. The command still has its files and its exit status to give."""
        with open(os.devnull, "w") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), self.file.fileno())
        self.quiet = True


def _console(*, stderr: bool = False, width: int | None = None) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    return _Console(file=stream, width=width, markup=False, emoji=False, highlight=False)


def _text(text: object, console: Console, style: str = "") -> Text:
    # A terminal that lacks a character shows its code instead of failing.
    return Text(printable(text).encode(console.encoding, "backslashreplace").decode(console.encoding), style)
