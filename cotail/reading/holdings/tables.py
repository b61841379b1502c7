"""Where the tables lie in a file, with their headers and the text around them."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from cotail.reading.files.grid import BLANK, NUMBER, TEXT, Grid
from cotail.reading.holdings.cells import amount_of
from cotail.reading.holdings.labels import Label, label_of
from cotail.reading.vocabulary import is_unit

SIZES = frozenset({"weight", "value", "notional", "quantity", "amount"})
NAMES = frozenset({"asset", "identifier", "name", "fund"})


@dataclass(frozen=True, eq=False)
class Row:
    number: int
    cells: list[str]
    types: list[int]
    after_gap: bool = False
    width: int = 0

    @cached_property
    def filled(self) -> list[str]:
        return [cell for cell, kind in zip(self.cells, self.types, strict=True) if kind != BLANK]

    @cached_property
    def numbers(self) -> list[int]:
        return [c for c, kind in enumerate(self.types) if kind == NUMBER]

    @property
    def text(self) -> str:
        return " ".join(filter(None, self.cells))

    @property
    def roles(self) -> list[str]:
        return [role for cell in self.filled if (role := label_of(cell).role)]


@dataclass(eq=False)
class Table:
    """``above`` holds the rows between the last table and this one's header, such as its title."""

    source: str
    header: list[str]
    start: int
    above: list[Row]
    rows: list[Row] = field(default_factory=list)
    sheet: str | None = None
    delimiter: str | None = None
    line_word: str = "line"

    @cached_property
    def labels(self) -> list[Label]:
        return [label_of(text) for text in self.header]

    @property
    def roles(self) -> set[str]:
        return {label.role for label in self.labels if label.role}

    @cached_property
    def usual_width(self) -> int:
        """The number of cells in a row, with any empty ones that the exporter leaves at the end."""
        named = max((c + 1 for c, text in enumerate(self.header) if text), default=len(self.header))
        return min((row.width for row in self.rows if row.numbers and row.width >= named), default=named)

    @property
    def section(self) -> str | None:
        """Its name in a statement whose every row starts with that name and the row's kind."""
        return self.header[0] if [cell.lower() for cell in self.header[1:2]] == ["header"] else None

    @property
    def title(self) -> str:
        last = self.above[-1:] if self.above and not self.above[-1].numbers else []
        return self.section or "".join(row.text for row in last) or self.sheet or ""

    def place(self, row: Row) -> str:
        return f"{self.line_word} {row.number}"

    def heading(self, column: int) -> str:
        return self.header[column] or f"column {column + 1}"


def find_tables(grid: Grid, source: str, sheet: str | None) -> list[Table]:
    grid = grid.transposed() if _runs_across(grid) else grid
    rows = _rows(grid)
    if not any(row.numbers for row in rows):
        return []
    headers = _known_headers(rows) or _plain_header(rows)
    tables: list[Table] = []
    pending: list[Row] = []

    def begin(header: list[str], start: int) -> None:
        tables.append(Table(source, header, start, pending[:], [], sheet, grid.delimiter, grid.line_word))
        pending.clear()

    if not headers:
        begin([""] * len(rows[0].cells), rows[0].number)
    for place, row in enumerate(rows):
        if place in headers:
            if tables and not any(one.numbers for one in tables[-1].rows):
                pending += [*(empty := tables.pop()).above, *empty.rows]
            elif tables:
                pending += _taken_title(tables[-1].rows)
            if headers[place]:
                begin(headers[place], row.number)
        else:
            (tables[-1].rows if tables else pending).append(row)
    return [table for table in tables if any(row.numbers for row in table.rows)]


def _rows(grid: Grid) -> list[Row]:
    cells = np.array(grid.cells.to_pylist(), dtype=object)[grid.at]
    used = np.flatnonzero((cells != "").any(axis=1))
    rows = []
    for place, row in enumerate(used):
        # A spreadsheet keeps the leading zeros of a code if it is written ="000001".
        texts = [re.sub(r'^="(.*)"$', r"\1", cell) if cell[:1] == "=" else cell for cell in cells[row]]
        kinds = zip(texts, grid.types[row].tolist(), strict=True)
        types = [_type(cell, kind, first=not column) for column, (cell, kind) in enumerate(kinds)]
        after_gap = place > 0 and row - used[place - 1] > 1
        rows.append(Row(int(grid.lines[row]), texts, types, after_gap, int(grid.widths[row])))
    return rows


