"""Scores that are least for the right forecast, and tests of whether one method's are really lower."""

from __future__ import annotations

import numpy as np
from scipy import special

from cotail.inference.backtest.breaches import FEWEST_DAYS
from cotail.models.kernels.kernel import Array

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
        procedure = MCS(distinct.T, size=0.1, seed=rng)
        procedure.compute()
        found[usable] = procedure.pvalues["Pvalue"].sort_index().to_numpy()[copies]
    return found


def fewest_to_compare(horizon: int, level: float) -> int:
    """Until a breach comes the lower forecast wins every day, and overlapping forecasts wait long for one."""
    return horizon * max(_FEWEST_HORIZONS, round(_FEWEST_EXPECTED / (1 - level)))


def compare(scores: Array, horizon: int, level: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """For each row of daily scores, the p-values of being as good as the first, and of being the best."""
    if horizon == 1:
        return np.array([diebold_mariano(own - scores[0]) for own in scores]), confidence_set(scores, rng)
    # The confidence set's bootstrap fails as the plain t test does, so Bonferroni's bound on the pairs replaces it.
    fewest = fewest_to_compare(horizon, level)
    pairs = np.array([[_block_test(own - other, horizon, fewest) for other in scores] for own in scores])
    t, p = pairs[..., 0], pairs[..., 1]
    rivals = np.isfinite(p).sum(axis=1)
    best = np.minimum(rivals * np.where(t > 0, p, 1).min(axis=1), 1)
    return p[:, 0], np.where(rivals, best, np.nan)


def _block_test(differences: Array, horizon: int, fewest: int) -> tuple[float, float]:
    """The t statistic of the means of long blocks, and its two-sided p-value.

    A few runs of breaches make the means very skewed, which Hall's (1992) cubic transformation allows for.
    """
    known = differences[np.isfinite(differences)]
    if known.size < fewest or not np.ptp(known):
        return np.nan, np.nan
    count = int(known.size / max(_BLOCK_HORIZONS * horizon, np.sqrt(known.size)))
    means = np.array([block.mean() for block in np.array_split(known, count)])
    t = means.mean() / means.std(ddof=1) * np.sqrt(count)
    skew = np.mean(((means - means.mean()) / means.std()) ** 3) / np.sqrt(count)
    return t, 2 * special.stdtr(count - 1, -abs(t + skew * t**2 / 3 + skew**2 * t**3 / 27 + skew / 6))
