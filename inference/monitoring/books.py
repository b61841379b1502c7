"""The other books that one is set beside: a reference, itself after a trade, and itself on another day."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import astuple, replace

import numpy as np

from cotail.inference.books.instruments import Instrument
from cotail.inference.books.market import Market
from cotail.inference.books.matching import listed, series_of
from cotail.inference.books.positions import CASH, SIZES, Book, Position, WeightsLike
from cotail.inference.books.valuation import value_changes
from cotail.inference.risk.portfolio import Portfolio, make_portfolio, two_sided_past
from cotail.models.currencies import in_whole_units
from cotail.models.errors import InputError
from cotail.models.returns import Returns

# More than this share of the net value, in one purchase that must be paid for, is a mistake of units.
_LARGEST_TRADE = 5
_ROUNDING = 1e-12


@contextmanager
def about(flag: str) -> Iterator[None]:
    """The reader's and the valuer's errors speak of --weights."""
    try:
        yield
    except InputError as error:
        text = str(error).replace("--weights", flag)
        raise InputError(text if text.startswith(flag) else f"{flag}: {text}") from None


def as_book(given: WeightsLike | str) -> Book:
    """A name alone stands for all of that asset."""
    return Book.of({given: 1.0} if isinstance(given, str) else given)


def needing_all(
    weights: WeightsLike, others: Iterable[WeightsLike | str], series: Sequence[str]
) -> WeightsLike:
    """A book to read the data for, which needs every series that any of these do; None where that is all."""
    books = [as_book(other) for other in others if other is not None]
    if not books and not series:
        return weights
    book, held = Book.of(weights), Book.of(weights).named_positions()
    added = [other.named_positions() for other in books]
    if held is None or None in added:
        return None
    for other in books:
        book = replace(book, currencies=other.money.own | book.money.own)
    more = [_like_held(position, held) for positions in added for position in positions or ()]
    return replace(book, positions=[*held, *more, *(Position(name, weight=0) for name in series)])


def _namesake(position: Position, held: Sequence[Position]) -> Position | None:
    """The book's position that a bare name means: a plain one, or else the only kind that has that name."""
    if position.future or position.duration is not None or position.pricing or position.is_cash:
        return None
    found = [own for own in held if series_of(replace(position, aliases=()), [own.label]) and not own.closed]
    found = found or [own for own in held if series_of(position, [own.asset]) and not own.closed]
    found = [own for own in found if position.currency in (None, own.currency)]
    plain = [own for own in found if not own.future and own.duration is None]
    kinds = {(own.asset, own.multiplier, own.duration, own.convexity, own.currency) for own in found}
    return plain[0] if plain else found[0] if len(kinds) == 1 else None


def _scaled(position: Position, factor: float) -> Position:
    sizes = {name: size * factor for name in SIZES if (size := getattr(position, name)) is not None}
    return replace(position, **sizes)


def _like_held(position: Position, held: Sequence[Position]) -> Position:
    """With the terms of the book's namesake: its series, currency, duration, multiplier and the worth of a unit."""
    if (own := _namesake(position, held)) is None:
        return position
    sizes = {name: getattr(position, name) for name in SIZES}
    counted = [name for name, size in sizes.items() if size is not None] == ["quantity"]
    if counted and position.price is None and own.quantity and own.weight is None:
        return _scaled(own, sizes["quantity"] / own.quantity)
    if position.currency is None and position.base_value is None:
        sizes |= {"base_value": position.value, "value": None}
    return replace(own, **sizes, price=position.price or own.price)


def reference_portfolio(
    data: Returns, reference: WeightsLike | str, book: Book, held: Portfolio
) -> Portfolio:
    """In the book's currencies. What the book holds as a future, the reference holds outright."""
    with about("--reference"):
        other, own = as_book(reference), book.named_positions() or []
        if positions := other.named_positions():
            outright = [replace(position, future=False) for position in own]
            other = replace(other, positions=[_like_held(position, outright) for position in positions])
        if held.market.converts:
            other = other.with_currencies(held.market.currencies)
        found = make_portfolio(data, other)
        if len(bases := {one.market.currencies.base for one in (found, held)} - {None}) > 1:
            raise InputError(
                f"The book and the reference are in {' and '.join(sorted(map(str, bases)))}. Say which to report in "
                "with --base-currency."
            )
        return found.over(*held.horizons)


def _terms(one: Instrument) -> object:
    """What makes two positions gain alike."""
    bare = replace(one, name="", group=None, pricing=None, currency=None)
    return astuple(bare), one.pricing and one.pricing.function


