"""The best copula of every pair, from users' data as it comes."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any

from cotail.api.model import Model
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

    copulas: by default gaussian, t, clayton, gumbel and frank. Any family but skew-t, with any rotation.
    marginal: ranks, or a family that is fitted to each asset first, with ``volatility`` and ``mean``.
    seed: accepted as everywhere else, but quadrature draws no random numbers.

    The other arguments are those of `compare`.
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
