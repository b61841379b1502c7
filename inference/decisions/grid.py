"""VaR and ES of many portfolios, all on the same scenarios."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from cotail.inference.books.market import Market, some_book
from cotail.inference.books.positions import Position
from cotail.inference.decisions.outlook import Members, Outlook, risk_figures
from cotail.inference.decisions.result import Decision, weight_column
from cotail.inference.docstrings import documented
from cotail.inference.documents import GridDocument
from cotail.inference.execution.threads import using_cores
from cotail.inference.result import records
from cotail.inference.risk.forecast import RiskRequest
from cotail.inference.risk.portfolio import Portfolio, WeightsLike, make_portfolio
from cotail.models.errors import InputError, unknown
from cotail.models.kernels.kernel import Array
from cotail.models.parameters import Parameter
from cotail.models.returns import Returns

GRID_LEVELS = (0.95, 0.99, 0.999)
_RETURNS = ("simple", "log")
_MOST_PORTFOLIOS, _DEFAULT_PORTFOLIOS = 500, 70
# The runs at each draw are long at 0.999, and every portfolio sorts them again.
_MOST_DRAWS = 256
_MOST_SHOWN_WEIGHTS = 5

type GridWeights = Iterable[WeightsLike] | pd.DataFrame | None


@documented
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WeightGrid(Decision):
    """VaR and ES of many portfolios, on the same scenarios. `Fit.weight_grid` makes it.

    ``to_frame()`` has a row for each ``portfolio``, horizon and level, with its weights in columns such as
    ``weight[SP500]``, and its ``var`` and ``es``.

    Attributes
    ----------
    weights : pandas.DataFrame
        A row for each portfolio, numbered from 1, and a column for each asset.
    portfolio_return : {"simple", "log"}
        The kind of return whose negative is the loss.
    returns : Returns
        The data that the model was fitted to.
    {forecast, caveats}

    Examples
    --------
    {fit}
    >>> grid = fit.weight_grid(step=0.5, levels=0.95)
    >>> safest = grid.to_frame().nsmallest(1, "es")
    """

    _calls = (".plot()", ".weights")

    weights: pd.DataFrame
    portfolio_return: str

    @property
    def _title(self) -> str:
        return (
            f"VaR and ES of {len(self.weights)} portfolio(s), by {self.portfolio_return} return, from "
            f"{self.model} ({self.method})"
        )

    def _shown_columns(self) -> list[str]:
        held = [f"{weight_column(asset)}%" for asset in self.weights][:_MOST_SHOWN_WEIGHTS]
        return ["portfolio", *held, "horizon", "level%", "var%", "es%"]

    def to_dict(self) -> GridDocument:
        figures = self._table.drop(columns=[weight_column(asset) for asset in self.weights])
        grid = [
            {"weights": self.weights.loc[number].to_dict(), "risk": records(rows.drop(columns="portfolio"))}
            for number, rows in figures.groupby("portfolio")
        ]
        return self._document(GridDocument, grid=grid)


def _lattice(size: int, step: float | None) -> list[Array]:
    """Every long-only portfolio whose weights are multiples of the step, the first asset's falling from 1."""

    def count(parts: int) -> int:
        return math.comb(parts + size - 1, size - 1)

    if step is None:
        parts = next((n for n in (10, 5, 4) if count(n) <= _DEFAULT_PORTFOLIOS), 2)
    else:
        step = Parameter("The grid's step", 1e-6, 1, ends="[]").check_scalar(step)
        if abs((parts := round(1 / step)) * step - 1) > 1e-3:
            raise InputError(f"A step of {step:g} does not divide 1. Use one such as 0.05, 0.1 or 0.25.")
    if count(parts) > _MOST_PORTFOLIOS:
        raise InputError(
            f"Steps of {1 / parts:g} in {size} assets make more than {_MOST_PORTFOLIOS} portfolios. Use a larger "
            "--step, give each portfolio with --weights, or search with optimize."
        )
    picks = combinations_with_replacement(range(size), parts)
    return [np.bincount(pick, minlength=size) / parts for pick in picks]


