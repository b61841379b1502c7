"""The short position in an index that makes a portfolio's ES least."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special

from cotail.inference.books.instruments import Instrument
from cotail.inference.books.market import Market
from cotail.inference.books.positions import Book, Position
from cotail.inference.books.valuation import unit_instrument
from cotail.inference.decisions.outlook import Members, Outlook, one_horizon, risk_figures
from cotail.inference.decisions.result import Decision
from cotail.inference.docstrings import documented
from cotail.inference.documents import HedgeDocument
from cotail.inference.execution.threads import using_cores
from cotail.inference.result import records
from cotail.inference.risk.baselines import observed_losses
from cotail.inference.risk.forecast import RiskRequest, power_of_two
from cotail.inference.risk.measures import var_es
from cotail.inference.risk.portfolio import Portfolio, WeightsLike
from cotail.models.copulas.family import Noise
from cotail.models.currencies import CURRENCY_CODES
from cotail.models.display import percent
from cotail.models.errors import InputError, unknown
from cotail.models.kernels.kernel import Array
from cotail.models.returns import Returns
from cotail.models.state import State

_POSITIONS = ("before", "after", "regression")
# Where ES is least is harder to find than ES itself, so each draw has more scenarios in its tail.
_DRAW_TAIL, _MOST_DRAW_PATHS = 400, 2**17
_CURVE_POINTS = 13
# Scenarios at a gain bound, as a share of those in the tail, from which the bound shapes the answer.
_MANY_BOUNDED = 0.01


@documented
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Hedge(Decision):
    """The short position that makes a portfolio's ES least. `Fit.hedge` makes it.

    ``to_frame()`` has VaR and ES at each level for three values of ``position``: ``before`` the hedge, ``after``
    it, and with the ``regression`` hedge. They come from other scenarios than those that chose the hedge, which
    would flatter it.

    Attributes
    ----------
    index : str
        What is sold.
    ratio : float
        How much of it to sell short, as a share of the portfolio's value. If negative, buy it.
    ratio_interval : tuple of float
        The ratio's interval.
    ratio_mcse : float
        Its Monte Carlo standard error.
    regression_ratio : float
        The usual hedge: the least-squares slope of the portfolio's past returns on those of ``index``.
    regression_interval : tuple of float
        That slope's confidence interval.
    reduction : float
        The share of ES that the hedge removes.
    reduction_interval : tuple of float
        That share's interval.
    curve : pandas.DataFrame
        ES over a range of ratios.
    level : float
        The level of the ES that is made least.
    horizon : int
        The periods that it spans.
    weights : dict
        The portfolio before the hedge.
    returns : Returns
        The data that the model was fitted to.
    {forecast, caveats}

    Examples
    --------
    {fit}
    >>> hedge = fit.hedge("SP500", {"NASDAQ": 1.0}, levels=0.9)
    >>> hedge.reduction > 0.5
    True
    """

    _columns = "position ratio% horizon level% var% es% es_money"
    _calls = (".plot()", ".ratio", ".curve")

    index: str
    weights: dict[str, float]
    level: float
    horizon: int
    ratio: float
    ratio_interval: tuple[float, float]
    ratio_mcse: float
    regression_ratio: float
    regression_interval: tuple[float, float]
    reduction: float
    reduction_interval: tuple[float, float]
    curve: pd.DataFrame

    @property
    def _title(self) -> str:
        aim = f"makes the {100 * self.level:g}% ES least"
        return f"The hedge with {self.index} that {aim}, from {self.model} ({self.method})"

    def _remarks(self) -> list[str]:
        low, high = map(percent, self.ratio_interval)
        return [
            f"A short position in {self.index} of {percent(self.ratio)} ({low} to {high}) of the portfolio's value "
            f"removes {percent(self.reduction)} of that ES."
        ]

    def to_dict(self) -> HedgeDocument:
        risk = {
            str(name): {"risk": records(rows.drop(columns=["position", "ratio"]))}
            for name, rows in self._table.groupby("position")
        }
        regression = {"ratio": self.regression_ratio, "ratio_interval": self.regression_interval}
        money = {} if self.value is None else {"ratio_money": self.ratio * self.value}
        return self._document(
            HedgeDocument, **risk | {"regression": regression | risk["regression"]}, **money
        )


def hedge_request(data: Returns, index: str, weights: WeightsLike = None, **asked: Any) -> RiskRequest:
    """The weights may leave out the index. ``asked`` holds the other arguments of `RiskRequest.of`."""
    book = Book.of(weights)
    market, positions = Market.of(data).for_book(book)[0], book.named_positions()
    if data.assets == (index,) and positions is None:
        raise InputError(f"The data hold only {index}. Add the assets to be hedged.")
    if index in market.investable:
        others = [name for name in market.investable if name != index]
        listed = np.ravel(np.asarray(book.positions, dtype=object)).tolist()
        if others and positions is None and (book.positions is None or len(listed) == len(others)):
            shares = [1 / len(others)] * len(others) if book.positions is None else listed
            positions = Book(dict(zip(others, shares, strict=True))).named_positions()
        if positions is not None:
            book = replace(book, positions=[*positions, Position(index, weight=0)])
    request = RiskRequest.of(data, book, **asked)
    one_horizon(request, "A hedge")
    portfolio, sold = request.portfolio, _instrument(request.portfolio, index)
    if portfolio.is_linear and portfolio.only_held().assets == sold.drivers:
        raise InputError(f"The portfolio holds nothing but {index}. Give weights to the assets to be hedged.")
    return request


def with_index(weights: WeightsLike, index: str) -> Book | None:
    """A book that needs every series that this hedge does; None where that is all of them."""
    book = Book.of(weights)
    if (positions := book.named_positions()) is None or index in CURRENCY_CODES:
        return None
    known = any(index == position.label for position in positions)
    return book if known else replace(book, positions=[*positions, Position(index, weight=0)])


def _instrument(portfolio: Portfolio, index: str) -> Instrument:
    """What is sold: a future on a series or on a position of the book, or a foreign currency."""
    market = portfolio.market
    if index in market.assets and index not in market.yields:
        return unit_instrument(index, market, future=True)
    if held := [one for one in portfolio.instruments if one.name == index and not one.cash]:
        return replace(held[0], funded=False)
    if route := market.route(index):
        return Instrument(index, route=route, currency=index)
    if index in market.yields:
        raise InputError(
            f"{index} is a yield. Put a bond on it in the book, if only with a weight of 0, and hedge with its name."
        )
    others = (one.name for one in portfolio.instruments if not one.cash)
    currencies = (str(one.currency) for one in portfolio.instruments if one.route)
    raise unknown("index to hedge with", index, dict.fromkeys([*market.assets, *others, *currencies]))


def _least_es_ratio(losses: Array, index: Array, level: float, guess: float) -> float:
    """``index`` holds the index's returns, each of which a short position loses. ES is convex in the ratio."""
    if min(var_es(index, level)[1, 0], var_es(-index, level)[1, 0]) <= 0:
        raise InputError(
            f"A position in the index may gain even in its worst {100 * (1 - level):g}% of scenarios, so a larger one "
            "is always better and no hedge is best. Use a higher level or a shorter horizon."
        )
    unit = np.abs(losses).mean() / np.abs(index).mean()
    # Brent's tolerance is relative, so the search is kept away from zero.
    found = optimize.minimize_scalar(
        lambda x: var_es(losses + (guess + (x - 10) * unit) * index, level)[1, 0], (9.95, 10.05), tol=1e-6
    )
    if not found.success:
        raise ArithmeticError(f"The search for the best hedge failed: {found.message}")
    return float(guess + (found.x - 10) * unit)


