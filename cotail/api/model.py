"""`Model`, and the fits that it makes and loads."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from cotail.inference.backtest.design import Design, backtest_request
from cotail.inference.backtest.result import Backtest
from cotail.inference.backtest.study import run_backtest
from cotail.inference.comparison.estimators import Estimators
from cotail.inference.execution.tasks import Execution
from cotail.inference.execution.threads import using_cores
from cotail.inference.fit import Fit
from cotail.inference.posterior.posterior import fit_posterior
from cotail.inference.posterior.sampling import DEFAULT_CHAINS, Sampling
from cotail.inference.posterior.storage import load_posterior
from cotail.inference.risk.forecast import DEFAULT_INTERVAL, check_interval
from cotail.inference.risk.measures import DEFAULT_LEVELS
from cotail.inference.risk.portfolio import WeightsLike
from cotail.models.currencies import Assignments, Currencies
from cotail.models.joint import bind
from cotail.models.specification import Specification, check_vine_options
from cotail.reading import read_returns
from cotail.reading.markets.reader import read_for


class Model(Specification):
    """Marginals, a copula, a volatility and a mean. It is immutable; `fit` gives a new object.

    marginal: one family for every asset, or one each as a list or by name. By default skew-t, or for
        uniforms, ranks.
    copula: a family, with any rotation as in ``"gumbel-180"``, or a direct law such as ``"multivariate-t"``.
        By default dcc-t, whose correlations move; but t when the volatility is named or constant, and beyond 30 assets.
    volatility: constant, ewma, garch, gjr, egarch, aparch, tarch, pooled-tarch or linked-tarch. By default
        linked-tarch, but constant for short or monthly series.
    mean: constant, ar1 to ar5, ma1, arma or accrual, for every asset or one each by name; or auto, which keeps
        a mean constant unless the asset's past clearly predicts it. By default auto, but constant when a
        volatility other than linked-tarch is named.
    priors: replacements, such as ``{"tail_index": "uniform(0, 0.25)"}``. `Fit.priors` shows the names.
    threshold: the probability in each tail of a gpd marginal.
    factors: for a gaussian, t or skew-t copula of many assets, how many common factors make up the
        correlations. By default every correlation is free.
    ranges: whether highs and lows are news for the volatility. By default they are where the data have them,
        unless the volatility is named.
    vine_structure: for ``copula="vine"``, its trees: ``"c"`` or ``"d"``, an order such as ``"d:A,B,C"``, pairs such as
        ``"A,B; B,C; A,C|B"``, or an R-vine matrix. Dissmann's method chooses whatever is left open.
    vine_families: the pair copulas among which each pair's evidence chooses. By default all but skew-t.
    vine_trees: how many trees may be dependent. By default all.
    """

    @using_cores()
    def fit(
        self,
        returns: Any,
        *,
        method: str | None = None,
        draws: int | None = None,
        chains: int = DEFAULT_CHAINS,
        seed: int = 0,
        interval: float = DEFAULT_INTERVAL,
    ) -> Fit:
        """Fit the model to anything that `read_returns` takes.

        method: joint, two-stage, ifm, mle or tau. By default two-stage where assets share their
            volatility news or beyond eight assets, and otherwise joint.
        draws: per chain. By default 2,000 over all chains, and more if the chains mix poorly.
        interval: the probability of the parameters' intervals.
        """
        check_vine_options(self)
        settings, probability = Sampling(draws, chains, seed), check_interval(interval)
        return Fit(fit_posterior(bind(self, read_returns(returns)), method, settings), probability)

    @using_cores()
    def compare_estimators(
        self, returns: Any, *, draws: int | None = None, chains: int = DEFAULT_CHAINS, seed: int = 0
    ) -> Estimators:
        """Fit the model by every method, to set the classical estimates beside the posteriors."""
        check_vine_options(self)
        return Estimators(bind(self, read_returns(returns)), Sampling(draws, chains, seed))

    def backtest(
        self,
        returns: Any,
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
    ) -> Backtest:
        """Forecast each row's VaR and ES from the rows before it, and test the forecasts against what came.

        horizon: the rows that each forecast spans. Above 1 the forecasts overlap, and the tests allow for it.
        window: the rows in each fit. By default 1,000, or half of a shorter history.
        refit_every: the rows between fits; by default a fiftieth of the window. Volatility moves on every row.
        expanding: keep every earlier row, so that ``window`` is only the first fit's.
        decay: the weight of a row relative to the next, such as 0.998.
        baselines: any of ifm, filtered-historical, multivariate-t, historical, normal, sqrt-time and dcc. By default
            all that suit the data and the horizon.

        The other arguments are those of `Fit.risk`, `Model.fit` and `compare`.
        """
        check_vine_options(self)
        data = read_for(returns, weights)
        request = backtest_request(data, weights, levels, interval, simulations, horizon)
        design = Design.of(data, window, refit_every, expanding, decay, request)
        settings, execution = Sampling(draws, chains, seed), Execution(jobs, scheduler, checkpoint)
        with using_cores(execution.local_cores):
            return run_backtest(self, data, design, method, settings, baselines, execution)


def load(
    path: str | os.PathLike[str],
    *,
    base_currency: str | None = None,
    currencies: Assignments = None,
    rates: Assignments = None,
) -> Fit:
    """Read a fit that `Fit.save` wrote. The currency arguments of `read_returns` prevail over those saved with it."""
    posterior, interval = load_posterior(path, Model)
    if given := Currencies.of(base_currency, currencies, rates):
        returns = posterior.model.returns
        merged = returns.currencies.overridden_by(given)
        replace(given, base=merged.base).check(returns.assets)
        posterior = replace(
            posterior, model=replace(posterior.model, returns=replace(returns, currencies=merged))
        )
    return Fit(posterior, interval)
