"""Scores that are least for the right forecast, and tests of whether one method's are really lower."""

from __future__ import annotations

import math
from itertools import combinations

import numpy as np
from scipy import special

from cotail.inference.backtest.breaches import FEWEST_DAYS
from cotail.models.kernels.kernel import Array

SET_SIZE = 0.1
"""The chance that the model confidence set loses a best method."""
_FEWEST_HORIZONS, _FEWEST_EXPECTED, _BLOCK_HORIZONS = 40, 2, 3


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
        procedure = MCS(distinct.T, size=SET_SIZE, seed=rng)
        procedure.compute()
        found[usable] = procedure.pvalues["Pvalue"].sort_index().to_numpy()[copies]
    return found


def fewest_to_compare(horizon: int, level: float) -> int:
    """Until a breach comes the lower forecast wins every day, and overlapping forecasts wait long for one."""
    return horizon * max(_FEWEST_HORIZONS, round(_FEWEST_EXPECTED / (1 - level)))


def _never_varies(differences: Array) -> bool:
    """Two fixed forecasts that are never breached differ by a constant, which says only that one is lower."""
    return differences.size > 0 and bool(np.ptp(differences) < 1e-9 * np.abs(differences).max())


def equal_scores(differences: Array, horizon: int, level: float) -> float:
    """The p-value that `compare` gives to one pair."""
    if _never_varies(differences):
        return np.nan
    if horizon == 1:
        return diebold_mariano(differences)
    return _block_test(differences, horizon, fewest_to_compare(horizon, level))[1]


def compare(scores: Array, horizon: int, level: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """For each row of daily scores, the p-values of being as good as the first, and of being the best."""
    if horizon == 1:
        return np.array([diebold_mariano(own - scores[0]) for own in scores]), confidence_set(scores, rng)
    # The confidence set's bootstrap fails as the plain t test does, so Bonferroni's bound on the pairs replaces it.
    t, p, _ = _block_tests(scores, horizon, level)
    rivals = np.isfinite(p).sum(axis=1)
    best = np.minimum(rivals * np.where(t > 0, p, 1).min(axis=1), 1)
    return p[:, 0], np.where(rivals, best, np.nan)


def joint_confidence_set(scores: Array, horizon: int, level: float, rng: np.random.Generator) -> Array:
    """P-values of a set that holds all the best methods at once, where `compare` protects each by itself.

    For overlapping forecasts, Hansen, Lunde and Nason's elimination runs on Bonferroni's bound over the pairs left.
    """
    if horizon == 1:
        untestable = any(_never_varies(one - other) for one, other in combinations(scores, 2))
        return np.full(len(scores), np.nan) if untestable else confidence_set(scores, rng)
    t, p, plain = _block_tests(scores, horizon, level)
    # Far in the tail, the correction for skewness makes too much of one large block. So both forms must reject.
    p = np.maximum(p, plain)
    left, found, so_far = list(np.flatnonzero(np.isfinite(p).any(axis=1))), np.full(len(scores), np.nan), 0.0
    while left:
        losing = np.where(t > 0, p, np.inf)[np.ix_(left, left)].min(axis=1)
        so_far = max(so_far, min(losing.min() * max(math.comb(len(left), 2), 1), 1))
        found[left.pop(losing.argmin())] = so_far
    return found


def _block_tests(scores: Array, horizon: int, level: float) -> Array:
    """(t, p, uncorrected p) × methods × rivals."""
    fewest = fewest_to_compare(horizon, level)
    pairs = [[_block_test(own - other, horizon, fewest) for other in scores] for own in scores]
    return np.moveaxis(np.array(pairs), -1, 0)


def _block_test(differences: Array, horizon: int, fewest: int) -> tuple[float, float, float]:
    """The t statistic of the means of long blocks, and its two-sided p-value with and without a correction.

    A few runs of breaches make the means very skewed, which Hall's (1992) cubic transformation allows for.
    """
    known = differences[np.isfinite(differences)]
    if known.size < fewest or not np.ptp(known):
        return np.nan, np.nan, np.nan
    count = int(known.size / max(_BLOCK_HORIZONS * horizon, np.sqrt(known.size)))
    means = np.array([block.mean() for block in np.array_split(known, count)])
    t = means.mean() / means.std(ddof=1) * np.sqrt(count)
    skew = np.mean(((means - means.mean()) / means.std()) ** 3) / np.sqrt(count)
    corrected = t + skew * t**2 / 3 + skew**2 * t**3 / 27 + skew / 6
    return t, 2 * special.stdtr(count - 1, -abs(corrected)), 2 * special.stdtr(count - 1, -abs(t))
