"""A table's rows as lines of text and numbers by role, without its headings and footnotes."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise, takewhile

from cotail.models.errors import InputError
from cotail.reading.files.grid import BLANK, TEXT
from cotail.reading.holdings.cells import amount_of, currency_in, plain
from cotail.reading.holdings.columns import NUMERIC, SIZES, Columns, column_named
from cotail.reading.holdings.labels import label_of
from cotail.reading.holdings.marks import decimal_marks
from cotail.reading.holdings.settings import Reading, passes
from cotail.reading.holdings.tables import Row, Table
from cotail.reading.holdings.vocabulary import (
    BESIDE_CASH,
    CASH,
    CASH_PHRASES,
    CLASSES,
    STATISTIC,
    TOTAL,
    TOTAL_IN_A_NAME,
)
from cotail.reading.options import quoted

_SENTENCE = re.compile(r":( |$)|\d{4}-\d\d|\d/\d\d?/\d|^\*|^\S+ \S+ .*[A-Za-z]{5}\.$")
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
    problem: str = ""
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
    def size_role(self) -> str:
        roles = ("base_value", "value", "unknown", "weight", "notional", "quantity")
        return next(role for role in roles if role in self.numbers)

    @property
    def size(self) -> float:
        return self.numbers[self.size_role]

    @property
    def lone(self) -> bool:
        """Whether it has one name and nothing else of its own, as a heading does."""
        own = [self.text(role) for role in ("asset", "name", "kind", "side")] + self.identifiers
        return len(self.row.filled) == 1 or (not self.numbers and sum(map(bool, own)) == 1)

    def amount(self, role: str) -> float:
        """What it adds to a total of that column."""
        if role in ("value", "base_value") and role not in self.numbers:
            return self.numbers.get("quantity", 0) * self.numbers.get("price", self.kind == "cash")
        return self.numbers.get(role, 0.0)

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.columns.table.source}, {self.place}: {problem}")

    @property
    def way_out(self) -> str:
        return f"leave it out with --where 'line!={self.row.number}'"


def is_ticker(text: str) -> bool:
    return bool(re.fullmatch(r"[\^$/]?[A-Za-z0-9]{1,6}([-./=: ][A-Za-z]{1,2})?\**", text)) and not (
        text.istitle() and len(text) > 2 and text.isalpha()
    )


@lru_cache(maxsize=4096)
def is_cash_label(text: str) -> bool:
    """Whether it speaks of cash and of nothing else, unlike the name of a Cash Cows fund."""
    parts = [word for word in plain(text).split() if not currency_in(word) or word in BESIDE_CASH]
    known = all(word in CASH or word in BESIDE_CASH for word in parts)
    return known and bool(CASH.intersection(parts) or re.search(CASH_PHRASES, " ".join(parts)))


def read_lines(columns: Columns, reading: Reading) -> list[Line]:
    table = columns.table
    marks = decimal_marks(columns, reading)
    lines = [_line(columns, row, marks, reading) for row in table.rows]
    sized = [line for line in lines if any(role in line.numbers for role in SIZES)]
    main = max(SIZES, key=lambda role: sum(role in line.numbers for line in sized))
    full = [
        line for line in sized if main in line.numbers and 2 * len(line.row.filled) > len(sized[0].row.filled)
    ]
    last = lines.index((full or lines)[-1])
    wide = len(lines[last].row.filled) > 5
    apart = (place for place in range(last + 1, len(lines)) if wide or lines[place].row.after_gap)
    footer = next(apart, len(lines))
    tickers = 2 * sum(is_ticker(line.label) for line in sized) > len(sized)
    kept, heading, known = [], table.title, set(sized)
    headings = _headings(lines, known)
    for place, line in enumerate(lines):
        line.heading = heading
        statistic = _is_statistic(line)
        moved = not statistic and _stray_amount(line, marks)
        footnote = statistic or (place >= footer and not moved and _is_footnote(line, main, tickers=tickers))
        if line.problem and line.wanted and not (moved or footnote):
            raise line.error(f"{line.problem}. Correct it, or {line.way_out}.")
        if moved or (line in known and not footnote):
            kept.append(line)
        elif not line.wanted or not line.row.filled:
            continue
        elif footnote or _is_remark(line, last=place > last):
            if place < last and line.lone and not re.search(TOTAL, plain(line.row.text)):
                heading = line.label or line.row.text
            reading.note("Passed over as headings or remarks: {}.", f"{quoted(line.row.text)} ({line.place})")
        elif line in headings or (tickers and _unlike_tickers(line, sized)):
            heading = line.label
            usual = headings or place in (0, len(lines) - 1)
            unsure = not (usual and tickers and _unlike_tickers(line, sized))
            reading.note("Taken for headings, since they have no amounts: {}.", line.named, warn=unsure)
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
    unread = {}
    numeric = [(role, column, 0) for role, column in columns.at.items() if role in NUMERIC]
    for role, column, sign in (entry for entry in numeric + columns.beside if row.types[entry[1]] != BLANK):
        cell, amount = row.cells[column], amount_of(row.cells[column])
        if amount is None or marks[column] not in amount.readings:
            fault = "is not a number" if amount is None else f"does not have a decimal {marks[column]}"
            # A total or a cash line may carry its label in any column.
            if amount or not (re.search(TOTAL, plain(cell)) or is_cash_label(cell)):
                unread[role] = f"{quoted(cell)} under {quoted(table.heading(column))} {fault}"
            continue
        number = amount.readings[marks[column]]
        line.numbers[role] = line.numbers.get(role, 0) + (sign * abs(number) if sign else number)
        if unit := "%" if amount.percent else amount.currency or "money" * amount.money:
            line.units[role] = unit
    # Beside a value these are only checks, and a weight may be written as "<0.01%".
    spare = ("price", "weight", "notional") if line.numbers.keys() & {"value", "base_value"} else ()
    line.problem = next((text for role, text in unread.items() if role not in spare), "")
    if _is_split(row, table, [column for _, column, _ in numeric]):
        line.problem = (
            "the row has more cells than the header, so a number with a comma may lack its quotation marks"
        )
    return line


def _is_split(row: Row, table: Table, numeric: list[int]) -> bool:
    width = max((c + 1 for c, text in enumerate(table.header) if text), default=len(table.header))
    if table.delimiter != "," or not (any(row.cells[width:]) or row.width > table.usual_width):
        return False
    pairs = (",".join(row.cells[c : c + 2]) for c in numeric)
    return any(re.fullmatch(r"\D{0,4}(\d{1,3},\d{3}(\.\d+)?|[\d.]+,\d\d)\D{0,2}", pair) for pair in pairs)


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
    if numbers[0] == at.get("quantity") and not row.after_gap:
        return False
    if (
        line.label and line.label not in (label, row.cells[numbers[0]]) and not currency_in(line.label)
    ) or not (amount := amount_of(row.cells[numbers[0]])):
        return False
    line.numbers = {role: amount.readings.get(marks[at[role]], next(iter(amount.readings.values())))}
    line.units = {role: amount.currency} if amount.currency else {}
    line.texts["asset"] = label
    return True


def _is_statistic(line: Line) -> bool:
    held = line.numbers.keys() >= {"quantity", "value"} or is_ticker(line.label)
    return not held and bool(re.fullmatch(STATISTIC, plain(line.label)))


def _is_footnote(line: Line, main: str, *, tickers: bool) -> bool:
    """For a row under the table and apart from it, such as a client's number."""
    if len(line.row.filled) > 3 or is_cash_label(line.label):
        return False
    if label_of(line.row.cells[0]).role in ("cost", "other") and len(line.row.cells[0]) > 6:
        return main not in line.numbers
    named = tickers and not is_ticker(line.label) and main not in line.numbers
    return (
        named
        or not line.label
        or line.label.endswith(":")
        or (bool(line.problem) and not line.numbers.get(main))
    )


