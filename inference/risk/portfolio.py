"""A valued book tied to a model's series: the one place where returns become its losses."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress

import numpy as np
from scipy import special

from cotail.inference.books.instruments import Instrument, Moves
from cotail.inference.books.market import Market
from cotail.inference.books.matching import listed
from cotail.inference.books.positions import Book
from cotail.inference.books.positions import WeightsLike as WeightsLike
from cotail.inference.books.valuation import unit_instrument, value_book
from cotail.inference.risk.bounds import DOUBLING, gain_bounds
from cotail.models.errors import InputError
from cotail.models.kernels.kernel import Array
from cotail.models.returns import Returns

type Data = Returns | tuple[str, ...]
"""The returns that a book is valued on, or only their names."""

# The least bound on a yield's change, and the moves over which a slope is taken.
_LEAST_YIELD_BOUND, _YIELD_STEP, _PRICE_STEP = 0.05, 5e-4, 0.01


@dataclass(frozen=True, eq=False)
class Portfolio:
    """``weights`` are the ``instruments``' shares of the net value, held from today without rebalancing.

    The first axis of any returns runs over ``assets``, and losses keep the other axes. With several ``horizons``,
    the second runs over those. ``past`` has the log returns of the series whose falls are bounded too.
    """

    assets: tuple[str, ...]
    instruments: tuple[Instrument, ...]
    weights: Array
    market: Market
    value: float | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    horizons: tuple[int, ...] = (1,)
    past: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def plain(cls, assets: tuple[str, ...], weights: Array) -> Portfolio:
        return cls(assets, tuple(Instrument(name, (name,)) for name in assets), weights, Market(assets))

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(one.name for one in self.instruments)

    @property
    def funded(self) -> Array:
        return np.array([one.funded for one in self.instruments])

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.assets)}

    @cached_property
    def _direct(self) -> Array:
        """Each series' weight from the positions that simply follow it."""
        weights = np.zeros(len(self.assets))
        for one, weight in self._open:
            if one.linear and one.series:
                weights[self._places[one.series[0]]] += weight
        return weights

    @cached_property
    def _open(self) -> list[tuple[Instrument, float]]:
        return [(one, w) for one, w in zip(self.instruments, self.weights.tolist(), strict=True) if w]

    @cached_property
    def is_linear(self) -> bool:
        return all(one.linear for one, _ in self._open)

    @cached_property
    def repriced(self) -> frozenset[str]:
        """The series that a user's function reads. The loss need not rise or fall steadily with them."""
        return frozenset(name for one, _ in self._open if one.pricing for name in one.pricing.levels)

    @cached_property
    def exposures(self) -> Array:
        """The book's gain for each unit of a small return in each series."""
        if self.is_linear:
            return self._direct
        steps = np.array([_YIELD_STEP if name in self.market.yields else _PRICE_STEP for name in self.assets])
        now = self.over(0)
        up, down = (
            (now.losses(np.zeros((steps.size, 1))) - now.losses(np.diag(s))) / s for s in (steps, -steps)
        )
        # A straddle has no slope, yet is exposed.
        return np.where(np.abs(up + down) > 1e-9 * np.abs(up), (up + down) / 2, down)

    @cached_property
    def linear(self) -> Portfolio:
        """The first-order stand-in, for work on residuals and means, which are no returns."""
        return Portfolio.plain(self.assets, self.exposures)

    @property
    def held(self) -> Array:
        """The series that the loss depends on."""
        bent = {name for one, _ in self._open if not one.linear for name in one.drivers}
        return (self._direct != 0) | np.isin(self.assets, list(bent))

    @cached_property
    def short(self) -> Array:
        """The series whose rise loses without limit."""
        if self.is_linear:
            return self._direct < 0
        now, unit = self.over(0), np.eye(len(self.assets))
        return (now.losses(2 * unit) > now.losses(unit) + 1e-9) & ~np.isin(self.assets, list(self.past))

    def only_held(self) -> Portfolio:
        kept = self.weights != 0
        return replace(
            self,
            assets=tuple(compress(self.assets, self.held)),
            instruments=tuple(compress(self.instruments, kept)),
            weights=self.weights[kept],
        )

    def holding(self, weights: Array) -> Portfolio:
        return replace(self, weights=weights)

    def adding(self, instrument: Instrument, weight: float) -> Portfolio:
        return replace(self, instruments=(*self.instruments, instrument), weights=np.r_[self.weights, weight])

    def over(self, *horizons: int) -> Portfolio:
        return self if horizons == self.horizons else replace(self, horizons=horizons)

    def at_once(self) -> Portfolio:
        """For moves that really happened: no time passes for the positions, and no move is bounded."""
        return replace(self, horizons=(0,), past={})

    @cached_property
    def _bounds(self) -> dict[str, float]:
        """An inverted rate's fall is a gain, and convexity squares a yield's change, so both need a bound."""
        least = {name: _LEAST_YIELD_BOUND if name in self.market.yields else DOUBLING for name in self.past}
        longest = (max(1, *self.horizons),)
        return {
            name: gain_bounds(own[:, None], longest, least[name]).item() for name, own in self.past.items()
        }

    def _moves(self, simple_returns: Array) -> Moves:
        def move(name: str) -> Array:
            own = simple_returns[self._places[name]]
            if name in self._bounds:
                own = np.maximum(own, np.expm1(-self._bounds[name]))
            if name in self.market.yields:
                own = np.minimum(np.log1p(own), self._bounds.get(name, np.inf))
            return own

        return move

    def _gains(self, one: Instrument, simple_returns: Array) -> tuple[Array, Array | float]:
        """Of one unit: in its own currency, and what the exchange rate adds."""
        if one.pricing and len(self.horizons) > 1:
            each = zip(self.horizons, simple_returns.swapaxes(0, 1), strict=True)
            own = np.array([one.own_gain(self._moves(part), h, part.shape[1:]) for h, part in each])
        else:
            own = one.own_gain(self._moves(simple_returns), self.horizons[0], simple_returns.shape[1:])
        return own, one.currency_gain(own, self._moves(simple_returns)) if one.route else 0.0

    def unit_gains(self, simple_returns: Array, instruments: Sequence[Instrument] = ()) -> Array:
        """Each instrument's return in the base currency."""
        return np.array(
            [np.add(*self._gains(one, simple_returns)) for one in instruments or self.instruments]
        )

    def position_losses(self, simple_returns: Array) -> Iterator[tuple[Array, Array | float]]:
        """Each position's own loss and its currency's, one at a time since the scenarios may fill the memory."""
        for one, weight in zip(self.instruments, self.weights, strict=True):
            own, by_rate = self._gains(one, simple_returns)
            # Adding zero turns the -0.0 of an asset that is not held into 0.
            yield -weight * own + 0.0, -weight * by_rate + 0.0

    def losses(self, simple_returns: Array) -> Array:
        held = slice(None) if self._direct.all() else self._direct != 0
        losses = -np.tensordot(self._direct[held], simple_returns[held], axes=1)
        for one, weight in self._open:
            if not one.linear:
                losses = losses - weight * np.add(*self._gains(one, simple_returns))
        return losses

    def log_losses(self, log_returns: Array, growth: Array) -> Array:
        """-log(cash + Σ w·exp(r)). ``growth`` is exp(r), which many books can share."""
        if not self.is_linear:
            return -np.log1p(-self.losses(growth - 1))
        cash, held = 1 - self._direct.sum(), self._direct > 0
        worth = (cash if cash > 1e-9 else 0) - self.losses(growth)
        ruined = worth < 1e-300
        losses = -np.log(np.where(ruined, 1, worth))
        if ruined.any():  # a stable law reaches log returns whose exponential underflows
            losses[ruined] = -special.logsumexp(log_returns[held][:, ruined], 0, self._direct[held, None])
        return losses

    @property
    def bound_notes(self) -> list[str]:
        limits = [
            f"{name} ±{1e4 * bound:,.0f} basis points"
            if name in self.market.yields
            else f"{name} {np.expm1(-bound):.0%}"
            for name, bound in self._bounds.items()
            if self.held[self._places[name]]
        ]
        return [f"So that ES is finite, simulated moves stop at {listed(limits, 12)}."] * bool(limits)

    def to_dict(self) -> dict[str, float]:
        return dict(zip(self.names, self.weights.tolist(), strict=True)) | {
            name: 0.0 for name in self.market.unused if name not in self.names
        }


