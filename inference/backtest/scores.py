"""Scores that are least for the right forecast, and tests of whether one method's are really lower."""

from __future__ import annotations

import numpy as np
from scipy import special

from cotail.inference.backtest.breaches import FEWEST_DAYS
from cotail.models.kernels.kernel import Array


def pinball(losses: Array, var: Array, level: float) -> Array:
    return (losses - var) * (level - (losses <= var))


def fz0(losses: Array, var: Array, es: Array, level: float) -> Array:
    """(loss - VaR)⁺ / ((1 - level) ES) + VaR / ES + ln ES - 1, with losses in percent. It needs ES > 0."""
    es = np.where(es > 0, es, np.nan)
    return (np.maximum(losses - var, 0) / (1 - level) + var) / es + np.log(100 * es) - 1


def diebold_mariano(differences: Array) -> float:
    """The two-sided p-value of a zero mean, with Newey and West's variance."""
    from arch.covariance.kernel import Bartlett

    known = differences[np.isfinite(differences)]
    if known.size < FEWEST_DAYS or not np.ptp(known):
        return np.nan
    variance = np.asarray(Bartlett(known / known.std()).cov.long_run).item()
    return float(2 * special.ndtr(-abs(known.mean() / known.std()) * np.sqrt(known.size / variance)))


def confidence_set(scores: Array, rng: np.random.Generator) -> Array:
    """Hansen, Lunde and Nason's p-value for each row of daily scores, on the days that all of them share."""
    from arch.bootstrap import MCS

    found, usable = np.full(len(scores), np.nan), np.isfinite(scores).sum(axis=1) >= FEWEST_DAYS
    shared = scores[usable][:, np.isfinite(scores[usable]).all(axis=0)]
    # Two methods with the same scores cannot be ranked, so they enter as one.
    distinct, copies = np.unique(shared, axis=0, return_inverse=True) if shared.size else (shared, [])
    if len(distinct) > 1 and shared.shape[1] >= FEWEST_DAYS:
        procedure = MCS(distinct.T, size=0.1, seed=rng)
        procedure.compute()
        found[usable] = procedure.pvalues["Pvalue"].sort_index().to_numpy()[copies]
    return found