def _is_remark(line: Line, *, last: bool) -> bool:
    """Whether a row without a size is plainly no position."""
    row, words = line.row, plain(line.row.text).split()
    if re.search(TOTAL, plain(line.label or row.text)) and (not line.label or len(words) > 1 or last):
        return "price" not in line.numbers and not re.search(f"{TOTAL_IN_A_NAME}|^sum$", plain(line.label))
    if is_cash_label(line.label) or CLASSES.issuperset(words) or row.cells[0].startswith("#"):
        return not row.numbers
    if not line.label:
        return not row.numbers or len(row.filled) <= 2
    if row.numbers and len(row.filled) > 2:
        return False
    if len(line.label.split()) > 5 or _SENTENCE.search(line.label):
        return True
    return last and len(line.label.split()) > 1 and (row.after_gap or len(words) > 6)


def _unlike_tickers(line: Line, sized: list[Line]) -> bool:
    """RELIANCE among tickers in capitals is one more of them, and Utilities is not."""
    label = line.label
    if not line.lone or is_ticker(line.text("asset")):
        return False
    same_case = any(all(case(one) for one in (label, sized[0].label)) for case in (str.isupper, str.islower))
    return " " in label or not same_case or not line.text("asset")


def _headings(lines: list[Line], sized: set[Line]) -> set[Line]:
    """Among names, headings show only in their pattern: the table starts with one, and has more."""
    lone = [
        line for line, following in pairwise(lines) if line.lone and line not in sized and following in sized
    ]
    titles = list(takewhile(lambda line: line not in sized and line.lone, lines))
    if not any(lines[0].columns.table.header) and len(lone) < 2:
        lone = titles
    elif not titles or len(lone) < 2:
        return set()
    return {line for line in lone if len(line.label) > 4 or not is_ticker(line.label)}
