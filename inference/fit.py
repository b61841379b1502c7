"""A fitted model, as users meet it."""

from __future__ import annotations

import os
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cotail.inference.books.market import some_book
from cotail.inference.checking.checks import DEFAULT_REPLICATIONS, Checks
from cotail.inference.docstrings import documented
from cotail.inference.documents import FitDocument
from cotail.inference.execution.threads import thread_map, using_cores
from cotail.inference.posterior.correlations import correlation_paths
from cotail.inference.posterior.diagnostics import Diagnostics, mixing
from cotail.inference.posterior.inference_data import inference_data, pymc_model
from cotail.inference.posterior.point_estimates import confidence_interval, jackknife_error
from cotail.inference.posterior.posterior import Posterior
from cotail.inference.posterior.storage import save_posterior
from cotail.inference.posterior.updating import update_posterior
from cotail.inference.predictive import Predictive
from cotail.inference.risk.forecast import DEFAULT_INTERVAL, RiskRequest
from cotail.inference.risk.portfolio import WeightsLike
from cotail.inference.settings import check_seed, whole_number
from cotail.models.display import percent
from cotail.models.errors import InputError
from cotail.models.funds.laws import next_laws
from cotail.models.kernels.kernel import Array
from cotail.models.reported import reported_parameters

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr


