"""Finding the table among titles, blank rows, totals, footnotes and further tables."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa

from cotail.models.errors import InputError
from cotail.reading.files.grid import (
    BLANK,
    DATE,
    NUMBER,
    TEXT,
    Grid,
    NoTableError,
    as_text,
    cell_types,
    main_types,
)
from cotail.reading.files.numerals import matches
from cotail.reading.files.text import SPACES, WIDE_SPACES
from cotail.reading.options import counted, quoted
from cotail.reading.vocabulary import TOTAL_WORDS, is_date_word, key

_HEADER_ROWS = 40


@dataclass
class Table:
    """The rows of data by column, each with its main type, and the rows that stand above them.

    ``preamble`` has any opening lines that a date or a number among them has cut off from the ``header``.
    """

    name: str
    stem: str
    header: list[list[str]]
    columns: list[pa.Array]
    types: list[int]
    lines: np.ndarray
    line_word: str = "row"
    delimiter: str | None = None
    index_columns: int = 0
    preamble: list[list[str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def labels(self, column: int) -> list[str]:
        """What stands above a column, nearest first."""
        return [row[column] for row in reversed(self.header) if row[column]]

    def label(self, column: int) -> str:
        return next(iter(self.labels(column)), f"column {column + 1}")

    def where(self, row: int) -> str:
        return f"{self.name}, {self.line_word} {self.lines[row]}"


def find_table(content: Grid | pd.DataFrame, name: str, stem: str) -> Table:
    return _from_grid(content, name, stem) if isinstance(content, Grid) else _from_frame(content, name, stem)


def _from_frame(frame: pd.DataFrame, name: str, stem: str) -> Table:
    if frame.empty:
        raise NoTableError(f"{name} has no rows or no columns.")
    indexes = [] if isinstance(frame.index, pd.RangeIndex) else range(frame.index.nlevels)
    arrays = [_array(pd.Series(frame.index.get_level_values(level))) for level in indexes]
    arrays += [_array(values) for _, values in frame.items()]
    columns, types = [array for array, _ in arrays], [kind for _, kind in arrays]
    levels = [] if isinstance(frame.columns, pd.RangeIndex) else range(frame.columns.nlevels)
    header = [[""] * len(indexes) + [_label(v) for v in frame.columns.get_level_values(k)] for k in levels]
    header = header or [[""] * len(columns)]
    header[-1][: len(indexes)] = [_label(frame.index.names[level]) for level in indexes]
    sideways = frame.shape[1] > 2 and isinstance(frame.columns, pd.DatetimeIndex)
    if sideways:
        return _from_frame(frame.T, name, stem)
    if all(dtype.kind in "OT" for dtype in frame.dtypes) and not indexes:
        # Read without care, such a frame may still hold the file's titles and header among its rows.
        rows = [*header, *frame.itertuples(index=False)]
        return _from_grid(Grid.of_values(rows, name, first=-len(header)), name, stem)
    return Table(name, stem, header, columns, types, np.arange(len(frame)), index_columns=len(indexes))


def _label(value: object) -> str:
    text = as_text(value).strip()
    return "" if text.startswith("Unnamed: ") else text


def _array(values: pd.Series) -> tuple[pa.Array, int]:
    if isinstance(values.dtype, pd.PeriodDtype):
        intraday = values.dt.start_time.dt.normalize().ne(values.dt.start_time).any()
        values = values.dt.start_time if intraday else values.dt.end_time.dt.normalize()
    if values.dtype.kind == "M":
        return pa.array(pd.DatetimeIndex(values)), DATE
    if values.dtype.kind in "iuf":
        numbers = values.to_numpy(dtype=float, na_value=np.nan)
        return pa.array(numbers), BLANK if np.isnan(numbers).all() else NUMBER
    cells = pa.array([as_text(value).strip() for value in values.tolist()], pa.large_string())
    return cells, int(main_types(cell_types(cells)[:, None])[0])


def _from_grid(grid: Grid, name: str, stem: str) -> Table:
    if not (grid.types == NUMBER).any():
        raise NoTableError(f"{name} has no rows of numbers. Give a table with a column for each asset.")
    dates = grid.types == DATE
    if dates.sum(axis=1).max() > max(2, 2 * dates.sum(axis=0).max()):
        grid = grid.transposed()
    body = _Body(grid, name)
    rows = body.rows
    types = main_types(grid.types[rows])
    header = [
        [_label(c) for c in grid.row(row)] for row in range(max(body.top, rows[0] - _HEADER_ROWS), rows[0])
    ]
    if grid.line_word == "line":
        _check_widths(grid, body, header, types)
        rows = body.rows
    columns = [grid.column(column, rows) for column in range(len(types))]
    table = Table(
        name, stem, header, columns, types.tolist(), grid.lines[rows], grid.line_word, grid.delimiter
    )
    table.notes, table.warnings = body.notes, body.warnings
    if not any(block[0] < rows[0] for block in body.others):
        table.preamble = [grid.row(row) for row in range(min(rows[0] - len(header), _HEADER_ROWS))]
    return table


class _Body:
    """The rows of data: those with a date where dates stand or, in a table without dates, with numbers."""

    def __init__(self, grid: Grid, name: str) -> None:
        self.grid, self.name = grid, name
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.has_numbers = (grid.types == NUMBER).any(axis=1)
        with_numbers = grid.types[self.has_numbers]
        main = main_types(with_numbers)
        # A preamble can outweigh a short table, and a lone date in it makes no column of dates.
        date_counts = (with_numbers == DATE).sum(axis=0)
        date_columns = (main == DATE) | ((main == TEXT) & (date_counts > 2))
        date_columns &= date_counts > min(len(with_numbers) / 10, 20)
        self.dated = bool(date_columns.any())
        self.number_columns = (
            (main == NUMBER) if (main == NUMBER).any() else (with_numbers == NUMBER).any(axis=0)
        )
        values = grid.types[:, self.number_columns]
        self.numbers, self.texts = (values == NUMBER).sum(axis=1), (values >= DATE).sum(axis=1)
        self.key = int(np.argmax(date_columns if self.dated else self.number_columns))
        if self.dated:
            is_data = (grid.types[:, date_columns] == DATE).any(axis=1)
        else:
            is_data = (self.numbers > 0) & (grid.types[:, self.key] != TEXT)
        self.filled = (grid.types != BLANK).any(axis=1)
        self.top, first, last, bottom = self._choose_block(is_data)
        first, last = self._adjust_ends(first, last, bottom)
        self.rows = self._without_asides(first, last, is_data)
        self._report_rest(last, bottom)

    def _place(self, row: int) -> str:
        text = " ".join(cell for cell in self.grid.row(row) if cell)
        return f"{self.grid.line_word} {self.grid.lines[row]} ({quoted(text)})"

    def _choose_block(self, is_data: np.ndarray) -> tuple[int, int, int, int]:
        """The first table that is no mere preamble: its top, first and last rows of data, and bottom."""
        data = np.flatnonzero(is_data)
        if not data.size:
            raise NoTableError(
                f"{self.name} has no rows of numbers. Give a table with a column for each asset."
            )
        like_header = ~is_data & (self.texts > self.numbers) & (2 * self.texts >= self.number_columns.sum())
        if not self.dated:  # where one word among the numbers is a bad cell, not a new table
            after_details = np.roll((self.grid.types == TEXT).any(axis=1) & is_data, 1) & (
                np.cumsum(is_data) < 6
            )
            like_header &= (self.texts > 1) | ~np.roll(self.filled, 1) | after_details
        starts, header = [0], data[0]
        for i in np.flatnonzero(np.diff(np.cumsum(like_header)[data])) + 1:
            if not self._continues(data[starts[-1] : i], data[i:], header):
                starts.append(int(i))
                header = data[i]
        blocks = [data[a:b] for a, b in pairwise([*starts, len(data)])]
        sizes = [int(self.numbers[block].sum()) for block in blocks]
        chosen = next(i for i, size in enumerate(sizes) if 4 * size >= max(sizes))
        self.others = [
            block for i, block in enumerate(blocks) if i > chosen or (i < chosen and len(block) > 5)
        ]
        top = blocks[chosen - 1][-1] + 1 if chosen else 0
        bottom = blocks[chosen + 1][0] if chosen + 1 < len(blocks) else len(is_data)
        return int(top), int(blocks[chosen][0]), int(blocks[chosen][-1]), int(bottom)

    def _continues(self, before: np.ndarray, after: np.ndarray, first: int) -> bool:
        """Whether the table goes on below a copy of its header, as after a page break or in pasted files."""
        above = [self.grid.row(row) for row in range(max(0, first - 5), first) if self.filled[row]]
        between = [self.grid.row(row) for row in range(before[-1] + 1, after[0]) if self.filled[row]]
        if not above or above[-1] not in between:
            return False
        if all(row in above for row in between):
            return True
        keys = self.grid.column(self.key, before).to_pylist()
        return self.dated and self.grid.row(after[0])[self.key] not in keys and len(between) < 5

    def _adjust_ends(self, first: int, last: int, bottom: int) -> tuple[int, int]:
        def is_mistyped(row: int) -> bool:
            cell = self.grid.row(row)[self.key]
            if self.dated:
                return bool(self.numbers[row] > self.texts[row] and re.search(r"\d\d", cell))
            alone = self.number_columns.sum() == 1 and len(cell) < 30 and row > self.top
            return bool(re.search(r"\d[.,]\d", cell) and (self.numbers[row] or alone))

        def is_all_missing(row: int) -> bool:
            return (
                not self.dated
                and row > self.top
                and not self.filled[row]
                and bool(self.grid.row(row)[self.key])
            )

        # A row of data with a bad key cell must be refused later, not taken for a header or a footer.
        while first > self.top and (is_mistyped(first - 1) or is_all_missing(first - 1)):
            first -= 1
        while last + 1 < bottom and is_mistyped(last + 1):
            last += 1
        while last > first and (not self.has_numbers[last] or self._is_total(first, last)):
            last -= 1
        if not self.dated and last > first + 1 and self._is_numeric_header(first):
            first += 1
        return first, last

    def _is_total(self, first: int, last: int) -> bool:
        if self.dated:
            return False
        if any(key(cell) in TOTAL_WORDS for cell in self.grid.row(last)):
            return True
        if self.grid.types[last, self.key] == BLANK and self.number_columns.sum() > 1:
            # Every other row has its number or counted date here.
            keys = self.grid.column(self.key, slice(first, last))
            return bool(matches(keys, r"^\d+$").all())
        return False

    def _is_numeric_header(self, first: int) -> bool:
        """Whether the first row holds names such as 0, 1, 2 or 600519, 000001, unlike the numbers below."""
        if first > self.top and self.texts[first - 1]:
            return False
        names, below = (np.array(self.grid.row(row))[self.number_columns] for row in (first, first + 1))
        if names[0] == "" and len(names) > 1:
            names, below = names[1:], below[1:]
        if len(set(names)) < len(names) or not all(name.isdecimal() for name in names):
            return False
        if list(names) == [str(i) for i in range(len(names))]:
            return len(names) > 1 or not below[0].isdecimal()
        whole_digits = [len(cell.lstrip("-").replace(",", ".").partition(".")[0]) for cell in below]
        return all(len(name) > max(3, digits + 1) for name, digits in zip(names, whole_digits, strict=True))

    def _without_asides(self, first: int, last: int, is_data: np.ndarray) -> np.ndarray:
        rows = np.arange(first, last + 1)
        worded = self.filled[rows] & ~is_data[rows] & (self.numbers[rows] == 0)
        if not self.dated:
            above = [self.grid.row(row) for row in range(max(0, first - 5), first)]
            for i in np.flatnonzero(worded):
                cells = self.grid.row(rows[i])
                worded[i] = cells in above or cells[0].startswith("#") or not self.texts[rows[i]]
        if worded.any():
            self.notes.append(
                f"{self.name}: passed over {counted(int(worded.sum()), 'row')} of text among the data, "
                f"the first at {self._place(rows[worded][0])}."
            )
        # Without dates, a row of missing-value marks is still a row.
        marked = np.zeros(len(rows), dtype=bool)
        if not self.dated:
            marked = matches(self.grid.column(self.key, rows), ".")
        return rows[(self.filled[rows] | marked) & ~worded]

    def _report_rest(self, last: int, bottom: int) -> None:
        if footer := [row for row in range(last + 1, bottom) if self.numbers[row]]:
            (self.warnings if len(footer) > 3 else self.notes).append(
                f"{self.name}: left out {counted(len(footer), 'row')} below the data, "
                f"from {self._place(footer[0])}."
            )
        if others := [block for block in self.others if self.numbers[block].any()]:
            self.warnings.append(
                f"{self.name} holds {len(others) + 1} tables, and only the one from {self.grid.line_word} "
                f"{self.grid.lines[self.rows[0]]} was read. Another starts at {self._place(others[0][0])}; "
                "to use it, save it by itself."
            )


def _check_widths(grid: Grid, body: _Body, header: list[list[str]], types: np.ndarray) -> None:
    """Refuse rows that cannot be matched to the header, and move a header that lacks its first cell."""
    rows = body.rows
    widths = grid.widths[rows]
    usual = int(np.bincount(widths).argmax())
    spaced = grid.delimiter in (SPACES, WIDE_SPACES)
    above = [rows[0] - len(header) + i for i, cells in enumerate(header) if any(cells)]
    named = [row for row in above if body.texts[row] or grid.widths[row] > 1 or row == above[-1] == 0]
    expected = int(grid.widths[named].max()) if named else usual
    if named and expected == 1 and usual > 2:
        expected = usual  # a title, above a table with no header
    used = (grid.types[rows] != BLANK).any(axis=0)
    if named and expected < usual and used[expected:].any():
        cells = header[named[-1] - rows[0]]
        starts_with_labels = types[0] != NUMBER or matches(grid.column(0, rows), r"^\d+$").all()
        if expected == usual - 1 and starts_with_labels and not is_date_word(cells[0]):
            for row in named:  # R and pandas write no name above the row labels
                if grid.widths[row] == expected:
                    header[row - rows[0]][:] = ["", *header[row - rows[0]][:-1]]
            expected = usual
    wrong = (grid.types[rows, expected:] != BLANK).any(axis=1)
    if spaced:
        wrong |= widths != expected
    if wrong.any():
        row = rows[np.argmax(wrong)]
        fix = (
            "Separate them with commas or tabs."
            if spaced
            else "Put quotes around numbers that hold the separator."
        )
        raise InputError(
            f"{body.name}, line {grid.lines[row]} has {counted(int(grid.widths[row]), 'cell')} where "
            f"{expected} are expected, so they cannot be matched to the columns. {fix}"
        )
    if widths[-1] < usual and (widths[:-1] >= usual).all() and len(rows) > 1:
        body.warnings.append(
            f"{body.name}, line {grid.lines[rows[-1]]} is cut short and was left out. "
            "The download may be incomplete."
        )
        body.rows = rows[:-1]
    elif (short := (widths < usual) & (body.numbers[rows] > 0)).any():
        body.warnings.append(
            f"{body.name}: {counted(int(short.sum()), 'line')} with too few cells, the first being line "
            f"{grid.lines[rows[short][0]]}. The cells lacking were taken to be the last ones; check that."
        )
