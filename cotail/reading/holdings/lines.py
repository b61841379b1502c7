"""A table's rows as lines of text and numbers by role, without its headings and footnotes."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from cotail.models.errors import InputError
from cotail.reading.files.grid import BLANK, TEXT
from cotail.reading.holdings.cells import amount_of, currency_in, plain, proven_marks
from cotail.reading.holdings.columns import NUMERIC, SIZES, Columns, column_named
from cotail.reading.holdings.settings import Reading, passes
from cotail.reading.holdings.tables import Row, Table
from cotail.reading.holdings.vocabulary import BESIDE_CASH, CASH, CASH_PHRASES, CLASSES, TOTAL
from cotail.reading.options import quoted

_NO_NAME = re.compile(r"(?i)[-–—.?*]*|n/a|#n/a.*|none|null|nan|unassigned")


@dataclass(eq=False)
class Line:
    """``units`` holds the currency or percent sign that each number came with. ``kind`` is set later."""

    columns: Columns
    row: Row
    texts: dict[str, str] = field(default_factory=dict)
    numbers: dict[str, float] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    identifiers: list[str] = field(default_factory=list)
    heading: str = ""
    wanted: bool = True
    kind: str = "security"

    def text(self, role: str) -> str:
        return self.texts.get(role, "")

    @property
    def label(self) -> str:
        return self.text("asset") or self.text("name") or next(iter(self.identifiers), "")

    @property
    def place(self) -> str:
        return self.columns.table.place(self.row)

    @property
    def named(self) -> str:
        return f"{self.label[:50]} ({self.place})" if self.label else self.place

    @property
    def size(self) -> float:
        return next(self.numbers[role] for role in SIZES if role in self.numbers)

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.columns.table.source}, {self.place}: {problem}")

    @property
    def way_out(self) -> str:
        return f"leave it out with --where 'line!={self.row.number}'"


def is_ticker(text: str) -> bool:
    return bool(re.fullmatch(r"[\^$/]?[A-Za-z0-9]{1,6}([-./=: ][A-Za-z]{1,2})?\**", text)) and not (
        text.istitle() and len(text) > 2 and text.isalpha()
    )


def is_cash_label(text: str) -> bool:
    """Whether it speaks of cash and of nothing else, unlike the name of a Cash Cows fund."""
    parts = [word for word in plain(text).split() if not currency_in(word) or word in BESIDE_CASH]
    known = all(word in CASH or word in BESIDE_CASH for word in parts)
    return known and bool(CASH.intersection(parts) or re.search(CASH_PHRASES, " ".join(parts)))


def read_lines(columns: Columns, reading: Reading) -> list[Line]:
    table = columns.table
    marks = _decimal_marks(columns, reading)
    lines = [_line(columns, row, marks, reading) for row in table.rows]
    sized = [line for line in lines if any(role in line.numbers for role in SIZES)]
    main = max(SIZES, key=lambda role: sum(role in line.numbers for line in sized))
    full = [
        line for line in sized if main in line.numbers and 2 * len(line.row.filled) > len(sized[0].row.filled)
    ]
    last = lines.index((full or lines)[-1])
    footer = next((place for place in range(last + 1, len(lines)) if lines[place].row.after_gap), len(lines))
    tickers = 2 * sum(is_ticker(line.label) for line in sized) > len(sized)
    kept, heading, known = [], table.title, set(sized)
    for place, line in enumerate(lines):
        line.heading = heading
        stray = _stray_amount(line, marks)
        brief = place >= footer and len(line.row.filled) <= 3 and not is_ticker(line.label)
        if stray or (line in known and not (brief and "value" in columns.at and "value" not in line.numbers)):
            kept.append(line)
        elif not line.wanted or not line.row.filled:
            continue
        elif brief or _is_remark(line, tickers, last=place > last):
            if place < last and len(line.row.filled) == 1 and not re.search(TOTAL, plain(line.row.text)):
                heading = line.row.text
            reading.note("Passed over as headings or remarks: {}.", f"{quoted(line.row.text)} ({line.place})")
        elif _is_heading(lines, place, known):
            heading = line.row.text
            reading.note("Taken for headings, since they have no amounts: {}.", line.named, warn=True)
        else:
            whose = f" for {quoted(line.label)}" * bool(line.label)
            raise line.error(f"the amount is missing{whose}. Write it, or 0; or {line.way_out}.")
    return kept


def _line(columns: Columns, row: Row, marks: dict[int, str], reading: Reading) -> Line:
    table = columns.table
    line = Line(columns, row, wanted=_is_wanted(table, row, reading))
    for role, column in columns.at.items():
        if role not in NUMERIC and not _NO_NAME.fullmatch(row.cells[column]):
            line.texts[role] = row.cells[column]
    line.identifiers = [row.cells[c] for c in columns.identifiers if row.types[c] != BLANK]
    if not row.numbers:
        return line
    width = max((c + 1 for c, text in enumerate(table.header) if text), default=len(table.header))
    spilled = [c for c in row.numbers if c >= width and c not in columns.at.values()]
    split = re.search(r"(^|,)\D{0,4}[\d.]+,\d\d", ",".join(row.cells[max(width - 1, 0) : width + 1]))
    if spilled and split and line.wanted and table.delimiter == ",":
        raise line.error(
            "the row has more cells than the header, so a comma may have split a number. Put such numbers in "
            "quotation marks, or give every column a header."
        )
    numeric = [(role, column, 0) for role, column in columns.at.items() if role in NUMERIC]
    for role, column, sign in numeric + columns.beside:
        if row.types[column] == BLANK:
            continue
        cell, amount = row.cells[column], amount_of(row.cells[column])
        if amount is None or marks[column] not in amount.readings:
            # A total or a cash line may carry its label in any column.
            labelled = re.search(TOTAL, plain(row.text)) or is_cash_label(row.filled[0])
            if line.wanted and not (labelled and amount is None) and role not in ("price", "notional"):
                problem = "is not a number" if amount is None else f"does not have a decimal {marks[column]}"
                raise line.error(
                    f"{quoted(cell)} under {quoted(table.heading(column))} {problem}. Correct it, or {line.way_out}."
                )
            continue
        number = amount.readings[marks[column]]
        line.numbers[role] = line.numbers.get(role, 0) + (sign * abs(number) if sign else number)
        if unit := "%" if amount.percent else amount.currency or "money" * amount.money:
            line.units[role] = unit
    return line


def _is_wanted(table: Table, row: Row, reading: Reading) -> bool:
    for name in {condition.column for condition in reading.where}:
        column = column_named(table, name)
        if column is not None or name.lower() == "line":
            cell = str(row.number) if column is None else row.cells[column]
            if not passes(reading.conditions(name), cell):
                return False
    return True


def _stray_amount(line: Line, marks: dict[int, str]) -> bool:
    """Take the one amount of a cash line or a total, which brokers put in whatever column they like."""
    row, at = line.row, line.columns.at
    role = next((role for role in ("value", "base_value") if role in at), None)
    texts = [cell for cell, kind in zip(row.cells, row.types, strict=True) if kind == TEXT]
    label = next((text for text in texts if is_cash_label(text) or re.search(TOTAL, plain(text))), None)
    numbers = [c for c in row.numbers if c != at.get("account")]
    if (
        role is None
        or label is None
        or len(numbers) != 1
        or {"value", "base_value", "weight"} & {*line.numbers}
    ):
        return False
    if numbers[0] == at.get("quantity") and (not row.after_gap or is_cash_label(label)):
        return False
    if (
        line.label and line.label not in (label, row.cells[numbers[0]]) and not currency_in(line.label)
    ) or not (amount := amount_of(row.cells[numbers[0]])):
        return False
    line.numbers = {role: amount.readings.get(marks[at[role]], next(iter(amount.readings.values())))}
    line.units = {role: amount.currency} if amount.currency else {}
    line.texts["asset"] = label
    return True


def _is_remark(line: Line, tickers: bool, *, last: bool) -> bool:
    """Whether a row without a size is plainly no position."""
    row, words = line.row, plain(line.row.text).split()
    if re.search(TOTAL, plain(line.label or row.text)) and (not line.label or len(words) > 1 or last):
        return "price" not in line.numbers and plain(line.label) != "sum"
    if is_cash_label(line.label) or CLASSES.issuperset(words) or row.cells[0].startswith("#"):
        return not row.numbers
    if not line.label:
        return not row.numbers or len(row.filled) <= 2
    if row.numbers and len(row.filled) > 2:
        return False
    if len(line.label.split()) > 5 or re.search(
        r":( |$)|\d{4}-\d\d|\d/\d\d?/\d|^\*|^\S+ \S+ .*[a-z]{4}\.$", line.label
    ):
        return True
    if len(row.filled) > 1:
        return last and not is_ticker(line.label) and (row.after_gap or len(words) > 6)
    if tickers or line.columns.table.section:
        return not is_ticker(line.label) or not line.text("asset")
    return last and row.after_gap


def _is_heading(lines: list[Line], place: int, sized: set[Line]) -> bool:
    """Among names, headings show only in their pattern: the table starts with one, and has more."""
    lone = [k for k, line in enumerate(lines[:-1]) if len(line.row.filled) == 1 and lines[k + 1] in sized]
    first = not any(line in sized for line in lines[: place + 1])
    headless = not any(lines[place].columns.table.header)
    patterned = place in lone and ((lone[0] == 0 and len(lone) > 1) or (first and headless))
    return patterned and (len(lines[place].label) > 4 or not is_ticker(lines[place].label))


def _decimal_marks(columns: Columns, reading: Reading) -> dict[int, str]:
    """A column's own cells decide, then the table's, then the separator."""
    table = columns.table
    used = {c: role for role, c in columns.at.items() if role in NUMERIC} | {
        c: r for r, c, _ in columns.beside
    }
    if reading.decimal:
        return dict.fromkeys(used, reading.decimal)
    shared = proven_marks(row.cells[c] for row in table.rows for c in row.numbers if c in used)
    shared = shared or proven_marks(row.cells[c] for row in table.rows for c in row.numbers)
    marks = {}
    for column, role in used.items():
        cells = columns.cells(column)
        found = proven_marks(cells) or shared
        unsure = [c for c in cells if (one := amount_of(c)) and len(set(one.readings.values())) > 1]
        if len(found) == 1 or not unsure:
            marks[column] = max(sorted(found or {"point"}), key=lambda mark: _fitting(cells, mark))
        elif role in ("weight", "duration", "rate") or "%" in unsure[0]:
            marks[column] = "comma" if "," in unsure[0] else "point"
        elif (
            table.delimiter == ","
            or re.search("[$£¥円]", unsure[0])
            or ("." in unsure[0] and table.delimiter != ";")
        ):
            marks[column] = "point"
        else:
            raise InputError(
                f"{table.source}: {quoted(unsure[0])} under {quoted(table.heading(column))} may have a decimal mark or "
                "a thousands mark. Say which mark is decimal, with --holdings-decimal point or comma (decimal= in "
                "Python)."
            )
    return marks


def _fitting(cells: list[str], mark: str) -> int:
    return sum(mark in amount.readings for amount in map(amount_of, cells) if amount)
