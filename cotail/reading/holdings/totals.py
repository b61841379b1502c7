"""Totals and subtotals.

A name alone never makes a row a total, since companies are called Total and SUM. Nor does a sum alone, since 50 is
25 and 25. It takes both: the sum, and a name or a shape unlike a position's.
"""

import re
from dataclasses import dataclass, field

import numpy as np

from cotail.reading.files.grid import TEXT
from cotail.reading.holdings.cells import currency_in, plain
from cotail.reading.holdings.lines import Line, is_ticker
from cotail.reading.holdings.settings import Reading
from cotail.reading.holdings.vocabulary import BESIDE_TOTAL, CLASSES, DEBT, SHORT, TOTAL, TOTAL_IN_A_NAME
from cotail.reading.vocabulary import key

NEARLY = 0.005
_TICKERS = ("sum", "nav")


@dataclass
class Totals:
    """The rates into ``base`` that restated totals imply, and the totals that only rates could check."""

    rates: dict[str, float] = field(default_factory=dict)
    base: str | None = None
    unchecked: list[Line] = field(default_factory=list)


def total_label(line: Line) -> str | None:
    """The cell that calls the row a total; empty if the row has no name at all; None for a position."""
    row = line.row
    cells = (
        [line.label] if line.label else [c for c, t in zip(row.cells, row.types, strict=True) if t == TEXT]
    )
    cells += [line.text("detail"), row.cells[1] if line.columns.table.section else ""]
    found = next((cell for cell in cells if re.search(TOTAL, plain(cell))), None)
    if line.label and line.numbers.get("price") and "quantity" in line.numbers:
        first, _, rest = (found or "").partition(" ")
        # A spreadsheet may add up the prices too, and then they no longer make the value.
        product = line.numbers["price"] * line.numbers["quantity"]
        summed = found and _only_total(found) and abs(product) > 1.5 * abs(line.numbers.get("value", product))
        return found if summed or (is_ticker(first) and plain(rest) in ("total", "subtotal")) else None
    return found or (None if line.label else "")


def without_totals(lines: list[Line], reading: Reading) -> tuple[list[Line], Totals]:
    sums = _Sums(lines)
    labels = {line: label for line in lines if (label := total_label(line)) is not None}
    found = _unnamed_totals(sums, set(labels))
    # A fund with Total in its name is one of the parts of the real total.
    firm = {line for line, label in labels.items() if _only_total(label) and label.lower() not in _TICKERS}
    names = {
        x
        for x, label in labels.items()
        if label.lower() in _TICKERS or re.search(TOTAL_IN_A_NAME, plain(label))
    }
    parts_are = sums.all_but((labels.keys() - names) | found.keys())
    for line in firm if names else ():
        for part in names.intersection(sums.run(line, parts_are, loosely=False)):
            labels.pop(part, None)
    for doubted in (set(labels), firm, set()):
        parts_are = sums.all_but(doubted | found.keys())
        for line in (line for line in labels if line not in found):
            parts = sums.run(line, parts_are, loosely=True) or sums.by_name(line, parts_are)
            if (
                parts
                and (line in firm or _no_coincidence(line, parts))
                and not sums.whole_with(line, parts_are)
            ):
                found[line] = parts
                parts_are[sums.places[line]] = False
    totals, rest = Totals(), [line for line in lines if line not in labels and line not in found]
    for before, line in zip([None, *lines], lines, strict=False):
        if line in found:
            if line.wanted:
                ticker = line.label.isupper() and line.label.lower() in _TICKERS
                alone = (
                    len(found) == 1 and line not in labels and CLASSES.issuperset(plain(line.label).split())
                )
                by_chance = (ticker or alone) and not _is_odd(line.size)
                reading.note("Left out as totals of other rows: {}.", line.named, warn=by_chance)
        elif line in labels and line.kind != "cash" and not _is_position(line, labels[line], rest):
            if line.wanted and line.size and not _restates(line, before if before in found else None, totals):
                _unmatched(line, rest, totals, reading)
            found[line] = []
    return [line for line in lines if line not in found], totals


