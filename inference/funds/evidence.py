"""A model's evidence: its likelihood averaged over its prior.

Predictive scores cannot settle on the smaller of two nested models, however many rows there are. Evidence does.
"""

import math

import numpy as np
from scipy import special

from cotail.inference.posterior.target import Target
from cotail.models.kernels.kernel import Array
from cotail.models.problem import Problem

LARGEST_ERROR = 0.1
_BATCH, _MOST_BATCHES, _FREEDOM = 2000, 10, 6


def log_evidence(problem: Problem, points: Array, rng: np.random.Generator) -> tuple[float, float]:
    """The logarithm and its Monte Carlo error, by importance sampling from a t law fitted to posterior draws."""
    # Every command loads this module to show its result, and scipy.stats takes a second to import.
    from scipy import stats

    target, free = Target(problem), problem.unconstrain(points)
    proposal = stats.multivariate_t(free.mean(axis=0), np.cov(free, rowvar=False), df=_FREEDOM, seed=rng)
    log_ratios = np.empty(0)
    for _ in range(_MOST_BATCHES):
        draws = proposal.rvs(_BATCH).reshape(_BATCH, -1)
        log_ratios = np.r_[log_ratios, [target(draw)[0] for draw in draws] - proposal.logpdf(draws)]
        value = special.logsumexp(log_ratios) - math.log(log_ratios.size)
        error = np.exp(log_ratios - value).std() / math.sqrt(log_ratios.size)
        if error < LARGEST_ERROR / 2:
            break
    return float(value), float(error)
