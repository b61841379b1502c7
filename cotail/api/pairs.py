"""The best copula of every pair, from users' data as it comes."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any

from cotail.api.model import Model
from cotail.inference.docstrings import documented
from cotail.inference.execution.tasks import Execution
from cotail.inference.execution.threads import using_cores
from cotail.inference.pairs.result import Pairs
from cotail.inference.pairs.study import study_pairs
from cotail.inference.risk.forecast import DEFAULT_INTERVAL, check_interval
from cotail.inference.settings import check_seed
from cotail.models.errors import InputError
from cotail.models.marginals.pareto_tails import DEFAULT_THRESHOLD
from cotail.models.specification import RANKS, MarginalChoice, MeanChoice
from cotail.reading import read_returns


@documented
def pairs(
    returns: Any,
    copulas: Sequence[str] | None = None,
    *,
    marginal: MarginalChoice = RANKS,
    volatility: str | None = None,
    mean: MeanChoice = None,
    priors: Mapping[str, str] | None = None,
    threshold: float = DEFAULT_THRESHOLD,
    ranges: bool | None = None,
    interval: float = DEFAULT_INTERVAL,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Pairs:
    """Find the best copula for every pair of assets, by LOO, WAIC, AICc, BIC and HQIC.

    Each posterior is found by numerical integration, so no sampler runs.

    Parameters
    ----------
    {returns}
    copulas : sequence of str, optional
        The candidates: any family of `copula` but skew-t, with any rotation. By default gaussian, t, clayton,
        gumbel and frank.
    marginal : str, sequence of str or dict, default "ranks"
        How returns become uniforms: by their ranks, or by a family of `marginal` that is fitted to each asset
        first.
    volatility : str, optional
        With a fitted marginal, its volatility, as in `Model`. A moving one takes bursts of volatility out of the
        uniforms.
    {mean, priors, threshold, ranges, interval}
    seed : int, default 0
        It is accepted as everywhere else, but changes nothing, since no random number is drawn.
    {jobs, scheduler, checkpoint}

    Returns
    -------
    Pairs
        Each pair's winner under each criterion, and its dependence.

    Raises
    ------
    InputError
        If the data cannot be read, have fewer than two series or have unequal histories, or an argument is unknown
        or out of its range.

    Examples
    --------
    {data}
    >>> best = cotail.pairs(returns, ["gaussian", "clayton"])
    >>> best.to_frame()["loo"].tolist()
    ['gaussian']
    """
    check_seed(seed)
    base = Model(
        marginal, volatility=volatility, mean=mean, priors=priors or {}, threshold=threshold, ranges=ranges
    )
    data, execution = read_returns(returns), Execution(jobs, scheduler, checkpoint)
    if data.histories is not None:
        raise InputError(
            "pairs uses the dates that all series share. Leave out --histories all, and for a pair's longer "
            "history, name the two with --columns."
        )
    with using_cores(execution.local_cores):
        return study_pairs(base, data, copulas, check_interval(interval), execution)
