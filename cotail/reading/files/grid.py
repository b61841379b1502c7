"""A file's cells as text, before anything is known about where its table lies."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cotail.models.errors import InputError
from cotail.models.limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS
from cotail.reading.files.dates import ISO, is_date
from cotail.reading.files.numerals import exact_text, is_missing, is_number, matches

BLANK, NUMBER, DATE, TEXT = range(4)
_CHUNK = 200_000


class NoTableError(InputError):
    """A file, or one sheet of it, holds no table of numbers."""


@dataclass(frozen=True)
class Grid:
    """Trimmed cells in one flat array; ``at[row, column]`` is each one's place in it."""

    cells: pa.Array
    at: np.ndarray
    types: np.ndarray
    lines: np.ndarray
    widths: np.ndarray
    delimiter: str | None = None
    line_word: str = "row"

    @classmethod
    def of(cls, rows: Iterable[tuple[int, Sequence[str]]], name: str, delimiter: str | None = None) -> Grid:
        """Gather numbered rows, a chunk at a time so that few Python strings are alive at once."""
        chunks, types, widths, lines = [], [], [], list[int]()
        pending, widest = [""], 1  # the first cell pads short rows

        def flush() -> None:
            check_size(len(lines), widest, name)
            cells = pc.utf8_trim(pa.array(pending, pa.large_string()), " \t\r\n\xa0\u3000\u200b\ufeff\x1a")
            chunks.append(cells)
            types.append(cell_types(cells))
            pending.clear()

        for line, row in rows:
            lines.append(line)
            widths.append(len(row))
            pending += row
            if len(row) > widest:
                widest = len(row)
            if len(pending) > _CHUNK:
                flush()
        flush()
        sizes, across = np.array(widths, dtype=np.int32), np.arange(widest, dtype=np.int32)
        starts = np.cumsum(sizes, dtype=np.int32) - sizes + 1
        at = np.where(across < sizes[:, None], starts[:, None] + across, 0)
        word = "row" if delimiter is None else "line"
        return cls(
            pa.concat_arrays(chunks), at, np.concatenate(types)[at], np.array(lines), sizes, delimiter, word
        )

    @classmethod
    def of_values(cls, rows: Iterable[Sequence[Any]], name: str, first: int = 1) -> Grid:
        return cls.of(enumerate(([as_text(value) for value in row] for row in rows), first), name)

    def row(self, row: int) -> list[str]:
        return list(self.cells.take(self.at[row]).to_pylist())

    def column(self, column: int, rows: np.ndarray | slice = slice(None)) -> pa.Array:
        return self.cells.take(self.at[rows, column])

    def transposed(self) -> Grid:
        height, width = self.at.shape
        lines, widths = np.arange(1, width + 1), np.full(width, height)
        return replace(self, at=self.at.T, types=self.types.T, lines=lines, widths=widths, line_word="column")


def check_size(rows: int, columns: int, name: str) -> None:
    if rows > MAX_ROWS or columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise InputError(
            f"{name} is too large: the limits are {MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns and "
            f"{MAX_CELLS:,} cells. Keep only the dates and assets that you need."
        )


def as_text(value: Any) -> str:
    """A stored value as text that is read back as the same value."""
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        return exact_text(float(value)) if value == value else ""
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, date | bool | Integral):
        return str(value)
    return as_text(float(value)) if isinstance(value, Real) or hasattr(value, "quantize") else str(value)


def cell_types(cells: pa.Array) -> np.ndarray:
    """BLANK (missing values too), NUMBER, DATE or TEXT for each cell."""
    types = np.full(len(cells), NUMBER, dtype=np.int8)
    rest = np.flatnonzero(~matches(cells, r"^-?\d+([.,]\d+)?(e-?\d+)?$"))
    encoded = cells.take(rest).dictionary_encode()
    distinct = encoded.dictionary
    tests = [
        is_missing(distinct),
        matches(distinct, ISO + r"|^\d\d?[-/.]\d\d?[-/.]\d{4}$"),
        is_number(distinct),
    ]
    found = np.select(tests, [BLANK, DATE, NUMBER], TEXT)
    maybe = np.flatnonzero((found == TEXT) & matches(distinct, r"\p{Nd}\p{Nd}"))
    found[maybe] = [DATE if is_date(text) else TEXT for text in distinct.take(maybe).to_pylist()]
    types[rest] = found[np.array(encoded.indices)]
    return types


def main_types(types: np.ndarray) -> np.ndarray:
    """The commonest type among each column's filled cells; a tie goes to numbers, then dates."""
    counts = np.array([(types == kind).sum(axis=0) for kind in (NUMBER, DATE, TEXT)])
    return np.where(counts.any(axis=0), counts.argmax(axis=0) + NUMBER, BLANK)
