"""Funds of funds, from users' data as it comes."""

from __future__ import annotations

from typing import Any

from cotail.api.model import Model
from cotail.inference.decisions.market_tails import FundOfFunds
from cotail.inference.docstrings import documented
from cotail.inference.posterior.sampling import DEFAULT_CHAINS
from cotail.inference.risk.forecast import DEFAULT_INTERVAL
from cotail.inference.risk.portfolio import WeightsLike
from cotail.models.errors import InputError
from cotail.reading.markets.fund_series import build_series
from cotail.reading.options import Options

# Its skews let the data decide which tail is the more dependent, and it allows any correlation.
DEFAULT_COPULA = "skew-t"


@documented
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
    """Build one series from funds that start and end on different days, and measure how it follows a market's extremes.

    Parameters
    ----------
    data : path, DataFrame or list of them
        The funds and the market, with blanks outside each fund's life. Do not call `read_returns` first, since it
        would cut all the funds to the dates that they share. Give its arguments here instead.
    market : str
        The series that is the broad market. All the others are funds.
    weights : dict or sequence of float, optional
        The funds' weights, equal by default. In each period they are shared out among the funds that are alive.
    name : str, default "FoF"
        What to call the fund of funds.
    model : Model, optional
        The model of the fund of funds and the market. By default ``Model(copula="skew-t")``, which lets the data
        decide whether falls or rises are the more dependent.
    {method, draws, chains, seed, interval, reading}

    Returns
    -------
    FundOfFunds
        The series, its fit, and the chance that it shares the market's falls and rises.

    Raises
    ------
    {fit_errors}

    Examples
    --------
    {data}
    >>> model = cotail.Model("ranks", "gumbel-180")
    >>> tails = cotail.fund_of_funds(returns, "SP500", model=model, method="tau")  # NASDAQ stands in for the funds
    >>> tails.returns.assets
    ('FoF', 'SP500')
    """
    if not isinstance(model, Model | None):
        raise InputError(f'Give the model as in cotail.Model(copula="skew-t"), not as {model!r}.')
    series = build_series(data, market, weights, name, Options.checked(**reading))
    fit = (model or Model(copula=DEFAULT_COPULA)).fit(
        series.returns, method=method, draws=draws, chains=chains, seed=seed, interval=interval
    )
    return FundOfFunds(fit, series.opening, series.funds, series.alive)
