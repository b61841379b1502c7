"""Pareto-smoothed importance sampling, by ArviZ."""

import numpy as np

from cotail.models.kernels.kernel import Array

LARGEST_K = 0.7


def smoothed_weights(log_ratios: Array) -> tuple[Array, float]:
    """Normalised log weights for draws with these log importance ratios, and Pareto's k."""
    from arviz_stats.base import array_stats

    if not np.isfinite(log_ratios).all():
        return np.full(log_ratios.size, -np.log(log_ratios.size)), np.inf
    if np.ptp(log_ratios) < 1e-9:
        return np.full(log_ratios.size, -np.log(log_ratios.size)), -np.inf
    try:
        # ArviZ takes log likelihoods to leave out, and so negates its input.
        log_weights, k = array_stats.psislw(-log_ratios)
    except ValueError:
        # Too few draws, or too many equal ones, to fit a tail to.
        return log_ratios - np.logaddexp.reduce(log_ratios), np.inf
    return log_weights, float(k)