class _Sums:
    """The sums that a row might state. ``parts_are`` marks the rows that are not themselves in question."""

    def __init__(self, lines: list[Line]) -> None:
        self.lines, self.places = lines, {line: place for place, line in enumerate(lines)}
        self._headings = np.unique([line.heading for line in lines], return_inverse=True)[1]
        self._ways: dict[str, np.ndarray] = {}
        self._sharing: dict[str, list[int]] = {}

    def all_but(self, doubted: set[Line]) -> np.ndarray:
        return np.array([line not in doubted for line in self.lines])

    def ways(self, role: str) -> np.ndarray:
        """The amounts as written; then signed, without cash, without futures, gross, long and short."""
        if role not in self._ways:
            written = np.array([line.amount(role) for line in self.lines])
            short = [key(x.text("side")) in SHORT or "short" in plain(x.heading).split() for x in self.lines]
            owed = [x.kind == "cash" and bool(re.search(DEBT, plain(x.label))) for x in self.lines]
            signed = np.where(np.logical_or(short, owed), -np.abs(written), written)
            kinds = np.array([line.kind for line in self.lines])
            apart = [signed * (kinds != "cash"), signed * (kinds != "future")]
            sides = [np.abs(signed), signed.clip(min=0), signed.clip(max=0), -signed.clip(max=0)]
            self._ways[role] = np.array([written, signed, *apart, *sides])
        return self._ways[role]

    def run(self, line: Line, parts_are: np.ndarray, *, loosely: bool) -> list[Line]:
        """The rows next to it, above or below, that it adds up. Unless ``loosely``, they make a whole block."""
        place, ways = self.places[line], self.ways(line.size_role)
        for order in (np.arange(place - 1, -1, -1), np.arange(place + 1, len(self.lines))):
            ends = np.ones(len(order), dtype=bool)
            ends[:-1] = loosely | ~parts_are[order[1:]] | (np.diff(self._headings[order]) != 0)
            for amounts in ways if loosely else ways[:2]:
                parts = (amounts * parts_are)[order]
                if (found := _agree(line.size, parts.cumsum(), (parts != 0).cumsum()) & ends).any():
                    return [self.lines[k] for k in order[np.flatnonzero(parts[: found.argmax() + 1])]]
        return []

    def by_name(self, line: Line, parts_are: np.ndarray) -> list[Line]:
        """The rows, wherever they stand, that share a cell with its label, as Energy does with Total Energy."""
        if not self._sharing:
            for place, one in enumerate(self.lines):
                for cell in {plain(cell) for cell in one.row.filled}:
                    self._sharing.setdefault(cell, []).append(place)
        for name in dict.fromkeys(plain(re.sub(TOTAL, "", plain(cell))) for cell in line.row.filled):
            members = [k for k in self._sharing.get(name, []) if parts_are[k] and k != self.places[line]]
            if members and _agree(line.size, self.ways(line.size_role)[0, members].sum(), len(members)):
                return [self.lines[k] for k in members]
        return []

    def whole_with(self, line: Line, parts_are: np.ndarray) -> bool:
        """Whether the weights come to 1 only with this row, which is then one of them."""
        total = self.ways(line.size_role)[0] @ parts_are + line.size * (not parts_are[self.places[line]])
        return line.size_role in ("weight", "unknown", "value") and any(
            abs(total / one - 1) < NEARLY for one in ((1,) if line.size_role == "value" else (1, 100))
        )


def _agree(total: float, sums: np.ndarray, counts: np.ndarray | int) -> np.ndarray:
    """Up to the rounding of each part, to whole units or to hundredths."""
    rounding = (1.0 if total % 1 == 0 else 0.01) * (counts + 1) / 2
    return np.abs(sums - total) <= np.minimum(rounding, 0.002 * abs(total)) + 1e-9 * abs(total)


def _is_odd(number: float) -> bool:
    """Whether it has too many digits to equal a sum by chance."""
    return len(f"{abs(number):.10e}".partition("e")[0].replace(".", "").rstrip("0")) > 4


def _only_total(label: str) -> bool:
    words = plain(label).split()
    known = all(word in BESIDE_TOTAL or word in CLASSES or currency_in(word) for word in words)
    return known and not re.search(TOTAL_IN_A_NAME, " ".join(words))


def _no_coincidence(line: Line, parts: list[Line]) -> bool:
    """For a label that has the word total among others, or is the ticker SUM."""
    if len(parts) > 1 and _is_odd(line.size):
        return True
    if re.search(TOTAL_IN_A_NAME, plain(line.label)):
        return False
    named = {plain(cell) for cell in (*parts[0].row.filled, parts[0].heading)}
    like = line.numbers.keys() == parts[0].numbers.keys() and is_ticker(line.label) == is_ticker(
        parts[0].label
    )
    return len(parts) > 1 or not like or plain(re.sub(TOTAL, "", plain(line.label))) in named - {""}


def _is_position(line: Line, label: str, others: list[Line]) -> bool:
    """For a row that is called a total, and is the sum of nothing."""
    if not line.label or line.columns.table.section:
        return False
    if not others or plain(label) in _TICKERS or re.search(TOTAL_IN_A_NAME, plain(label)):
        return True
    if line.numbers.get("quantity") and line.size_role != "quantity":
        return line.numbers["quantity"] != sum(one.amount("quantity") for one in others)
    if not _only_total(label):
        counted = all("quantity" in one.numbers or one.kind == "cash" for one in others)
        return not counted or line.size_role == "quantity"
    sizes = [one.amount(line.size_role) for one in others]
    alike = any(line.numbers.keys() == one.numbers.keys() and one.kind != "cash" for one in others)
    smaller = min(sizes) >= 0 and 0 < line.size < max(sizes)
    return (
        plain(label) in ("total", "total bond")
        and alike
        and (smaller or line.row.number < others[-1].row.number)
    )


