"""Which column of a table plays which role."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from itertools import combinations

import numpy as np

from cotail.models.errors import InputError
from cotail.reading.files.grid import BLANK, DATE, NUMBER, TEXT
from cotail.reading.holdings.cells import amount_of, is_currency
from cotail.reading.holdings.labels import GUESSED, Label
from cotail.reading.holdings.settings import Reading
from cotail.reading.holdings.tables import Table
from cotail.reading.holdings.vocabulary import LONG, SHORT
from cotail.reading.options import listed, quoted
from cotail.reading.vocabulary import key

SIZES = ("weight", "base_value", "value", "notional", "quantity", "unknown")
NUMERIC = (*SIZES, "price", "multiplier", "rate", "duration", "convexity")
_NO_SIDE = r"term|period|gain|tax|duration|maturity|horizon|rating|recommend|view|signal|consensus"
_COUNT_OR_NAME = ("position", "positions", "holding", "holdings", "nombre", "stocks")


def column_named(table: Table, name: str) -> int | None:
    for form in (str, str.casefold, key):
        if form(name) and form(name) in (headers := [form(text) for text in table.header]):
            return headers.index(form(name))
    return int(name) - 1 if name.isdecimal() and 0 < int(name) <= len(table.header) else None


class Columns:
    """``at`` gives each role's column. The role ``unknown`` is a size whose unit only its numbers can tell.

    ``beside`` gives further columns that count towards a role: shorts listed apart, and pledged shares.
    """

    def __init__(self, table: Table, reading: Reading) -> None:
        self.table, self._reading = table, reading
        self.labels = list(table.labels)
        self.at: dict[str, int] = {}
        self.beside: list[tuple[str, int, int]] = []
        self._rows = [row for row in table.rows if row.numbers]
        self._free = [c for c in range(len(table.header)) if any(row.cells[c] for row in self._rows)]
        self._take_given()
        self._relabel()
        self._take_names()
        self._take_values()
        for role in dict.fromkeys(label.role for label in self.labels):
            if role not in (None, "other", "cost", "target", "amount", "pledged", "value", "identifier"):
                self._take(str(role), self._candidates(str(role)))
        self.beside += [("quantity", c, 1) for c in self._candidates("pledged")]
        if "notional" in self.at and not self.at.keys() & {"value", "base_value", "quantity"}:
            self.at["value"] = self.at.pop("notional")
        self._take_amount()
        self._take_by_content()
        self.identifiers = self._candidates("identifier") + self._candidates("asset")

    def label(self, role: str) -> Label:
        return self.labels[self.at[role]] if role in self.at else Label("", None)

    def heading(self, role: str) -> str:
        return self.table.heading(self.at[role])

    def cells(self, column: int) -> list[str]:
        return [row.cells[column] for row in self._rows if row.types[column] != BLANK]

    @property
    def sized(self) -> bool:
        return any(role in self.at for role in SIZES)

    def _share(self, column: int, kind: int) -> float:
        kinds = [row.types[column] for row in self._rows if row.types[column] != BLANK]
        return kinds.count(kind) / max(len(kinds), 1)

    def _numbers(self, column: int) -> np.ndarray:
        """Roughly read, for comparing columns."""
        amounts = [amount_of(row.cells[column]) for row in self._rows]
        return np.array([next(iter(one.readings.values())) if one else math.nan for one in amounts])

    def _candidates(self, role: str) -> list[int]:
        found = [
            c for c in self._free if self.labels[c].role == role and (role not in NUMERIC or self.cells(c))
        ]
        return sorted(found, key=lambda c: self.labels[c].rank)

    def _take(self, role: str, columns: list[int]) -> None:
        if role in self.at or role in self._reading.roles or not columns:
            return
        if role in SIZES:
            columns = self._one_size(role, columns)
        self.at[role] = columns[0]
        self._free.remove(columns[0])

    def _one_size(self, role: str, columns: list[int]) -> list[int]:
        longs, shorts = (
            [c for c in columns if self.labels[c].says(rf"\b{side}\b")] for side in ("long", "short")
        )
        if len(columns) == 2 and len(longs) == len(shorts) == 1 and longs != shorts:
            self.beside.append((role, shorts[0], -1))
            self._free.remove(shorts[0])
            return longs
        tied = [c for c in columns if self.labels[c].rank == self.labels[columns[0]].rank]
        tied = [c for c in tied if self.labels[c].says(r"\bnet\b")] or tied
        if any(self.cells(c) != self.cells(tied[0]) for c in tied):
            if role in ("weight", "notional") and {"value", "base_value"} & {*self.at, *self._reading.roles}:
                return tied
            raise self.which(tied, f"{role}s".replace("ys", "ies"), role.replace("notional", "value"))
        return tied

    def which(self, columns: list[int], what: str, role: str) -> InputError:
        return InputError(
            f"{self.table.source}: which of {listed(map(self.table.heading, columns))} holds the {what}? Say so as "
            f"in --roles '{role}={self.table.header[columns[0]] or columns[0] + 1}'. A size may be a weight, a value "
            "or a quantity."
        )

    def _take_given(self) -> None:
        for role, name in self._reading.roles.items():
            column = column_named(self.table, name.removeprefix("1/") if role == "rate" else name)
            if column is not None:
                self.at[role] = column
                self._free = [c for c in self._free if c != column]

    def _relabel(self) -> None:
        """Some headers mean one thing over numbers and another over text."""
        for c in list(self._free):
            label, numeric = self.labels[c], self._share(c, NUMBER) > 0.5
            role = label.role
            if role == "value" and self.cells(c) and all(map(is_currency, self.cells(c))):
                if c + 1 in self._free and not self.table.header[c + 1]:
                    self.labels[c + 1] = label
                role = "currency"
            elif key(label.text) in _COUNT_OR_NAME and numeric and c != self._free[0]:
                role = "amount"
            elif role in (*NUMERIC, "amount") and self._share(c, TEXT) > 0.5 and not self._share(c, NUMBER):
                role = "name" if key(label.text) in ("valeur", "valor", "wert", "share", "equity") else None
                label = replace(label, rank=0)
            elif role in ("name", "kind") and c != self._free[0] and self._is_sides(c):
                role = "side"
            elif role == "side" and label.says("type") and not self._is_sides(c):
                role = "kind"
            elif (role == "short" and numeric and not set(self.cells(c)) <= {"0", "1"}) or (
                numeric
                and c != self._free[0]
                and (
                    role in ("name", "fund", "kind")
                    or (role in ("account", "group") and len(self._free) == 2)
                )
            ):
                role = None
            self.labels[c] = replace(label, role=role)

    def _is_sides(self, column: int) -> bool:
        found = {key(cell) for cell in self.cells(column)} - {"cash"}
        return found <= LONG | SHORT and (bool(found & LONG) or found == {"short"})

    def _take_names(self) -> None:
        names = [c for c in self._free if self.labels[c].role in ("name", "identifier")]
        names.sort(key=lambda c: 0 < self.labels[c].rank < GUESSED)
        tickers = self._candidates("asset")
        worded = [c for c in self._free if self._share(c, TEXT) >= 0.5 or not self.cells(c)]
        unknown = [c for c in worded if self.labels[c].role is None]
        for c in self._candidates("fund"):
            # A column of funds names what is held if it goes one to one with the rows' other names.
            others = (tickers + names + unknown)[:1]
            pairs = {(row.cells[c], *(row.cells[other] for other in others)) for row in self._rows}
            if not others or 1 < len(pairs) == len(set(self.cells(c))) == len({pair[1] for pair in pairs}):
                self.labels[c] = replace(self.labels[c], role="name")
                (tickers if not self.labels[c].rank else names).append(c)
        codes = [
            c
            for c in self._free[:1]
            if len(self._free) > 1
            and self.labels[c].role is None
            and all(len(cell) > 3 and cell.isdecimal() for cell in self.cells(c))
        ]
        rest = [c for c in worded if self.labels[c].role not in ("side", *NUMERIC)]
        self._take("asset", tickers + names + unknown + codes + rest)
        self._take("name", self._candidates("name") or [c for c in unknown[:1] if c == 0 and c in self._free])

    def _take_values(self) -> None:
        if {"weight", "value", "base_value"} & self.at.keys():  # given by the user
            return
        values = self._candidates("value")
        local = [c for c in values if self.labels[c].local]
        base = [c for c in values if self.labels[c].base and c not in local]
        rest = [c for c in values if c not in local + base]
        stated = [c for c in rest if self.labels[c].currency]
        if not base and local:
            base, rest = stated or rest, []
        elif not base and len(stated) == 1 and len(rest) > 1 and self._has_currencies():
            base, rest = stated, [c for c in rest if c not in stated]
        self._take("base_value", base)
        self._take("value", local or rest)

    def _has_currencies(self) -> bool:
        return any(len({cell for cell in self.cells(c) if is_currency(cell)}) > 1 for c in self._free)

    def _take_amount(self) -> None:
        if not (amounts := self._candidates("amount")) or self._reading.roles.keys() & self.at.keys() & {
            *SIZES
        }:
            return
        column, label = amounts[0], self.labels[amounts[0]]
        valued = bool({"value", "base_value", "notional"} & self.at.keys())
        marked = label.currency or any(one.money for one in map(amount_of, self.cells(column)) if one)
        numbers = np.nan_to_num(self._numbers(column))
        counted = key(label.text) in _COUNT_OR_NAME
        if valued:
            self._take("quantity", [] if marked else amounts)
        elif marked or ("quantity" in self.at and not counted):
            self._take("value", amounts)
        elif "price" in self.at and counted:
            self._take("quantity", amounts)
        elif "price" in self.at and "weight" not in self.at:
            raise InputError(
                f"{self.table.source}: {quoted(label.text)} may be money or a number of shares. Say which, with "
                f"--roles 'value={label.text}' or --roles 'quantity={label.text}'."
            )
        elif not counted and label.says("amount|amt"):
            self._take("value", amounts)
        elif counted and not self.sized and not (numbers % 1).any() and (numbers % 1000).any():
            self._take("unknown" if numbers.sum() in (1, 100) else "quantity", amounts)
        elif not self.sized:
            self._take("unknown", amounts)

    def _take_by_content(self) -> None:
        for c in [c for c in self._free if self.cells(c)]:
            label, cells = self.labels[c], self.cells(c)
            found = {key(cell) for cell in cells} - {"cash"}
            if found and found <= {"long", "short"} and not label.says(_NO_SIDE):
                self._take("side", [c])
            elif label.role not in (None, "other"):
                continue
            elif found & SHORT and self._is_sides(c) and not label.says(_NO_SIDE):
                self._ask_for_side(c)
            elif label.role:
                continue
            elif all(map(is_currency, cells)) and "market_currency" not in self.at:
                self._take("currency", [c])
            elif self._share(c, DATE) == 1 and not label.text:
                self._take("date", [c])
        for c in [c for c in self._free if key(self.labels[c].text) == "rate" and self._is_per_currency(c)]:
            self._take("rate", [c])
        if "currency" not in self.at and "market_currency" in self.at:
            self.at["currency"] = self.at.pop("market_currency")
        if not self.sized:
            self._take_unlabelled_size()

    def _ask_for_side(self, column: int) -> None:
        if "side" not in {*self.at, *self._reading.roles}:
            raise InputError(
                f"{self.table.source}: {quoted(self.table.heading(column))} may mark short positions. Say whether it "
                f"does, with --roles 'side={self.table.header[column] or column + 1}' or --roles side=none."
            )

    def _is_per_currency(self, column: int) -> bool:
        """Unlike a rate of interest."""
        pairs = {(row.cells[self.at.get("currency", column)], row.cells[column]) for row in self._rows}
        once = len(pairs) == len({currency for currency, _ in pairs}) > 1
        return "currency" in self.at and once and 1 in self._numbers(column)

    def _take_unlabelled_size(self) -> None:
        numeric = [c for c in self._free if self._share(c, NUMBER) > 0]
        unknown = [c for c in numeric if self.labels[c].role is None]
        known = [self.at["price"]] if "price" in self.at else []
        products = {
            c
            for a, b in combinations((unknown + known)[:15], 2)
            for c in unknown[:15]
            if c not in (a, b) and _is_product(self._numbers(a), self._numbers(b), self._numbers(c))
        }
        if len(products) == 1:
            self._take("value", [*products])
            text = "Took {} for the values, since it is the product of two other columns. If it is not, give --roles."
            self._reading.note(text, quoted(self.table.heading(*products)), warn=True)
        elif len(numeric) == 1 and self.labels[numeric[0]].role == "cost" and not known:
            if self.labels[numeric[0]].says("price|avg|average|kurs"):
                return
            self._take("value", numeric)
            text = "The only amounts are {}, which may not be what the positions are worth today."
            self._reading.note(text, quoted(self.heading("value")), warn=True)
        elif len(numeric) == 1 and not known:
            label = self.labels[numeric[0]]
            if label.role != "other" or not re.search(
                "gain|loss|ch(an)?g|p.?l|return|day", label.text.lower()
            ):
                self._take("weight" if label.percent else "unknown", numeric)

    def no_size(self) -> InputError:
        numeric = [c for c in range(len(self.labels)) if self._share(c, NUMBER) and c != self.at.get("asset")]
        if len(numeric) > 1:
            return self.which(numeric, "sizes", "weight")
        return InputError(
            f"{self.table.source} has no column of weights, values or quantities. Add one, or name it as in "
            "--roles value=COLUMN."
        )


def _is_product(first: np.ndarray, second: np.ndarray, product: np.ndarray) -> bool:
    known = (np.nan_to_num(first * second * product) != 0) & (np.abs(first) != 1) & (np.abs(second) != 1)
    return known.sum() > 1 and np.allclose((first * second)[known], product[known], rtol=1e-3)
