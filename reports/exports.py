"""Result tables as CSV, Excel and LaTeX files, in which users' text stays text."""

import csv
import math
import os
import re
from collections.abc import Callable
from datetime import date, datetime
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cotail.inference.docstrings import documented
from cotail.models.errors import InputError
from cotail.models.files import check_writable, replacing
from cotail.reports.latex import latex_table

FURTHER_TABLES = ("limits", "stressed_es", "relative", "trade", "change", "replay", "worst_spells")
_EXCEL_ROWS, _EXCEL_COLUMNS = 1_048_576, 16_384
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")


@documented
def export(table: Any, path: str | os.PathLike[str]) -> Path:
    """Write a table as CSV, Excel or LaTeX.

    CSV and Excel hold every digit, and LaTeX is rounded for print. Assets' names stay text, and are never run as
    formulas or commands. A workbook has a further sheet for each of a result's limits, replays and the like.

    Parameters
    ----------
    table : pandas.DataFrame or result
        A table, or anything with ``to_frame()``.
    path : str or path
        The file. Its suffix chooses the format: ``.csv``, ``.xlsx`` or ``.tex``. It is written whole or not at all.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Raises
    ------
    InputError
        If ``table`` is no table, the suffix is unknown, the table is too large for Excel, or the file cannot be
        written.

    Examples
    --------
    {fit}
    >>> cotail.export(fit, "parameters.tex").name
    'parameters.tex'
    """
    target = check_destination(path)
    if not isinstance(table, pd.DataFrame) and not hasattr(table, "to_frame"):
        raise InputError(f"Cannot export a {type(table).__name__}. Give a DataFrame or a result.")
    rows = _rows(table if isinstance(table, pd.DataFrame) else table.to_frame())
    with replacing(target) as scratch:
        if target.suffix.lower() == ".xlsx":
            _write_xlsx(rows, scratch, further_tables(table))
        else:
            _WRITERS[target.suffix.lower()](rows, scratch)
    return target


def further_tables(result: object) -> dict[str, pd.DataFrame]:
    """Those that a risk, an analysis or a stress holds beside its main one."""
    if isinstance(result, pd.DataFrame):
        return {}
    owners = result, getattr(result, "risk", None)
    found = ((name, getattr(owner, name, None)) for name in FURTHER_TABLES for owner in owners)
    return {name: table for name, table in found if isinstance(table, pd.DataFrame) and len(table)}


def check_destination(path: str | os.PathLike[str]) -> Path:
    """Refuse a path that ``export`` could not write."""
    if Path(path).suffix.lower() not in _WRITERS:
        raise InputError(f"Cannot tell which format {path} should have. End its name in .csv, .xlsx or .tex.")
    return check_writable(path)


def _rows(frame: pd.DataFrame) -> list[list[Any]]:
    """The header and the rows as plain Python values, the index first unless it merely counts."""
    names = [" ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name) for name in frame]
    columns = [values.tolist() for _, values in frame.items()]
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        names = [str(name or "") for name in frame.index.names] + names
        columns = [frame.index.get_level_values(i).tolist() for i in range(frame.index.nlevels)] + columns
    return [[_plain(cell) for cell in row] for row in [names, *zip(*columns, strict=True)]]


def _plain(value: Any) -> Any:
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return None if math.isnan(value) else float(value)
    if isinstance(value, datetime):
        moment = pd.Timestamp(value).tz_localize(None)
        return moment.date() if moment == moment.normalize() else moment.to_pydatetime(warn=False)
    if isinstance(value, date):
        return value
    if isinstance(value, list | tuple | np.ndarray):
        value = "[" + ", ".join(str(_plain(item)) for item in value) + "]"
    return _CONTROL.sub(lambda code: code.group().encode("unicode_escape").decode(), str(value))


def _write_csv(rows: list[list[Any]], path: Path) -> None:
    # A spreadsheet would run text that starts like a formula; an apostrophe marks it as text.
    safe = [["'" + c if isinstance(c, str) and _FORMULA.match(c) else c for c in row] for row in rows]
    # Excel needs the byte-order mark to see UTF-8; scripts are spared it where it would change nothing.
    plain = all(cell.isascii() for row in safe for cell in row if isinstance(cell, str))
    with path.open("w", newline="", encoding="utf-8" if plain else "utf-8-sig") as file:
        csv.writer(file).writerows(safe)


def _write_xlsx(rows: list[list[Any]], path: Path, further: dict[str, pd.DataFrame] | None = None) -> None:
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    _add_sheet(book, "cotail", rows)
    for name, table in (further or {}).items():
        _add_sheet(book, name, _rows(table))
    book.save(path)


def _add_sheet(book: Any, name: str, rows: list[list[Any]]) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    if len(rows) > _EXCEL_ROWS or len(rows[0]) > _EXCEL_COLUMNS:
        raise InputError("The table is larger than an Excel sheet. Export it as .csv instead.")
    sheet = book.create_sheet(name)
    sheet.freeze_panes = "A2"
    for number, column in enumerate(zip(*rows[:200], strict=True), 1):
        widest = max((len(value) for value in column if isinstance(value, str)), default=0)
        sheet.column_dimensions[get_column_letter(number)].width = min(max(widest + 2, 13), 60)

    def cell(value: Any) -> Any:
        if not isinstance(value, str | float):
            return value
        # Left to itself, openpyxl makes "=1+1" a formula and drops a float's last digit.
        typed = WriteOnlyCell(sheet, str(value))
        typed.data_type = "n" if isinstance(value, float) and math.isfinite(value) else "s"
        return typed

    for row in rows:
        sheet.append([cell(value) for value in row])


def _write_latex(rows: list[list[Any]], path: Path) -> None:
    path.write_text(latex_table(rows), encoding="utf-8")


_WRITERS: dict[str, Callable[[list[list[Any]], Path], None]] = {
    ".csv": _write_csv,
    ".xlsx": _write_xlsx,
    ".tex": _write_latex,
}