def two_sided_past(data: Data, market: Market, instruments: Sequence[Instrument]) -> dict[str, Array]:
    """A `Portfolio`'s ``past``: the log returns of the yields, and of the rates that some position divides by."""
    if isinstance(data, tuple):
        return {}
    two_sided = {*market.yields, *(leg.series for one in instruments for leg in one.route if leg.inverted)}
    return {name: data.frame[name].to_numpy() for name in data.assets if name in two_sided}


def make_portfolio(data: Data, weights: WeightsLike = None, value: float | None = None) -> Portfolio:
    """Positions follow the order of their series, and a series that is not held gets one of no weight."""
    book = Book.of(weights)
    holdings = value_book(book, Market.of(data), value)
    market, notes = Market.of(data).for_book(book)[0], list(holdings.notes)
    lines = list(zip(holdings._instruments, holdings._weights.tolist(), strict=True))
    used = {name for one, _ in lines for name in (*one.drivers, one.name)}
    absent = [name for name in market.investable if name not in used]
    lines += [(unit_instrument(name, market), 0.0) for name in absent if market.can_value(name)]
    if absent:
        notes.append(f"No weight was given for {listed(absent)}, so the portfolio holds none.")
    places = {name: i for i, name in enumerate(market.assets)}
    lines.sort(key=lambda line: (line[0].cash, places[line[0].series[0]] if line[0].series else len(places)))
    instruments, shares = zip(*lines, strict=True)
    portfolio = Portfolio(
        market.assets,
        instruments,
        np.array(shares),
        market,
        holdings.value,
        tuple(notes),
        holdings.warnings,
        past=two_sided_past(data, market, instruments),
    )
    if not portfolio.held.any() or not (portfolio.repriced or portfolio.exposures.any()):
        raise InputError(
            "The book has no market risk: it holds only cash, or its positions cancel exactly. Check --weights."
        )
    return portfolio
