"""Ranking models out of sample, from users' data as it comes."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

from cotail.inference.backtest.design import Design, backtest_request
from cotail.inference.backtest.ranking import BacktestRanking
from cotail.inference.backtest.rivals import Models, run_backtests
from cotail.inference.execution.tasks import Execution
from cotail.inference.execution.threads import using_cores
from cotail.inference.posterior.sampling import DEFAULT_CHAINS, Sampling
from cotail.inference.risk.forecast import DEFAULT_INTERVAL
from cotail.inference.risk.measures import DEFAULT_LEVELS
from cotail.inference.risk.portfolio import WeightsLike
from cotail.reading.markets.reader import read_for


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
    """Backtest several models on the same days, and rank them with the baselines.

    models: a list of `Model`, or a dictionary of them by name. In a list, each is named marginal/copula/volatility.
    baselines: those of `Model.backtest`, but for ifm and sqrt-time, which belong to one model.

    The other arguments are those of `Model.backtest`, which gives each model the same forecasts.
    """
    data = read_for(returns, weights)
    request = backtest_request(data, weights, levels, interval, simulations, horizon)
    design = Design.of(data, window, refit_every, expanding, decay, request)
    settings, execution = Sampling(draws, chains, seed), Execution(jobs, scheduler, checkpoint)
    with using_cores(execution.local_cores):
        return run_backtests(models, data, design, method, settings, baselines, execution)
