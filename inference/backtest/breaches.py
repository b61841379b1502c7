"""Tests of a record of VaR and ES forecasts against the losses that followed.

Kupiec's and Christoffersen's tests and the traffic light are arch's. For the others the usual large-sample
p-values are far off when breaches are few, so each statistic is ranked among those of simulated records of a
right forecast. Over several periods that is done for Kupiec's and Christoffersen's too, and an "earlier" breach is
one that was known when the forecast was made.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from scipy import sparse, special

from cotail.inference.backtest.overlap import overlapping_depths
from cotail.inference.documents import Row
from cotail.models.kernels.kernel import Array

REPLICATIONS = 999
QUANTILE_LAGS, SHORTFALL_LAGS = 4, 5
BASEL_DAYS = 250
FEWEST_DAYS, FEWEST_BREACHES = 20, 5
_FEWEST_HORIZONS = 5
_MOST_CELLS = 2**21


@dataclass(frozen=True, eq=False)
class Record:
    """One series, method and level, day by day.

    ``beyond`` is the chance that the forecast gave to the day's loss or a worse one. ``tails`` has, for each day,
    random losses from the forecast's own tail beyond VaR.
    """

    level: float
    losses: Array
    var: Array
    es: Array
    beyond: Array
    tails: Array
    horizon: int = 1

    @property
    def tail(self) -> float:
        return 1 - self.level

    @property
    def hits(self) -> Array:
        return self.losses > self.var

    def __len__(self) -> int:
        return self.losses.size


def fewest_days(horizon: int) -> int:
    return max(FEWEST_DAYS, _FEWEST_HORIZONS * horizon)


def counts(record: Record) -> dict[str, float]:
    days, breaches = len(record), int(record.hits.sum())
    es_breaches = int((record.losses > record.es).sum())
    return {
        "days": days,
        "breaches": breaches,
        "expected": days * record.tail,
        "rate": breaches / days if days else np.nan,
        "es_breaches": es_breaches,
        "es_rate": es_breaches / days if days else np.nan,
    }


def tests(record: Record, rng: np.random.Generator) -> Row:
    """The traffic light, and each test's p-value: NaN where the record is too thin for it."""
    if len(record) < fewest_days(record.horizon):
        return {}
    z, z_p = acerbi_szekely(record, rng)
    size_p, clustering_p = du_escanciano(record, rng)
    return {
        **(_coverage(record) if record.horizon == 1 else _overlapping_coverage(record, rng)),
        "dynamic_quantile_p": dynamic_quantile(record, rng),
        "acerbi_szekely_z": z,
        "acerbi_szekely_p": z_p,
        "mcneil_frey_p": mcneil_frey(record, rng),
        "du_escanciano_p": size_p,
        "du_escanciano_conditional_p": clustering_p,
    }


def _coverage(record: Record) -> Row:
    from arch.univariate import backtest

    arguments = -record.losses, record.var
    return {
        "zone": backtest.traffic_light(*arguments, record.tail, min(BASEL_DAYS, len(record))).zone,
        "kupiec_p": backtest.kupiec_pof(*arguments, record.tail).pval,
        "independence_p": backtest.christoffersen_independence(*arguments).pval,
        "christoffersen_p": backtest.christoffersen_conditional_coverage(*arguments, record.tail).pval,
    }


def _overlapping_coverage(record: Record, rng: np.random.Generator) -> Row:
    def statistics(depths: Any) -> Array:
        return coverage_statistics(depths.sign(), record.tail, record.horizon)

    observed = statistics(sparse.csr_array(record.hits[None].astype(float)))[0]
    p_values = map(_rank, observed, _simulated(record, statistics, rng).T)
    return dict(zip(("kupiec_p", "independence_p", "christoffersen_p"), p_values, strict=True))


def coverage_statistics(hits: Any, tail: float, lag: int) -> Array:
    """For each row of sparse hits, the likelihood ratios of Kupiec, of independence at ``lag``, and their sum."""

    def log_likelihood(count: Array, days: Array | int, chance: float | None = None) -> Array:
        rate = count / np.maximum(days, 1) if chance is None else chance
        return special.xlogy(count, rate) + special.xlog1py(days - count, -rate)

    days, count = hits.shape[1], hits.sum(axis=1)
    kupiec = log_likelihood(count, days) - log_likelihood(count, days, tail)
    earlier, later = hits[:, :-lag], hits[:, lag:]
    first, second, both = (own.sum(axis=1) for own in (earlier, later, earlier.multiply(later)))
    apart = log_likelihood(both, first) + log_likelihood(second - both, days - lag - first)
    independence = apart - log_likelihood(second, days - lag)
    return 2 * np.column_stack([kupiec, independence, kupiec + independence])


def _in_chunks(cells: float) -> Iterator[int]:
    """The replications, in numbers that bound the memory."""
    most = max(1, int(_MOST_CELLS / max(cells, 1)))
    return (min(most, REPLICATIONS - done) for done in range(0, REPLICATIONS, most))


def _simulated(record: Record, statistic: Callable[[Any], Array], rng: np.random.Generator) -> Array:
    """A statistic of right forecasts' records. A record holds a uniform depth on each day of a breach."""
    chunks = _in_chunks(len(record) * record.tail)
    return np.concatenate([statistic(_depths(record, count, rng)) for count in chunks])