def _type(cell: str, kind: int, *, first: bool) -> int:
    """Here 25k and "100 shares" are numbers too, but neither a name such as 3M nor a unit such as (x$1000)."""
    if kind == NUMBER:
        return TEXT if cell[:2].lower() == "(x" else kind
    if kind == BLANK or first or len(cell) > 30 or re.fullmatch(r"\d+[Mm]|\D*|\(.*000.*\)", cell):
        return kind
    return kind if amount_of(cell) is None else NUMBER


def _taken_title(rows: list[Row]) -> list[Row]:
    """Remove, from a table's end, the text that belongs to the next table."""
    start = len(rows)
    while not rows[start - 1].numbers and len(rows[start - 1].filled) <= 2:
        start -= 1
    apart = next((place for place in range(start, len(rows)) if rows[place].after_gap), len(rows) - 1)
    title = rows[max(start, apart) :]
    del rows[max(start, apart) :]
    return title


def _runs_across(grid: Grid) -> bool:
    """Whether the amounts stand in one row, under their names."""
    counts = (grid.types == NUMBER).sum(axis=1)
    if np.count_nonzero(counts) != 1 or counts.max() < 2:
        return False
    row = int(counts.argmax())
    if row == 0:
        return True
    filled = np.flatnonzero(grid.types[row] != BLANK)
    roles = [label_of(grid.row(row - 1)[column]).role for column in filled]
    worded = np.flatnonzero(grid.types[row, filled] != NUMBER)
    # Tickers such as VAL and LOW look like headers, but a table of one position has its name too.
    named = worded.size or roles[0] in ("asset", "identifier")
    return not (named and (worded.any() or (SIZES | {"price"}).intersection(roles[1:])))


def _known_headers(rows: list[Row]) -> dict[int, list[str]]:
    """The rows that head tables. The upper row of a header on two rows has no labels of its own."""
    headers: dict[int, list[str]] = {}
    for place, row in enumerate(rows):
        if [cell.lower() for cell in row.cells[1:2]] == ["header"]:
            headers[place] = row.cells
        elif row.numbers or len(row.filled) < 2:
            continue
        elif place - 1 in headers and (joined := _joined(rows[place - 1], row)):
            headers[place - 1], headers[place] = [], joined
        elif _heads(row, rows[place + 1 : place + 2], first=not headers):
            joined = _joined(rows[place - 1], row) if place and not rows[place - 1].numbers else None
            headers[place] = joined or row.cells
    return headers


def _heads(row: Row, following: list[Row], *, first: bool) -> bool:
    roles = row.roles
    if len(roles) >= 2 and 2 * len(roles) >= len(row.filled) and sum(map(bool, row.cells)) == len(row.filled):
        return first or row.after_gap or len(roles) > 2 or bool(SIZES & set(roles))
    over_numbers = any(row.types[c] == TEXT for one in following for c in one.numbers)
    if first:
        return len(roles) >= 2 and bool(SIZES & set(roles))
    return over_numbers and len(row.filled) > 2 and (len(roles) > 2 or (row.after_gap and bool(roles)))


def _joined(upper: Row, lower: Row) -> list[str] | None:
    if len(upper.filled) < 2:
        return None
    joined = [f"{top} {bottom}".strip() for top, bottom in zip(upper.cells, lower.cells, strict=True)]

    def told(cells: list[str]) -> int:
        return len({label_of(cell).role for cell in cells} & (SIZES | NAMES | {"price"}))

    units = all(map(is_unit, lower.filled)) and told(upper.cells) > 1
    more = told(joined) > told(lower.cells) and told(joined) >= told(upper.cells) and len(lower.roles) > 1
    return joined if units or more else None


def _plain_header(rows: list[Row]) -> dict[int, list[str]]:
    """A header in unknown words. A holding with no amount, which must be refused later, may not pass for one."""
    widest = max(len(row.filled) for row in rows if row.numbers)
    first = next(place for place, row in enumerate(rows) if row.numbers and 2 * len(row.filled) > widest)
    found = [
        place
        for place, row in enumerate(rows[:first])
        if not row.numbers
        and sum(map(bool, row.cells)) == len(row.filled)
        and any(row.cells[c] for c in rows[first].numbers)
    ]
    if found:
        place = max(reversed(found), key=lambda place: len(rows[place].filled))
        return {place: rows[place].cells}
    # Years may head the columns of amounts.
    named = label_of(rows[first].cells[0]).role == "asset" and len(rows[first].numbers) > 1
    return {first: rows[first].cells} if named else {}
