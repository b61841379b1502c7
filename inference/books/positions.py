"""What a user holds, before any market data value it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cotail.inference.docstrings import documented
from cotail.models.currencies import Assignments, Currencies, currency_code
from cotail.models.display import Display, Displayed, rounded
from cotail.models.errors import InputError
from cotail.models.parameters import Parameter

if TYPE_CHECKING:
    from cotail.inference.books.holdings import Holdings
    from cotail.models.returns import Returns

CASH = "cash"
SIZES = ("weight", "base_value", "value", "quantity")


@dataclass(frozen=True)
class Position:
    """One holding in a `Book`: a stock, cash, a future, a bond, or anything that you can price.

    Its size is the first given of ``weight``, ``base_value``, ``value`` and ``quantity``. Each is negative for a
    short position or a loan.

    Parameters
    ----------
    asset : str
        The series that moves it, or ``"cash"``. For a bond, a yield or a sum of yields such as ``"10Y+BBB"``. With
        ``pricing``, any name.
    weight : float, optional
        Its share of the book's net value.
    value : float, optional
        Its worth, in ``currency`` if that is given, and otherwise in the base currency. For a future, its exposure.
    base_value : float, optional
        Its worth in the book's base currency.
    quantity : float, optional
        The number of units, each worth ``multiplier`` times ``price``.
    price : float, optional
        The price of one unit. By default the series' last.
    multiplier : float, default 1
        The contract size, such as 50 for an E-mini S&P 500 future.
    future : bool, optional
        Whether it has no value of its own, only gains and losses. By default it is a future if ``multiplier`` is
        not 1.
    currency : str, optional
        Its currency. By default that of its series, or else the base currency.
    rate : float, optional
        The price of ``currency`` in the base currency, for valuing it. By default the data's last.
    duration, convexity : float, optional
        A bond's modified duration in years, and its convexity in years squared.
    group : str, optional
        A name under which its contribution to risk is added to those of other positions.
    name : str, optional
        What results call it. By default ``asset``.
    aliases : tuple of str, optional
        Other names that its series may have in the data.
    pricing : callable, optional
        A function that gives one unit's price. It takes a mapping from each series' name to an array of its levels
        (prices, rates, or yields in percent), and may take as a second argument the periods that have passed.

    Raises
    ------
    InputError
        If it has no size, a number is out of its range, the currency is unknown, or the arguments do not go
        together.

    Examples
    --------
    >>> import cotail
    >>> future = cotail.Position("SP500", quantity=-2, multiplier=50)
    >>> future.future
    True
    >>> bond = cotail.Position("10Y", value=500_000, duration=8.2, convexity=79)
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
        """What results call the position: its ``name``, or else its ``asset``."""
        return self.name or self.asset

    @property
    def closed(self) -> bool:
        """Whether its size is zero."""
        return next(size for name in SIZES if (size := getattr(self, name)) is not None) == 0

    @property
    def is_cash(self) -> bool:
        """Whether it is cash, in any currency."""
        return self.asset.casefold() == CASH and self.pricing is None

    def __repr__(self) -> str:
        usual = Position.__dataclass_fields__
        given = (f"{k}={v!r}" for k, v in vars(self).items() if k != "asset" and v and v != usual[k].default)
        return f"Position({', '.join([repr(self.asset), *given])})"


type Shares = Mapping[str, float] | Sequence[float] | pd.Series | np.ndarray | None