def _named_apart(one: Instrument, taken: set[str]) -> Instrument:
    """The book's positions keep their names, so a new namesake gets a mark."""
    marks = filter(
        None,
        [one.currency if one.cash else None if one.funded else "future", "new", *range(2, len(taken) + 2)],
    )
    names = (one.name, *(f"{one.name} ({mark})" for mark in marks))
    return replace(one, name=next(name for name in names if name not in taken))


def after_trade(data: Returns, trade: WeightsLike, book: Book, held: Portfolio) -> Portfolio:
    """The trade's positions added to the book's, and paid for in cash, so that the net value stays."""
    given, market = Book.of(trade), held.market
    with about("--trade"):
        if given.money.base not in (None, market.currencies.base or given.money.base):
            raise InputError(
                f"The trade is in {given.money.base} and the book in {market.currencies.base}. Give the trade in "
                "the book's currency, or in a file with a column of currencies."
            )
        positions = given.named_positions() or market.positions(given.positions, [])
        own = book.named_positions() or []
        changes = value_changes([_like_held(position, own) for position in positions], market, held.value)
        lines = list(zip(changes._instruments, changes._weights.tolist(), strict=True))
        if huge := [f"{one.name} ({w:,.4g})" for one, w in lines if one.funded and abs(w) > _LARGEST_TRADE]:
            raise InputError(
                f"{listed(huge)} would be that many times the book's value. Give shares of it, such as 0.05, or "
                "money or quantities as a Position."
            )
    cost = sum(weight for one, weight in lines if one.funded)
    instruments, weights = list(held.instruments), held.weights.tolist()
    for one, weight in [*lines, (Instrument(CASH, currency=market.currencies.base), -cost)]:
        alike = [k for k, own_one in enumerate(instruments) if _terms(own_one) == _terms(one)]
        if alike:
            weights[max(alike, key=lambda k: instruments[k].name == one.name)] += weight
        elif abs(weight) > _ROUNDING:
            instruments.append(_named_apart(one, {own_one.name for own_one in instruments}))
            weights.append(weight)
    merged, shares = tuple(instruments), np.where(np.abs(weights) > _ROUNDING, weights, 0.0)
    notes = [*given.notes, *changes.notes]
    if abs(cost) > _ROUNDING:
        cash = sum(w for one, w in zip(merged, shares, strict=True) if one.cash and not one.route)
        notes.append(
            f"The trade {'is paid for with' if cost > 0 else 'brings in'} {abs(cost):.2%} of the book's value in "
            f"cash{f', which leaves {-cash:.2%} borrowed' * bool(cash < 0)}. No other position changes."
        )
    return replace(
        held,
        instruments=merged,
        weights=shares,
        notes=tuple(notes),
        warnings=(*given.warnings, *changes.warnings),
        past=two_sided_past(data, market, merged),
    )


def _units(position: Position) -> float | None:
    """What stays the same from day to day unless the position is traded."""
    if position.weight is not None:
        return None
    return position.value if position.is_cash and position.value is not None else position.quantity


def _revalued(position: Position, here: Market, there: Market) -> Position:
    """With the prices, rates and values that it states moved as the data's were between two days."""
    series = series_of(position, here.assets) or ()
    priced = len(series) == 1 and position.duration is None and series[0] in here.prices.keys() & there.prices
    growth = there.prices[series[0]] / here.prices[series[0]] if priced else 1.0
    code = here.currency_of(series, position.currency)
    first, second = (market.last_rate(code and in_whole_units(code)[0]) for market in (here, there))
    rate = second / first if first and second else 1.0
    own = growth if position.currency else growth * rate
    factors = {"price": growth, "rate": rate, "value": own, "base_value": growth * rate}
    stated = {
        name: size * by for name, by in factors.items() if (size := getattr(position, name)) is not None
    }
    return replace(position, **stated)


def at_prices_of(book: Book, data: Returns, other: Book, other_data: Returns) -> Book:
    """The book's quantities on the other's day. Weights, and values without a quantity, stay as they are.

    A file's values are of its own day. So a unit is worth what it is in the other book, or else moves as the data did.
    """

    def key(position: Position) -> object:
        return position.label, position.currency, position.future

    if (positions := book.named_positions()) is None:
        return book
    markets = [Market.of(own).for_book(book)[0] for own in (data, other_data)]
    lots: dict[object, list[Position]] = {}
    for position in other.named_positions() or ():
        if _units(position):
            lots.setdefault(key(position), []).append(position)

    def repriced(position: Position) -> Position:
        if not (units := _units(position)):
            return position
        if there := lots.get(key(position)):
            own = next((lot for lot in there if _units(lot) == units), there[0])
            return _scaled(own, units / (_units(own) or units))
        return _revalued(position, *markets)

    return replace(book, positions=[repriced(position) for position in positions])
