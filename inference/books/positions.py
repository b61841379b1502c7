"""What a user holds, before any market data value it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cotail.models.currencies import Assignments, Currencies, currency_code
from cotail.models.errors import InputError
from cotail.models.parameters import Parameter

if TYPE_CHECKING:
    from cotail.inference.books.holdings import Holdings
    from cotail.models.returns import Returns

CASH = "cash"
SIZES = ("weight", "base_value", "value", "quantity")


@dataclass(frozen=True)
class Position:
    """One holding. Its size is the first given of ``weight``, ``base_value``, ``value`` and ``quantity``.

    asset: the series that moves it, or ``"cash"``. For a bond, a yield or a sum such as ``"10Y+BBB"``. With
        ``pricing``, any name.
    weight: a share of the book's net value. Like every size, it is negative if short or borrowed.
    value: money in ``currency`` if that is given, and otherwise in the base currency. For a future, its exposure.
    base_value: the same in the book's base currency.
    quantity: units, which are worth ``multiplier`` times ``price``: by default, the series' last.
    future: whether it has no value of its own, only gains and losses. By default, if ``multiplier`` is not 1.
    currency: by default that of its series, or else the base currency.
    rate: the price of ``currency`` in the base currency, for valuing it; by default, the data's last.
    duration, convexity: of a bond, modified, in years and years squared.
    group: a name under which its contribution to risk is added to others'.
    name: what results call it; by default ``asset``.
    aliases: other names that its series may have in the data.
    pricing: a function that gives one unit's price. It takes a mapping from each series' name to an array of its
        levels (prices, rates, or yields in percent), and may take as a second argument the periods that have passed.
    """

    asset: str
    _: KW_ONLY
    weight: float | None = None
    value: float | None = None
    base_value: float | None = None
    quantity: float | None = None
    price: float | None = None
    multiplier: float = 1.0
    future: bool | None = None
    currency: str | None = None
    rate: float | None = None
    duration: float | None = None
    convexity: float | None = None
    group: str | None = None
    name: str | None = None
    aliases: tuple[str, ...] = ()
    pricing: Callable[..., Any] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.asset, str) or not self.asset.strip():
            raise InputError(f"A position needs the name of its asset, as text, not {self.asset!r}.")
        if all(getattr(self, size) is None for size in SIZES):
            raise InputError(f"{self.label} has no size. Give it a weight, a value or a quantity.")
        for name in (*SIZES, "duration", "convexity", "price", "multiplier", "rate"):
            if (number := getattr(self, name)) is not None:
                least = 0 if name in ("multiplier", "rate") else -np.inf
                checked = Parameter(f"The {name} of {self.label}", least).check_scalar(number)
                object.__setattr__(self, name, checked)
        if self.currency is not None:
            object.__setattr__(self, "currency", currency_code(self.currency))
        if self.convexity is not None and self.duration is None:
            raise InputError(f"{self.label} has a convexity but no duration. Give both, or neither.")
        if self.pricing is not None and (not callable(self.pricing) or self.duration is not None):
            raise InputError(f"Give {self.label} a function of the levels as pricing, and no duration.")
        if self.future is None:
            object.__setattr__(self, "future", self.multiplier != 1 and self.pricing is None)

    @property
    def label(self) -> str:
        return self.name or self.asset

    @property
    def closed(self) -> bool:
        return next(size for name in SIZES if (size := getattr(self, name)) is not None) == 0

    @property
    def is_cash(self) -> bool:
        return self.asset.casefold() == CASH and self.pricing is None

    def __repr__(self) -> str:
        usual = Position.__dataclass_fields__
        given = (f"{k}={v!r}" for k, v in vars(self).items() if k != "asset" and v and v != usual[k].default)
        return f"Position({', '.join([repr(self.asset), *given])})"


type Shares = Mapping[str, float] | Sequence[float] | pd.Series | np.ndarray | None


@dataclass(frozen=True, eq=False)
class Book:
    """Positions, and the currencies that they are in. Any call that takes ``weights`` takes a book.

    positions: a list of `Position`, or anything else that ``weights`` may be.
    base_currency, currencies, rates: as in `read_returns`, over whose settings they prevail.
    net_value: what shares are shares of; the same as the ``value`` that risk calls take.
    notes, warnings: remarks that travel into every result.
    """

    positions: Sequence[Position] | Shares = None
    _: KW_ONLY
    base_currency: str | None = None
    currencies: Assignments = None
    rates: Assignments = None
    net_value: float | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, weights: WeightsLike) -> Book:
        return weights if isinstance(weights, Book) else cls(weights)

    @property
    def money(self) -> Currencies:
        return Currencies.of(self.base_currency, self.currencies, self.rates)

    @property
    def in_shares(self) -> bool:
        """Whether it says nothing of its worth in money."""
        return self.net_value is None and all(p.weight is not None for p in self.named_positions() or ())

    def named_positions(self) -> list[Position] | None:
        """None if there are only weights in the order of the data's series, or none."""
        given = self.positions
        if isinstance(given, Mapping | pd.Series):
            try:
                shares = [(str(name), float(weight)) for name, weight in given.items()]
            except (TypeError, ValueError):
                raise InputError(
                    f"Weights must be numbers, as a list or by asset name, not {given!r}."
                ) from None
            if not all(np.isfinite(weight) for _, weight in shares):
                raise InputError("Weights must be finite numbers, and not all zero.")
            return [Position(name, weight=weight) for name, weight in shares]
        entries = list(given) if isinstance(given, Sequence) else []
        positions = [entry for entry in entries if isinstance(entry, Position)]
        if positions and len(positions) < len(entries):
            raise InputError("A book's positions must be all Position objects, or all numbers.")
        return positions or None

    def with_currencies(self, given: Currencies) -> Book:
        """Under the user's own settings. Values and rates stated in another base currency no longer hold."""
        merged, positions, former = self.money.overridden_by(given), self.named_positions(), self.money.base
        book = replace(self, base_currency=merged.base, currencies=merged.own, rates=merged.rates)
        if positions is None or former in (None, merged.base):
            return book
        if stuck := [
            p.label
            for p in positions
            if p.base_value is not None and p.value is None and p.currency not in (None, former)
        ]:
            raise InputError(
                f"The holdings value {', '.join(stuck)} in {former} only. Report in that currency, or add "
                "their values in their own."
            )
        restated = [
            replace(
                p,
                value=p.base_value if p.value is None else p.value,
                base_value=None,
                rate=None,
                currency=p.currency or former,
            )
            for p in positions
        ]
        return replace(book, positions=restated, net_value=None)

    def holdings(self, returns: Returns | None = None) -> Holdings:
        """Each position's value and weight. ``returns``, from `read_returns`, supply last prices and rates."""
        from cotail.inference.books.market import Market
        from cotail.inference.books.valuation import value_book

        return value_book(self, None if returns is None else Market.of(returns))


type WeightsLike = Book | Sequence[Position] | Shares
