"""The functions and classes that take users' data as it comes, and hand it to the layers below."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any

from cotail.inference.analysis import Analysis, complete_analysis
from cotail.inference.backtest.design import Design, backtest_request
from cotail.inference.backtest.result import Backtest
from cotail.inference.backtest.study import run_backtest
from cotail.inference.comparison.comparison import Comparison
from cotail.inference.comparison.estimators import Estimators
from cotail.inference.comparison.search import compare_models
from cotail.inference.execution.checkpoints import resumed_volatility
from cotail.inference.execution.tasks import Execution
from cotail.inference.execution.threads import using_cores
from cotail.inference.fit import Fit
from cotail.inference.pairs.result import Pairs
from cotail.inference.pairs.study import study_pairs
from cotail.inference.posterior.posterior import fit_posterior
from cotail.inference.posterior.sampling import DEFAULT_CHAINS, Sampling
from cotail.inference.posterior.storage import load_posterior
from cotail.inference.risk.forecast import DEFAULT_INTERVAL, RiskRequest, check_interval
from cotail.inference.risk.measures import DEFAULT_LEVELS
from cotail.inference.risk.portfolio import WeightsLike
from cotail.inference.settings import check_seed
from cotail.models.joint import bind
from cotail.models.marginals.pareto_tails import DEFAULT_THRESHOLD
from cotail.models.specification import RANKS, MarginalChoice, Specification
from cotail.tables import read_returns


class Model(Specification):
    """Marginals, a copula, a volatility and a mean. It is immutable; `fit` gives a new object.

    marginal: one family for every asset, or one each as a list or by name. By default skew-t, or for
        uniforms, ranks.
    copula: a family, with any rotation as in ``"gumbel-180"``, or a direct law such as ``"multivariate-t"``.
    volatility: constant, ewma, garch, gjr, tarch or pooled-tarch. By default pooled-tarch, but constant for
        short or monthly series.
    mean: constant or arma.
    priors: replacements, such as ``{"tail_index": "uniform(0, 0.25)"}``. `Fit.priors` shows the names.
    threshold: the probability in each tail of a gpd marginal.
    factors: for a gaussian, t or skew-t copula of many assets, how many common factors make up the
        correlations. By default every correlation is free.
    """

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

        method: joint, two-stage, ifm, mle or tau. By default two-stage for pooled-tarch volatility or beyond
            eight assets, and otherwise joint.
        draws: per chain. By default 2,000 over all chains, and more if the chains mix poorly.
        interval: the probability of the parameters' intervals.
        """
        settings, probability = Sampling(draws, chains, seed), check_interval(interval)
        return Fit(fit_posterior(bind(self, read_returns(returns)), method, settings), probability)

    def compare_estimators(
        self, returns: Any, *, draws: int | None = None, chains: int = DEFAULT_CHAINS, seed: int = 0
    ) -> Estimators:
        """Fit the model by every method, to set the classical estimates beside the posteriors."""
        return Estimators(bind(self, read_returns(returns)), Sampling(draws, chains, seed))

    def backtest(
        self,
        returns: Any,
        weights: WeightsLike = None,
        levels: float | Sequence[float] = DEFAULT_LEVELS,
        *,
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

        window: the rows in each fit. By default 1,000, or half of a shorter history.
        refit_every: the rows between fits; by default a fiftieth of the window. Volatility moves on every row.
        expanding: keep every earlier row, so that ``window`` is only the first fit's.
        decay: the weight of a row relative to the next, such as 0.998.
        baselines: any of ifm, filtered-historical, multivariate-t, historical and normal. By default all.

        The other arguments are those of `Fit.risk`, `Model.fit` and `compare`.
        """
        data = read_returns(returns)
        request = backtest_request(data.assets, weights, levels, interval, simulations)
        design = Design.of(len(data), window, refit_every, expanding, decay, request)
        settings, execution = Sampling(draws, chains, seed), Execution(jobs, scheduler, checkpoint)
        with using_cores(execution.local_cores):
            return run_backtest(self, data, design, method, settings, baselines, execution)


def load(path: str | os.PathLike[str]) -> Fit:
    """Read a fit that `Fit.save` wrote."""
    return Fit(*load_posterior(path, Model))


def compare(
    returns: Any,
    marginals: Sequence[MarginalChoice] | Mapping[str, str] | None = None,
    copulas: Sequence[str] | None = None,
    *,
    volatility: str | None = None,
    mean: str = "constant",
    priors: Mapping[str, str] | None = None,
    threshold: float = DEFAULT_THRESHOLD,
    factors: int | None = None,
    method: str | None = None,
    draws: int | None = None,
    chains: int = DEFAULT_CHAINS,
    seed: int = 0,
    leave_future_out: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Comparison:
    """Rank every combination of the marginals and the copulas.

    Without ``marginals``, each asset's is chosen first, by LOO, among normal, logistic, t and skew-t. Without
    ``copulas``, the usual ones are tried.

    jobs: how many models are fitted at once; by default, one for each core.
    scheduler: the address of a Dask scheduler, to fit them on a cluster.
    checkpoint: a folder that keeps finished fits, so that the same call resumes where it stopped.

    The other arguments are those of `Model` and `Model.fit`.
    """
    volatility = resumed_volatility(volatility, checkpoint)
    base = Model(volatility=volatility, mean=mean, priors=priors or {}, threshold=threshold, factors=factors)
    data, settings, execution = (
        read_returns(returns),
        Sampling(draws, chains, seed),
        Execution(jobs, scheduler, checkpoint),
    )
    with using_cores(execution.local_cores):
        return compare_models(base, data, marginals, copulas, method, settings, leave_future_out, execution)


def pairs(
    returns: Any,
    copulas: Sequence[str] | None = None,
    *,
    marginal: MarginalChoice = RANKS,
    volatility: str | None = None,
    mean: str = "constant",
    priors: Mapping[str, str] | None = None,
    threshold: float = DEFAULT_THRESHOLD,
    interval: float = DEFAULT_INTERVAL,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Pairs:
    """Find the best copula for every pair of assets, by LOO, WAIC, AICc, BIC and HQIC.

    copulas: by default gaussian, t, clayton, gumbel and frank. Any family but skew-t, with any rotation.
    marginal: ranks, or a family that is fitted to each asset first, with ``volatility`` and ``mean``.
    seed: accepted as everywhere else, but quadrature draws no random numbers.

    The other arguments are those of `compare`.
    """
    check_seed(seed)
    volatility = volatility if marginal == RANKS else resumed_volatility(volatility, checkpoint)
    base = Model(marginal, volatility=volatility, mean=mean, priors=priors or {}, threshold=threshold)
    execution = Execution(jobs, scheduler, checkpoint)
    return study_pairs(base, read_returns(returns), copulas, check_interval(interval), execution)


def analyze(
    returns: Any,
    weights: WeightsLike = None,
    levels: float | Sequence[float] = DEFAULT_LEVELS,
    *,
    horizon: int | Sequence[int] = 1,
    value: float | None = None,
    interval: float = DEFAULT_INTERVAL,
    simulations: int | None = None,
    stack: bool = False,
    **choices: Any,
) -> Analysis:
    """Describe the data, compare models, and forecast risk from the best and check it: all that a report shows.

    The risk arguments are those of `Fit.risk`, and ``choices`` those of `compare`. With ``stack``, risk
    comes from all the models, mixed by their stacking weights.
    """
    data = read_returns(returns)
    request = RiskRequest.of(data.assets, weights, levels, horizon, value, interval, simulations)
    with using_cores(Execution(choices.get("jobs")).local_cores):
        settings = Sampling(
            **{name: choices[name] for name in ("draws", "chains", "seed") if name in choices}
        )
        return complete_analysis(compare(data, **choices), request, stack, choices.get("method"), settings)
