"""Funds of funds, from users' data as it comes."""

from __future__ import annotations

from typing import Any

from cotail.api.model import Model
from cotail.inference.decisions.market_tails import FundOfFunds
from cotail.inference.posterior.sampling import DEFAULT_CHAINS
from cotail.inference.risk.forecast import DEFAULT_INTERVAL
from cotail.inference.risk.portfolio import WeightsLike
from cotail.models.errors import InputError
from cotail.reading.markets.fund_series import build_series
from cotail.reading.options import Options

# Its skews let the data decide which tail is the more dependent, and it allows any correlation.
DEFAULT_COPULA = "skew-t"


def fund_of_funds(
    data: Any,
    market: str,
    weights: WeightsLike = None,
    *,
    name: str = "FoF",
    model: Model | None = None,
    method: str | None = None,
    draws: int | None = None,
    chains: int = DEFAULT_CHAINS,
    seed: int = 0,
    interval: float = DEFAULT_INTERVAL,
    **reading: Any,
) -> FundOfFunds:
    """Build one series from funds that start and end on different days, and fit its dependence on a market.

    data: files or a DataFrame, with blanks outside each fund's life. `read_returns` would cut all the funds to
        the dates that they share, so give its arguments here, as ``reading``.
    market: the series that is the broad market. All the others are funds.
    weights: of the funds; equal by default. Each period they are shared out among the funds alive.
    model: of the fund of funds and the market; by default ``Model(copula="skew-t")``.

    The other arguments are those of `Model.fit`.
    """
    if not isinstance(model, Model | None):
        raise InputError(f'Give the model as in cotail.Model(copula="skew-t"), not as {model!r}.')
    series = build_series(data, market, weights, name, Options.checked(**reading))
    fit = (model or Model(copula=DEFAULT_COPULA)).fit(
        series.returns, method=method, draws=draws, chains=chains, seed=seed, interval=interval
    )
    return FundOfFunds(fit, series.opening, series.funds, series.alive)
