"""A book at the market's last levels: what each position is worth, and what it will move with."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from cotail.inference.books.holdings import Holdings, merge_lots
from cotail.inference.books.instruments import Instrument, Pricing
from cotail.inference.books.market import Market
from cotail.inference.books.matching import listed, match_series
from cotail.inference.books.positions import CASH, Book, Position
from cotail.models.currencies import in_whole_units
from cotail.models.errors import InputError
from cotail.models.parameters import Parameter

# A file's price or rate may be a few weeks older than the data's.
_FAR_APART = 1.25


def value_book(book: Book, market: Market | None, value: float | None = None) -> Holdings:
    """With no ``market``, each position is taken to have a series of its own name."""
    if (value := book.net_value if value is None else value) is not None:
        value = Parameter("The portfolio's value", 0).check_scalar(value)
    positions = book.named_positions()
    if market is None and positions is None:
        raise InputError("These weights name no assets. Name them, or give the prices that they go with.")
    known = market or Market(
        tuple(dict.fromkeys(p.asset for p in positions or () if not p.is_cash)), given=False
    )
    known, notes = known.for_book(book)
    valuer = _Valuer(known, [*book.notes, *notes], list(book.warnings))
    return valuer.holdings(
        known.positions(book.positions, valuer.notes) if positions is None else positions, value
    )


def value_changes(positions: Sequence[Position], market: Market, value: float | None) -> Holdings:
    """Changes to a book that is worth ``value``, as shares of that. They need not add up to anything."""
    return _Valuer(market, changes=True).holdings(positions, value)


def unit_instrument(name: str, market: Market, *, future: bool = False) -> Instrument:
    """One series, held in its own currency."""
    valuer = _Valuer(market)
    found = valuer.instrument(Position(name, weight=1, future=future), (name,))
    valuer.check_rates()
    return found


@dataclass
class _Valuer:
    market: Market
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    events: dict[str, list[str]] = field(default_factory=dict)
    unmodelled: dict[str, None] = field(default_factory=dict)
    unrated: dict[str, None] = field(default_factory=dict)
    changes: bool = False

    def holdings(self, positions: Sequence[Position], value: float | None) -> Holdings:
        matched = match_series(positions, self.market.assets)
        self._check_bonds(positions, matched)
        lines = [
            (position, self.instrument(position, series))
            for position, series in zip(positions, matched, strict=True)
            if not (position.closed and set(series) & set(self.market.yields) and position.duration is None)
        ]
        if not any(not position.closed for position, _ in lines):
            raise InputError("Weights must be finite numbers, and not all zero.")
        self.check_rates()
        instruments = [one for _, one in lines]
        weights, value = self._weights(lines, value)
        merged = merge_lots(instruments, weights)
        self.notes += [text.format(listed(dict.fromkeys(names), 12)) for text, names in self.events.items()]
        self.notes += self.market.rate_notes(instruments) + _bond_notes(instruments)
        if self.unmodelled:
            self.warnings.append(self.market.no_rate(list(self.unmodelled), "Their risk is left out."))
        remarks = tuple(dict.fromkeys(self.notes)), tuple(dict.fromkeys(self.warnings))
        return Holdings(*merged, value, self.market.currencies.base, *remarks)

    def check_rates(self) -> None:
        if self.unrated:
            raise InputError(self.market.no_rate(list(self.unrated), "Risk cannot be found without it."))

    def _note(self, text: str, case: str) -> None:
        self.events.setdefault(text, []).append(case)

    def _check_bonds(self, positions: Sequence[Position], matched: Sequence[tuple[str, ...]]) -> None:
        pairs, yields = list(zip(positions, matched, strict=True)), set(self.market.yields)
        if bare := [p.label for p, own in pairs if yields & set(own) and p.duration is None and not p.closed]:
            raise InputError(
                f"{listed(bare)}: a yield cannot be held as a price is. Give the bond's duration, and its convexity, "
                "in columns of those names in a --weights file (in Python, as a Position)."
            )
        priced = dict.fromkeys(
            n for p, own in pairs if p.duration is not None for n in own if n not in yields
        )
        if priced and self.market.given:
            raise InputError(
                f"A duration is given for {listed(priced)}, which the data hold as prices or returns. If they are "
                f"yields, say so with --yields {','.join(priced)}. Otherwise leave the duration blank."
            )

    def instrument(self, position: Position, series: tuple[str, ...]) -> Instrument:
        market, pricing = self.market, None
        if position.pricing is not None:
            pricing = Pricing.of(position.label, position.pricing, market.prices, market.yields)
        if len(series) == 1 and series[0] != position.asset:
            self._note("Matched by another spelling: {}.", f"{position.asset} is {series[0]}")
        forward = len(series) == 1 and series[0] in market.pairs
        if forward and not position.closed:
            self._note(
                "A position in {} is a forward: it gains with that rate, and has no value of its own.",
                series[0],
            )
        code = market.currency_of(series, position.currency)
        currency = code and in_whole_units(code)[0]
        route = market.route(currency)
        if currency and route is None and market.given and not position.closed:
            converted = position.rate is not None or position.base_value is not None
            if not converted or market.currency_of(series, None) == code:
                self.unrated[currency] = None
            self.unmodelled[currency] = None
        stated = position.currency or set(series) & market.currencies.own.keys()
        if market.converts and code and series and not (stated or forward or position.closed):
            self._note(f"Taken to be in {code}: {{}}. For any that is not, give --currencies.", series[0])
        return Instrument(
            position.name or (position.asset if pricing else "+".join(series) or CASH),
            series,
            route or (),
            not (position.future or forward or (pricing and not pricing.price)),
            position.duration,
            position.convexity or 0.0,
            pricing,
            currency,
            position.group,
        )

    def _in_base(self, amount: float, code: str | None, position: Position) -> float:
        currency, unit = in_whole_units(code) if code else (None, 1.0)
        last = self.market.last_rate(currency)
        stated = (
            position.rate if position.currency and in_whole_units(position.currency)[0] == currency else None
        )
        if stated and last and _apart(stated, last):
            self.warnings.append(
                f"The holdings value one {currency} at {stated:.6g} {self.market.currencies.base}, and the data at "
                f"{last:.6g}. Check the direction of the rate, and the holdings' date."
            )
        if (rate := stated or last) is None:
            raise InputError(
                self.market.no_rate([str(currency)], f"{position.label} cannot be valued without it.")
            )
        return amount * unit * rate

    def _money(self, position: Position, one: Instrument) -> float:
        """Its value in the base currency; for one that is not funded, its exposure."""
        plain = len(one.series) == 1 and one.duration is None
        last = self.market.prices.get(one.series[0]) if plain else None
        quoted = self.market.currency_of(one.series, position.currency)
        units = (position.quantity or 0) * position.multiplier
        if position.closed:
            return 0.0
        if one.pricing and not one.pricing.price and (position.value or position.base_value):
            raise InputError(
                f"{one.name} has a price of 0 today, so its value is no size. Give its quantity."
            )
        if position.base_value is not None:
            money = position.base_value
        elif position.value is not None:
            money = self._in_base(position.value, position.currency, position)
        elif one.pricing or one.cash:
            money = self._in_base(units * ((one.pricing.price if one.pricing else 1) or 1), quoted, position)
        elif position.price is not None:
            money = self._in_base(units * position.price, position.currency or quoted, position)
        elif last is not None:
            self._note(f"Valued at the last price{self.market.dated}: {{}}.", f"{one.name} {last:,.6g}")
            return self._in_base(units * last, quoted, position)
        else:
            self._note("unpriced", position.label)
            return math.nan
        if last and units and (position.rate or self.market.last_rate(one.currency)):
            expected = self._in_base(units * last, quoted, position)
            if _apart(money, expected):
                self._note("far", f"{one.name} ({money:,.0f} against {expected:,.0f})")
        return money

    def _weights(
        self, lines: Sequence[tuple[Position, Instrument]], value: float | None
    ) -> tuple[np.ndarray, float | None]:
        shares = np.array([np.nan if p.weight is None else p.weight for p, _ in lines])
        money = np.array([self._money(p, one) if p.weight is None else 0.0 for p, one in lines])
        funded = np.array([one.funded for _, one in lines])
        if unpriced := self.events.pop("unpriced", None):
            fix = (
                "Give the prices with --prices, or add"
                if not self.market.given
                else "The data hold none. Add"
            )
            raise InputError(
                f"{listed(unpriced)}: a quantity, but no price. {fix} a column of prices or values."
            )
        if far := self.events.pop("far", None):
            self.warnings.append(
                f"The holdings' own values were used, though far from quantity times the last price"
                f"{self.market.dated}: {listed(far, 12)}. Check the holdings' date, the currency, and that each "
                "series is the right one."
            )
        if self.changes:
            if money.any() and value is None:
                raise InputError(
                    "Money and quantities can be added only to a book whose worth is known. Give that with --value."
                )
            return np.nan_to_num(shares) + money / (value or 1), value
        if np.nan_to_num(shares).any():
            if money.any() and value is None:
                raise InputError(
                    "Some positions are shares of the whole and others are money or quantities. Give the book's net "
                    "value with --value, or size all positions in one way."
                )
            weights = np.nan_to_num(shares) + money / (value or 1)
            self.notes += share_notes(weights, funded)
            return weights, value
        net = math.fsum(money[funded])
        if net <= 1e-9 * np.abs(money).sum():
            if value is None:
                raise InputError(
                    f"The holdings add up to {net:,.2f}, so they have no shares of a whole. Add the account's cash "
                    "as a position, or give your capital with --value."
                )
            self.notes.append(
                f"The holdings add up to {net:,.2f}. Losses are shares of the capital, {value:,.2f}."
            )
            return money / value, value
        if value is not None and not math.isclose(value, net, rel_tol=1e-9):
            self.notes.append(
                f"The holdings are worth {net:,.2f}, and were all scaled to the value given, {value:,.2f}. To keep "
                "their sizes, leave out --value and hold the difference as cash."
            )
        if (gross := np.abs(money[[not one.cash for _, one in lines]]).sum() / net) > 1.005:
            self.notes.append(
                f"The positions' gross exposure is {gross:,.2f} times the net value, {net:,.2f}."
            )
        return money / net, value or net


def _apart(first: float, second: float) -> bool:
    return not 1 / _FAR_APART < first / second < _FAR_APART


def share_notes(
    weights: np.ndarray, funded: np.ndarray, most: float = 20, rounding: float = 0.005
) -> list[str]:
    total, unusual = weights[funded].sum(), (weights < 0).any() or weights[~funded].any()
    gross = np.abs(weights[funded]).sum()
    if gross > most and abs(total - 1) <= rounding:
        raise InputError(
            f"The weights' sizes add up to {gross:g} times the portfolio, which looks like a mistake of units. If "
            "the leverage is real, give the positions in money, in a file with a value column."
        )
    if gross > most or (not unusual and abs(total - 1) > rounding):
        raise InputError(
            f"The weights add up to {total:g}, not 1. Give shares of the whole, such as 0.6,0.4, and the "
            "portfolio's worth with --value. Name any cash, as in A=0.6,cash=0.4."
        )
    if abs(total - 1) > 1e-9:
        return [f"The weights add up to {total:g} and were used as given; losses are shares of the value, 1."]
    return []


def _bond_notes(instruments: Sequence[Instrument]) -> list[str]:
    bonds = [one for one in instruments if one.duration is not None]
    if not bonds:
        return []
    text = "Bonds are priced by duration and convexity. No time passes for them, so they earn no interest."
    first = min(bonds, key=lambda one: one.turning_point)
    if math.isfinite(first.turning_point):
        text += (
            " A price stops falling where convexity would turn it up, first at a rise of "
            f"{1e4 * first.turning_point:,.0f} basis points ({first.name})."
        )
    return [text]
