"""Ranking models, from users' data as it comes."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from cotail.api.model import Model
from cotail.inference.comparison.comparison import Comparison
from cotail.inference.comparison.grid import with_volatilities
from cotail.inference.comparison.search import compare_models
from cotail.inference.docstrings import documented
from cotail.inference.execution.tasks import Execution
from cotail.inference.execution.threads import using_cores
from cotail.inference.posterior.sampling import DEFAULT_CHAINS, Sampling
from cotail.models.marginals.pareto_tails import DEFAULT_THRESHOLD
from cotail.models.specification import MarginalChoice, MeanChoice, check_vine_options
from cotail.reading import read_returns


@documented
def compare(
    returns: Any,
    marginals: Sequence[MarginalChoice] | Mapping[str, str] | None = None,
    copulas: Sequence[str] | None = None,
    *,
    volatility: str | Sequence[str] | None = None,
    mean: MeanChoice = None,
    priors: Mapping[str, str] | None = None,
    threshold: float = DEFAULT_THRESHOLD,
    factors: int | None = None,
    ranges: bool | None = None,
    vine_structure: Any = None,
    vine_families: Sequence[str] | None = None,
    vine_trees: int | None = None,
    method: str | None = None,
    draws: int | None = None,
    chains: int = DEFAULT_CHAINS,
    seed: int = 0,
    leave_future_out: bool = False,
    screen: bool | str = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Comparison:
    """Fit every combination of some marginals, copulas and volatilities, and rank them.

    The ranking is by leave-one-out cross-validation (LOO), which estimates how well a model predicts a row that it
    was not fitted to. Point estimates have no LOO, and are ranked by AIC.

    Parameters
    ----------
    {returns}
    marginals : sequence or dict, optional
        The marginals to try, each as `Model` takes it; or one fixed choice, by asset. By default each asset's is
        chosen first, by LOO, among normal, logistic, t, skew-t and two-tail-t.
    copulas : sequence of str, optional
        The copulas to try, each as `Model` takes it. By default t, gaussian, skew-t, frank, gumbel-180, gumbel and
        clayton, and the dcc copulas where the default model would have one. Beyond four assets, the skewed ones are
        tried only if named.
    volatility : str or sequence of str, optional
        The volatilities to try. By default only the one that `Model` would choose.
    {mean, priors, threshold, factors, ranges, vine_structure, vine_families, vine_trees}
    {method, draws, chains, seed}
    leave_future_out : bool, default False
        Whether to also score the latest rows, each predicted from earlier rows alone.
    screen : bool or "laplace", default False
        If True, then where a list is left out, candidates that maximum likelihood puts far behind are not sampled.
        ``"laplace"`` also scores the rest by Laplace's approximation, and samples only the best.
    {jobs, scheduler, checkpoint}

    Returns
    -------
    Comparison
        The models, best first. One that cannot be fitted is listed with the reason, and the rest go on.

    Raises
    ------
    InputError
        If the data cannot be read or are too few, an argument is unknown or out of its range, the checkpoint
        belongs to another run, or no candidate can be fitted.

    Examples
    --------
    {data}
    >>> comparison = cotail.compare(returns, ["normal"], ["gaussian", "clayton"], volatility="constant", jobs=1)
    >>> comparison.best.model.copula
    'gaussian'
    """
    base = Model(mean=mean, priors=priors or {}, threshold=threshold, factors=factors, ranges=ranges)
    base = replace(base, vine_structure=vine_structure, vine_families=vine_families, vine_trees=vine_trees)
    check_vine_options(base, copulas or ())
    bases = with_volatilities(base, volatility)
    data, settings, execution = (
        read_returns(returns),
        Sampling(draws, chains, seed),
        Execution(jobs, scheduler, checkpoint),
    )
    with using_cores(execution.local_cores):
        return compare_models(
            bases, data, marginals, copulas, method, settings, leave_future_out, execution, screen
        )
