"""A fund of funds beside the broad market: how often it shares the market's falls, and how often its rises."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from cotail.inference.checking.evidence_dependence import DependenceEvidence, joint_tail_shares
from cotail.inference.checking.tail_counts import TAIL_SHARES
from cotail.inference.docstrings import documented
from cotail.inference.documents import FundOfFundsDocument
from cotail.inference.execution.threads import thread_map
from cotail.inference.fit import Fit
from cotail.inference.posterior.posterior import Posterior
from cotail.inference.result import Result
from cotail.inference.risk.forecast import interval_ends
from cotail.inference.risk.scenarios import Uniforms
from cotail.inference.settings import generator, progress
from cotail.models.copulas.conditional import ABOVE, BELOW, Condition, simulate_given
from cotail.models.kernels.kernel import Array
from cotail.models.state import State

_DRAWS, _PATHS = 400, 1024
_POOR_FIT = 0.01
_SYMMETRIC = ("independence", "gaussian", "t", "frank")


@documented
class FundOfFunds(Result):
    """How often a fund of funds shares a market's falls, and how often its rises. `fund_of_funds` makes it.

    ``to_frame()`` has a row for each size of tail, its ``share``. ``falls`` is the chance that the fund of funds is
    in its lower tail when the market is in its own, and ``rises`` is the same for the upper tails.
    ``p_falls_greater`` is the posterior probability that the first is the larger. ``p_value`` tests the model
    against ``observed_falls`` and ``observed_rises``.

    Attributes
    ----------
    name, market : str
        The names of the two series.
    returns : Returns
        The fund of funds and the market, ready for any call that takes data.
    prices : pandas.DataFrame
        The same as values that start from 100.
    funds : pandas.DataFrame
        Each fund's life.
    alive : pandas.Series
        The number of funds in each period.
    fit : Fit
        The model of the pair.
    tau : float
        Kendall's tau of the pair.
    tau_interval : tuple of float
        Its interval.
    {caveats}

    Examples
    --------
    {data}
    >>> model = cotail.Model("ranks", "gumbel-180")
    >>> tails = cotail.fund_of_funds(returns, "SP500", model=model, method="tau")  # NASDAQ stands in for the funds
    >>> table = tails.to_frame()[["share", "falls", "rises"]]
    """

    _columns = "share% falls% rises% p_falls_greater observed_falls% observed_rises% p_value"
    _calls = (".plot()", ".fit", ".funds")

    def __init__(self, fit: Fit, opening: Any, funds: pd.DataFrame, alive: pd.Series) -> None:
        self.fit, self.returns, self.funds, self.alive = fit, fit.returns, funds, alive
        self.name, self.market = fit.returns.assets
        frame = fit.returns.frame
        self.prices = 100 * np.exp(frame.reindex(frame.index.insert(0, opening), fill_value=0).cumsum())
        progress.info("Finding the tail dependence")
        self._table, self.tau, self.tau_interval = _dependence(fit._posterior, fit.interval)
        self.diagnostics, self.notes, self.warnings = fit.diagnostics, fit.notes, fit.warnings
        if (copula := fit._posterior.model.copula.family.name) in _SYMMETRIC:
            self.warnings += (
                f"The {copula} copula makes the two tails alike whatever the data. Use skew-t or bb1 to compare them.",
            )
        elif len(fit._posterior.model.copula.family.parameters) == 1:
            self.warnings += (
                f"The {copula} copula's form, and not the data, sets the gap between the tails. Use skew-t or bb1.",
            )
        if (poor := self._table["share"][self._table["p_value"] < _POOR_FIT]).size:
            self.warnings += (
                f"In the {', '.join(f'{share:.0%}' for share in poor)} tail(s) the observed joint extremes differ from "
                f"the {copula} copula's by more than chance (p < {_POOR_FIT}), so its figures there are doubtful. "
                "Read the observed shares beside them, and try another --copula.",
            )

    @property
    def _title(self) -> str:
        return f"{self.name}, of {len(self.funds)} fund(s), against {self.market}: {self.fit._title}"

    def to_frame(self) -> pd.DataFrame:
        return self._table.copy()

    def to_dict(self) -> FundOfFundsDocument:
        fitted = {name: getattr(self.fit, name) for name in ("model", "method", "interval", "seed")}
        return self._document(FundOfFundsDocument, tails=self._table, rows=len(self.returns), **fitted)


def _dependence(posterior: Posterior, interval: float) -> tuple[pd.DataFrame, float, tuple[float, float]]:
    copula, shares = posterior.model.copula, np.array(TAIL_SHARES)
    noise = next(Uniforms(2, 1, generator(posterior.seed, "market tails")).take(_PATHS))

    def together(theta: Array, side: int, share: float) -> float:
        both = dict.fromkeys(range(2), Condition(side, -side * special.logit(share)))
        return np.exp(simulate_given(copula, theta, both, noise)[1]).mean() / share

    def measures(state: State) -> Array:
        falls, rises = np.array(
            [[together(state.theta, side, share) for share in shares] for side in (BELOW, ABOVE)]
        )
        return np.array([falls, rises, falls - rises, np.full(shares.size, copula.tau(state.theta))])

    values = by_draw = np.array(thread_map(measures, posterior.states(_DRAWS)))
    if not posterior.bayesian:
        replicates = [State(posterior.model, point) for point in np.asarray(posterior.replicates)]
        by_draw = np.array(thread_map(measures, replicates))
    mean = values.mean(axis=0)
    # A jackknife interval is symmetric, and knows nothing of the range of a probability or of tau.
    lower, upper = np.clip(interval_ends(posterior, mean, by_draw, interval), [[0], [0], [-1], [-1]], 1)
    columns = {"share": shares}
    for k, name in enumerate(("falls", "rises", "difference")):
        columns |= {name: mean[k], f"{name}_lower": lower[k], f"{name}_upper": upper[k]}
    # In a symmetric copula the difference is rounding, whose sign says nothing.
    telling = posterior.bayesian and copula.family.name not in _SYMMETRIC
    columns["p_falls_greater"] = (by_draw[:, 2] > 0).mean(axis=0) if telling else np.full(shares.size, np.nan)
    ranks = DependenceEvidence(posterior).ranks[::-1]
    columns["observed_falls"], columns["observed_rises"] = observed = joint_tail_shares(ranks, shares)
    rows = np.array([(side[:, None] <= shares).sum(axis=0) for side in (ranks[0], 1 - ranks[0])])
    columns["p_value"] = _agreement(np.round(np.nan_to_num(observed) * rows), rows, values[:, :2])
    return pd.DataFrame(columns), float(mean[3, 0]), (float(lower[3, 0]), float(upper[3, 0]))


def _agreement(counts: Array, rows: Array, chances: Array) -> Array:
    """For each size of tail, the lesser of the two tails' binomial p-values, mixed over the draws."""
    from scipy import stats

    chances = np.minimum(chances, 1)
    fewer, more = stats.binom.cdf(counts, rows, chances), stats.binom.sf(counts - 1, rows, chances)
    return np.minimum(1, 2 * np.minimum(fewer.mean(axis=0), more.mean(axis=0))).min(axis=0)
