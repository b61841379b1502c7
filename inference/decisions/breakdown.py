"""The parts into which a book's loss is split, and the ways in which they are added up."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cotail.inference.books.instruments import Instrument
from cotail.inference.risk.portfolio import Portfolio
from cotail.models.kernels.kernel import Array

NO_GROUP = "ungrouped"


@dataclass(frozen=True, eq=False)
class Breakdown:
    """The main rows are each position in its own currency, and then each exchange rate.

    A forward on a rate shares that rate's row, which is therefore the currency risk left after hedging.
    """

    book: Portfolio

    def _currency(self, one: Instrument) -> str:
        """A forward is a position in the currency that is not the base."""
        base = self.book.market.currencies.base
        codes = self.book.market.pairs.get(one.series[0], ()) if one.series else ()
        return str(next((code for code in (*codes, one.currency) if code != base), base))

    def _rate(self, one: Instrument) -> str:
        base = self.book.market.currencies.base
        return one.route[0].series if len(one.route) == 1 else f"{one.currency}/{base}"

    @cached_property
    def _rates(self) -> list[str]:
        return list(dict.fromkeys(self._rate(one) for one in self.book.instruments if one.route))

    @cached_property
    def rows(self) -> dict[str, float]:
        """Each one's weight. A rate's is the net share of the book that is in its foreign currency."""
        base, rows = self.book.market.currencies.base, dict.fromkeys(self._rates, 0.0)
        lines = list(zip(self.book.instruments, self.book.weights.tolist(), strict=True))
        for one, weight in lines:
            if one.name in rows:
                rows[one.name] += weight if one.currency == base else -weight
            if one.route:
                rows[self._rate(one)] += weight * one.funded
        return {one.name: weight for one, weight in lines if one.name not in rows} | rows

    def row_losses(self, book: Portfolio, returns: Array) -> Iterator[Array]:
        """``book`` is this one, over the horizons of ``returns``."""
        rates: dict[str, Array | float] = dict.fromkeys(self._rates, 0.0)
        for one, (own, by_rate) in zip(book.instruments, book.position_losses(returns), strict=True):
            if one.route:
                rates[self._rate(one)] += by_rate
            if one.name in rates:
                rates[one.name] += own
            else:
                yield own
        yield from map(np.asarray, rates.values())

    @cached_property
    def sums(self) -> dict[str, tuple[list[str], Array]]:
        """For each further table that this book has: its labels, and which positions each adds up, whole."""
        instruments, labels = self.book.instruments, {}
        if self._rates:
            labels["position"] = list(self.book.names)
        if any(one.group for one in instruments):
            labels["group"] = [one.group or (one.name if one.cash else NO_GROUP) for one in instruments]
        if len(set(codes := [self._currency(one) for one in instruments])) > 1 or self._rates:
            labels["currency"] = codes
        found = {}
        for key, own in labels.items():
            names = list(
                dict.fromkeys(name for name, weight in zip(own, self.book.weights, strict=True) if weight)
            )
            found[key] = names, np.equal.outer(names, own).astype(float)
        return found

    def sum_weights(self, key: str) -> Array:
        """A position's exposure, and a group's or a currency's share of the net value."""
        return self.sums[key][1] @ (self.book.weights * (key == "position" or self.book.funded))
