"""Rows that repeat what other rows hold: totals, subtotals, and lots beside their summaries.

A name alone never removes a row, since companies are called Total and SUM. Nor does a sum alone, since 50 is
25 and 25. It takes both: the sum, and a name or a shape unlike a position's.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from cotail.reading.files.grid import BLANK, DATE, TEXT
from cotail.reading.holdings.cells import currency_in, plain
from cotail.reading.holdings.lines import Line, is_ticker
from cotail.reading.holdings.settings import Reading
from cotail.reading.holdings.vocabulary import BESIDE_TOTAL, CLASSES, SHORT, TOTAL
from cotail.reading.vocabulary import key

_NEARLY = 0.005


@dataclass
class Totals:
    """What the totals showed: rates into the currency that some were restated in, and sums over currencies."""

    rates: dict[str, float] = field(default_factory=dict)
    base: str | None = None
    unchecked: list[Line] = field(default_factory=list)


def _amount(line: Line, role: str) -> float:
    if role in ("value", "base_value") and role not in line.numbers:
        return line.numbers.get("quantity", 0) * line.numbers.get("price", line.kind == "cash")
    return line.numbers.get(role, 0.0)


def _role(line: Line) -> str:
    roles = ("base_value", "value", "unknown", "weight", "notional", "quantity")
    return next(role for role in roles if role in line.numbers)


def _digits(number: float) -> int:
    return len(f"{abs(number):.10e}".partition("e")[0].replace(".", "").rstrip("0"))


def _agree(total: float, sums: np.ndarray, counts: np.ndarray | int) -> np.ndarray:
    """Up to the rounding of each part, to whole units or to hundredths."""
    step = 1.0 if total % 1 == 0 else 0.01
    return np.abs(sums - total) <= np.minimum(step * (counts + 1) / 2, 0.002 * abs(total)) + 1e-9 * abs(total)


def _total_label(line: Line) -> str | None:
    """The cell that calls the row a total; empty if the row has no name at all."""
    row = line.row
    cells = (
        [line.label]
        if line.label
        else [c for c, kind in zip(row.cells, row.types, strict=True) if kind == TEXT]
    )
    if line.columns.table.section or line.text("detail"):
        cells += [row.cells[1], line.text("detail")]
    found = next((cell for cell in cells if re.search(TOTAL, plain(cell))), None)
    priced = line.numbers.get("price") and "quantity" in line.numbers
    if priced and line.label and not (found and len(found.split()) > 1 and is_ticker(found.split()[0])):
        return None
    return found or (None if line.label else "")


class _Sums:
    """The sums that a row might state, over the rows that are not themselves in question."""

    def __init__(self, lines: list[Line], doubted: set[Line]) -> None:
        self.lines, self.places = lines, {line: place for place, line in enumerate(lines)}
        self.leaf = np.array([line not in doubted for line in lines])
        self.short = np.array([key(line.text("side")) in SHORT for line in lines])
        self.kinds = np.array([line.kind for line in lines])
        self.headings = np.array([line.heading for line in lines])
        self._amounts: dict[str, np.ndarray] = {}

    def amounts(self, role: str) -> np.ndarray:
        if role not in self._amounts:
            self._amounts[role] = np.array([_amount(line, role) for line in self.lines])
        return self._amounts[role]

    def run(self, line: Line, *, loosely: bool) -> list[Line]:
        """The rows next to it, above or below, that it adds up. ``loosely`` also tries parts of them."""
        place, role = self.places[line], _role(line)
        for order in (np.arange(place - 1, -1, -1), np.arange(place + 1, len(self.lines))):
            following = np.append(order[1:], order[-1:])
            ends = (
                ~self.leaf[following]
                | (self.headings[following] != self.headings[order])
                | (following == order)
            )
            for amounts in self._ways(role) if loosely else [self.amounts(role)]:
                parts = (amounts * self.leaf)[order]
                found = _agree(line.numbers[role], parts.cumsum(), (parts != 0).cumsum()) & (loosely | ends)
                if found.any() and parts.any():
                    return [self.lines[k] for k in order[: found.argmax() + 1] if self.leaf[k] and amounts[k]]
        return []

    def _ways(self, role: str) -> Iterator[np.ndarray]:
        written = self.amounts(role)
        signed = np.where(self.short, -np.abs(written), written)
        owed = np.array([bool(re.search("loan|debit|debt", plain(line.label))) for line in self.lines])
        yield from (written, signed, np.where(owed, -np.abs(signed), signed))
        yield from (signed * (self.kinds != kind) for kind in ("cash", "future"))
        yield from (np.abs(signed), signed.clip(min=0), signed.clip(max=0), -signed.clip(max=0))

    def by_name(self, line: Line) -> list[Line]:
        """The rows, wherever they stand, that share a cell with its label, as Energy does with Total Energy."""
        names = {plain(re.sub(TOTAL, "", plain(cell))) for cell in line.row.filled} - {""}
        for name in names:
            members = self.leaf & np.array([name in map(plain, one.row.filled) for one in self.lines])
            total = self.amounts(_role(line))[members].sum()
            if members.any() and _agree(line.numbers[_role(line)], total, members.sum()):
                return [self.lines[k] for k in np.flatnonzero(members)]
        return []


def without_totals(lines: list[Line], reading: Reading) -> tuple[list[Line], Totals]:
    labels = {line: label for line in lines if (label := _total_label(line)) is not None}
    found = _unnamed_totals(lines, set(labels))
    # A fund with Total in its name is one of the parts of the real total.
    firm = {line for line, label in labels.items() if _only_total(label) and label.lower() != "sum"}
    totals = Totals()
    for doubted in (set(labels), firm, set()):
        for line in (line for line in labels if line not in found):
            sums = _Sums(lines, {line, *doubted, *found})
            parts = sums.run(line, loosely=True) or sums.by_name(line)
            if (
                parts and (line in firm or len(parts) > 1 or not _like(line, parts[0]) or len(lines) == 2)
            ) or (parts and plain(parts[0].label) in plain(labels[line]).split()):
                found[line] = parts
    for place, line in enumerate(lines):
        if line not in found and line in labels and line.wanted and line.kind != "cash":
            before = lines[place - 1] if place and lines[place - 1] in found else None
            if not _is_position(line, labels[line], lines, set(labels)):
                _unmatched(
                    line,
                    before,
                    [one for one in lines if one not in labels and one not in found],
                    totals,
                    reading,
                )
                found[line] = []
    for line in found:
        if line.wanted and (found[line] or not line.size):
            reading.note("Left out as totals of other rows: {}.", line.named)
    return [line for line in lines if line not in found], totals


def _only_total(label: str) -> bool:
    return all(word in BESIDE_TOTAL | CLASSES or currency_in(word) for word in plain(label).split())


def _like(line: Line, other: Line) -> bool:
    return line.numbers.keys() == other.numbers.keys() and is_ticker(line.label) == is_ticker(other.label)


def _is_position(line: Line, label: str, lines: list[Line], labelled: set[Line]) -> bool:
    """For a row that is called a total, and is the sum of nothing."""
    others = [one for one in lines if one not in labelled]
    if not line.label or line.columns.table.section:
        return False
    if not others or plain(label) == "sum":
        return True
    counted = sum(one.numbers.get("quantity", 0) for one in others)
    if line.numbers.get("quantity") and _role(line) != "quantity":
        return line.numbers["quantity"] != counted
    if not _only_total(label):
        return (
            not all("quantity" in one.numbers or one.kind == "cash" for one in others)
            or _role(line) == "quantity"
        )
    sizes = [_amount(one, _role(line)) for one in others]
    alike = any(line.numbers.keys() == one.numbers.keys() and one.kind != "cash" for one in others)
    return plain(label) == "total" and alike and min(sizes) >= 0 and 0 < line.size < max(sizes)


def _unmatched(line: Line, before: Line | None, parts: list[Line], totals: Totals, reading: Reading) -> None:
    role, currency = _role(line), currency_in(line.text("currency"))
    stated, added = line.numbers[role], sum(_amount(part, role) for part in parts)
    former = before and currency_in(before.text("currency"))
    mixed = len({part.text("currency").upper() for part in parts} - {""}) > 1
    if not stated:
        return
    if (
        before
        and former
        and currency
        and former != currency
        and _role(before) == role
        and before.size * stated > 0
    ):
        totals.base, totals.rates[former] = currency, stated / before.numbers[role]
    elif not line.label and line.numbers.get("price") and "quantity" in line.numbers:
        raise line.error(f"the row names no asset. Name it, or {line.way_out}.")
    elif (mixed and role == "value") or not added:
        totals.unchecked.append(line)
    elif abs(stated - added) <= _NEARLY * abs(stated):
        text = "Left out totals that differ a little from the sum of the rows: {}."
        reading.note(text, f"{line.named} is {stated:,.2f} against {added:,.2f}", warn=True)
    elif not _total_label(line):
        raise line.error(
            f"the row names no asset, and is no total of other rows. Name it, or {line.way_out}."
        )
    else:
        raise line.error(
            f"{line.label or 'the total'} is {stated:,.2f}, but the positions add up to {added:,.2f}, so rows may be "
            f"missing or counted twice. Correct the file, or, if the positions are right, {line.way_out}."
        )


def _unnamed_totals(lines: list[Line], labelled: set[Line]) -> dict[Line, list[Line]]:
    """Rows such as Technology, with an amount but without the ticker or the quantity that positions have."""
    rest = [line for line in lines if line not in labelled]
    counted = any("quantity" in line.numbers and _role(line) != "quantity" for line in rest)
    tickers = any(is_ticker(line.text("asset")) for line in rest)
    doubted = {
        line
        for line in rest
        if not line.numbers.get("price")
        and (not is_ticker(line.text("asset")) or CLASSES.issuperset(plain(line.label).split()))
        and (tickers or (counted and "quantity" not in line.numbers))
    }
    found: dict[Line, list[Line]] = {}
    if len(doubted) > 500:
        return found
    noncash = {line for line in doubted if line.kind != "cash"}
    for skipped in (noncash, doubted, set()):
        sums = _Sums(lines, labelled | skipped | set(found))
        for line in (line for line in rest if line in doubted and line not in found and line.size):
            parts = sums.run(line, loosely=False)
            if line.kind == "cash" and not _heads_cash(line, parts):
                continue
            if parts and (not counted or "quantity" not in line.numbers or _digits(line.size) > 4):
                found[line] = parts
    # One round amount may equal its neighbours' by chance, but hardly an odd one, or several.
    sure = [line for line in found if _digits(line.size) > 4 or CLASSES.issuperset(plain(line.label).split())]
    several = sum(len(parts) > 1 for parts in found.values()) > (0 if counted else 1)
    return {
        line: found[line]
        for line in (found if several or len(sure) > 1 else sure)
        if _unlike(line, found[line])
    }


def _unlike(line: Line, parts: list[Line]) -> bool:
    return line.kind == "cash" or any(
        is_ticker(part.text("asset")) or "quantity" in part.numbers.keys() - line.numbers.keys()
        for part in parts
    )


def _heads_cash(line: Line, parts: list[Line]) -> bool:
    below = all(part.kind == "cash" and part.row.number > line.row.number for part in parts)
    return below and (len(parts) > 1 or any(len(part.row.filled) > len(line.row.filled) for part in parts))


def without_lots(lines: list[Line], reading: Reading) -> list[Line]:
    """Where a position is listed both whole and by its lots, keep the whole."""
    lots: list[Line] = []
    owner, groups = ("", "", ""), dict[tuple[str, str, str], list[Line]]()
    for line in lines:
        if not _is_nameless_lot(line):
            owner = line.label.casefold(), line.text("account"), line.text("fund")
        groups.setdefault(owner, []).append(line)
    for group in groups.values():
        marked = [line for line in group if _marked(line, r"(tax ?|open )?lots?( \d+)?|detail")]
        if marked and len(marked) < len(group):
            lots += marked
            role = _role(marked[0])
            whole, parts = (
                sum(_amount(x, role) for x in group if (x in marked) == lot) for lot in (False, True)
            )
            if abs(whole - parts) > _NEARLY * abs(whole):
                text = "The lots do not add up to their summary rows, which were used: {}."
                reading.note(text, group[0].named, warn=True)
        elif len(group) > 1:
            places = {line: place for place, line in enumerate(group)}
            for _, run in groupby(group, lambda line: line.heading):
                lots += _lots_of(sorted(run, key=places.__getitem__), reading)
    for lot in lots:
        if lot.wanted:
            reading.note("Left out lots that their summary rows already count: {}.", lot.named)
    left_out = set(lots)
    return [line for line in lines if line not in left_out]


def _marked(line: Line, pattern: str) -> bool:
    cells = [c for c in line.row.filled if c != line.label or line.label.lower() != "lot"]
    return any(re.fullmatch(pattern, cell.lower()) for cell in cells)


def _is_nameless_lot(line: Line) -> bool:
    column = line.columns.at.get("asset")
    dated = column is not None and line.row.types[column] == DATE
    unnamed = not line.label and _total_label(line) == "" and DATE in line.row.types
    return "quantity" in line.numbers and (dated or unnamed or bool(re.fullmatch(r"(?i)lot \d+", line.label)))


def _lots_of(group: list[Line], reading: Reading) -> list[Line]:
    for whole, parts in ((group[0], group[1:]), (group[-1], group[:-1])):
        role = "quantity" if "quantity" in whole.numbers else _role(whole)
        total = whole.numbers[role]
        if (
            not parts
            or not total
            or not np.isclose(total, sum(_amount(part, role) for part in parts), rtol=1e-5)
        ):
            continue
        # Lots have a date of purchase, and their summary has none.
        undated = any(
            kind != DATE and all(part.row.types[c] == DATE for part in parts)
            for c, kind in enumerate(whole.row.types)
        )
        dated = any(
            kind == DATE and cell != parts[0].row.cells[c]
            for c, (kind, cell) in enumerate(zip(whole.row.types, whole.row.cells, strict=True))
        )
        if undated or _marked(whole, "summary|total|various|multiple") or all(map(_is_nameless_lot, parts)):
            return parts
        if len(parts) > 1 and not dated and role != "weight":
            blank = any(
                kind == BLANK and parts[0].row.types[c] != BLANK for c, kind in enumerate(whole.row.types)
            )
            if blank or (_digits(total) > 2 and len({part.size for part in parts}) > 1):
                return parts
            text = "Added up, though one row equals the others together and may be their summary: {}."
            reading.note(text, whole.named, warn=True)
    return []
