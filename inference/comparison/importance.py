"""Pareto-smoothed importance sampling, by ArviZ."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from cotail.models.errors import InputError
from cotail.models.kernels.kernel import Array

LARGEST_K = 0.7


@cache
def _sign(psislw: Callable[[Array], Any]) -> int:
    """ArviZ negates its input but does not say so, and may stop. Even ratios, which need no smoothing, tell."""
    ratios = np.linspace(1, 3, 400)
    for sign in (-1, 1):
        if np.allclose(np.exp(psislw(sign * np.log(ratios))[0]), ratios / ratios.sum(), rtol=0.02, atol=0):
            return sign
    raise InputError("This ArviZ's psislw gives unexpected weights. Install arviz-stats 1.3.3.")


def smoothed_weights(log_ratios: Array) -> tuple[Array, float]:
    """Normalised log weights for draws with these log importance ratios, and Pareto's k."""
    from arviz_stats.base import array_stats

    if not np.isfinite(log_ratios).all():
        return np.full(log_ratios.size, -np.log(log_ratios.size)), np.inf
    if np.ptp(log_ratios) < 1e-9:
        return np.full(log_ratios.size, -np.log(log_ratios.size)), -np.inf
    sign = _sign(array_stats.psislw)
    try:
        log_weights, k = array_stats.psislw(sign * log_ratios)
    except ValueError:
        # Too few draws, or too many equal ones, to fit a tail to.
        return log_ratios - np.logaddexp.reduce(log_ratios), np.inf
    return log_weights, float(k)
