"""Ranking models out of sample, from users' data as it comes."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

from cotail.inference.backtest.design import Design, backtest_request
from cotail.inference.backtest.ranking import BacktestRanking
from cotail.inference.backtest.rivals import Models, run_backtests
from cotail.inference.docstrings import documented
from cotail.inference.execution.tasks import Execution
from cotail.inference.execution.threads import using_cores
from cotail.inference.posterior.sampling import DEFAULT_CHAINS, Sampling
from cotail.inference.risk.forecast import DEFAULT_INTERVAL
from cotail.inference.risk.measures import DEFAULT_LEVELS
from cotail.inference.risk.portfolio import WeightsLike
from cotail.reading.markets.reader import read_for


@documented
def backtest(
    returns: Any,
    models: Models,
    weights: WeightsLike = None,
    levels: float | Sequence[float] = DEFAULT_LEVELS,
    *,
    horizon: int = 1,
    window: int | None = None,
    refit_every: int | None = None,
    expanding: bool = False,
    decay: float = 1.0,
    baselines: Sequence[str] | None = None,
    interval: float = DEFAULT_INTERVAL,
    simulations: int | None = None,
    method: str | None = None,
    draws: int | None = None,
    chains: int = DEFAULT_CHAINS,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> BacktestRanking:
    """Backtest several models on the same days, and rank them with simpler methods by the scores of their forecasts.

    Each model gets the forecasts that `Model.backtest` would give it alone.

    Parameters
    ----------
    {returns}
    models : list of Model, or dict of Model by name
        The models to rank. In a list, each is named marginal/copula/volatility.
    {weights, levels, horizon, window, refit_every, expanding, decay}
    baselines : sequence of str, optional
        Simpler methods to rank with the models: any of filtered-historical, multivariate-t, historical, normal and
        dcc. By default all that suit the data and the horizon.
    {interval, simulations, method, draws, chains, seed, jobs, scheduler, checkpoint}

    Returns
    -------
    BacktestRanking
        The methods, best first. A model that cannot be fitted is listed with the reason, and the rest go on.

    Raises
    ------
    InputError
        If the data cannot be read or leave too few rows to forecast, an argument is unknown or out of its range,
        the checkpoint belongs to another run, or no model can be fitted.

    Examples
    --------
    {data}
    >>> models = [cotail.Model(name, "gaussian", "constant") for name in ("normal", "t")]
    >>> ranking = cotail.backtest(returns, models, levels=0.95, window=370, method="ifm", baselines=[], jobs=1)
    >>> sorted(ranking.to_frame()["method"])
    ['normal/gaussian/constant', 't/gaussian/constant']
    """
    data = read_for(returns, weights)
    request = backtest_request(data, weights, levels, interval, simulations, horizon)
    design = Design.of(data, window, refit_every, expanding, decay, request)
    settings, execution = Sampling(draws, chains, seed), Execution(jobs, scheduler, checkpoint)
    with using_cores(execution.local_cores):
        return run_backtests(models, data, design, method, settings, baselines, execution)