def _restates(line: Line, before: Line | None, totals: Totals) -> bool:
    """A statement follows each foreign currency's total with the same in the account's, which gives the rate."""
    former, currency = (one and currency_in(one.text("currency")) for one in (before, line))
    if not (before and former and currency) or former == currency or before.size * line.size <= 0:
        return False
    totals.base, totals.rates[former] = currency, line.size / before.size
    return True


def _unmatched(line: Line, parts: list[Line], totals: Totals, reading: Reading) -> None:
    stated, added = line.size, sum(part.amount(line.size_role) for part in parts)
    mixed = len({part.text("currency").upper() or part.units.get("value") for part in parts} - {None}) > 1
    priced = line.numbers.get("price") and "quantity" in line.numbers
    if not priced and abs(stated - added) <= NEARLY * abs(stated):
        text = "Left out totals that differ a little from the sum of the rows: {}."
        reading.note(text, f"{line.named} is {stated:,.2f} against {added:,.2f}", warn=True)
    elif not priced and ((mixed and line.size_role == "value") or not added):
        totals.unchecked.append(line)
    elif not total_label(line):
        raise line.error(
            f"the row names no asset, and is no total of other rows. Name it, or {line.way_out}."
        )
    else:
        raise line.error(
            f"{line.label or 'the total'} is {stated:,.2f}, but the positions add up to {added:,.2f}, so rows may be "
            f"missing or counted twice. Correct the file, or, if the positions are right, {line.way_out}."
        )


def _unnamed_totals(sums: _Sums, labelled: set[Line]) -> dict[Line, list[Line]]:
    """Rows such as Technology, with an amount but without the ticker or the quantity that positions have."""
    rest = [line for line in sums.lines if line not in labelled]
    counted = any("quantity" in line.numbers and line.size_role != "quantity" for line in rest)
    tickers = any(is_ticker(line.text("asset")) for line in rest)
    doubted = [
        line
        for line in rest
        if not line.numbers.get("price")
        and (
            not is_ticker(line.text("asset"))
            or _names_a_group(line)
            or (counted and "quantity" not in line.numbers)
        )
        and (tickers or (counted and "quantity" not in line.numbers) or _names_a_group(line))
    ]
    found: dict[Line, list[Line]] = {}
    unlabelled = sums.all_but(labelled)
    for skipped in ({line for line in doubted if line.kind != "cash"}, set(doubted), set()):
        parts_are = sums.all_but(labelled | skipped | found.keys())
        for line in (line for line in doubted if line not in found and line.size):
            overall = counted and BESIDE_TOTAL.issuperset(plain(line.label).split())
            parts = sums.run(line, parts_are, loosely=overall and not is_ticker(line.label))
            if parts and _heads(line, parts) and not sums.whole_with(line, unlabelled):
                found[line] = parts
    # One round amount may equal its neighbours' by chance, but hardly an odd one, or several.
    blocks = [
        x for x in found if len(found[x]) > 1 and (counted or _is_odd(x.size) or not is_ticker(x.label))
    ]
    sure = any(counted or _names_a_group(line) or _is_odd(line.size) for line in blocks)
    lone = [line for line in found if _is_odd(line.size) or (counted and _names_a_group(line))]
    return found if sure or len(blocks) > 1 or len(lone) > 1 or any(map(_names_a_group, lone)) else {}


def _names_a_group(line: Line) -> bool:
    words = plain(re.sub(r"\(\d+\)", "", line.label)).split()
    return (
        bool(words) and line.kind != "cash" and all(word in CLASSES or word in BESIDE_TOTAL for word in words)
    )


def _heads(line: Line, parts: list[Line]) -> bool:
    """Whether the rows that it adds up are more like positions than it is."""
    if line.kind == "cash":
        below = all(part.kind == "cash" and part.row.number > line.row.number for part in parts)
        return below and (len(parts) > 1 or len(parts[0].row.filled) > len(line.row.filled))
    if is_ticker(line.text("asset")) and not _names_a_group(line):
        return len(parts) > 1 and _is_odd(line.size) and min(part.size for part in parts) > 0
    if "quantity" in line.numbers and line.size_role != "quantity":
        return bool(np.isclose(line.numbers["quantity"], sum(part.amount("quantity") for part in parts)))
    if any("quantity" in part.numbers.keys() - line.numbers.keys() for part in parts):
        return True
    if all(is_ticker(part.text("asset")) or part.kind == "cash" for part in parts):
        return True
    whole = bool(re.search(r"\b(portfolio|account|net|all)\b", plain(line.label)))
    return len(parts) > 1 and _names_a_group(line) and (whole or _is_odd(line.size))
