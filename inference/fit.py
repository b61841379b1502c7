"""A fitted model, as users meet it."""

from __future__ import annotations

import os
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cotail.inference.books.market import some_book
from cotail.inference.checking.checks import DEFAULT_REPLICATIONS, Checks
from cotail.inference.documents import FitDocument
from cotail.inference.execution.threads import using_cores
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
from cotail.models.errors import InputError
from cotail.models.funds.laws import next_laws
from cotail.models.kernels.kernel import Array
from cotail.models.reported import reported_parameters

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr


class Fit(Predictive):
    """One model fitted to one set of returns. `Model.fit` and `load` make it.

    ``model`` is the model with every open choice settled. Look at ``diagnostics.ok`` before trusting it.
    """

    def __init__(self, posterior: Posterior, interval: float = DEFAULT_INTERVAL) -> None:
        self._posterior, self._posteriors, self.interval = posterior, (posterior,), interval
        self.model, self.returns = posterior.model.specification, posterior.model.returns
        self.method, self.seed = posterior.method, posterior.seed

    # A comparison's fits may be sampled only when they are used, so these are not read before.
    @cached_property
    def seconds(self) -> dict[str, float]:
        return dict(self._posterior.seconds)

    @cached_property
    def diagnostics(self) -> Diagnostics:  # type: ignore[override]
        return self._posterior.diagnostics

    @cached_property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        return self._posterior.notes

    @cached_property
    def warnings(self) -> tuple[str, ...]:  # type: ignore[override]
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
        return reported_parameters(self._posterior.model, self._posterior.points)

    @cached_property
    def idata(self) -> xr.DataTree:
        """The draws for ArviZ: the parameters, the sampled coordinates, and each row's log likelihood."""
        return inference_data(self._posterior, self._parameters, log_likelihood=True)

    @cached_property
    def pymc_model(self) -> pm.Model:
        """The PyMC model, with the rows as its one observed variable, ``returns``."""
        return pymc_model(self._posterior.model)

    def to_frame(self) -> pd.DataFrame:
        """One row per parameter. For a point estimate, ``mean`` and ``sd`` are it and its standard error."""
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

    def _members(self) -> list[tuple[float, Posterior]]:
        return [(1.0, self._posterior)]

    def check(
        self,
        weights: WeightsLike = None,
        level: float = 0.99,
        *,
        replications: int = DEFAULT_REPLICATIONS,
        leave_future_out: bool = True,
        seed: int | None = None,
    ) -> Checks:
        """Test the marginals, the copula and the joint tails, and see how far the prior moves VaR.

        ``weights`` and ``level`` say which VaR. With ``weights``, the verdict also says whether a misfit lies
        where it matters for that book's loss. ``replications`` is the size of each bootstrap.
        """
        request = RiskRequest.of(self.returns, some_book(self.returns) if weights is None else weights, level)
        posterior = self._posterior if seed is None else replace(self._posterior, seed=check_seed(seed))
        return Checks(posterior, request, replications, leave_future_out, of_book=weights is not None)

    def correlations(self) -> pd.DataFrame:
        """For a moving copula, each pair's correlation after each date, with its interval.

        The columns are ``date`` (or ``row``), ``first``, ``second``, ``correlation``, ``lower`` and ``upper``.
        A date's figure is the forecast for the period that follows it, so the last is the one that risk uses.
        """
        return correlation_paths(self._posterior, self.interval)

    def vine(self) -> pd.DataFrame:
        """For a vine, a row for each pair of assets, tree by tree.

        The columns are ``tree``, ``pair`` (such as ``A,C|B``), ``first``, ``second`` and ``family``, and then ``tau``,
        ``lower_tail`` and ``upper_tail`` with their intervals. After the first tree they are conditional.
        """
        if self._posterior.model.vine is None:
            raise InputError('This fit has no vine. Fit two or more assets with copula="vine".')
        from cotail.inference.vines.table import vine_table

        return vine_table(self._posterior, self.interval)

    def laws(self, draws: int = 1000) -> list[tuple[Any, ...]]:
        """For up to ``draws`` posterior draws, each column's law in the next period and then their copula."""
        return [next_laws(state) for state in self._posterior.states(whole_number("draws", draws, 1, 10**7))]

    def update(self, returns: Any, **reading: Any) -> Fit:
        """The fit moved on to newer data, in a fraction of a refit's time. If it must be refitted, a note says why.

        returns: anything that `read_returns` takes, with its arguments as ``reading``. It must have the fit's series,
            and begin no later than the fit ends. Rows that the fit has too replace its own, with a warning if they
            differ. ``last`` or ``start`` drops the oldest rows; by default all are kept.
        """
        from cotail.reading.markets.newer import joined_on

        with using_cores():
            return Fit(
                update_posterior(self._posterior, joined_on(self.returns, returns, reading)), self.interval
            )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, its data included, as netCDF. `load` reads it back, and so does ArviZ."""
        idata = inference_data(self._posterior, self._parameters, log_likelihood=False)
        save_posterior(self._posterior, self.interval, idata, path)