@documented
class Fit(Predictive):
    """One model fitted to one set of returns. `Model.fit` and `load` make it.

    Look at ``diagnostics.ok`` before you trust it. `to_frame` gives the parameters, `check` tests the model against
    the data, and `risk`, `scenarios` and the decisions forecast from the data's last date.

    Attributes
    ----------
    model : Model
        The model, with every open choice settled.
    returns : Returns
        The data.
    method : str
        How it was fitted: joint, two-stage, mle, ifm or tau.
    interval : float
        The probability of the parameters' intervals.
    seed : int
        The seed of the fit, which forecasts use unless they are given another.

    Examples
    --------
    {fit}
    >>> fit.model.copula, fit.method
    ('dcc-t', 'two-stage')
    """

    _columns = "mean sd lower upper ess_bulk r_hat"

    def __init__(self, posterior: Posterior, interval: float = DEFAULT_INTERVAL) -> None:
        self._posterior, self._posteriors, self.interval = posterior, (posterior,), interval
        self.model, self.returns = posterior.model.specification, posterior.model.returns
        self.method, self.seed = posterior.method, posterior.seed

    # A comparison's fits may be sampled only when they are used, so these are not read before.
    @cached_property
    def seconds(self) -> dict[str, float]:
        """How long each stage of the fitting took."""
        return dict(self._posterior.seconds)

    @cached_property
    def diagnostics(self) -> Diagnostics:  # type: ignore[override]
        """Whether the fit can be trusted: ``ok``, and if not, the ``problems`` in words.

        It also has the worst ``r_hat``, ``ess_bulk`` and ``ess_tail`` of any sampled coordinate, and the
        ``divergences``.
        """
        return self._posterior.diagnostics

    @cached_property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        """What was assumed or left out, in reading the data and in fitting."""
        return self._posterior.notes

    @cached_property
    def warnings(self) -> tuple[str, ...]:  # type: ignore[override]
        """What looks wrong in the data or the fit."""
        return self._posterior.warnings

    @property
    def _title(self) -> str:
        return f"{self._posterior.model.label}; {len(self.returns):,} rows ({self.method})"

    @property
    def priors(self) -> dict[str, str]:
        """The prior of every sampled coordinate, in the form that ``Model(priors=...)`` takes."""
        return {c.name: str(c.prior) for c in self._posterior.model.coordinates}

    @cached_property
    def _parameters(self) -> dict[str, Array]:
        chains = thread_map(partial(reported_parameters, self._posterior.model), self._posterior.points)
        return {name: np.array([chain[name] for chain in chains]) for name in chains[0]}

    @cached_property
    def idata(self) -> xr.DataTree:
        """The draws for ArviZ: the parameters, the sampled coordinates, and each row's log likelihood."""
        return inference_data(self._posterior, self._parameters, log_likelihood=True)

    @cached_property
    def pymc_model(self) -> pm.Model:
        """The PyMC model, with the rows as its one observed variable, ``returns``."""
        return pymc_model(self._posterior.model)

    @documented
    def to_frame(self) -> pd.DataFrame:
        """Give the parameters as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each parameter, named like ``SP500.nu`` or ``copula.rho``. The columns are its posterior
            ``mean``, ``sd`` and ``median``, the ``lower`` and ``upper`` ends of its interval, and the sampler's
            ``ess_bulk``, ``ess_tail`` and ``r_hat``. For a point estimate, ``mean`` and ``sd`` are the estimate and
            its standard error.

        Examples
        --------
        {fit}
        >>> bool(fit.to_frame().loc["copula.rho", "lower"] > 0.8)
        True
        """
        probability = self.interval
        names = ["mean", "sd", "median", "lower", "upper", "ess_bulk", "ess_tail", "r_hat"]
        index = pd.Index(list(self._parameters), name="name", dtype=str)
        if not self._parameters:
            return pd.DataFrame(index=index, columns=names, dtype=float)
        values = np.stack(list(self._parameters.values()), axis=-1)
        flat = values.reshape(-1, len(index))
        if self._posterior.bayesian:
            r_hat, bulk, tail = mixing(values)
            quantiles = np.quantile(flat, [0.5, (1 - probability) / 2, (1 + probability) / 2], axis=0)
            columns = [flat.mean(axis=0), flat.std(axis=0, ddof=1), *quantiles, bulk, tail, r_hat]
        else:
            repeats = reported_parameters(self._posterior.model, np.asarray(self._posterior.replicates))
            replicates, blank = np.column_stack(list(repeats.values())), np.full(len(index), np.nan)
            ends = confidence_interval(flat[0], replicates, probability)
            columns = [flat[0], jackknife_error(replicates), flat[0], *ends, blank, blank, blank]
        return pd.DataFrame(dict(zip(names, columns, strict=True)), index)

    def to_dict(self) -> FitDocument:
        return self._document(
            FitDocument,
            parameters=self.to_frame().reset_index(),
            divergences=self.diagnostics.divergences,
            rows=len(self.returns),
            data_sha256=self.returns.sha256,
            **({"vine": self.vine()} if self._posterior.model.vine else {}),
        )

    def _next_calls(self) -> tuple[str, ...]:
        return (
            ".check()",
            ".plot()",
            *(() if self._posterior.model.ranked else (".risk()", ".scenarios(10_000)")),
        )

    def _remarks(self) -> list[str]:
        if not self._posterior.bayesian:
            return [
                f"Each mean is the estimate, and lower to upper its {percent(self.interval)} confidence interval."
            ]
        passed = " The sampler's diagnostics passed." * self.diagnostics.ok
        return [f"From lower to upper is the {percent(self.interval)} credible interval.{passed}"]

    def _members(self) -> list[tuple[float, Posterior]]:
        return [(1.0, self._posterior)]

    @documented
    def check(
        self,
        weights: WeightsLike = None,
        level: float = 0.99,
        *,
        replications: int = DEFAULT_REPLICATIONS,
        leave_future_out: bool = True,
        seed: int | None = None,
    ) -> Checks:
        """Test the marginals, the copula and the joint tails against the data, and see how far the priors move VaR.

        Parameters
        ----------
        weights : dict, sequence of float, pandas.Series or Book, optional
            The portfolio, as in `risk`. If it is given, the verdict also says whether any misfit lies where it
            matters for that portfolio's loss.
        level : float, default 0.99
            The level of the VaR and ES that are tried under other priors.
        replications : int, default 199
            The size of each bootstrap test, which is at least 99.
        leave_future_out : bool, default True
            Whether to look for drifting parameters, by predicting the latest rows from their past alone. That
            samples the posterior again, so it is the slowest check.
        {scenario_seed}

        Returns
        -------
        Checks
            Every test, with a verdict in words. A model that fails them raises nothing.

        Raises
        ------
        InputError
            If an argument is out of its range, or the weights name an asset that the data lack.

        Examples
        --------
        {data}
        >>> model = cotail.Model("normal", "gaussian", "constant")
        >>> checks = model.fit(returns, method="ifm").check([0.6, 0.4], replications=99)
        >>> checks.fits_badly  # real returns are far from normal
        True
        """
        request = RiskRequest.of(self.returns, some_book(self.returns) if weights is None else weights, level)
        posterior = self._posterior if seed is None else replace(self._posterior, seed=check_seed(seed))
        return Checks(posterior, request, replications, leave_future_out, of_book=weights is not None)

    @documented
    def correlations(self) -> pd.DataFrame:
        """Give the path of each pair's correlation, for a copula whose correlations move.

        Returns
        -------
        pandas.DataFrame
            The columns are ``date`` (or ``row``), the assets ``first`` and ``second``, their ``correlation``, and
            the ``lower`` and ``upper`` ends of its interval. A date's figure is the forecast for the period that
            follows it, so the last is the one that `risk` uses.

        Raises
        ------
        InputError
            If the copula is constant.

        Examples
        --------
        {fit}
        >>> today = fit.correlations().iloc[-1]
        >>> bool(today["lower"] < today["correlation"] < today["upper"])
        True
        """
        return correlation_paths(self._posterior, self.interval)

    @documented
    def vine(self) -> pd.DataFrame:
        """Give the pairs of a vine copula, tree by tree.

        Returns
        -------
        pandas.DataFrame
            A row for each pair of assets. The columns are ``tree``, ``pair`` (such as ``A,C|B``), ``first``,
            ``second`` and ``family``, and then ``tau``, ``lower_tail`` and ``upper_tail`` with their intervals.
            After the first tree, these describe the dependence that is left once the assets after the bar are
            known.

        Raises
        ------
        InputError
            If the copula is not a vine.

        Examples
        --------
        {data}
        >>> vine = cotail.Model("ranks", "vine", vine_families=["gaussian", "clayton"]).fit(returns, method="mle")
        >>> vine.vine()["family"].tolist()
        ['gaussian']
        """
        if self._posterior.model.vine is None:
            raise InputError('This fit has no vine. Fit two or more assets with copula="vine".')
        from cotail.inference.vines.table import vine_table

        return vine_table(self._posterior, self.interval)

    @documented
    def laws(self, draws: int = 1000) -> list[tuple[Any, ...]]:
        """Give the distributions of the next period's log returns, at each of some posterior draws.

        Parameters
        ----------
        draws : int, default 1000
            The most draws to use. They are spread evenly through the posterior. A point estimate has only one.

        Returns
        -------
        list of tuple
            For each draw, each series' law and then their copula, as `marginal` and `copula` give them.

        Raises
        ------
        InputError
            If ``draws`` is not a whole number of 1 or more, or the model is of ranks or of one series.

        Examples
        --------
        {fit}
        >>> chances = [float(sp500.cdf(-0.03)) for sp500, nasdaq, copula in fit.laws(10)]
        """
        return [next_laws(state) for state in self._posterior.states(whole_number("draws", draws, 1, 10**7))]

    @documented
    def update(self, returns: Any, **reading: Any) -> Fit:
        """Move the fit on to newer data, in a fraction of the time of a new fit.

        The draws are shifted to allow for the new rows. If the posterior has changed too much for that, or the fit
        is a point estimate, the model is fitted again, and a note says why.

        Parameters
        ----------
        returns : Returns, path, DataFrame or list of them
            The whole history or only its latest rows, as anything that `read_returns` takes. They must have the
            fit's series, and begin no later than the fit ends. Rows that the fit has too replace its own, with a
            warning if they differ. All the fit's rows are kept, unless ``last`` or ``start`` drops the oldest.
        {reading}

        Returns
        -------
        Fit
            A new fit of the same model. This one is unchanged.

        Raises
        ------
        InputError
            If the data cannot be read, lack one of the fit's series, or leave a gap after its last row.
        FitError
            If the model must be fitted again, and cannot be.

        Examples
        --------
        {data}
        >>> model = cotail.Model("normal", "gaussian", "constant")
        >>> yesterday = model.fit(cotail.read_returns(returns, end="2018-12-28"))
        >>> len(yesterday.returns), len(yesterday.update(returns).returns)
        (399, 400)
        """
        from cotail.reading.markets.newer import joined_on

        with using_cores():
            return Fit(
                update_posterior(self._posterior, joined_on(self.returns, returns, reading)), self.interval
            )

    @documented
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, with its data, as a netCDF file that `load` reads back and ArviZ can open.

        Parameters
        ----------
        path : str or path
            The file, usually named ``.nc``. One that exists is replaced completely or not at all.

        Raises
        ------
        InputError
            If the file cannot be written.

        Examples
        --------
        {fit}
        >>> fit.save("fit.nc")
        """
        save_posterior(self._posterior, self.interval, self._parameters, path)
