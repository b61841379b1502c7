"""Weights typed as text, and weights that name no assets."""

import math
import re
from pathlib import Path

from cotail.inference.books.positions import Book, Position
from cotail.models.currencies import CURRENCY_CODES
from cotail.models.errors import InputError
from cotail.reading.holdings.cells import amount_of, proven_marks
from cotail.reading.holdings.settings import Reading
from cotail.reading.holdings.shares import unit_of, unit_of_trade
from cotail.reading.options import listed, quoted

FORMS = "Write 0.6,0.4 or A=0.6,B=0.4, or name a file with a row for each asset."


def typed_book(text: str, reading: Reading) -> Book:
    # With semicolons between the entries, commas are free to mark decimals or thousands.
    separator = ";" if ";" in text else ","
    entries = [
        entry.strip().rpartition("=") for entry in text.strip().strip("[]").rstrip(",;").split(separator)
    ]
    names, cells = [name.strip() for name, _, _ in entries], [cell.strip() for _, _, cell in entries]
    if any(names) and not all(names):
        raise InputError(
            f"--weights {quoted(text)} names some assets and not others. {FORMS} Use no thousands marks."
        )
    if any(re.search(r"^0\d", cell) for cell in cells) and all(map(amount_of, cells)):
        raise InputError(f"--weights {quoted(text)} seems to have thousands marks. Leave them out.")
    if any(names) and len(set(names)) < len(names):
        raise InputError(
            f"--weights names {next(n for n in names if names.count(n) > 1)} twice. Name each asset once."
        )
    sizes, marked, currency = _sizes(cells, reading)
    unit = (unit_of_trade if reading.trade else unit_of)(sizes, marked)
    if unit == "percent":
        sizes = [size / 100 for size in sizes]
        reading.notes.append("The weights were read as percent.")
    elif unit == "money":
        what = "The trade was" if reading.trade else "The weights were"
        reading.notes.append(f"{what} read as money, {math.fsum(sizes):,.2f} in all.")
    if not any(names):
        return unnamed_book(sizes, reading, money=unit == "money")
    positions = [
        Position(name, value=size) if unit == "money" else Position(name, weight=size)
        for name, size in zip(names, sizes, strict=True)
    ]
    return Book(positions, base_currency=currency, notes=reading.remarks()[0])


def _sizes(cells: list[str], reading: Reading) -> tuple[list[float], str | None, str | None]:
    """The numbers, the unit that their signs give, and their currency."""
    amounts, marks = [], proven_marks(cells)
    for cell in cells:
        if (amount := amount_of(cell)) is None:
            what = "is no file that exists" if len(cells) == 1 and Path(cell).suffix else "is not a number"
            raise InputError(f"--weights: {quoted(cell)} {what}. {FORMS}")
        mark = reading.decimal or max(marks, default="point")
        unsure = "," in cell and len(set(amount.readings.values())) > 1 and not (marks or reading.decimal)
        if unsure or mark not in amount.readings:
            raise InputError(
                f"--weights: the comma in {quoted(cell)} may mark decimals or thousands. Write plain numbers, such "
                "as 0.25 or 1250.50."
            )
        amounts.append((amount.readings[mark], amount))
    percent = any(amount.percent for _, amount in amounts)
    if percent and any(size and not amount.percent for size, amount in amounts):
        raise InputError(
            "--weights: some amounts have a percent sign, and others none. Write them all alike."
        )
    signs = {amount.currency for _, amount in amounts if amount.currency}
    if len(signs) > 1:
        raise InputError(
            f"The holdings are in several currencies ({listed(sorted(signs))}). Convert them to one, or list them "
            "in a file with a column of currencies."
        )
    marked = "decimal" if percent else "money" if any(amount.money for _, amount in amounts) else None
    return [size for size, _ in amounts], marked, next(iter(signs & CURRENCY_CODES), None)


def unnamed_book(sizes: list[float], reading: Reading, *, money: bool) -> Book:
    if money and reading.trade:
        raise InputError("A trade in money must name its assets, as in A=5000,B=-5000.")
    notes, warnings = reading.remarks()
    total = net_total(sizes) if money else None
    return Book([size / (total or 1) for size in sizes], net_value=total, notes=notes, warnings=warnings)


def net_total(values: list[float]) -> float:
    if (total := math.fsum(values)) <= 1e-9 * sum(map(abs, values)):
        raise InputError(
            f"The holdings add up to {total:,.2f}, so they have no shares of a whole. "
            "Give the weights as shares of your capital, and the capital with --value."
        )
    return total