@documented
@dataclass(frozen=True, eq=False, repr=False)
class Book(Displayed):
    """What you hold: positions, and the currencies that they are in. Any argument called ``weights`` takes a book.

    `read_holdings` makes one from a broker's export or a sheet of your own. A book is checked when it is first
    valued. Its currency arguments prevail over those given to `read_returns`.

    Parameters
    ----------
    positions : list of Position, dict or sequence of float, optional
        The positions, or plain weights by name or in the order of the data's columns. By default equal weights.
    {currencies}
    net_value : float, optional
        The worth of the whole book, of which each ``weight`` is a share. It is the ``value`` that `Fit.risk` takes.
    notes, warnings : tuple of str, optional
        Remarks that are passed on to every result.

    Examples
    --------
    >>> import cotail
    >>> book = cotail.Book([cotail.Position("SP500", value=800_000), cotail.Position("cash", value=200_000)])
    >>> book.holdings().to_frame()["weight"].tolist()
    [0.8, 0.2]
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
        """Make a book of anything that ``weights`` may be.

        Parameters
        ----------
        weights : Book, list of Position, dict or sequence of float
            A book, which is returned as it is, or its positions.

        Returns
        -------
        Book
            The book that holds them.

        Examples
        --------
        >>> import cotail
        >>> cotail.Book.of({"SP500": 1.0}).in_shares
        True
        """
        return weights if isinstance(weights, Book) else cls(weights)

    @property
    def money(self) -> Currencies:
        """Its ``base_currency``, ``currencies`` and ``rates`` as one checked object, for `with_currencies`."""
        return Currencies.of(self.base_currency, self.currencies, self.rates)

    @property
    def in_shares(self) -> bool:
        """Whether it says nothing of its worth in money."""
        return self.net_value is None and all(p.weight is not None for p in self.named_positions() or ())

    def named_positions(self) -> list[Position] | None:
        """List the positions, however they were given.

        Returns
        -------
        list of Position or None
            None if the book has only weights in the order of the data's columns, or none.

        Raises
        ------
        InputError
            If a weight is not a finite number, or positions and bare numbers are mixed.

        Examples
        --------
        >>> import cotail
        >>> cotail.Book({"SP500": 1.0}).named_positions()
        [Position('SP500', weight=1.0)]
        """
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
        """Put the book under other currency settings.

        If the base currency changes, the values and exchange rates that were stated in the former one are dropped.

        Parameters
        ----------
        given : object
            The settings that prevail: another book's `money`, or the ``currencies`` of some `Returns`.

        Returns
        -------
        Book
            A new book.

        Raises
        ------
        InputError
            If a foreign position's value is known only in the former base currency.

        Examples
        --------
        >>> import cotail
        >>> book = cotail.Book([cotail.Position("SP500", value=800_000), cotail.Position("cash", value=200_000)])
        >>> book.with_currencies(cotail.Book(base_currency="USD").money).base_currency
        'USD'
        """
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
        """Value each position, and find its weight.

        Parameters
        ----------
        returns : Returns, optional
            The data from `read_returns`, whose last prices and exchange rates value quantities and foreign
            positions.

        Returns
        -------
        Holdings
            Its ``to_frame()`` has a row for each position, with its value, weight and exposure. A future has only
            an exposure. ``value`` is the book's net value in ``base_currency``, or None if only shares are known.
            It also has ``notes``, ``warnings`` and ``to_dict()``.

        Raises
        ------
        InputError
            If a position matches no series, or needs a price or an exchange rate that is not given.

        Examples
        --------
        >>> import cotail
        >>> book = cotail.Book([cotail.Position("SP500", value=800_000), cotail.Position("cash", value=200_000)])
        >>> book.holdings().value
        1000000.0
        """
        from cotail.inference.books.market import Market
        from cotail.inference.books.valuation import value_book

        return value_book(self, None if returns is None else Market.of(returns))

    def _display(self) -> Display:
        try:
            positions = self.named_positions()
        except InputError as error:
            return Display("A book that cannot be used", warnings=[str(error)])
        worth = "" if self.net_value is None else f", worth {self.net_value}"
        title = "A book" + f" in {self.base_currency}" * bool(self.base_currency) + worth
        if positions is None:
            table = pd.DataFrame(
                {
                    "weight": []
                    if self.positions is None
                    else list(np.ravel(np.asarray(self.positions, object)))
                }
            )
            title += ", of equal weights" if table.empty else ", by the order of the data's columns"
        else:
            table = pd.DataFrame([vars(p) for p in positions]).replace(
                {"future": {False: None}, "multiplier": {1: None}}
            )
        columns = (
            "asset name weight% value base_value quantity price multiplier future currency duration group"
        )
        calls = ".holdings(returns)", "fit.risk(book)", "fit.contributions(book)"
        shown = rounded(table, columns.split())
        return Display(title, shown, (), (), self.warnings, self.notes, calls, whole=".positions")


type WeightsLike = Book | Sequence[Position] | Shares