def _depths(record: Record, count: int, rng: np.random.Generator) -> Any:
    if record.horizon > 1:
        return overlapping_depths(count, len(record), record.horizon, record.tail, rng)
    cells = count * len(record)
    places = np.sort(rng.choice(cells, rng.binomial(cells, record.tail), replace=False, shuffle=False))
    return sparse.csr_array((1 - rng.random(places.size), divmod(places, len(record))), (count, len(record)))


def _rank(observed: float, simulated: Array) -> float:
    """The p-value of a large statistic. Ties count against rejection."""
    return float(1 + np.sum(simulated >= observed - 1e-9 * abs(observed))) / (1 + simulated.size)


def dynamic_quantile_statistic(hits: Any, var: Array, tail: float, horizon: int = 1) -> Array:
    """Engle and Manganelli's, for each row of sparse hits: on a constant, the day's VaR and earlier hits."""
    lags = [0, *range(horizon, horizon + QUANTILE_LAGS)]
    days = hits.shape[1] - lags[-1]
    lagged = [hits[:, lags[-1] - k : hits.shape[1] - k] for k in lags]
    level = var[-days:] - var[-days:].mean()
    varies = level.std() > 1e-9 * np.abs(var).max()
    fixed = np.column_stack([np.ones(days), level / level.std() if varies else np.zeros(days)])
    # The products of today's hit, the earlier hits, the constant and VaR.
    products = np.empty((hits.shape[0], len(lagged) + 2, len(lagged) + 2))
    products[:, -2:, -2:] = fixed.T @ fixed
    for j, k in combinations_with_replacement(range(len(lagged)), 2):
        products[:, j, k] = products[:, k, j] = lagged[j].multiply(lagged[k]).sum(axis=1)
    for j, own in enumerate(lagged):
        products[:, j, -2:] = products[:, -2:, j] = own @ fixed
    moments = products[:, 0, 1:] - tail * products[:, -2, 1:]
    inverse = np.linalg.pinv(products[:, 1:, 1:], rcond=1e-12, hermitian=True)
    return np.einsum("ri,rij,rj->r", moments, inverse, moments) / (tail * (1 - tail))


def dynamic_quantile(record: Record, rng: np.random.Generator) -> float:
    def statistic(depths: Any) -> Array:
        return dynamic_quantile_statistic(depths.sign(), record.var, record.tail, record.horizon)

    observed = statistic(sparse.csr_array(record.hits[None].astype(float)))[0]
    return _rank(observed, _simulated(record, statistic, rng))


def acerbi_szekely(record: Record, rng: np.random.Generator) -> tuple[float, float]:
    """Z₂ = 1 - Σ loss·1[breach] / (days · tail · ES), which is negative if ES is too low; and its p-value."""
    if record.es.min() <= 0:
        return np.nan, np.nan
    ratios = (record.tails / record.es[:, None]).ravel()

    def total(depths: Any) -> Array:
        if record.horizon == 1:
            depths.data = rng.choice(ratios, depths.nnz)
        else:  # the breaches of one run are alike in size
            depths.data = np.sort(ratios)[(depths.data * ratios.size).astype(int)]
        return depths.sum(axis=1)

    observed = float((record.losses / record.es)[record.hits].sum())
    return 1 - observed / (len(record) * record.tail), _rank(observed, _simulated(record, total, rng))


def mcneil_frey(record: Record, rng: np.random.Generator) -> float:
    """Whether losses beyond VaR exceed ES on average: a one-sided bootstrap of the t statistic of loss/ES - 1."""
    # Breaches that share rows are summed, and resampled as one.
    runs = np.flatnonzero(np.diff(np.flatnonzero(record.hits), prepend=-record.horizon) >= record.horizon)
    if runs.size < FEWEST_BREACHES or record.es.min() <= 0:
        return np.nan
    excess = np.add.reduceat((record.losses / record.es)[record.hits] - 1, runs)

    def studentised(values: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            return values.mean(axis=-1) / values.std(axis=-1)

    resampled = [
        studentised(rng.choice(excess - excess.mean(), (count, excess.size)))
        for count in _in_chunks(excess.size)
    ]
    return _rank(float(studentised(excess)), np.concatenate(resampled))


def cumulative_violation_statistics(depths: Any, tail: float, horizon: int = 1) -> Array:
    """Du and Escanciano's, for each row of sparse depths: the standardised mean, and Box and Pierce's sum."""
    days, mean = depths.shape[1], tail / 2
    covariances = []
    for lag in (0, *range(horizon, horizon + SHORTFALL_LAGS)):
        later, earlier = depths[:, lag:], depths[:, : days - lag]
        total = later.multiply(earlier).sum(axis=1) - mean * (later.sum(axis=1) + earlier.sum(axis=1))
        covariances.append(total / (days - lag) + mean**2)
    size = (depths.sum(axis=1) / days - mean) * np.sqrt(days / (tail * (1 / 3 - tail / 4)))
    return np.column_stack([size, days * np.sum((covariances[1:] / covariances[0]) ** 2, axis=0)])


def du_escanciano(record: Record, rng: np.random.Generator) -> tuple[float, float]:
    """Whether breaches go as deep as forecast (two-sided), and whether their depths cluster."""

    def statistics(depths: Any) -> Array:
        return cumulative_violation_statistics(depths, record.tail, record.horizon)

    size, clustering = statistics(sparse.csr_array(np.maximum(1 - record.beyond / record.tail, 0)[None]))[0]
    sizes, clusterings = _simulated(record, statistics, rng).T
    return min(1.0, 2 * _rank(size, sizes), 2 * _rank(-size, -sizes)), _rank(clustering, clusterings)
