"""What a book needs to know of the data: the series' names, last levels and currencies."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from cotail.inference.books.instruments import Instrument
from cotail.inference.books.matching import listed
from cotail.inference.books.positions import Book, Position
from cotail.models.currencies import Currencies, Leg, in_whole_units
from cotail.models.errors import InputError
from cotail.models.returns import Returns


@dataclass(frozen=True, eq=False)
class Market:
    """``given`` is false for the stand-in that values a book without any data.

    ``converts`` is false where the base currency is only a label, and an exchange rate is an asset like any other.
    """

    assets: tuple[str, ...]
    prices: Mapping[str, float] = field(default_factory=dict)
    yields: tuple[str, ...] = ()
    currencies: Currencies = field(default_factory=Currencies)
    dated: str = ""
    unused: tuple[str, ...] = ()
    given: bool = True
    converts: bool = True

    @classmethod
    def of(cls, data: Returns | tuple[str, ...]) -> Market:
        if isinstance(data, tuple):
            return cls(data)
        dated = f", on {data.frame.index[-1]:%Y-%m-%d}" if data.dated else ""
        return cls(data.assets, data.last_prices, data.yields, data.currencies, dated, data.unused)

    def for_book(self, book: Book) -> tuple[Market, list[str]]:
        """With the book's currencies, which must have a base if there are several; and what that assumed."""
        merged, notes = self.currencies.overridden_by(book.money), []
        if self.currencies.base not in (None, merged.base):
            notes.append(
                f"The book is in {merged.base}, so its risk is too, and not in {self.currencies.base}."
            )
        if self.given:
            replace(book.money, base=merged.base).check(self.assets, self.unused)
        positions = [p for p in book.named_positions() or () if not p.closed]
        codes = sorted({in_whole_units(p.currency)[0] for p in positions if p.currency})
        if merged.base is None and codes:
            marked = {bool(p.currency) for p in positions if not p.is_cash}
            if len(codes) > 1 or len(marked) > 1:
                found = ", ".join(codes) + " and one not named" * (len(marked) > 1)
                raise InputError(
                    f"The holdings are in several currencies ({found}). Say which to report in with "
                    "--base-currency, and add the exchange rates to the prices."
                )
            if not all(p.currency for p in positions):
                notes.append(
                    f"The whole book is taken to be in {codes[0]}. If it is not, give --base-currency."
                )
            return replace(self, currencies=replace(merged, base=codes[0]), converts=False), notes
        return replace(self, currencies=merged), notes

    @cached_property
    def pairs(self) -> dict[str, tuple[str, str]]:
        return self.currencies.pairs(self.assets) if self.converts else {}

    @property
    def investable(self) -> list[str]:
        """The series that can be bought as they are: all but yields and exchange rates."""
        return [name for name in self.assets if name not in self.yields and name not in self.pairs]

    def positions(self, weights: Any, notes: list[str]) -> list[Position]:
        """From weights in the series' order, or none."""
        names: Sequence[str] = self.investable
        if weights is None:
            if not names:
                raise InputError(
                    "The data hold only yields or exchange rates, so there is no usual book. Give the positions with "
                    "--weights: a file with a duration for each bond, and a currency for any foreign cash."
                )
            if len(names) < len(self.assets):
                notes.append(f"The book holds equal weights of {listed(names, 12)}.")
            weights = np.full(len(names), 1 / len(names))
        try:
            shares = np.atleast_1d(np.asarray(weights, dtype=float))
        except (TypeError, ValueError):
            raise InputError(
                f"Weights must be numbers, as a list or by asset name, not {weights!r}."
            ) from None
        names = self.assets if shares.size == len(self.assets) else names
        if shares.shape != (len(names),):
            raise InputError(
                f"There are {shares.size} weights for {len(names)} assets ({', '.join(names)}). Give one weight "
                "for each, or choose the assets with --columns."
            )
        return Book(dict(zip(names, shares.tolist(), strict=True))).named_positions() or []

    def currency_of(self, series: Sequence[str], stated: str | None) -> str | None:
        """The one in which a position's series is quoted; or else the position's own, or the base."""
        for name in series:
            if name in self.pairs:
                return self.pairs[name][1]
            if name in self.currencies.own:
                return self.currencies.own[name]
        return stated or self.currencies.base

    def route(self, currency: str | None) -> tuple[Leg, ...] | None:
        if currency in (None, self.currencies.base):
            return ()
        return self.currencies.route(str(currency), self.assets)

    def can_value(self, name: str) -> bool:
        code = self.currency_of([name], None)
        return self.route(code and in_whole_units(code)[0]) is not None

    def last_rate(self, currency: str | None) -> float | None:
        route = self.route(currency)
        if route is None or any(leg.series not in self.prices for leg in route):
            return None
        return math.prod(self.prices[leg.series] ** (-1 if leg.inverted else 1) for leg in route)

    def no_rate(self, codes: Sequence[str], consequence: str) -> str:
        base, code = self.currencies.base, codes[0]
        return (
            f"The book is in {base} and has positions in {' and '.join(codes)}, but the data hold no exchange rate "
            f"between those currencies. {consequence} Add the rate's prices under a name such as {code}{base}=X or "
            f"{base}/{code}, or point to it with --rates {code}=NAME ({code}=1/NAME if it is the price of "
            f"{base} in {code})."
        )

    def rate_notes(self, instruments: Iterable[Instrument]) -> list[str]:
        notes = []
        for currency in dict.fromkeys(one.currency for one in instruments if one.route):
            legs = [
                f"{name} is the price of one {self.pairs[name][0]} in {self.pairs[name][1]}"
                + (f", last {self.prices[name]:.6g}" if name in self.prices else "")
                for name, _ in self.route(currency) or ()
            ]
            rate = self.last_rate(currency)
            worth = f" One {currency} is worth {rate:.6g} {self.currencies.base}{self.dated}." if rate else ""
            notes.append(f"{'; '.join(legs)}.{worth}")
        return notes


def some_book(returns: Returns) -> Book:
    """The usual equal weights; or, of yields and rates alone, equal bonds with a duration of 1 and forwards."""
    market = Market.of(returns)
    if market.investable:
        return Book()
    share = 1 / len(market.assets)
    return Book(
        [Position(n, weight=share, duration=1 if n in market.yields else None) for n in market.assets]
    )
