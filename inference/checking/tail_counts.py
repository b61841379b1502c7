"""A posterior-predictive check of how often assets are extreme together."""

import math

import numpy as np
import pandas as pd

from cotail.inference.checking.goodness import mid_ranks, with_ranks_of
from cotail.inference.execution.threads import thread_map
from cotail.inference.posterior.posterior import Posterior
from cotail.inference.settings import generator
from cotail.models.kernels.kernel import Array
from cotail.models.state import State, random_noise

TAIL_SHARES = (0.01, 0.05, 0.1)
_REPLICATES = 400


def joint_counts(ranks: Array, shares: list[float]) -> Array:
    """(lower, upper) × shares: the rows on which both assets of a pair are in that tail, averaged over pairs."""
    beyond = np.array([[(side <= share).sum(axis=0) for share in shares] for side in (ranks, 1 - ranks)])
    return (beyond * (beyond - 1) / 2).sum(axis=2) / math.comb(len(ranks), 2)


def tail_counts(posterior: Posterior, seed: int) -> pd.DataFrame:
    """Counts on the ranks of the residuals, beside those of data sets replicated from the posterior."""
    model = posterior.model
    ranks = mid_ranks(posterior.central.logits()[:, model.rows_of()])
    shares = [share for share in TAIL_SHARES if share * ranks.shape[1] >= 5] or [TAIL_SHARES[-1]]
    points = posterior.flat[np.resize(posterior.spread(_REPLICATES), _REPLICATES)]

    def replicate(k: int) -> Array:
        noise = random_noise(generator(seed, k), *ranks.shape)
        logits = State(model, points[k]).first_copula.simulate(noise, ranks.shape[1])
        return joint_counts(with_ranks_of(ranks, logits), shares).ravel()

    observed, counts = (
        joint_counts(ranks, shares).ravel(),
        np.array(thread_map(replicate, range(_REPLICATES))),
    )
    nearer = np.minimum((counts <= observed).sum(axis=0), (counts >= observed).sum(axis=0))
    columns = {
        "observed": observed,
        "expected": counts.mean(axis=0),
        "expected_lower": np.quantile(counts, 0.05, axis=0),
        "expected_upper": np.quantile(counts, 0.95, axis=0),
        "p_value": np.minimum(1, 2 * (nearer + 1) / (_REPLICATES + 1)),
    }
    index = pd.MultiIndex.from_product([["lower", "upper"], shares], names=["tail", "share"])
    return pd.DataFrame(columns, index).reset_index()
