"""What a file states about a series besides its values: its currency, and whether splits can be in it."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from cotail.models.currencies import CURRENCY_CODES, Currencies, in_whole_units
from cotail.reading.files.grid import TEXT, as_text
from cotail.reading.files.numerals import currencies, is_text
from cotail.reading.markets.identities import stated, texts_of
from cotail.reading.markets.layout import Table
from cotail.reading.markets.shapes import Pick
from cotail.reading.markets.timeline import as_index
from cotail.reading.options import listed, typed
from cotail.reading.vocabulary import Field, fold, key

_CURRENCY_LABEL = re.compile(
    r"(?:price|quote|trading|local|iso|nav)?(?:currency|ccy|curr?|crncy)(?:code|iso|id)?|curcdd?|wahrung|waehrung"
    r"|devise|moneda|moeda|divisa|valuta|waluta|валюта|币种|货币|幣別|通貨|통화"
)
_CODES = CURRENCY_CODES | {"GBp", "GBX", "ZAc", "ILA"}
_MEANINGS = """
$ USD CAD AUD NZD HKD SGD TWD MXN CLP COP ARS, ¥ JPY CNY, 元 CNY TWD HKD, kr SEK NOK DKK ISK, € EUR, £ GBP, US$ USD,
C$ CAD, CA$ CAD, A$ AUD, AU$ AUD, HK$ HKD, S$ SGD, NT$ TWD, R$ BRL, ₹ INR, ₩ KRW, 원 KRW, 円 JPY, ₽ RUB, ₺ TRY, ฿ THB,
zł PLN, Kč CZK, RMB CNY, U$ USD, E EUR, Y JPY, SF CHF
"""
_SIGNS = {sign: codes for sign, *codes in map(str.split, _MEANINGS.split(","))}
_OF_RATES = re.compile(r"exchange.rate|\bfx\b|\bexr\b|(?<![a-z])per[\W_]+(?:eur|usd|us\b|gbp|dollar)")


@dataclass(frozen=True, eq=False)
class Statements:
    """``currency`` is a code or a sign. ``splits`` says for each date whether the file lists a split on it."""

    currency: str = ""
    adjusted: bool = False
    splits: pd.Series | None = None


class StatementReader:
    def __init__(self, table: Table) -> None:
        self.table = table
        self.texts = cache(lambda column: texts_of(table.columns[column]))
        self.worded = {key(table.label(c)): c for c, kind in enumerate(table.types) if kind == TEXT}
        self.money = [
            c
            for c, kind in enumerate(table.types)
            if kind == TEXT and _CURRENCY_LABEL.fullmatch(key(table.label(c)))
        ]
        # A row of the header that gives each column's currency is no statement about them all.
        rows = [row for row in table.header if sum(map(bool, map(_currency_in, row))) > 1]
        found = [_currency_in(text) for word, text in stated(table) if _CURRENCY_LABEL.fullmatch(word)]
        self.usual = found[0] if found and not rows else ""

    def read(self, pick: Pick) -> Statements:
        adjusted = pick.heading.field in (Field.ADJUSTED, Field.TOTAL_RETURN)
        return Statements(self._currency(pick), adjusted, self._splits(pick))

    def _currency(self, pick: Pick) -> str:
        table, column = self.table, pick.heading.column
        labels = table.labels(column)
        if pick.name in _CODES or _OF_RATES.search(fold(" ".join([table.stem, *labels]))):
            return ""
        own = [c for word in ("currency", "ccy") if (c := self.worded.get(key(pick.name + word))) is not None]
        if beside := own or [c for c in self.money if c in pick.section.columns]:
            written = self.texts(min(beside, key=lambda c: abs(c - column - 0.1))).iloc[pick.rows].unique()
            marks = list(dict.fromkeys(filter(None, map(_currency_in, written))))
            if len(marks) > 1:
                table.warnings.append(
                    f"{pick.name} has rows in different currencies ({listed(marks)}), so a return may be only the "
                    "change from one to another. Put its prices in one currency."
                )
            return marks[-1] if marks else ""
        signs = set()
        if is_text(cells := table.columns[column]):
            signs = currencies(cells.take(pick.rows[:20]).to_pylist() or [""])
        labels = [
            label for label in labels if label != pick.name or label not in _SIGNS
        ]  # E is also a ticker
        return next(filter(None, map(_currency_in, [*sorted(signs), *labels])), self.usual)

    def _splits(self, pick: Pick) -> pd.Series | None:
        """A column of splits holds each one's ratio, or their product so far. Either changes on the day."""
        if pick.splits is None or pick.section.dates is None:
            return None
        dates = pick.section.dates.take(pick.rows)
        dated = ~np.isnat(dates.local)
        cells = self.table.columns[pick.splits].take(pick.rows[dated]).to_pylist()
        ratios = pd.Series(list(map(as_text, cells)), as_index(dates.take(dated))[0]).groupby(level=0).last()
        return ratios != ratios.shift()


def _currency_in(label: str) -> str:
    """The code or sign in a label such as "EUR", "in EUR", "SAP_EUR", "Close (€)" or "SAP [EUR]"."""
    ending = re.search(r"[(\[](?:in )?([^()\[\]]{2,4}|\W)[)\]]$|[ _]([A-Z]{3})$", label)
    mark = ending[1] or ending[2] if ending else label.rstrip(".")
    mark = mark.upper() if mark.islower() and mark not in _SIGNS else mark
    return mark if mark in _CODES or mark in _SIGNS else ""


def currency_warnings(marks: dict[str, str], given: Currencies, held: Collection[str | None]) -> list[str]:
    """Where the files put series in other currencies than the settings do, or in several with no settings.

    ``held`` has the currencies that a book's positions name for themselves.
    """
    known = [*given.own.values(), given.base, *held, *marks.values()]
    codes = {}
    for name, mark in marks.items():
        meanings = _SIGNS.get(mark, [mark])
        codes[name] = next((c for c in (given.own.get(name), *known) if c in meanings), meanings[0])
    whole = [in_whole_units(code)[0] for code in codes.values()]
    if given.base is None and len(set(whole)) < 2:
        return []
    base = given.base or max(whole, key=whole.count)
    unsettled = {name: code for name, code in codes.items() if code != given.own.get(name, base)}
    if all(code in held and name not in given.own for name, code in unsettled.items()):
        return []
    by_code = {code: [name for name in codes if codes[name] == code] for code in codes.values()}
    found = "; ".join(f"{listed(names, 3)} in {code}" for code, names in by_code.items())
    settings = ",".join(
        [f"{name}={code}" for name, code in unsettled.items()][:6] + ["..."] * (len(unsettled) > 6)
    )
    problem = (
        f"which is not what --currencies and --base-currency {base} say"
        if given.base
        else "and no rate joins them"
    )
    return [
        f"The data name their currencies ({found}), {problem}. Currency risk is left out, unless the holdings "
        f"name them too. Give --base-currency {base} --currencies {typed(settings)}, and add the exchange rates as "
        "series named like EURUSD, or point to them with --rates."
    ]
