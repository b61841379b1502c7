"""Pareto-smoothed importance sampling (Vehtari, Simpson, Gelman, Yao and Gabry, 2024), for many rows at once.

The tests hold it to ArviZ's, which takes a row at a time and is slow to import.
"""

import math

import numpy as np

from cotail.models.kernels.kernel import Array

LARGEST_K = 0.7
_SHORTEST_TAIL, _ROWS_AT_ONCE = 5, 32
# The prior pulls k towards ½ with the weight of this many draws.
_PRIOR_DRAWS = 10


def _normalised(logs: Array) -> Array:
    logs = logs - logs.max(axis=-1, keepdims=True)
    return logs - np.log(np.exp(logs).sum(axis=-1, keepdims=True))


def _pareto_fit(excesses: Array) -> tuple[Array, Array]:
    """The shape k and the scale of each ascending row, by Zhang and Stephens' (2009) posterior mean of -k / scale."""
    count = excesses.shape[1]
    nodes, quartile = 30 + math.isqrt(count), excesses[:, [int(count / 4 - 0.5)]]
    grid = 1 / excesses[:, -1:] + (1 - np.sqrt(nodes / np.arange(0.5, nodes))) / (3 * quartile)
    shapes = np.log1p(-grid[:, :, None] * excesses[:, None]).mean(axis=2)
    profile = count * (np.log(-grid / shapes) - shapes - 1)
    rate = (grid * np.exp(_normalised(profile))).sum(axis=1, keepdims=True)
    shape = np.log1p(-rate * excesses).mean(axis=1, keepdims=True)
    k = np.nan_to_num((count * shape + _PRIOR_DRAWS / 2) / (count + _PRIOR_DRAWS), nan=np.inf, posinf=np.inf)
    # With a quarter of the tail tied at its start, no Pareto law is near.
    return np.where(quartile > excesses[:, :1], k, np.nan), -shape / rate


def _smoothed(logs: Array) -> tuple[Array, Array]:
    logs, draws = logs - logs.max(axis=1, keepdims=True), logs.shape[1]
    count = int(min(draws / 5, 3 * math.sqrt(draws)))
    if count < _SHORTEST_TAIL:
        return _normalised(logs), np.full(len(logs), np.inf)
    rows = np.arange(len(logs))[:, None]
    places = np.argpartition(logs, -count - 1)[:, -count - 1 :]
    places = places[rows, np.argsort(logs[rows, places])]
    cutoff, tail = np.exp(logs[rows, places[:, :1]]), logs[rows, places[:, 1:]]
    with np.errstate(all="ignore"):
        k, scale = _pareto_fit(np.exp(tail) - cutoff)
        fitted = np.log(cutoff + scale / k * np.expm1(-k * np.log1p(-np.arange(0.5, count) / count)))
    k[tail[:, 0] == 0] = np.inf
    logs[rows, places[:, 1:]] = np.where(np.isfinite(k), np.minimum(fitted, 0), tail)
    return _normalised(logs), k[:, 0]


def smoothed_rows(log_ratios: Array) -> tuple[Array, Array]:
    """For each row of log importance ratios: its draws' normalised log weights, and Pareto's k."""
    finite = np.isfinite(log_ratios).all(axis=1)
    log_weights, k = (
        np.full(log_ratios.shape, -math.log(log_ratios.shape[1])),
        np.where(finite, -np.inf, np.inf),
    )
    uneven = np.flatnonzero(finite)[np.ptp(log_ratios[finite], axis=1) >= 1e-9]
    for first in range(0, uneven.size, _ROWS_AT_ONCE):
        own = uneven[first : first + _ROWS_AT_ONCE]
        log_weights[own], k[own] = _smoothed(log_ratios[own])
    return log_weights, k


def smoothed_weights(log_ratios: Array) -> tuple[Array, float]:
    """`smoothed_rows` of one row."""
    log_weights, k = smoothed_rows(log_ratios[None])
    return log_weights[0], float(k[0])