def _regression(
    returns: Returns, portfolio: Portfolio, index: Instrument, interval: float
) -> tuple[float, float]:
    """The slope of the portfolio's simple returns on the index's, and half the width of its interval.

    The error is HC3, which stays honest when a few wild days carry the slope.
    """
    x = portfolio.over(1).unit_gains(np.expm1(returns.values.T), [index])[0]
    y = -observed_losses(returns, portfolio)
    x, y = x - x.mean(), y - y.mean()
    slope, leverage = x @ y / (x @ x), 1 / x.size + x**2 / (x @ x)
    error = np.linalg.norm(x * (y - slope * x) / (1 - leverage)) / (x @ x)
    return float(slope), float(special.stdtrit(x.size - 2, (1 + interval) / 2) * error)


def find_hedge(members: Members, request: RiskRequest, index: str, level: float, seed: int | None) -> Hedge:
    whole, portfolio = Outlook.of(members, request, seed), request.portfolio
    sold = _instrument(portfolio, index)
    slope, reach = _regression(whole.forecaster.returns, portfolio, sold, request.interval)

    def sample(state: State, noise: Noise) -> tuple[Array, int]:
        returns, bounded = whole.forecaster.simple_returns(state, noise)
        return np.array(
            [portfolio.losses(returns)[0], portfolio.unit_gains(returns[:, 0], [sold])[0]]
        ), bounded

    def best(pair: Array) -> dict[str, Array]:
        return {"ratio": np.array([_least_es_ratio(pair[0], pair[1], level, slope)])}

    outlook = replace(whole, sampler=sample)
    with using_cores():
        paths = power_of_two(min(_DRAW_TAIL / (1 - level), _MOST_DRAW_PATHS))
        ratio = outlook.for_fitting(request.simulations).estimate(best, fewest_paths=paths)["ratio"][0]
        ratios = np.array([0, ratio.value, slope])
        marked = np.r_[ratios, ratio.lower, ratio.upper]
        covered = np.r_[marked, ratio.value + np.array([-0.6, 0.6]) * np.ptp(marked)]
        along = np.unique(np.r_[np.linspace(covered.min(), covered.max(), _CURVE_POINTS), ratio.value])

        def statistics(pair: Array) -> dict[str, Array]:
            figures = risk_figures(pair[0] + np.outer(ratios, pair[1]), request.levels)
            before, after, _ = figures["es"][:, np.searchsorted(request.levels, level)]
            curve = np.array([var_es(pair[0] + size * pair[1], level)[1, 0] for size in along])
            return figures | {"curve": curve, "reduction": np.array([1 - after / before])}

        found = outlook.estimate(statistics)
    risk, reduction = (
        outlook.risk_table(found["var"], found["es"], position=_POSITIONS),
        found["reduction"][0],
    )
    risk.insert(1, "ratio", np.repeat(ratios, request.levels.size))
    hedged, losses = (
        portfolio.adding(sold, -float(ratio.value)),
        outlook.outcomes[:1] + ratio.value * outlook.outcomes[1:],
    )
    short = portfolio.adding(sold, -ratios.max()).short
    notes = ["The hedge is taken to need no capital, and to cost nothing but the index's return."]
    if ratio.value < 0:
        notes.append(f"The ratio is negative: the hedge is to buy {index}, not to sell it.")
    warnings = []
    if outlook.bounded > _MANY_BOUNDED * (1 - level) * outlook.outcomes.shape[-1]:
        warnings.append(
            "The model's upper tail is so heavy that the bound on simulated gains affects the hedge and its ES (see "
            "the notes). Compare with a lighter-tailed marginal, or with a volatility filter."
        )
    return Hedge(
        _table=risk,
        index=index,
        weights=portfolio.to_dict(),
        level=level,
        horizon=request.horizons[0],
        ratio=float(ratio.value),
        ratio_interval=(float(ratio.lower), float(ratio.upper)),
        ratio_mcse=float(ratio.mcse),
        regression_ratio=slope,
        regression_interval=(slope - reach, slope + reach),
        reduction=float(reduction.value),
        reduction_interval=(float(reduction.lower), float(reduction.upper)),
        curve=pd.DataFrame({"ratio": along} | found["curve"].columns("es")),
        **outlook.fields(hedged, losses, short, notes, warnings, "the hedged portfolio"),
    )
