"""Scores that are least for the right forecast, and tests of whether one method's are really lower."""

from __future__ import annotations

import numpy as np
from scipy import fft, special

from cotail.inference.backtest.breaches import FEWEST_DAYS, fewest_days
from cotail.models.kernels.kernel import Array

# In horizons: the record that the confidence set needs, and the least mean length of its bootstrap's blocks.
SET_HORIZONS, _BLOCK_HORIZONS = 50, 3


def pinball(losses: Array, var: Array, level: float) -> Array:
    return (losses - var) * (level - (losses <= var))


def fz0(losses: Array, var: Array, es: Array, level: float) -> Array:
    """(loss - VaR)⁺ / ((1 - level) ES) + VaR / ES + ln ES - 1, with losses in percent. It needs ES > 0."""
    es = np.where(es > 0, es, np.nan)
    return (np.maximum(losses - var, 0) / (1 - level) + var) / es + np.log(100 * es) - 1


def diebold_mariano(differences: Array, horizon: int = 1) -> float:
    """The two-sided p-value of a zero mean, with Newey and West's variance.

    That is too small for forecasts that overlap. They get the equal-weighted cosine variance of Lazarus, Lewis, Stock
    and Watson, from waves at least six horizons long, and its t law.
    """
    from arch.covariance.kernel import Bartlett

    known = differences[np.isfinite(differences)]
    if known.size < fewest_days(horizon) or not np.ptp(known):
        return np.nan
    if horizon > 1:
        count = int(min(0.4 * known.size ** (2 / 3), known.size / (3 * horizon)))
        waves = fft.dct(known, norm="ortho")[: count + 1]
        return float(2 * special.stdtr(count, -abs(waves[0]) / np.sqrt(np.mean(waves[1:] ** 2))))
    variance = np.asarray(Bartlett(known / known.std()).cov.long_run).item()
    return float(2 * special.ndtr(-abs(known.mean() / known.std()) * np.sqrt(known.size / variance)))


def confidence_set(scores: Array, rng: np.random.Generator, horizon: int = 1) -> Array:
    """Hansen, Lunde and Nason's p-value for each row of daily scores, on the days that all of them share."""
    from arch.bootstrap import MCS

    fewest = max(FEWEST_DAYS, SET_HORIZONS * horizon)
    found, usable = np.full(len(scores), np.nan), np.isfinite(scores).sum(axis=1) >= fewest
    shared = scores[usable][:, np.isfinite(scores[usable]).all(axis=0)]
    # Two methods with the same scores cannot be ranked, so they enter as one.
    distinct, copies = np.unique(shared, axis=0, return_inverse=True) if shared.size else (shared, [])
    if len(distinct) > 1 and shared.shape[1] >= fewest:
        block = max(int(np.sqrt(shared.shape[1])), _BLOCK_HORIZONS * horizon)
        procedure = MCS(distinct.T, size=0.1, block_size=block, seed=rng)
        procedure.compute()
        found[usable] = procedure.pvalues["Pvalue"].sort_index().to_numpy()[copies]
    return found
