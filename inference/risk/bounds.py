"""How far a simulated series may move."""

import math

import numpy as np

from cotail.models.kernels.kernel import Array

DOUBLING = math.log(2)
# Keeps a bound, and the sums over it, within the range of a float whatever the data.
_LARGEST_LOG_GAIN = 300.0


def gain_bounds(values: Array, horizons: tuple[int, ...], least: float = DOUBLING) -> Array:
    """The largest log gain (assets × horizons) that a scenario may show.

    The exponential of a heavy-tailed log return has no mean, so without a bound a short position has no
    ES. The bound is the largest of ``least``, twice the largest move seen, and ten standard deviations.
    """
    bounds = [
        np.maximum(
            2 * np.abs(overlapping_sums(values, min(h, len(values)))).max(axis=0),
            10 * values.std(axis=0) * h**0.5,
        )
        for h in horizons
    ]
    return np.clip(np.transpose(bounds), least, _LARGEST_LOG_GAIN)


def overlapping_sums(values: Array, span: int) -> Array:
    """The sum of every ``span`` consecutive rows."""
    totals = np.cumsum(np.vstack([np.zeros(values.shape[1]), values]), axis=0)
    return totals[span:] - totals[:-span] if span > 1 else values