def grid_portfolios(
    data: Returns, weights: GridWeights, step: float | None, portfolio_return: str, value: float | None
) -> list[Portfolio]:
    assets = Market.of(data).investable
    if portfolio_return not in _RETURNS:
        raise unknown("portfolio return", portfolio_return, _RETURNS)
    if len(assets if weights is None else data.assets) < 2:
        raise InputError("A grid of weights needs two or more assets. Give more files or columns.")
    if weights is not None and step is not None:
        raise InputError(
            "--step lays out the portfolios, and --weights lists them. Give only one of the two."
        )
    if isinstance(weights, pd.DataFrame):
        weights = [row for _, row in weights.iterrows()]
    if weights is not None and (isinstance(weights, Mapping | str) or not np.iterable(weights)):
        weights = []
    rows = _lattice(len(assets), step) if weights is None else list(weights)
    if not 0 < len(rows) <= _MOST_PORTFOLIOS or any(isinstance(row, Real | Position) for row in rows):
        raise InputError(
            f"Give a list of 1 to {_MOST_PORTFOLIOS} portfolios, such as [[0.9, 0.1], [0.5, 0.5]]."
        )
    portfolios = [make_portfolio(data, row) for row in rows]
    if portfolio_return == "log":
        if not all(map(_keeps_value, portfolios)):
            raise InputError(
                "A portfolio that is short or borrows can lose more than its value, and then has no log return. "
                "Use --portfolio-return simple."
            )
        if value is not None:
            raise InputError(
                "A log return is no share of --value. Leave that out, or use --portfolio-return simple."
            )
    return portfolios


def _keeps_value(book: Portfolio) -> bool:
    long = book.weights.min() >= 0 and book.weights.sum() <= 1 + 1e-9
    return bool(long and not book.weights[~book.funded].any() and not book.repriced)


def grid_request(data: Returns, portfolios: list[Portfolio], *asked: Any, **named: Any) -> RiskRequest:
    """What the portfolios share. The arguments are those of `RiskRequest.of` after the weights."""
    request = RiskRequest.of(data, some_book(data), *asked, **named)
    if len({portfolio.market.currencies.base for portfolio in portfolios} - {None}) > 1:
        raise InputError("The portfolios have different base currencies. Choose one with --base-currency.")
    warnings = tuple(warning for portfolio in portfolios for warning in portfolio.warnings)
    return replace(
        request, portfolio=replace(portfolios[0], value=request.portfolio.value, warnings=warnings)
    )


def find_grid(
    members: Members,
    request: RiskRequest,
    portfolios: list[Portfolio],
    portfolio_return: str,
    seed: int | None,
) -> WeightGrid:
    outlook = Outlook.of(members, request, seed)
    portfolios = [portfolio.over(*request.horizons) for portfolio in portfolios]
    if portfolio_return == "log":
        outlook = replace(outlook, sampler=outlook.forecaster.log_returns)

    def statistics(returns: Array) -> dict[str, Array]:
        if portfolio_return == "log":
            growth = np.exp(returns)
            losses = (portfolio.log_losses(returns, growth) for portfolio in portfolios)
        else:
            losses = (portfolio.losses(returns) for portfolio in portfolios)
        each = [risk_figures(own, request.levels) for own in losses]
        return {name: np.array([figures[name] for figures in each]) for name in each[0]}

    with using_cores():
        found = outlook.estimate(statistics, most=_MOST_DRAWS)
    numbers = pd.RangeIndex(1, len(portfolios) + 1, name="portfolio")
    weights = pd.DataFrame([portfolio.to_dict() for portfolio in portfolios], numbers).fillna(0.0)
    figures = outlook.risk_table(found["var"], found["es"], portfolio=list(numbers))
    least = int(found["es"].value[:, 0, -1].argmin())
    simple = np.expm1(outlook.outcomes) if portfolio_return == "log" else outlook.outcomes
    name = f"portfolio {numbers[least]}" + " (by simple return)" * (portfolio_return == "log")
    short, notes = (
        np.any([p.short for p in portfolios], axis=0),
        [note for p in portfolios for note in p.notes],
    )
    return WeightGrid(
        _table=weights.rename(columns=weight_column).reset_index().merge(figures, on="portfolio"),
        weights=weights,
        portfolio_return=portfolio_return,
        **outlook.fields(portfolios[least], portfolios[least].losses(simple), short, notes, name=name),
    )
