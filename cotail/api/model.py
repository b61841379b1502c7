"""`Model`, and the fits that it makes and loads."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from cotail.inference.backtest.design import Design, backtest_request
from cotail.inference.backtest.result import Backtest
from cotail.inference.backtest.study import run_backtest
from cotail.inference.comparison.estimators import Estimators
from cotail.inference.docstrings import documented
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
from cotail.models.display import Display, rounded
from cotail.models.joint import bind
from cotail.models.specification import Specification, check_vine_options
from cotail.reading import read_returns
from cotail.reading.markets.reader import read_for


@documented
class Model(Specification):
    """A choice of marginals, copula, volatility and mean, not yet fitted to any data.

    A model is immutable, and `fit` gives a new object. ``Model()`` leaves every choice to cotail's defaults.

    Parameters
    ----------
    marginal : str, sequence of str or dict, optional
        The distribution of each asset's shocks: one family for all, or one each in order or by name. The families
        are those of `marginal`, and ranks, which fits the copula alone. By default skew-t, or for uniforms, ranks.
    copula : str, optional
        How the assets move together: a family of `copula`, with any rotation as in ``"gumbel-180"``; dcc-gaussian,
        dcc-t or dcc-skew-t, whose correlations move; vine; or a whole joint law, which is multivariate-normal,
        multivariate-t or multivariate-logistic. By default dcc-t; but t when the volatility is named or constant,
        and beyond 30 assets.
    volatility : str, optional
        How the size of returns changes: constant, ewma, garch, gjr, egarch, aparch, tarch, pooled-tarch or
        linked-tarch. By default linked-tarch, but constant for short or monthly series.
    {mean, priors, threshold, factors, ranges, vine_structure, vine_families, vine_trees}

    Raises
    ------
    InputError
        If a name is unknown, or the choices do not go together.

    Examples
    --------
    >>> import cotail
    >>> cotail.Model("t", "gumbel-180", "gjr")
    Model(marginal='t', copula='gumbel-180', volatility='gjr')
    """

    def _repr_html_(self) -> str:
        parts = ("marginal", "copula", "volatility", "mean")
        chosen = {
            name: value
            for name, value in self.to_dict().items()
            if name in parts or f" {name}=" in repr(self)
        }
        choices = [
            "left to the defaults and the data" if own is None else str(own) for own in chosen.values()
        ]
        table = rounded(pd.DataFrame({"choice": choices}, list(chosen)))
        return Display("Model", table, calls=(".fit(returns)", ".backtest(returns)")).html()

    @documented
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
        scheduler: str | None = None,
    ) -> Fit:
        """Fit the model to returns.

        By default this samples the posterior: in two stages where the assets share their volatility news, as in the
        default model, or beyond eight assets, and otherwise jointly. A sampler that fails its diagnostics raises
        nothing, so look at ``diagnostics.ok``.

        Parameters
        ----------
        {returns, method, draws, chains, seed, interval}
        scheduler : str, optional
            The address of a Dask scheduler, such as ``"tcp://head:8786"``. The marginals of a two-stage fit are
            then sampled on its workers, with the same result.

        Returns
        -------
        Fit
            The parameters, from which to ask for risk, scenarios and decisions.

        Raises
        ------
        {fit_errors}

        Examples
        --------
        {fit}
        >>> fit.diagnostics.ok
        True
        """
        check_vine_options(self)
        settings, probability = Sampling(draws, chains, seed), check_interval(interval)
        model, cluster = bind(self, read_returns(returns)), Execution(scheduler=scheduler).scheduler
        return Fit(fit_posterior(model, method, settings, scheduler=cluster), probability)

    @documented
    @using_cores()
    def compare_estimators(
        self, returns: Any, *, draws: int | None = None, chains: int = DEFAULT_CHAINS, seed: int = 0
    ) -> Estimators:
        """Fit the model by every method, to set the classical estimates beside the posteriors.

        Parameters
        ----------
        {returns, draws, chains, seed}

        Returns
        -------
        Estimators
            Each parameter by each method that suits the model.

        Raises
        ------
        {fit_errors}

        Examples
        --------
        {data}
        >>> model = cotail.Model("normal", "gaussian", "constant")
        >>> estimators = model.compare_estimators(returns)
        >>> list(estimators.fits)
        ['joint', 'two-stage', 'ifm', 'mle', 'tau']
        """
        check_vine_options(self)
        return Estimators(bind(self, read_returns(returns)), Sampling(draws, chains, seed))

    @documented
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
        """Forecast each row's VaR and ES from the rows before it, and test the forecasts against the losses that came.

        The portfolio is rebalanced to its weights before each forecast. With a horizon above 1 the forecasts
        overlap, and the tests allow for that.

        Parameters
        ----------
        {returns, weights, levels, horizon, window, refit_every, expanding, decay}
        baselines : sequence of str, optional
            Simpler methods to run beside the model: any of ifm, filtered-historical, multivariate-t, historical,
            normal, sqrt-time and dcc. By default all that suit the data and the horizon.
        {interval, simulations, method, draws, chains, seed, jobs, scheduler, checkpoint}

        Returns
        -------
        Backtest
            The daily forecasts, their breaches, and the tests' verdicts.

        Raises
        ------
        InputError
            If the data cannot be read or leave too few rows to forecast, an argument is unknown or out of its
            range, or the checkpoint belongs to another run.
        FitError
            If the model cannot be fitted to these data.

        Examples
        --------
        {data}
        >>> model = cotail.Model("normal", "gaussian", "constant")
        >>> record = model.backtest(returns, levels=0.95, window=370, method="ifm", baselines=["historical"])
        >>> record.to_frame()["days"].tolist()
        [30, 30]
        """
        check_vine_options(self)
        data = read_for(returns, weights)
        request = backtest_request(data, weights, levels, interval, simulations, horizon)
        design = Design.of(data, window, refit_every, expanding, decay, request)
        settings, execution = Sampling(draws, chains, seed), Execution(jobs, scheduler, checkpoint)
        with using_cores(execution.local_cores):
            return run_backtest(self, data, design, method, settings, baselines, execution)


@documented
def load(
    path: str | os.PathLike[str],
    *,
    base_currency: str | None = None,
    currencies: Assignments = None,
    rates: Assignments = None,
) -> Fit:
    """Read a fit that `Fit.save` wrote, in this release or an earlier one.

    The currency arguments prevail over those that were saved with the fit.

    Parameters
    ----------
    path : str or path
        The netCDF file.
    {currencies}

    Returns
    -------
    Fit
        The fit as it was saved, with its data.

    Raises
    ------
    InputError
        If the file is missing, damaged, not a saved fit or of a later format, or a currency argument names a series
        that the fit lacks.

    Examples
    --------
    {fit}
    >>> fit.save("fit.nc")
    >>> cotail.load("fit.nc").model == fit.model
    True
    """
    posterior, interval = load_posterior(path, Model)
    if given := Currencies.of(base_currency, currencies, rates):
        returns = posterior.model.returns
        merged = returns.currencies.overridden_by(given)
        replace(given, base=merged.base).check(returns.assets)
        posterior = replace(
            posterior, model=replace(posterior.model, returns=replace(returns, currencies=merged))
        )
    return Fit(posterior, interval)
