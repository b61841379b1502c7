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
from cotail.inference.execution.tasks import Execution
from cotail.inference.execution.threads import using_cores
from cotail.inference.posterior.sampling import DEFAULT_CHAINS, Sampling
from cotail.models.marginals.pareto_tails import DEFAULT_THRESHOLD
from cotail.models.specification import MarginalChoice, MeanChoice, check_vine_options
from cotail.reading import read_returns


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
    """Rank every combination of the marginals, the copulas and the volatilities.

    Without ``marginals``, each asset's is chosen first, by LOO, among normal, logistic, t, skew-t and
    two-tail-t. Without ``copulas``, the usual ones are tried. ``volatility`` is one name or a list.

    screen: where a list is left out, do not sample the candidates that maximum likelihood puts far behind.
        With ``"laplace"``, also score the rest by Laplace's approximation, and sample only the best.
    jobs: how many models are fitted at once; by default, one for each core.
    scheduler: the address of a Dask scheduler, to fit them on a cluster.
    checkpoint: a folder that keeps finished fits, so that the same call resumes where it stopped.

    The other arguments are those of `Model` and `Model.fit`.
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
