"""Which mark is the decimal one, in each column of amounts."""

import re

from cotail.models.errors import InputError
from cotail.reading.holdings.cells import amount_of, proven_marks
from cotail.reading.holdings.columns import NUMERIC, Columns
from cotail.reading.holdings.settings import Reading
from cotail.reading.options import quoted


def decimal_marks(columns: Columns, reading: Reading) -> dict[int, str]:
    """A column's own cells decide, then the table's, then the separator and what the column holds."""
    table = columns.table
    used = {c: role for role, c in columns.at.items() if role in NUMERIC}
    used |= {c: role for role, c, _ in columns.beside}
    if reading.decimal:
        return dict.fromkeys(used, reading.decimal)
    shared = proven_marks(row.cells[c] for row in table.rows for c in row.numbers if c in used)
    shared = shared or proven_marks(row.cells[c] for row in table.rows for c in row.numbers)
    marks = {}
    for column in sorted(used, key=lambda c: used[c] not in ("value", "base_value")):
        cells = columns.cells(column)
        found = proven_marks(cells) or shared
        unsure = [cell for cell in cells if (one := amount_of(cell)) and len(set(one.readings.values())) > 1]
        if len(found) == 1 or not unsure:
            marks[column] = max(sorted(found or {"point"}), key=lambda mark: _fitting(cells, mark))
        else:
            marks[column] = _likely_mark(unsure, used[column], columns, column, reading)
            shared = shared or ({marks[column]} if used[column] in ("value", "base_value") else set())
    return marks


def _fitting(cells: list[str], mark: str) -> int:
    return sum(mark in amount.readings for amount in map(amount_of, cells) if amount)


def _likely_mark(cells: list[str], role: str, columns: Columns, column: int, reading: Reading) -> str:
    """For cells like 1,234, whose one mark has three digits after it."""
    table, cell = columns.table, cells[0]
    seen, other = ("comma", "point") if "," in cell else ("point", "comma")
    total = sum(one.readings.get(seen, 0) for one in map(amount_of, columns.cells(column)) if one)
    if role in ("weight", "duration", "convexity", "rate") or "%" in cell:
        return seen
    if table.delimiter == "," or re.search("[$£¥円]", cell):
        return "point"
    if role == "unknown" and (seen == "point" or table.delimiter == ";") and round(total, 2) in (1, 100):
        return seen
    if seen == "point" and table.delimiter != ";" and "€" not in cell:
        reading.note(
            "Took the point in {} for a decimal mark. If it is not, give --holdings-decimal comma.", cell
        )
        return seen
    if role in ("value", "base_value") and len(cells) > 1:  # money is seldom written with three decimals
        text = f"Took the {seen} in {{}} for a thousands mark. If it is not, give --holdings-decimal {seen}."
        reading.note(text, cell)
        return other
    raise InputError(
        f"{table.source}: {quoted(cell)} under {quoted(table.heading(column))} may have a decimal mark or a "
        "thousands mark. Say which mark is decimal, with --holdings-decimal point or comma (decimal= in Python)."
    )
